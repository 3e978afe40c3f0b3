"""One search for a front in progress."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.pareto.archive import Archive
from pipesmith.heuristics.pareto.objective import GivenObjective, objective_for
from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.evaluator import UNSOLVED, States
from pipesmith.problem import Floats, Ints, Problem


class Assessment(NamedTuple):
    """A batch of designs. `value` is the objective's, and `violation` leaves the layout out."""

    cost: Floats
    value: Floats
    violation: Floats
    states: States


class FrontRun(Run):
    """A run that also keeps, in `archive`, the front of all the feasible designs it has seen."""

    def __init__(self, *of_a_run: Any, objective: GivenObjective) -> None:
        super().__init__(*of_a_run)
        problem = self.problem
        self.objective = objective_for(problem, objective)
        self.archive = Archive.empty(len(problem.space.counts))
        self._layout = None if problem.layout is None else LayoutSpace.of(problem)

    @property
    def evaluated(self) -> Problem:
        return self.objective.problem

    def assess(self, genomes: Ints) -> Assessment:
        """As `evaluate`, and archive whatever extends the front."""
        with self.affording(genomes) as affordable:
            found = self.evaluator.appraise(affordable, with_states=True)
            cost, violation = found.cost, found.violation
            value = self.objective.values(found, affordable)
            self.spend(len(affordable))
            total = violation
            if self._layout is not None:  # a broken layout is as bad as a failed solve
                total = violation - UNSOLVED * self._layout.faults(affordable)
            self.offer_best(affordable, cost, total)
            self.keep([Archive.of(cost, value, affordable, (total == 0) & ~np.isnan(value))])
        return Assessment(cost, value, violation, found.states)

    def _fall_back(self, reason: str) -> None:
        super()._fall_back(reason)
        self.archive = Archive.empty(len(self.problem.space.counts))

    def keep(self, finds: Iterable[Archive]) -> None:
        """Archive feasible designs that were scored outside `assess`."""
        self.archive = self.archive.merged(finds)
        if len(self.archive.cost) and self.archive.cost[0] < self.best_cost:
            self.offer(self.archive.genomes[0].astype(np.int64), cost=float(self.archive.cost[0]))
