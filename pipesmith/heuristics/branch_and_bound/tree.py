"""The tree of regions: the one with the lowest bound is split in two, on every core."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.branch_and_bound.branching import Brancher, Branching
from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent, count_designs
from pipesmith.heuristics.search.budget import BudgetSpent
from pipesmith.heuristics.search.run import Run
from pipesmith.numerics.relaxation.box import tighten
from pipesmith.numerics.relaxation.hull import Region, relax
from pipesmith.numerics.relaxation.master import Master
from pipesmith.numerics.relaxation.stack import stack
from pipesmith.problem import Floats, Loading

_LEAF_WORK = 300_000
_MOST_OPEN_CONDUITS = 1_500_000
"""Beyond this, about a gigabyte, the search goes depth first."""
_LEAST_RECORDED_RISE = 0.01
"""A share of the gap, or of the last recorded bound if that is less."""


class _Job(NamedTuple):
    bound: float
    branching: Branching | None
    parts: list[Future[Region | None]]


class RegionTree:
    """Every feasible design that costs less than the incumbent's cutoff lies in an open region.

    Regions are relaxed under `loadings` only; a design is always judged under all of them. A region
    is enumerated once its designs, times their links and loadings, come to `leaf_work` or less.
    """

    def __init__(
        self,
        run: Run,
        incumbent: Incumbent,
        loadings: Sequence[Loading],
        leaf_work: int = _LEAF_WORK,
    ) -> None:
        self._run, self._incumbent, problem = run, incumbent, run.problem
        self._leaf_size = max(leaf_work // len(problem.space.link_ids) // len(problem.loadings), 1)
        self._conduits, self._root = stack(problem, loadings)
        self._best_first: list[tuple[float, int, Region]] = []
        self._depth_first: list[Region] = []
        self._jobs: deque[_Job] = deque()
        self._serial = itertools.count()
        self._masters: SimpleQueue[Master] = SimpleQueue()
        self._lowest, self._is_stopping = 0.0, False
        if tighten(self._conduits, self._root):
            self._brancher = Brancher(self._conduits, self._root)
            self._keep(Region.whole(self._conduits, self._root))

    @property
    def bound(self) -> float:
        """Infinite if no design is feasible."""
        return self._incumbent.conclude(self._lowest)

    def grow(self, enough: Callable[[], bool]) -> None:
        """Raise the bound until the time is up, or until `enough`."""
        run, self._is_stopping = self._run, False
        try:
            while True:
                self._take_stock()
                self._is_stopping |= enough()
                is_open = bool(self._best_first or self._depth_first)
                if is_open and self._seconds_left() and len(self._jobs) < run.settings.workers:
                    self._open()
                elif self._jobs:
                    self._collect(self._jobs.popleft())
                else:
                    break
        finally:
            self._is_stopping = True
            wait([part for job in self._jobs for part in job.parts])
            run.prove(self.bound)

    def _seconds_left(self) -> float:
        return 0.0 if self._is_stopping else self._run.seconds_left

    def _take_stock(self) -> None:
        """Call this only between steps, when every open region is in a queue or a job."""
        waiting = [bound for bound, *_ in self._best_first[:1]]
        waiting += [region.bound for region in self._depth_first]
        waiting += [job.bound for job in self._jobs]
        self._lowest = min(waiting, default=math.inf)
        known = self._run.lower_bound or 0.0
        if self.bound - known > _LEAST_RECORDED_RISE * min(
            self._incumbent.cost - known, abs(known)
        ):
            self._run.prove(self.bound)

    def _keep(self, region: Region) -> None:
        if len(self._best_first) * len(self._conduits.start) < _MOST_OPEN_CONDUITS:
            heapq.heappush(self._best_first, (region.bound, next(self._serial), region))
        else:
            self._depth_first.append(region)

    def _open(self) -> None:
        region = (
            self._depth_first.pop() if self._depth_first else heapq.heappop(self._best_first)[2]
        )
        cutoff = self._incumbent.cutoff
        if region.bound >= cutoff:
            return
        if count_designs(region.box.live) <= self._leaf_size:
            try:
                self._incumbent.exhaust(region.box.live)
            except BudgetSpent:
                self._keep(region)  # a later stage may go on
                raise
            return
        branching = self._brancher.branch(region.box, region.mixture) if region.mixture else None
        parts = [region.part(half) for half in branching.halves] if branching else [region]
        futures = [self._run.threads.submit(self._relax, part, cutoff) for part in parts]
        self._jobs.append(_Job(region.bound, branching, futures))

    def _relax(self, region: Region, cutoff: float) -> Region | None:
        try:
            master = self._masters.get_nowait()
        except Empty:
            master = Master(self._conduits, self._root, cutoff)
        try:
            return relax(master, region, cutoff, self._seconds_left)
        finally:
            self._masters.put(master)

    def _collect(self, job: _Job) -> None:
        while wait(job.parts, timeout=0.1).not_done:
            self._run.spend(0)  # shows progress
        regions = [part.result() for part in job.parts]
        if job.branching:
            bounds = [region.bound if region else self._incumbent.cutoff for region in regions]
            self._brancher.learn(job.branching, [max(bound - job.bound, 0) for bound in bounds])
        for region in filter(None, regions):
            self._keep(region)
        for region in filter(None, regions):
            if region.mixture:
                self._try_rounding(region.mixture.share)

    def _try_rounding(self, share: Floats) -> None:
        """Try each variable's likeliest option, and the widest that has a share."""
        share = share[: len(self._run.problem.space.variables)]
        widest = ((share > 1e-3) * np.arange(share.shape[1])).max(axis=1)
        self._incumbent.try_out(np.array([share.argmax(axis=1), widest]))
