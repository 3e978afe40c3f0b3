"""The budget, the driver and the stopping rule, on searches whose every step is known."""

import math
import threading

import pytest

from pipesmith.heuristics.search.budget import Budget, BudgetSpent, Settings
from pipesmith.heuristics.search.driver import Driver, Pacing, StepCost
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation
from tests.networks import random_problem

PACING = Pacing(first=10, growth=2, fair_trial=40, notable_gain=0.01)


def driven(pacing=PACING, **limits):
    run = Run(random_problem(0), Settings(workers=2, **limits))
    return run, Driver(run, pacing, StepCost(evaluations=2, effort=1, is_slow=False))


def spans_of(driver, steps, **options):
    seen = []
    driver.cycle(steps, "ab", lambda _, span, count: (*span, count), seen.append, **options)
    assert all(first == second for first, second in seen)
    return [first for first, _ in seen]


def test_a_stage_spends_its_share_and_leaves_the_rest():
    budget = Budget(Settings(max_evaluations=100))
    budget.evaluations = 20
    with budget.share(0.25):
        assert (budget.evaluations_left, budget.seconds_left) == (20, math.inf)
        with budget.limited(evaluations=50):
            assert budget.evaluations_left == 20
        budget.evaluations += 20
        assert budget.exhausted
        raise BudgetSpent
    assert budget.evaluations_left == 60


def test_answers_keep_their_order_and_an_error_stops_the_other_workers():
    stopped, begun = [], threading.Event()

    def work(fails):
        if fails:
            begun.wait()
            raise KeyboardInterrupt
        begun.set()
        while budget.seconds_left:
            pass
        stopped.append(True)

    with Budget(Settings(workers=3)) as budget:
        assert budget.map(str.upper, "abc") == ["A", "B", "C"]
        with pytest.raises(KeyboardInterrupt):
            budget.map(work, [True, False])
        assert stopped and not budget.exhausted


def test_a_cycle_is_cut_into_even_slices_and_counted():
    run, driver = driven()
    with run:
        spans = spans_of(driver, 80, slices=4, stride=2)
    assert spans == [(0, 0.25, 10), (0.25, 0.5, 10), (0.5, 0.75, 10), (0.75, 1, 10)]
    assert (run.evaluations, driver.steps_run) == (160, 80)


def test_a_cycle_cools_to_its_end_within_a_limit():
    run, driver = driven(max_evaluations=40)
    with run:
        assert spans_of(driver, 100, slices=10) == [(0, 0.5, 10), (0.5, 1, 10)]
        with pytest.raises(BudgetSpent):
            spans_of(driver, 10)
    assert run.evaluations == 40


def lengths(costs, pacing=PACING, **limits):
    run, driver = driven(pacing, **limits)
    found = []
    with run:
        for cost in costs:
            found.append(driver.steps)
            spans_of(driver, driver.steps)
            if run.exhausted or not driver.plan_next_cycle((0.0, cost)):
                break
    return found


def test_cycles_grow_until_four_times_the_steps_to_the_last_notable_gain():
    assert lengths([100, 90, 80, 79.9, 79.8, 79.7, 79.6]) == [10, 20, 40, 80, 160]


def test_a_cycle_too_short_for_a_fair_trial_ends_nothing():
    assert lengths([100] * 9, PACING._replace(fair_trial=80)) == [10, 20, 40, 80]


def test_the_last_cycle_takes_all_that_a_limit_leaves():
    assert lengths([100] * 9, max_evaluations=400) == [10, 20, 40, 130]


def test_less_violation_is_a_gain_and_then_only_less_cost():
    stagnation = Stagnation(0.1)
    standings = [(8, 1), (7.9, 0), (4, 9), (0, 20), (1, 1), (0, 19), (0, 17)]
    idle = [stagnation.note(*standing, effort) for effort, standing in enumerate(standings)]
    assert idle == [0, 1, 0, 0, 1, 2, 0]
    assert stagnation.gain == pytest.approx(0.15)
