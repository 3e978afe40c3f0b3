import numpy as np
import pytest

from pipesmith import Progress
from pipesmith.study.comparing import regressions
from pipesmith.study.presenting import best_costs
from pipesmith.study.rows import rows_of
from pipesmith.study.trial import Outcome, Trial


def run(seed, cost, *steps, method="m"):
    history = tuple(Progress(count / 100, count, best, None) for count, best in steps)
    trial = Trial("p", method, None, seed, None, 1000, "")
    return Outcome(trial, "feasible" if cost else "not-found", cost, None, 1000, 10, None, history)


def test_a_row_has_what_papers_print():
    runs = [
        run(0, 100, (10, 150), (200, 100)),
        run(1, 99, (400, 100), (900, 99)),
        run(2, 131, (50, 131)),
        run(3, None, (5, 90)),  # EPANET rejected this one's design
    ]
    (row,) = rows_of(runs, {"p": 100})
    assert (row.runs, row.feasible, row.best, row.mean, row.worst) == (4, 3, 99, 110, 131)
    assert (row.at_record, row.evaluations_to_record, row.seconds_to_record) == (0.5, 300, 3)
    assert row.deviation == pytest.approx(331**0.5)


def test_without_a_record_methods_are_held_to_the_least_cost_of_any():
    rows = rows_of([run(0, 100, method="a"), run(0, 90, method="b")], {})
    assert [(row.record, row.at_record) for row in rows] == [(90, 0), (90, 1)]


def test_a_design_that_epanet_rejected_counts_neither_in_the_curve_nor_for_the_record():
    outcome = run(0, 100, (10, 150), (200, 95))
    curve = best_costs(outcome, np.array([9, 10, 200, 999, 1000]))
    assert curve.tolist() == [np.inf, 150, 150, 150, 100]
    assert rows_of([outcome], {"p": 100})[0].evaluations_to_record == 1000


def test_losing_the_dearest_run_is_a_regression_though_the_mean_falls():
    found = regressions([run(0, 100), run(1, None)], [run(0, 100), run(1, 200)], 0.001)
    assert list(found) == ["p, m: 1 of 2 runs are feasible, and 2 were."]


def test_seeds_that_only_one_study_ran_are_not_compared():
    assert not list(regressions([run(0, 100), run(1, 500)], [run(0, 100), run(2, 10)], 0))
