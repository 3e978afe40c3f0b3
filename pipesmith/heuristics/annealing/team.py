"""One chain for each core, taken through cycles of cooling together."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import NamedTuple, cast

import numpy as np

from pipesmith.heuristics.annealing.chain import BEST_COST, BEST_VIOLATION, Chain, new_chain
from pipesmith.heuristics.annealing.moves import Freedom, neighbours_in
from pipesmith.heuristics.annealing.rounds import advance
from pipesmith.heuristics.annealing.scales import Scales, step_cost
from pipesmith.heuristics.annealing.schedule import Heat, Schedule, draw_schedule
from pipesmith.heuristics.run import BudgetSpent, Run
from pipesmith.hydraulics.abridgement import Abridgement
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.hydraulics.kernel.lanes import LANES
from pipesmith.problem import Ints

_EFFORT_A_SLICE = 400_000
"""Links times rounds between two looks at the clock: some hundredths of a second."""
_SLOW_SLICES = 4
"""Simulations differ in length, so chains that meet often would mostly wait."""
_OVERHEAD_IN_LINKS = 100
_EMPHASIS, _MOST_EMPHASIS = 6.0, 1e9
_NEAR_MISS = 0.001
_STEPS_A_SPARE_HEAD = 100.0


class Finding(NamedTuple):
    """The best design that a chain met in a cycle."""

    violation: float
    cost: float
    genome: Ints


class Team:
    def __init__(self, run: Run, first: Ints, head: float, abridgement: Abridgement | None) -> None:
        """Chains count money in steps of the `first` design, so that any currency suits them."""
        self.run, self._abridgement, size = run, abridgement, run.settings.workers
        self._unit, self._head = step_cost(run.problem.space, first), head
        self._threads = run.enter_context(ThreadPoolExecutor(max(size - 1, 1)))
        self.rounds_run = 0
        self._begin_chains()

    def _begin_chains(self) -> None:
        run, space, size = self.run, self.run.problem.space, self.run.settings.workers
        evaluator = cast(KernelEvaluator, run.evaluator)
        if self._abridgement:
            evaluator = run.enter_context(KernelEvaluator(self._abridgement.problem))
        neighbours, prices = neighbours_in(space), space.cost / self._unit
        self.chains = [
            new_chain(evaluator.new_bench()._replace(prices=prices), neighbours, run.rng, size)
            for _ in range(size)
        ]
        for chain in self.chains:
            chain.weight[:] = 1 / self._head
        self.effort_a_round = evaluator.effort + _OVERHEAD_IN_LINKS
        self._effort_a_slice = _EFFORT_A_SLICE * (_SLOW_SLICES if evaluator.is_slow else 1)
        # An evaluation is of the whole duration, so a few moments count as a part of one.
        share = self._abridgement.share if self._abridgement else 1
        self._evaluations_a_round = math.ceil(LANES * size * share)
        self._timed_rounds, self._timed_seconds = 0, 0.0

    @property
    def rounds_left(self) -> float:
        """For each chain, by the evaluations that are left or at the speed so far."""
        speed = self._timed_rounds / self._timed_seconds if self._timed_seconds else math.inf
        timely = self.run.seconds_left * speed if self.run.seconds_left else 0
        return min(self.run.evaluations_left / self._evaluations_a_round, timely)

    def merit(self, finding: Finding) -> float:
        """Its cost, and about what it would cost to mend."""
        return finding.cost + finding.violation / self._head * _STEPS_A_SPARE_HEAD * self._unit

    def cool(
        self, starts: Sequence[Ints], freedom: Freedom, heat: Heat, rounds: int
    ) -> list[Finding]:
        """Run one cycle, dealing `starts` to the chains at random. The first sets the scale.

        It cools faster than planned if a limit would be reached first.
        """
        step = step_cost(self.run.problem.space, starts[0]) / self._unit
        scales = Scales(step, self._head, len(starts[0]), len(freedom.movable), rounds)
        schedules = [draw_schedule(heat, scales, self.run.rng) for _ in self.chains]
        for chain, start in zip(self.chains, cycle(self.run.rng.permutation(np.array(starts)))):
            chain.genome[:] = chain.best[:] = start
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
        findings = [
            Finding(chain.tally[BEST_VIOLATION], float(cost_of(chain.best)), chain.best.copy())
            for chain in self.chains
        ]
        return self._in_full(self._abridgement, findings) if self._abridgement else findings

    def _in_full(self, abridgement: Abridgement, findings: list[Finding]) -> list[Finding]:
        """Judge them over the whole duration, and correct the abridgement if it misled them all."""
        violations = self.run.evaluate(np.array([found.genome for found in findings])).violation
        passed = [number for number, found in enumerate(findings) if not found.violation]
        if passed and violations[passed].min() > _NEAR_MISS:
            self._abridgement = abridgement.corrected(findings[passed[0]].genome)
            self._begin_chains()
        return [f._replace(violation=v) for f, v in zip(findings, violations, strict=True)]

    def _emphasise_broken_limits(self) -> None:
        """Those that kept a chain from any feasible design give less in the cycles to come."""
        for chain in self.chains:
            if chain.tally[BEST_VIOLATION] > 0:
                for other in self.chains:
                    raised = (chain.margin < 0) & (other.emphasis < _MOST_EMPHASIS)
                    other.emphasis[raised] *= _EMPHASIS

    def _advance(
        self,
        freedom: Freedom,
        schedules: Sequence[Schedule],
        span: tuple[float, float],
        rounds: int,
    ) -> None:
        run, began = self.run, self.run.seconds
        rounds = int(min(rounds, run.evaluations_left / self._evaluations_a_round))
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
        self._timed_rounds += rounds
        self._timed_seconds += run.seconds - began
        run.spend(rounds * self._evaluations_a_round)
        for chain in self.chains:
            self._offer(chain)

    def _offer(self, chain: Chain) -> None:
        run, violation = self.run, float(chain.tally[BEST_VIOLATION])
        if self._abridgement:
            is_gain = not violation and run.problem.space.cost_of(chain.best) < run.best_cost
            if not (is_gain and run.evaluations_left):
                return
            violation = run.violation_of(chain.best)
        if violation < math.inf:
            run.offer(chain.best, violation)
