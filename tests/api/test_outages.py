"""Searches, proofs and models with every pipe out in turn."""

import itertools
import math
from dataclasses import replace
from functools import cache

import pytest

import pipesmith as ps
from tests.emergencies import head_loss, ring_with_spur, with_outages
from tests.networks import random_problem
from tests.small_problems import least_accepted_cost, small_problem
from tests.solvers import installed


@cache
def least_cost_by_hand():
    """With a pipe of the ring out, what is left is a tree. The whole ring then has enough too."""
    problem, least = ring_with_spur(), math.inf
    routes_to_the_end = [
        {"RB": 0.035, "AB": 0.01},
        {"RB": 0.035, "BC": 0.005},
        {"RA": 0.035, "AB": 0.025, "BC": 0.005},
    ]
    pipes = problem.network.pipes
    for sizes in itertools.product(problem.catalogue, repeat=len(pipes)):
        laid = {pipe.id: (pipe.length, s.diameter) for pipe, s in zip(pipes, sizes, strict=True)}
        losses = (
            sum(head_loss(flow, *laid[pipe]) for pipe, flow in route.items())
            for route in routes_to_the_end
        )
        if max(losses) <= 50 - 20:
            cost = sum(pipe.length * s.unit_cost for pipe, s in zip(pipes, sizes, strict=True))
            least = min(least, cost)
    return least


@pytest.fixture
def ring():
    return with_outages(ring_with_spur(), ps.Limits(), demand_factor=1)


def test_the_search_finds_the_optimum_and_names_what_governs(ring):
    result = ps.design(ring, max_evaluations=1000, workers=1)
    assert result.cost == pytest.approx(least_cost_by_hand())
    assert result.governing_cases[0].case in ("outage of RA", "outage of RB")
    assert [outage.junctions for outage in result.cut_off] == [("C",)]


def test_the_optimum_is_proven(ring):
    result = ps.bound(ring, workers=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least_cost_by_hand()))


@pytest.mark.parametrize("solver", installed("scip"))
def test_the_exact_model_has_that_optimum(ring, solver):
    solution = ps.model.solve(ps.model.exact_minlp(ring), solver)
    assert solution.objective == pytest.approx(least_cost_by_hand())


@pytest.mark.parametrize("solver", installed("scip"))
def test_the_exact_model_takes_darcy_weisbach_pipes_that_carry_nothing(solver):
    problem = with_outages(random_problem(0, junctions=2, law=ps.HeadLossLaw.DARCY_WEISBACH))
    problem = replace(problem, cases=(*problem.cases[:2], ps.LoadCase("idle", 0.0)))
    solution = ps.model.solve(ps.model.exact_minlp(problem), solver)
    assert solution.objective == pytest.approx(least_accepted_cost(problem))


def test_outages_ask_nothing_more_of_a_tree():
    tree = random_problem(1, loops=0)
    solution = ps.model.solve(ps.model.binary_milp(with_outages(tree)))
    assert solution.objective == pytest.approx(least_accepted_cost(tree))


@pytest.mark.parametrize(
    ("seed", "relaxation"), [(9, "hull_lp"), (19, "hull_lp"), (20, "envelope_milp")]
)
def test_bounds_stay_under_the_enumerated_optimum(seed, relaxation):
    limits = ps.Limits(5, min_velocity=0, max_velocity=math.inf, max_gradient=math.inf)
    problem = small_problem(seed)
    problem = with_outages(problem, limits, demand_factor=0.4)
    least, solution = (
        least_accepted_cost(problem),
        ps.model.solve(getattr(ps.model, relaxation)(problem)),
    )
    assert solution.status == "optimal"
    assert solution.objective <= least * (1 + 1e-9)
    assert ps.bound(problem, workers=1).cost == pytest.approx(least)
