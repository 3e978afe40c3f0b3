from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from tests.networks import random_problem
from tests.small_problems import least_accepted_cost, small_problem


def optimum_of(model):
    solution = ps.model.solve(model, gap=0)
    assert solution.status in ("optimal", "infeasible")
    return solution.objective if solution.found else np.inf


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 7, 9, 11])
def test_no_relaxation_exceeds_the_least_accepted_cost(seed):
    problem = small_problem(seed)
    least, cheapest = least_accepted_cost(problem), problem.space.cost.min(axis=1).sum()
    for build in (ps.model.hull_lp, ps.model.envelope_milp):
        assert cheapest < optimum_of(build(problem)) <= least * (1 + 1e-9)


def test_a_pipe_between_two_sources_does_not_mislead_the_solver():
    problem = random_problem(0, junctions=3)
    nodes = (*problem.network.nodes, ps.Node("S", 40, head=40))
    pipes = (*problem.network.pipes, ps.Pipe("X", "R0", "S", 100, 0.2, 100))
    problem = replace(problem, network=ps.Network(nodes, pipes))
    least = least_accepted_cost(problem)
    assert optimum_of(ps.model.envelope_milp(problem)) <= least * (1 + 1e-9)


def test_a_network_without_demand_needs_only_the_cheapest_pipes():
    problem = replace(random_problem(0, junctions=3), cases=(ps.LoadCase("idle", 0.0),))
    cheapest = pytest.approx(problem.space.cost.min(axis=1).sum())
    assert optimum_of(ps.model.hull_lp(problem)) == cheapest
    assert optimum_of(ps.model.envelope_milp(problem)) == cheapest


def test_enough_pieces_reach_the_optimum():
    problem = small_problem(2)
    model = ps.model.envelope_milp(problem, pieces=3)
    assert optimum_of(model) == pytest.approx(least_accepted_cost(problem))
    assert ps.check(problem, ps.model.design_from(model)).feasible


def test_the_hull_of_hanoi_is_within_a_fifth_of_the_best_published_cost():
    assert 0.8 * 6_081_128 < optimum_of(ps.model.hull_lp(ps.load("hanoi"))) < 6_081_128


def test_a_users_own_rule_raises_the_bound():
    model = ps.model.hull_lp(ps.load("two-loop"))
    before = optimum_of(model)
    model.wide = pyo.Constraint(expr=model.diameter["8"] >= 0.5)
    assert optimum_of(model) > before * 1.02


@pytest.mark.parametrize("build", ["hull_lp", "envelope_milp", "exact_minlp"])
def test_a_layout_is_refused_by_name(build):
    with pytest.raises(ps.InputError, match="cannot honour a choice of layout"):
        getattr(ps.model, build)(replace(random_problem(0), layout="branched"))


@pytest.mark.parametrize("pieces", [0, 1.5, "two"])
def test_pieces_must_be_a_positive_whole_number(pieces):
    with pytest.raises(ps.InputError, match="pieces is"):
        ps.model.envelope_milp(random_problem(0), pieces)
