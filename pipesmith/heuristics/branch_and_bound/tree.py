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
from pipesmith.numerics.relaxation.ascent import COARSE, climb
from pipesmith.numerics.relaxation.box import tighten
from pipesmith.numerics.relaxation.hull import Region, relax
from pipesmith.numerics.relaxation.master import Master
from pipesmith.numerics.relaxation.running_costs import most_running_cost
from pipesmith.numerics.relaxation.stack import stack
from pipesmith.problem import Floats, Loading

_LEAF_WORK = 300_000
_TOLL_FREE_WORK, _FEWEST_SPLITS = 60_000, 40
_SLOWER = 50
"""How much slower EPANET is than the kernel."""
_MODES_FOR_THREADS = 500
_MOST_OPEN_MODES = 30_000_000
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
    An easy proof is quicker without tolls, so the tree does without until its splits, times its
    modes, come to `toll_free_work`. It then begins again.
    """

    def __init__(
        self,
        run: Run,
        incumbent: Incumbent,
        loadings: Sequence[Loading],
        leaf_work: int = _LEAF_WORK,
        toll_free_work: int = _TOLL_FREE_WORK,
    ) -> None:
        self._run, self._incumbent, problem = run, incumbent, run.problem
        work = len(problem.space.link_ids) * len(problem.loadings)
        self._leaf_size = max(
            leaf_work // work // (1 if problem.network.is_gravity else _SLOWER), 1
        )
        self._conduits, self._root = stack(problem, loadings)
        self._loadings = loadings
        incumbent.allow_for(most_running_cost(self._conduits))
        self._best_first: list[tuple[float, int, Region]] = []
        self._depth_first: list[Region] = []
        self._jobs: deque[_Job] = deque()
        self._serial = itertools.count()
        self._masters: SimpleQueue[Master] = SimpleQueue()
        self._lowest, self._is_stopping = 0.0, False
        self._splits_without_tolls: float = toll_free_work // len(self._root.loss)
        if tighten(self._conduits, self._root):
            self._begin(with_tolls=self._splits_without_tolls < _FEWEST_SPLITS)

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
                goes_on, has_room = is_open and self._seconds_left(), self._splits_without_tolls > 0
                if goes_on and has_room and len(self._jobs) < run.settings.workers:
                    self._open()
                elif self._jobs:
                    self._collect(self._jobs.popleft())
                elif goes_on:
                    self._begin(with_tolls=True)
                else:
                    break
        finally:
            self._is_stopping = True
            wait([part for job in self._jobs for part in job.parts])
            run.prove(self.bound)

    def _begin(self, with_tolls: bool) -> None:
        self._best_first, self._depth_first = [], []
        self._brancher = Brancher(self._conduits, self._root)
        self._keep(Region.whole(self._conduits, self._root)._replace(is_climbing=with_tolls))
        if with_tolls:
            self._coarse = stack(self._run.problem, self._loadings, COARSE)[0]
            self._splits_without_tolls = math.inf

    def _seconds_left(self) -> float:
        return 0.0 if self._is_stopping else self._run.seconds_left

    def _take_stock(self) -> None:
        """Call this only between steps, when every open region is in a queue or a job."""
        waiting = [bound for bound, *_ in self._best_first[:1]]
        waiting += [region.bound for region in self._depth_first]
        waiting += [job.bound for job in self._jobs]
        self._lowest = max(self._lowest, min(waiting, default=math.inf))
        known = self._run.lower_bound or 0.0
        if self.bound - known > _LEAST_RECORDED_RISE * min(
            self._incumbent.cost - known, abs(known)
        ):
            self._run.prove(self.bound)

    def _keep(self, region: Region) -> None:
        if len(self._best_first) * len(region.box.loss) < _MOST_OPEN_MODES:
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
        self._splits_without_tolls -= bool(branching)
        futures = [self._run.threads.submit(self._relax, part, cutoff) for part in parts]
        self._jobs.append(_Job(region.bound, branching, futures))

    def _relax(self, region: Region, cutoff: float) -> Region | None:
        if region.is_climbing:  # only the root does, so the other threads are idle
            is_large = len(region.box.loss) > _MODES_FOR_THREADS
            helpers = [self._run.threads] * (self._run.settings.workers - 1) * is_large
            return climb(self._conduits, self._coarse, region, cutoff, self._seconds_left, helpers)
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
        share = share[: len(self._run.problem.space.counts)]
        widest = ((share > 1e-3) * np.arange(share.shape[1])).max(axis=1)
        self._incumbent.try_out(np.array([share.argmax(axis=1), widest]))
