"""One chain for each core, taken through cycles of cooling together."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

from pipesmith.heuristics.annealing.chain import BEST_COST, BEST_VIOLATION, new_chain
from pipesmith.heuristics.annealing.moves import Freedom, neighbours_in
from pipesmith.heuristics.annealing.rounds import advance
from pipesmith.heuristics.annealing.scales import Scales, step_cost
from pipesmith.heuristics.annealing.schedule import Heat, Schedule, draw_schedule
from pipesmith.heuristics.run import BudgetSpent, Run
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.hydraulics.kernel.lanes import LANES
from pipesmith.problem import Ints

_EFFORT_A_SLICE = 400_000
"""Links times rounds between two looks at the clock: some hundredths of a second."""
_SLOW_SLICES = 4
"""Simulations differ in length, so chains that meet often would mostly wait."""
_OVERHEAD_IN_LINKS = 100
_EMPHASIS = 6.0
_STEPS_A_SPARE_HEAD = 100.0


class Finding(NamedTuple):
    """The best design that a chain met in a cycle."""

    violation: float
    cost: float
    genome: Ints


class Team:
    def __init__(self, run: Run, first: Ints, head: float) -> None:
        """Chains count money in steps of the `first` design, so that any currency suits them."""
        self.run, space, size = run, run.problem.space, run.settings.workers
        self._unit, self._head = step_cost(space, first), head
        evaluator = cast(KernelEvaluator, run.evaluator)
        neighbours, prices = neighbours_in(space), space.cost / self._unit
        self.chains = [
            new_chain(evaluator.new_bench()._replace(prices=prices), neighbours, run.rng, size)
            for _ in range(size)
        ]
        for chain in self.chains:
            chain.weight[:] = 1 / self._head
        self.effort_a_round = evaluator.effort + _OVERHEAD_IN_LINKS
        self._effort_a_slice = _EFFORT_A_SLICE * (_SLOW_SLICES if evaluator.is_slow else 1)
        self._threads = run.enter_context(ThreadPoolExecutor(max(size - 1, 1)))
        self.rounds_run, self._seconds_run = 0, 0.0

    @property
    def rounds_left(self) -> float:
        """For each chain, by the evaluations that are left or at the speed so far."""
        speed = self.rounds_run / self._seconds_run if self._seconds_run else math.inf
        timely = self.run.seconds_left * speed if self.run.seconds_left else 0
        return min(self.run.evaluations_left / (LANES * len(self.chains)), timely)

    def merit(self, finding: Finding) -> float:
        """Its cost, and about what it would cost to mend."""
        return finding.cost + finding.violation / self._head * _STEPS_A_SPARE_HEAD * self._unit

    def cool(
        self, starts: Sequence[Ints], freedom: Freedom, heat: Heat, rounds: int
    ) -> list[Finding]:
        """Run one cycle, each chain from one of `starts` at random. The first sets the scale.

        It cools faster than planned if a limit would be reached first.
        """
        step = step_cost(self.run.problem.space, starts[0]) / self._unit
        scales = Scales(step, self._head, len(starts[0]), len(freedom.movable), rounds)
        schedules = [draw_schedule(heat, scales, self.run.rng) for _ in self.chains]
        for chain in self.chains:
            chain.genome[:] = chain.best[:] = starts[int(self.run.rng.integers(len(starts)))]
            chain.tally[BEST_COST] = chain.tally[BEST_VIOLATION] = math.inf
        slices = -(-rounds * self.effort_a_round // self._effort_a_slice)
        rounds_a_slice, progress = max(rounds // slices, 1), 0.0
        while progress < 1 - 1e-9:
            hurried = (1 - progress) * rounds_a_slice / max(self.rounds_left, rounds_a_slice)
            reached = progress + max(1 / slices, hurried)
            self._advance(freedom, schedules, (progress, min(reached, 1.0)), rounds_a_slice)
            progress = reached
        self._emphasise_broken_limits()
        cost_of = self.run.problem.space.cost_of
        return [
            Finding(chain.tally[BEST_VIOLATION], float(cost_of(chain.best)), chain.best.copy())
            for chain in self.chains
        ]

    def _emphasise_broken_limits(self) -> None:
        """Those that kept a chain from any feasible design give less in the cycles to come."""
        for chain in self.chains:
            if chain.tally[BEST_VIOLATION] > 0:
                for other in self.chains:
                    other.emphasis[chain.margin < 0] *= _EMPHASIS

    def _advance(
        self,
        freedom: Freedom,
        schedules: Sequence[Schedule],
        span: tuple[float, float],
        rounds: int,
    ) -> None:
        run, began = self.run, self.run.seconds
        rounds = int(min(rounds, run.evaluations_left / (LANES * len(self.chains))))
        run.ensure_budget()
        if not rounds:
            raise BudgetSpent
        own, *others = [
            (chain, freedom, schedule, span, rounds)
            for chain, schedule in zip(self.chains, schedules, strict=True)
        ]
        running = [self._threads.submit(advance, *task) for task in others]
        advance(*own)
        for future in running:
            future.result()
        self.rounds_run += rounds
        self._seconds_run += run.seconds - began
        run.spend(rounds * LANES * len(self.chains))
        for chain in self.chains:
            if (violation := float(chain.tally[BEST_VIOLATION])) < math.inf:
                run.offer(chain.best, violation)
