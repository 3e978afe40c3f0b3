from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.problem import Action, Limits, LoadCase, PipeRule
from tests.layouts import LAYOUTS, candidates, cheapest_layout, mixed_rules


def design(problem, **settings):
    return ps.design(problem, **{"workers": 1} | settings)


def assert_optimal(problem, **settings):
    result = design(problem, **settings)
    assert result.feasible
    assert result.cost == pytest.approx(cheapest_layout(problem))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(4))
def test_it_stops_by_itself_at_the_enumerated_optimum(layout, seed):
    assert_optimal(candidates(seed, layout, chords=2 - seed % 2, sources=1 + seed % 2))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", [0, 2])
def test_required_and_existing_pipes_stay(layout, seed):
    problem = candidates(seed, layout)
    assert_optimal(replace(problem, rules=mixed_rules(problem)), max_evaluations=4000)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_pipes_that_share_a_size_are_built_together(layout):
    rules = [PipeRule(("P0", "P1"), same_size=True), PipeRule(("P2", "P3", "P4", "P5", "P6"))]
    assert_optimal(replace(candidates(0, layout), rules=rules), max_evaluations=4000)


def test_every_load_case_is_served():
    cases = LoadCase(), LoadCase("burst", 0.7, closed=("P1",))
    assert_optimal(replace(candidates(0, "looped"), cases=cases), max_evaluations=4000)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_network_that_only_epanet_can_solve(layout):
    problem = candidates(0, layout, chords=1)
    *others, last = problem.network.pipes
    pipes = (*others, replace(last, check_valve=True))
    network = replace(problem.network, pipes=pipes)
    assert_optimal(replace(problem, network=network))


def test_shared_sizes_that_rule_out_the_layout_are_given_as_the_reason():
    problem = candidates(0, "branched")
    result = design(
        replace(problem, rules=[PipeRule(tuple(problem.network.pipe_index), same_size=True)])
    )
    assert result.status == "not-found"
    assert "share a size" in result.notes[0]


def test_it_gives_up_by_itself_where_no_design_is_feasible():
    problem = replace(candidates(0, "branched"), limits=Limits(min_pressure=25, max_velocity=0.05))
    assert cheapest_layout(problem) == float("inf")
    assert not design(problem).feasible


def test_a_problem_with_no_decisions_is_only_checked():
    problem = candidates(0, "looped")
    kept = [PipeRule(tuple(problem.network.pipe_index), (Action.KEEP,))]
    result = design(
        replace(
            problem, rules=kept, limits=Limits(min_pressure=1), cases=[LoadCase(demand_factor=0.1)]
        )
    )
    assert (result.feasible, result.cost) == (True, 0)


@pytest.mark.parametrize(
    ("name", "layout", "published"),
    [
        ("grid9", "branched", 38_600),
        ("grid9", "looped", 41_400),
        ("winnipeg", "branched", 1_684_228),
        ("winnipeg", "looped", 1_972_559),
    ],
)
def test_it_matches_or_beats_the_thesis(name, layout, published):
    assert design(ps.load(name, layout=layout), max_evaluations=30_000).cost <= published + 0.5


@pytest.mark.parametrize("limit", [1, 70, 4000])
def test_an_evaluation_limit_is_kept_and_repeats_on_two_cores(limit):
    problem = candidates(0, "looped", junctions=20, chords=15)
    first, second = (design(problem, seed=3, max_evaluations=limit, workers=2) for _ in range(2))
    assert 0.95 * limit <= first.evaluations <= limit
    assert first.examined == second.examined


def test_a_time_limit_ends_the_search():
    problem = ps.load("grid9", layout="looped")
    result = design(problem, time_limit=0.2)
    assert result.feasible and result.cost < problem.space.cost_of(problem.space.largest)


def test_a_start_is_never_made_worse_and_need_not_form_the_layout():
    branched, looped = (ps.load("winnipeg", layout=layout) for layout in LAYOUTS)
    tree = design(branched, max_evaluations=5000)
    assert design(branched, start=tree.design, max_evaluations=20).cost <= tree.cost
    assert design(looped, start=tree.design, max_evaluations=500).feasible


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_larger_network_ends_with_sizes_that_no_single_step_improves(layout):
    problem = candidates(1, layout, junctions=35, chords=25, sizes=(0.05, 0.08, 0.1, 0.15, 0.25))
    result = design(problem, max_evaluations=60_000)
    assert result.feasible
    assert result.evaluations <= 60_000
    genome = problem.space.genome(result.design)
    narrower = (genome - np.eye(len(genome), dtype=int))[genome > 1]
    with EpanetEvaluator(problem) as epanet:
        assert epanet.evaluate(narrower).violation.min() > 0
