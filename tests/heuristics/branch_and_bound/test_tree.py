from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.branch_and_bound import proof, tree
from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.numerics.relaxation.stack import stack
from tests.networks import random_problem
from tests.random_formulas import random_rule
from tests.relaxed import bound_after
from tests.small_problems import (
    accepted_designs,
    least_accepted_cost,
    prove_from_nothing,
    small_problem,
)
from tests.small_systems import small_system
from tests.utilities import TOWN, town


def assert_proves(run, least):
    """A run only ever raises its bound, so the last is the highest."""
    assert (run.lower_bound, run.best_cost) == pytest.approx((least, least), rel=1e-12)


@pytest.mark.parametrize("seed", range(18))
def test_the_bound_meets_the_least_accepted_cost(seed):
    problem = small_problem(seed)
    assert_proves(prove_from_nothing(problem), least_accepted_cost(problem))


@pytest.mark.parametrize("seed", [0, 6, 10, 14, 19, 21])
def test_a_few_regions_of_a_town_with_equipment_stay_under_its_optimum(seed):
    problem = small_system(seed)
    assert 0 < bound_after(problem, 3) <= least_accepted_cost(problem) * (1 + 1e-6)


@pytest.mark.parametrize("splits", [1, 3, 1000])
def test_a_tree_that_begins_without_tolls_proves_the_same(monkeypatch, splits):
    problem = small_problem(2)
    monkeypatch.setattr(proof, "_FEWEST_SPLITS", 1)
    work = splits * len(stack(problem, problem.loadings)[1].loss)
    assert_proves(prove_from_nothing(problem, toll_free_work=work), least_accepted_cost(problem))


def test_two_workers_prove_the_same():
    problem = random_problem(1, loops=1)
    assert_proves(prove_from_nothing(problem, workers=2), least_accepted_cost(problem))


def test_a_search_short_of_memory_proves_the_same(monkeypatch):
    monkeypatch.setattr(tree, "_MOST_OPEN_MODES", 1)
    problem = random_problem(1, loops=1)
    assert_proves(prove_from_nothing(problem), least_accepted_cost(problem))


def test_a_load_case_left_out_of_the_relaxation_still_holds():
    light = replace(random_problem(2, junctions=3), cases=(ps.LoadCase("day"),))
    problem = replace(light, cases=(*light.cases, ps.LoadCase("peak", 1.8)))
    least = least_accepted_cost(problem)
    assert least_accepted_cost(light) < least
    assert_proves(prove_from_nothing(problem, loadings=problem.loadings[:1]), least)


@pytest.mark.parametrize(("shortfall", "is_accepted"), [(8e-5, True), (3e-4, False)])
def test_a_design_on_the_edge_counts_just_if_the_final_check_accepts_it(shortfall, is_accepted):
    problem = random_problem(3, junctions=3)
    best = ps.check(problem, problem.space.design(accepted_designs(problem)[0]))
    lowest = best.check.cases[0].min_pressure[:3].min()
    edgy = replace(problem, limits=ps.Limits(min_pressure=lowest + shortfall))
    run = prove_from_nothing(edgy)
    assert_proves(run, least_accepted_cost(edgy))
    assert (run.lower_bound == pytest.approx(best.cost)) == is_accepted


def test_a_shortfall_that_the_check_tolerates_for_hours_is_tolerated_in_an_enumeration():
    text = TOWN.replace("0.5  0.8  1.5  1.1  1.3  0.7", "1").replace(
        " Tower  45  3  0  8  14  0", ""
    )
    text = text.replace(" Riser  B    Tower  300  150  120  0  Open", "")
    problem = town(text, rules=(ps.PipeRule(("Main", "AB")),))
    best = ps.check(problem, problem.space.design(accepted_designs(problem)[0]))
    lowest = best.check.cases[0].min_pressure[1:5].min()
    edgy = replace(problem, limits=ps.Limits(min_pressure=lowest + 9e-5))
    assert ps.check(edgy, best.design).status == "feasible"
    assert_proves(prove_from_nothing(edgy, leaf_work=10**9), best.cost)


def test_a_design_that_epanet_rejects_is_withdrawn_and_prunes_nothing():
    problem = random_problem(3, junctions=3)
    with Run(problem, Settings()) as run:
        run.offer(np.zeros_like(problem.space.largest))
        run.offer(problem.space.largest)
        judge = Incumbent(run)
        judge.review()
    assert judge.cutoff == pytest.approx(problem.space.cost_of(problem.space.largest))
    assert run.best_cost == pytest.approx(judge.cutoff)


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_meets_the_optimum_under_rules_that_raise_or_lower_the_cost(seed):
    problem = small_problem(seed).extended(random_rule(seed))
    least, run = least_accepted_cost(problem), prove_from_nothing(problem, leaf_work=600)
    assert run.lower_bound == pytest.approx(least, rel=1e-6)
    assert all(step.lower_bound <= run.lower_bound for step in run.history if step.lower_bound)
