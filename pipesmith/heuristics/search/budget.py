"""The time, evaluations and cores that a search may use, and how its stages share them."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import TypeVar

from pipesmith.errors import Faults
from pipesmith.hydraulics.clock import CLOCK

Worker = TypeVar("Worker")
Found = TypeVar("Found")


class BudgetSpent(Exception):  # noqa: N818 - the ordinary end of a search, not an error
    """The time or the evaluations have run out. A method may simply let this pass."""


@dataclass(frozen=True)
class Settings:
    """What a user may set for any search. With no limit, it stops when it has converged."""

    seed: int = 0
    time_limit: float | None = None
    max_evaluations: int | None = None
    workers: int = 1
    solver: str | None = None

    def __post_init__(self) -> None:
        faults = Faults()
        if not _within(self.seed, Integral, 0):
            faults.add(f"the seed is {self.seed!r}. Give a whole number, 0 or more.")
        if not _within(self.workers, Integral, 1):
            faults.add(f"workers is {self.workers!r}. Give a whole number above 0.")
        if self.max_evaluations is not None and not _within(self.max_evaluations, Real, 1):
            faults.add(f"max evaluations is {self.max_evaluations!r}. Give a number, 1 or more.")
        if self.time_limit is not None and not _within(self.time_limit, Real, math.ulp(0)):
            faults.add(f"time limit is {self.time_limit!r}. Give a finite number above 0.")
        faults.raise_any()


def _within(value: float, kind: type, least: float) -> bool:
    return isinstance(value, kind) and least <= value < math.inf


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Budget(ExitStack):
    """Use it from one thread, as a context manager."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings, self.evaluations = settings, 0
        self._deadline = settings.time_limit or math.inf
        self._last_evaluation = settings.max_evaluations or math.inf
        self._began = CLOCK.now()

    @property
    def seconds(self) -> float:
        return CLOCK.now() - self._began

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - self.seconds, 0.0)

    @property
    def evaluations_left(self) -> float:
        return max(self._last_evaluation - self.evaluations, 0)

    @property
    def is_limited(self) -> bool:
        """Whether a limit on time or evaluations will end the search."""
        return min(self._deadline, self._last_evaluation) < math.inf

    @property
    def exhausted(self) -> bool:
        return not (self.seconds_left and self.evaluations_left)

    @contextmanager
    def limited(self, seconds: float = math.inf, evaluations: float = math.inf) -> Iterator[None]:
        """Let a stage spend no more than this. `BudgetSpent` then ends only the stage."""
        whole = self._deadline, self._last_evaluation
        self._deadline = min(whole[0], self.seconds + seconds)
        if evaluations < self.evaluations_left:
            self._last_evaluation = self.evaluations + math.ceil(evaluations)
        try:
            with suppress(BudgetSpent):
                yield
        finally:
            self._deadline, self._last_evaluation = whole

    def share(self, share: float) -> AbstractContextManager[None]:
        """As `limited`, for a share of what is left."""
        return self.limited(share * self.seconds_left, share * self.evaluations_left)

    @cached_property
    def threads(self) -> ThreadPoolExecutor:
        return self.enter_context(ThreadPoolExecutor(self.settings.workers))

    def map(self, work: Callable[[Worker], Found], workers: Sequence[Worker]) -> list[Found]:
        """Do the work for each worker at once. The answers keep their order, so a run repeats."""
        others = [self.threads.submit(work, worker) for worker in workers[1:]]
        try:
            return [work(workers[0]), *(other.result() for other in others)]
        except BaseException:
            with self.limited(seconds=0):  # which tells the others to stop
                wait(others)
            raise
