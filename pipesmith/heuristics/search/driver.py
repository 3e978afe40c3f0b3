"""Takes an annealing search through ever longer cycles, on every core and within the budget.

A search says what a step is, what its workers do in some steps, and what to keep of their finds.
Effort is counted in links solved, not in seconds, so that a seed gives the same design on any
machine. Under a time limit, the measured speed also sets the lengths of the last cycles.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from pipesmith.heuristics.search.budget import BudgetSpent, Found, Worker
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation

Span: TypeAlias = tuple[float, float]
"""A part of a cycle, from 0 at its start to 1 at its end."""

_EFFORT_A_SLICE = 6_400_000
"""For each worker, between two looks at the clock: some hundredths of a second."""
_SLOW_SLICES = 4
"""Simulations differ in length, so workers that meet often would mostly wait."""
_BRIEF_GROWTH = 1.04


class StepCost(NamedTuple):
    """The `evaluations` of all the workers in one step, and the `effort` of each."""

    evaluations: int
    effort: int
    is_slow: bool


class Pacing(NamedTuple):
    """The lengths of a search's cycles, in steps, and when it ends if the run has no limit.

    Attributes:
        fair_trial: The shortest cycle that says anything by finding nothing.
        patience: It ends at this multiple of the steps to its last `notable_gain`, or after two of
            the `longest` cycles without one; but not before `fewest` steps, nor after `most`.
        brief: A fair trial shorter than this hardly grows, as many fresh starts then find more.
        last_share: Of the steps that are left, the share for the last cycle.
    """

    first: int
    growth: float
    fair_trial: int
    notable_gain: float
    patience: float = 4
    fewest: float = 0
    most: float = math.inf
    shortest: int = 1
    longest: float = math.inf
    brief: float = 0
    last_share: float = 1.0


class Driver:
    """
    Attributes:
        steps: The length of the cycle that is planned.
        gain, is_stuck: What the last cycle gained, and whether it had a fair trial in vain.
    """

    def __init__(self, run: Run, pacing: Pacing, cost: StepCost) -> None:
        self._run, self._stagnation = run, Stagnation(pacing.notable_gain)
        self.steps, self.steps_run, self.gain, self.is_stuck = pacing.first, 0, 0.0, False
        self.recalibrate(pacing, cost)

    def recalibrate(self, pacing: Pacing, cost: StepCost) -> None:
        """For when a step has become another amount of work."""
        self.pacing, self._cost, self._timed_steps, self._timed_seconds = pacing, cost, 0, 0.0

    @property
    def steps_left(self) -> float:
        """By the evaluations that are left, or at the speed so far."""
        speed = self._timed_steps / self._timed_seconds if self._timed_seconds else math.inf
        timely = seconds * speed if (seconds := self._run.seconds_left) else 0
        return min(self._run.evaluations_left / self._cost.evaluations, timely)

    def plan_next_cycle(self, standing: tuple[float, float] | None = None) -> bool:
        """Set `steps`, and say whether to go on.

        `standing` is a violation and a cost, by default those of the run's best design.
        """
        pacing, left = self.pacing, self.steps_left
        idle = self._stagnation.note(*standing or self._run.candidates[0][:2], self.steps_run)
        is_fair = self.steps >= pacing.fair_trial
        self.gain, self.is_stuck = self._stagnation.gain, is_fair and idle > 0
        if not self._run.is_limited:
            left = pacing.most - self.steps_run
            enough = min((pacing.patience - 1) * self._stagnation.gained_at, 2 * pacing.longest)
            has_stalled = is_fair and idle >= enough and self.steps_run >= pacing.fewest
            if has_stalled or left < self.steps / 2:
                return False
        growth = _BRIEF_GROWTH if is_fair and self.steps < pacing.brief else pacing.growth
        self.steps = int(min(self.steps * growth, pacing.longest))
        # Better one long last cycle than two, of which the limit cuts the second short.
        if left * pacing.last_share < max(pacing.growth, 2) * self.steps:
            self.steps = max(int(left * pacing.last_share), pacing.shortest)
        return True

    def plan_even_cycle(self) -> None:
        """Share the steps that are left among cycles of about the first length."""
        left = self.steps_left
        self.steps = max(int(left / max(round(left / self.pacing.first), 1)), 1)

    def cycle(
        self,
        steps: int,
        workers: Sequence[Worker],
        advance: Callable[[Worker, Span, int], Found],
        keep: Callable[[list[Found]], None],
        *,
        slices: int = 1,
        stride: int = 1,
    ) -> None:
        """Run a cycle, in at least so many `slices`. It hurries if a limit would come first.

        Args:
            advance: Does a worker's part of a slice: so many strides, over a span of the cycle.
            keep: Takes what the workers found in a slice.
            stride: How many steps a worker takes at a time.
        """

        def do_slice(span: Span, strides: int, worker: Worker) -> Found:
            return advance(worker, span, strides)

        run, cost, strides = self._run, self._cost, max(steps // stride, 1)
        effort_a_slice = _EFFORT_A_SLICE * (_SLOW_SLICES if cost.is_slow else 1)
        slices = min(max(-(-steps * cost.effort // effort_a_slice), slices), strides)
        planned, progress = strides // slices, 0.0
        while progress < 1 - 1e-9:
            hurried = (1 - progress) * planned / max(self.steps_left / stride, planned)
            span = progress, min(progress + max(1 / slices, hurried), 1.0)
            began = run.seconds
            taken = int(min(planned, run.evaluations_left / (stride * cost.evaluations)))
            run.ensure_budget()
            if not taken:
                raise BudgetSpent
            found = run.map(partial(do_slice, span, taken), workers)
            run.spend(taken * stride * cost.evaluations)
            keep(found)
            self.steps_run += taken * stride
            self._timed_steps += taken * stride
            self._timed_seconds += run.seconds - began
            progress = span[1]
