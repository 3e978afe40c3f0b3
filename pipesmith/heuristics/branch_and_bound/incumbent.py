"""Settles single designs: the kernel rejects the hopeless, and EPANET decides on the rest."""

import math
from functools import cached_property

import numpy as np

from pipesmith.heuristics.search.budget import BudgetSpent
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.enumeration import every_genome, might_pass
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.problem import Flags, Ints, with_cases
from pipesmith.problem.loading import FEW_CASES
from pipesmith.problem.problem import has_many_cases


class Incumbent:
    """Keeps `cutoff`: the cost of the best confirmed design, or else more than any design costs.

    Attributes:
        binding: The problem with the load cases by which the kernel rejects designs.
    """

    def __init__(self, run: Run) -> None:
        self._run, cost = run, run.problem.space.cost
        self._dearest = float(np.where(cost < np.inf, cost, 0).max(axis=1).sum())
        self.cutoff = 1.01 * self._dearest + 1
        self._rejected: set[bytes] = set()
        self.binding = run.problem

    @cached_property
    def evaluator(self) -> Evaluator:
        run = self._run
        if self.binding is run.problem:
            return run.evaluator
        return run.enter_context(evaluator_for(self.binding, run.settings.workers))

    def conclude(self, least: float) -> float:
        """The lower bound, if no design under the cutoff is feasible for less than `least`."""
        bound = min(least, self.cutoff)
        return math.inf if bound > 1.001 * self._dearest else bound

    def review(self) -> None:
        """Confirm the best design that a search has offered, and withdraw any that fail."""
        run = self._run
        while run.best_cost < self.cutoff and not self._confirm(run.best_genome):
            del run.candidates[0]
        if self.binding is run.problem and has_many_cases(run.problem):
            self._confirm(run.best_genome)  # it fails, and shows which cases bind

    def try_out(self, genomes: Ints) -> None:
        """Lower the cutoff to the cheapest of some designs that passes the final check."""
        run, space = self._run, self._run.problem.space
        cost = space.cost_of(genomes)
        genomes = genomes[np.argsort(cost)[: (cost < self.cutoff).sum()]]
        if len(genomes) > run.evaluations_left:
            raise BudgetSpent
        margins = self.evaluator.margins(genomes)
        run.spend(len(genomes))
        for genome in genomes[might_pass(self.evaluator, genomes, margins)]:
            if self._confirm(genome):
                run.offer(genome)
                return
            if not run.seconds_left:
                raise BudgetSpent

    def exhaust(self, live: Flags) -> None:
        """Try out every design that takes live options only."""
        live = live[: len(self._run.problem.space.variables)]
        options = np.argsort(~live, axis=1, kind="stable")
        self.try_out(options[np.arange(len(live)), every_genome(live.sum(axis=1))])

    def _confirm(self, genome: Ints) -> bool:
        """Whether a design passes the final check. If it does, its cost becomes the cutoff."""
        problem = self._run.problem
        design = problem.space.design(genome)
        if genome.tobytes() in self._rejected:
            return False
        verdict = final_check(problem, design, self._run.settings.workers)
        if self.binding is problem and has_many_cases(problem):
            tightest = {each.case for each in verdict.governing[:FEW_CASES]}
            first, *others = problem.cases
            self.binding = with_cases(problem, [first, *(c for c in others if c.name in tightest)])
        if not verdict.feasible:
            self._rejected.add(genome.tobytes())
            return False
        # The two sums round differently, and a bound must exceed neither.
        self.cutoff = min(design.cost(problem.network), float(problem.space.cost_of(genome)))
        return True


def count_designs(live: Flags) -> int:
    return int(math.prod(live.sum(axis=1).tolist()))
