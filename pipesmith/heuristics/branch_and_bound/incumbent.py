"""Settles single designs: the kernel rejects the hopeless, and EPANET decides on the rest."""

import math
from functools import cached_property

import numpy as np

from pipesmith.heuristics.search.budget import BudgetSpent
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.enumeration import cost_error, every_genome, might_pass
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.hydraulics.verdict import tightest_cases, whole_cost
from pipesmith.numerics.relaxation.added_cost import cost_floor
from pipesmith.problem import Flags, Ints
from pipesmith.problem.problem import has_many_cases, only_cases


class Incumbent:
    """Keeps `cost`, that of the best confirmed design; infinite while there is none.

    The relaxation counts the prices of the `floor`, which are the whole cost unless energy or
    users' rules add to it.

    Attributes:
        binding: The problem with the load cases by which the kernel rejects designs.
    """

    def __init__(self, run: Run) -> None:
        self._run, self.floor = run, run.problem.derived(cost_floor)
        self._dearest = float(np.where(self.floor.live, self.floor.prices, 0).max(axis=1).sum())
        self.cost = math.inf
        self._rejected: set[bytes] = set()
        self.binding = run.problem

    @property
    def cutoff(self) -> float:
        """The prices from which a design is no better; if need be, more than any design's."""
        return min(self.cost - self.floor.offset, 1.01 * self._dearest + 1)

    def allow_for(self, running_cost: float) -> None:
        """The most that the relaxation adds to those prices for energy."""
        self._dearest += running_cost

    @cached_property
    def evaluator(self) -> Evaluator:
        """With statuses to choose, EPANET may settle on another state than the kernel."""
        run = self._run
        if not run.problem.network.is_gravity:
            return run.enter_context(EpanetEvaluator(self.binding, run.settings.workers))
        if self.binding is run.problem:
            return run.evaluator
        return run.enter_context(evaluator_for(self.binding, run.settings.workers))

    def conclude(self, least: float) -> float:
        """The lower bound, if the prices of any better design come to `least` or more."""
        is_beyond_all = least > 1.001 * self._dearest
        return self.cost if is_beyond_all or least >= self.cutoff else least + self.floor.offset

    def review(self) -> None:
        """Confirm the best design that a search has offered, and withdraw any that fail."""
        run = self._run
        while run.best_cost < self.cost and not self._confirm(run.best_genome):
            del run.candidates[0]
        if self.binding is run.problem and has_many_cases(run.problem):
            self._confirm(run.best_genome)  # it fails, and shows which cases bind

    def try_out(self, genomes: Ints) -> None:
        """Lower the cost to that of the cheapest of some designs that passes the final check."""
        run = self._run
        genomes = genomes[self.floor.prices_of(genomes) < self.cutoff]
        if len(genomes) > run.evaluations_left:
            raise BudgetSpent
        found = self.evaluator.appraise(genomes, with_margins=True)
        run.spend(len(genomes))
        hopeful = np.flatnonzero(might_pass(self.evaluator, genomes, found.margins))
        for design in hopeful[np.argsort(found.cost[hopeful])]:
            before, cost = self.cost, float(found.cost[design])
            if cost - cost_error(run.problem, cost) >= before * (1 - math.copysign(1e-14, before)):
                return
            if self._confirm(genomes[design]) and self.cost < before:
                run.offer(genomes[design], cost=self.cost)
            elif not run.seconds_left:
                raise BudgetSpent

    def exhaust(self, live: Flags) -> None:
        """Try out every design that takes live options only."""
        live = live[: len(self._run.problem.space.counts)]
        options = np.argsort(~live, axis=1, kind="stable")
        self.try_out(options[np.arange(len(live)), every_genome(live.sum(axis=1))])

    def _confirm(self, genome: Ints) -> bool:
        """Whether a design passes the final check. If it does, it may lower the `cost`."""
        problem = self._run.problem
        design = problem.space.design(genome)
        if genome.tobytes() in self._rejected:
            return False
        verdict = final_check(problem, design, self._run.settings.workers)
        if self.binding is problem and has_many_cases(problem):
            self.binding = only_cases(problem, [problem.cases[0].name, *tightest_cases(verdict)])
        if not verdict.feasible:
            self._rejected.add(genome.tobytes())
            return False
        # The two sums round differently, and a bound must exceed neither.
        rounding = max(design.cost(problem.network) - float(problem.space.cost_of(genome)), 0)
        self.cost = min(self.cost, whole_cost(problem, design, verdict) - rounding)
        return True


def count_designs(live: Flags) -> int:
    return int(math.prod(live.sum(axis=1).tolist()))
