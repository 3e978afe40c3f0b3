import math
from dataclasses import replace

import pytest

import pipesmith as ps
from pipesmith.api.design import conduct
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from tests.networks import enumerated_optimum, random_problem


@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_problem_is_proven_optimal(seed):
    problem = random_problem(seed, loops=2)
    result = ps.design(problem)
    assert result.status is ps.Status.OPTIMAL
    assert result.cost == pytest.approx(enumerated_optimum(problem))
    assert result.gap == pytest.approx(0, abs=1e-4)


def test_a_tiny_problem_without_a_design_is_proven_infeasible():
    problem = replace(random_problem(0), limits=ps.Limits(min_pressure=20, max_velocity=0.1))
    assert enumerated_optimum(problem) == math.inf
    result = ps.design(problem)
    assert (result.status, result.design, result.cost) == (ps.Status.INFEASIBLE, None, None)


def test_the_cheapest_size_everywhere_is_optimal():
    problem = random_problem(0, junctions=20, loops=5)
    result = ps.design(
        replace(problem, limits=ps.Limits(min_pressure=-1000)), max_evaluations=20_000
    )
    assert set(result.design.values()) == {0.1}
    assert result.status is ps.Status.OPTIMAL


def test_a_failed_search_without_a_proof_says_not_found_and_what_fails():
    result = ps.design(ps.load("hanoi", max_velocity="1m/s"), max_evaluations=20_000)
    assert (result.status, result.design) == (ps.Status.NOT_FOUND, None)
    assert "least-violating" in str(result)
    assert "1" in {violation.element for violation in result.check.violations}


def test_the_next_best_design_is_used_if_epanet_rejects_the_best():
    problem = ps.load("two-loop")

    def careless(run):
        run.offer(problem.space.largest * 0)
        run.offer(problem.space.largest)

    result = conduct(Run(problem, Settings()), careless, "careless", {})
    assert result.design == problem.space.design(problem.space.largest)


def test_an_interrupted_search_keeps_its_best_design():
    def interrupt(progress):
        raise KeyboardInterrupt

    result = ps.design(ps.load("kadu"), time_limit=600, progress=interrupt)
    assert result.interrupted
    assert result.feasible


def test_a_search_never_ends_worse_than_its_start():
    problem = ps.load("hanoi")
    start = ps.design(problem, max_evaluations=100_000, workers=1)
    assert ps.design(problem, start=start.design, max_evaluations=500).cost <= start.cost


def test_stored_diameters_play_no_part():
    problem = random_problem(1, junctions=30, loops=8)
    pipes = tuple(replace(pipe, diameter=0.1) for pipe in problem.network.pipes)
    narrow = replace(problem, network=replace(problem.network, pipes=pipes))
    first, second = (ps.design(p, max_evaluations=10_000).design for p in (problem, narrow))
    assert first == second


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "nlpde"}, "nlp-de"),
        ({"solver": "higs"}, "higs"),
        ({"seed": -1}, "seed"),
        ({"time_limit": math.nan}, "time limit"),
        ({"workers": 0}, "workers"),
        ({"seed": None}, "seed"),
        ({"workers": 1.5}, "workers"),
        ({"time_limit": "10"}, "time limit"),
        ({"max_evaluations": 0.5}, "max evaluations"),
        ({"start": [0.3] * 8}, "diameters in metres by pipe"),
        ({"parameters": {"heat": 1}}, "heat"),
    ],
)
def test_a_bad_setting_is_named(arguments, words):
    with pytest.raises(ps.InputError, match=words):
        ps.design(ps.load("two-loop"), **arguments)


def test_a_check_valve_made_in_python_is_not_overlooked_by_a_proof():
    # The valve keeps the high source from draining into the low one, so narrow pipes will do.
    network = ps.Network(
        (ps.Node("High", 60, head=60), ps.Node("Low", 20, head=20), ps.Node("A", 0, 0.005)),
        (
            ps.Pipe("1", "High", "A", 500, 0.1, 130),
            ps.Pipe("2", "Low", "A", 500, 0.1, 130, check_valve=True),
        ),
    )
    prices = ps.Catalogue([ps.Size(0.1, 10), ps.Size(0.3, 50)])
    result = ps.design(ps.Problem(network, prices, ps.Limits(50)), max_evaluations=30, workers=1)
    assert (result.cost, result.lower_bound) == (10_000, 10_000)


def test_a_design_of_another_problem_is_checked_at_this_problems_prices():
    problem = random_problem(0)
    design = problem.space.design(problem.space.largest)
    doubled = ps.Catalogue([replace(s, unit_cost=2 * s.unit_cost) for s in problem.catalogue])
    checked = ps.check(replace(problem, catalogue=doubled), design)
    assert checked.cost == pytest.approx(2 * design.cost(problem.network))


@pytest.mark.parametrize("function", [ps.design, ps.check, ps.front, ps.bound, ps.islands])
def test_a_name_in_place_of_a_problem_points_to_load(function):
    with pytest.raises(ps.InputError, match=r"pipesmith\.load"):
        function("two-loop")


def test_the_summary_names_the_junction_with_the_least_to_spare():
    inches = dict(zip("12345678", (18, 10, 16, 4, 16, 10, 10, 1), strict=True))
    result = ps.check(ps.load("two-loop"), {pipe: size * 0.0254 for pipe, size in inches.items()})
    assert "junction 6: 30.44 m, for a minimum of 30 m" in str(result)
