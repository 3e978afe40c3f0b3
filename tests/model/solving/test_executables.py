"""GLPK and an `ipopt` on the PATH, each as a process of its own."""

import pytest

import pipesmith as ps
from pipesmith.model.solving import ipopt
from tests.model.schemes import scheme
from tests.networks import enumerated_optimum
from tests.solvers import needs, needs_ipopt_executable


@pytest.fixture
def without_casadi(monkeypatch):
    """The name "ipopt" falls back on it, which would hide a missing executable."""
    monkeypatch.delattr(ipopt, "solve_with_casadi")


@needs_ipopt_executable
def test_ipopt_finds_the_known_optimum_of_hanoi_and_follows_a_change(without_casadi):
    model = ps.model.tree_nlp(ps.load("hanoi"))
    solution = ps.model.solve(model, "ipopt", time_limit=60)
    assert solution.status == "locally-optimal"
    assert solution.objective == pytest.approx(6_031_738, rel=5e-6)
    for pipe in model.designed:
        model.a[pipe] = 2 * model.a[pipe].value
    assert ps.model.solve(model, "ipopt").objective == pytest.approx(2 * solution.objective)


@needs_ipopt_executable
@pytest.mark.parametrize("name", ["new-york", "pumped"])
def test_ipopt_agrees_with_the_one_in_casadi(name, without_casadi):
    problem = scheme(0) if name == "pumped" else ps.load(name)
    own, other = (ps.model.solve(ps.model.tree_nlp(problem), s) for s in ("ipopt", "casadi"))
    assert own.objective == pytest.approx(other.objective, rel=1e-5)


@needs_ipopt_executable
def test_ipopt_refuses_an_unknown_option_and_seeds_a_method(without_casadi):
    problem = ps.load("two-loop")
    with pytest.raises(ps.InputError, match="Ipopt refuses an option"):
        ps.model.solve(ps.model.tree_nlp(problem), "ipopt", options={"no_such_option": 1})
    result = ps.design(problem, method="nlp-de", solver="ipopt", max_evaluations=500, workers=1)
    assert result.feasible
    assert not [note for note in result.notes if "NLP" in note or "never called" in note]


@needs("glpk")
@pytest.mark.parametrize("method", ["fixed-flow", "split-pipe"])
def test_glpk_proves_the_optimum_of_a_pumped_tree(method):
    problem = scheme(0)
    glpk, highs = (ps.design(problem, method=method, solver=s, workers=1) for s in ("glpk", None))
    assert (glpk.status, glpk.cost) == ("optimal", pytest.approx(highs.cost))
    assert glpk.cost <= enumerated_optimum(problem)
