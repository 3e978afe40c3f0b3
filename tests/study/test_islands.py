import pickle
from concurrent.futures import Future
from contextlib import nullcontext

import pytest

import pipesmith as ps
from pipesmith.study import islands as module
from pipesmith.study.pools import Pool
from pipesmith.study.processes import ProcessLostError
from tests.networks import enumerated_optimum, random_problem


@pytest.fixture
def calls(monkeypatch):
    """Runs islands here, and lists each one's start and found. A `None` in it loses the next."""
    made = []

    def submit(pickled):
        task, future = pickle.loads(pickled), Future()
        try:
            if made[-1:] == [None]:
                made.pop()
                raise ProcessLostError("it crashed")
            future.set_result(task())
            made.append((task.args[-1], future.result()))
        except (ProcessLostError, ps.InputError) as error:
            future.set_exception(error)
        return future

    monkeypatch.setattr(module, "open_pool", lambda _: nullcontext(Pool(submit, lambda: 2)))
    return made


def test_islands_start_again_from_the_better_of_their_designs(calls):
    problem = random_problem(3, junctions=40, loops=8)
    result = ps.islands(problem, method="de", max_evaluations=6000)
    (start, one), (_, other), *later = calls
    costs = [found.candidates[0].cost for found in (one, other)]
    assert start is None
    assert costs[0] != costs[1]
    again = [float(problem.space.cost_of(start)) for start, _ in later[:2]]
    assert again == pytest.approx([min(costs)] * 2, rel=1e-12)
    assert result.cost <= min(costs) * (1 + 1e-12)
    assert result.evaluations == sum(found.evaluations for _, found in calls) <= 6000


@pytest.mark.parametrize("evaluations", [1, 2, 7])
def test_a_budget_too_small_to_share_is_still_kept(calls, evaluations):
    result = ps.islands(ps.load("hanoi"), max_evaluations=evaluations, workers=3)
    assert 0 < result.evaluations <= evaluations


def test_with_no_limit_they_stop_at_the_optimum(calls):
    problem = random_problem(2)
    assert ps.islands(problem).cost == pytest.approx(enumerated_optimum(problem))


def test_a_lost_island_does_not_end_the_search(calls):
    calls.append(None)
    result = ps.islands(ps.load("two-loop"), max_evaluations=3000)
    assert result.feasible
    assert "An island was lost: it crashed" in result.notes


def test_a_refusal_on_the_islands_reaches_the_user(calls):
    with pytest.raises(ps.InputError, match="cannot honour"):
        ps.islands(ps.load("grid9", layout="looped"), method="smpso")


@pytest.mark.parametrize(("method", "is_called"), [("de", False), ("fixed-flow", True)])
def test_a_solver_that_an_island_calls_counts_as_called(calls, method, is_called):
    result = ps.islands(random_problem(0), method=method, solver="highs", max_evaluations=60)
    assert any("never called" in note for note in result.notes) != is_called
