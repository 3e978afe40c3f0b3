"""What the papers' methods have in common."""

import math
import pickle
from dataclasses import replace

import pytest
from deap import tools

import pipesmith as ps
from pipesmith.heuristics.evolutionary import blp_de, nlp_de
from tests.networks import catalogue, random_problem
from tests.small_problems import least_accepted_cost, small_problem

each_method = pytest.mark.parametrize("method", ["de", "nlp-de", "blp-de", "smpso", "penalty"])


@each_method
def test_a_seed_gives_one_design_within_the_evaluations(method):
    first, second = (
        ps.design(ps.load("hanoi"), method=method, seed=4, max_evaluations=333, workers=1)
        for _ in range(2)
    )
    assert first.examined == second.examined
    assert first.evaluations == 333


@pytest.mark.parametrize("method", ["de", "nlp-de", "blp-de", "smpso"])
def test_a_logbook_of_deap_follows_the_generations(method):
    result = ps.design(
        ps.load("new-york"), method=method, parameters={"population": 20}, max_evaluations=401
    )
    logbook = pickle.loads(pickle.dumps(result.logbook))
    assert isinstance(logbook, tools.Logbook)
    assert logbook.select("gen") == list(range(20))
    assert logbook.select("best") == sorted(logbook.select("best"), reverse=True)
    assert logbook[-1]["best"] == pytest.approx(result.cost, rel=0.05)
    assert all(record["min"][1] <= record["avg"][1] for record in logbook)


@each_method
def test_a_feasible_start_is_never_lost(method):
    problem = ps.load("two-loop")
    inches = dict(zip("12345678", [18, 10, 16, 4, 16, 10, 10, 1], strict=True))
    start = {pipe: size * 0.0254 for pipe, size in inches.items()}
    assert ps.design(problem, method=method, start=start, max_evaluations=60).cost <= 419_000


@each_method
def test_a_catalogue_of_one_size_leaves_one_design(method):
    problem = replace(random_problem(0, junctions=6), catalogue=catalogue((0.3,)))
    assert set(ps.design(problem, method=method).design.values()) == {0.3}


@each_method
def test_a_problem_with_nothing_to_size_is_simply_checked(method):
    problem = replace(random_problem(0), rules=(ps.PipeRule(("P0",), (ps.Action.KEEP,)),))
    assert ps.design(problem, method=method).cost == 0


@each_method
def test_a_layout_is_refused_by_name(method):
    with pytest.raises(ps.InputError, match=f"'{method}' cannot honour a choice of layout"):
        ps.design(ps.load("grid9", layout="branched"), method=method)


@pytest.mark.parametrize("seed", range(8))
def test_differential_evolution_agrees_with_enumeration_on_mixed_problems(seed):
    problem = small_problem(seed)
    least = least_accepted_cost(problem)
    others = {"nlp-de": nlp_de, "blp-de": blp_de}
    able = [name for name, module in others.items() if problem.features <= module.SUPPORTED]
    for method in ("de", *able):
        cost = ps.design(problem, method=method, parameters={"patience": 15}).cost
        assert (math.inf if cost is None else cost) == pytest.approx(least), method


PUMPED = """
[JUNCTIONS]
A 0 0
B 0 20
C 0 20
[RESERVOIRS]
R 0
[PIPES]
1 A B 800 200 130
2 B C 800 200 130
3 A C 900 200 130
[PUMPS]
P R A HEAD lift
[CURVES]
lift 40 40
[OPTIONS]
UNITS LPS
"""


@each_method
def test_a_pump_is_simulated_or_refused_by_name(method, tmp_path):
    (tmp_path / "pumped.inp").write_text(PUMPED)
    (tmp_path / "prices.csv").write_text("diameter_mm,unit_cost_per_m\n80,20\n150,50\n250,110\n")
    problem = ps.load(
        tmp_path / "pumped.inp", catalogue=tmp_path / "prices.csv", min_pressure="30m"
    )
    if method in ("de", "nlp-de", "smpso"):
        result = ps.design(problem, method=method, parameters={"patience": 2}, workers=1)
        assert result.cost == pytest.approx(least_accepted_cost(problem))
    else:
        with pytest.raises(ps.InputError, match=f"'{method}' cannot honour .*pump"):
            ps.design(problem, method=method)
