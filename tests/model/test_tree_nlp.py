from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from tests.networks import catalogue, random_network, random_problem
from tests.solvers import installed

INCH = 0.0254


def solved(problem, *arguments, solver=None):
    model = ps.model.tree_nlp(problem, *arguments)
    assert ps.model.solve(model, solver).status == "locally-optimal"
    return model


def inches(model, pipes):
    return [model.diameter[str(pipe)].value / INCH for pipe in pipes]


@pytest.mark.parametrize("solver", installed("casadi", "cyipopt"))
def test_hanoi_has_its_known_optimum_and_the_diameters_of_zheng_2011_table_4(solver):
    model = solved(ps.load("hanoi"), solver=solver)
    assert list(model.chords) == ["13", "26", "31"]
    # That figure is for a Hazen-Williams constant of 10.667, where EPANET has 10.6668.
    assert model.cost() == pytest.approx(6_031_738, rel=5e-6)
    published = [15.70, 17.51, 26.79, 29.22, 32.24, 32.36, 39.11, 17.37, 12.72, 33.08, 26.66, 23.38]
    assert inches(model, range(14, 26)) == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    ("chord_flows", "cost", "published"),
    [
        ("existing", 34.78e6, {7: 111.31, 16: 72.94, 17: 100.39, 18: 80.01, 19: 59.31, 21: 76.03}),
        (
            "zero",
            55.12e6,
            {1: 157.16, 2: 138.78, 7: 144.93, 8: 124.58, 16: 67.13, 17: 91.5, 18: 72.53}
            | {19: 53.68, 21: 71.55},
        ),
    ],
)
def test_new_york_matches_zheng_2011_table_2(chord_flows, cost, published):
    model = solved(ps.load("new-york"), chord_flows)
    assert list(model.chords) == ["10", "20"]
    assert model.cost() == pytest.approx(cost, rel=1e-3)
    expected = [published.get(pipe, 0) for pipe in range(1, 22)]
    assert inches(model, range(1, 22)) == pytest.approx(expected, abs=0.25)
    laid = {int(pipe) for pipe, diameter in ps.model.design_from(model).items() if diameter}
    assert laid == set(published)


@pytest.mark.parametrize("law", ps.HeadLossLaw)
@pytest.mark.parametrize("duplicating", [False, True])
def test_epanet_finds_the_models_heads_in_a_tree_with_its_diameters(law, duplicating):
    network = random_network(3, junctions=6, loops=0, law=law, minor_losses=True)
    network = replace(network, pipes=tuple(replace(p, diameter=0.12) for p in network.pipes))
    actions = (ps.Action.KEEP, ps.Action.DUPLICATE) if duplicating else (ps.Action.BUILD,)
    problem = ps.Problem(
        network,
        catalogue(),
        ps.Limits(min_pressure=25),
        rules=(ps.PipeRule(tuple(network.pipe_index), actions),),
        cases=(ps.LoadCase(), ps.LoadCase("fire", 0.5, extra_demands={"J5": 0.02})),
    )
    model = solved(problem)
    as_solved = tuple(
        ps.PipeRule((pipe,), actions[-1:], sizes=(ps.Size(diameter.value, 1),))
        for pipe, diameter in model.diameter.items()
        if diameter.value > 1e-3
    )
    with EpanetEvaluator(replace(problem, rules=as_solved)) as epanet:
        heads = epanet.solve(np.zeros((1, len(as_solved)), dtype=np.int64)).head[0]
    modelled = [[model.head[node, load].value for node in model.nodes] for load in model.loads]
    assert heads == pytest.approx(np.array(modelled), abs=2e-3)
    assert (heads - network.elevation)[:, :6].min() == pytest.approx(25, abs=2e-3)


def test_a_users_constraint_binds_and_costs():
    model = solved(ps.load("hanoi"))
    free = model.cost()
    model.my_rule = pyo.Constraint(expr=model.diameter["22"] >= 0.6)
    ps.model.solve(model)
    assert model.diameter["22"].value == pytest.approx(0.6, abs=1e-6)
    assert model.cost() > free


def test_limits_and_groups_hold_and_rounding_up_a_tree_is_feasible():
    problem = random_problem(2, junctions=6, loops=0)
    rules = (
        ps.PipeRule(tuple(problem.network.pipe_index)),
        ps.PipeRule(("P1", "P4"), same_size=True),
    )
    limits = ps.Limits(min_pressure=25, max_velocity=1.3, max_gradient=0.008)
    problem = replace(problem, limits=limits, rules=rules)
    model = solved(problem)
    assert model.diameter["P1"].value == pytest.approx(model.diameter["P4"].value)
    assert ps.check(problem, ps.model.design_from(model)).feasible


def test_a_load_case_that_closes_a_pipe_of_the_tree_gets_its_own_tree():
    problem = replace(
        ps.load("two-loop"), cases=(ps.LoadCase(), ps.LoadCase("burst", closed=("2",)))
    )
    model = ps.model.tree_nlp(problem)
    assert model.flow["2", "burst"] == 0 < model.flow["2", "base"]
    assert model.flow["3", "burst"] > model.flow["3", "base"]


def test_what_the_model_cannot_express_is_refused_by_name():
    problem = random_problem(0)
    with pytest.raises(ps.InputError, match="step in size"):
        ps.model.tree_nlp(replace(problem, max_size_step=1))
    with pytest.raises(ps.InputError, match="Did you mean 'zero'"):
        ps.model.tree_nlp(problem, "zeros")
    with pytest.raises(ps.InputError, match="holds no solution"):
        ps.model.design_from(ps.model.tree_nlp(problem))
