"""One design on many cores or machines: islands that search apart and exchange their best.

The search goes in rounds. In each, every island runs the method with a seed of its own; then each
starts again from the better of its own design and its neighbour's, on a ring. Good designs spread
one island a round, so that the islands do not all crowd into one valley.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

from pipesmith.api.design import conduct
from pipesmith.api.given import GivenDesign, starting_from
from pipesmith.api.result import OPTIMALITY_GAP, Result
from pipesmith.api.settings import ensure_installed
from pipesmith.errors import InputError
from pipesmith.heuristics.candidates import Candidate
from pipesmith.heuristics.methods import search_for
from pipesmith.heuristics.run import BudgetSpent, Progress, Run, Settings
from pipesmith.problem import Ints, Problem
from pipesmith.study.pools import Pool, open_pool

_SHARES = (0.6, 0.5, 1.0)
"""Of the budget that is left, what each round may spend. The first starts from nothing."""
_EMIGRANTS = 5


class Harvest(NamedTuple):
    """What an island brings back from a round."""

    candidates: list[Candidate]
    evaluations: int
    seconds: float
    lower_bound: float | None
    notes: list[str]


def islands(
    problem: Problem,
    scheduler: str | None = None,
    *,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    solver: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    workers: int | None = None,
    start: GivenDesign | None = None,
    progress: Callable[[Progress], None] | None = None,
    autosave: str | PathLike[str] | None = None,
) -> Result:
    """As `design`, but with one island on each thread of a Dask cluster.

    The same seed, `workers` and `max_evaluations` give the same design on any cluster.

    Args:
        scheduler: The address of a Dask scheduler; by default the islands are local processes.
        time_limit: In seconds of search. Starting processes and compiling do not count.
        max_evaluations: For all the islands together.
        workers: The number of islands; by default as many as can run at once.
    """
    settings = Settings(
        seed, time_limit, max_evaluations, 1 if workers is None else workers, solver
    )
    if scheduler is None:  # a cluster may have solvers that this machine lacks
        ensure_installed(solver)
    search = search_for(method, parameters or {})
    problem, first = starting_from(problem, start)
    with open_pool(scheduler) as pool:
        run = Run(problem, replace(settings, workers=workers or pool.slots()), first, progress)
        exchange = partial(_exchange, pool=pool, search=search)
        return conduct(run, exchange, method, parameters or {}, autosave)


def _exchange(run: Run, pool: Pool, search: Callable[[Run], object]) -> None:
    count = run.settings.workers
    run.notes.append(f"Searched as islands that exchange their best designs: {count} in all.")
    starts = [run.start] * count
    seconds_left = run.settings.time_limit or math.inf
    for share in _SHARES if run.is_limited else itertools.repeat(1.0):
        turns = math.ceil(count / pool.slots())
        seconds, evaluations = share * seconds_left / turns, share * run.evaluations_left / count
        if seconds <= 0 or not run.evaluations_left:
            return
        # With fewer evaluations left than islands, only some of the islands can have one.
        active = starts[: int(min(count, run.evaluations_left))]
        tasks = [
            partial(_search_island, run.problem, search, _allowance(run, seconds, evaluations), s)
            for s in active
        ]
        before = run.best_cost
        harvests = _gather(run, pool, tasks)
        seconds_left -= turns * max(harvest.seconds for harvest in harvests)
        has_gained = run.best_cost < before * (1 - OPTIMALITY_GAP)
        if run.is_settled(OPTIMALITY_GAP) or not (run.is_limited or has_gained):
            return
        starts = [_better(run, harvests[i - 1], harvests[i]) for i in range(len(harvests))]


def _allowance(run: Run, seconds: float, evaluations: float) -> Settings:
    return Settings(
        seed=int(run.rng.integers(2**31)),
        time_limit=seconds if seconds < math.inf else None,
        max_evaluations=max(int(evaluations), 1) if evaluations < math.inf else None,
        solver=run.settings.solver,
    )


def _search_island(
    problem: Problem, search: Callable[[Run], object], settings: Settings, start: Ints | None
) -> Harvest:
    with Run(problem, settings, start) as run:
        run.perform(search)
    best = run.candidates[:_EMIGRANTS]
    return Harvest(best, run.evaluations, run.seconds, run.lower_bound, run.notes)


def _gather(run: Run, pool: Pool, tasks: Sequence[Callable[[], Harvest]]) -> list[Harvest]:
    """One round's harvests, entered into the run in the islands' order, whichever ends first."""
    answers: dict[int, Harvest | BaseException] = {}
    harvests = []
    try:
        answers.update(pool.as_finished(tasks))
    except InputError as error:
        if not run.candidates:
            raise
        run.notes.append(f"The search ended early: {error}")
        raise BudgetSpent from None
    finally:
        for _, answer in sorted(answers.items()):
            if isinstance(answer, Harvest):
                harvests.append(answer)
                _enter(run, answer)
    errors = [answer for answer in answers.values() if not isinstance(answer, Harvest)]
    if not harvests and not run.candidates:
        raise errors[0]
    run.notes += [f"An island was lost: {error}" for error in errors]
    if not harvests:
        raise BudgetSpent
    return harvests


def _enter(run: Run, harvest: Harvest) -> None:
    run.evaluations += harvest.evaluations
    for candidate in harvest.candidates:
        run.offer(candidate.design, candidate.violation)
    if harvest.lower_bound is not None:
        run.prove(harvest.lower_bound)
    run.notes += [note for note in harvest.notes if note not in run.notes]
    run.spend(0)


def _better(run: Run, *harvests: Harvest) -> Ints | None:
    found = [candidate for harvest in harvests for candidate in harvest.candidates]
    if not found:
        return None
    return min(found, key=lambda candidate: candidate[:2]).as_genome(run.problem.space)
