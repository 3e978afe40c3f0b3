"""Gives proposals the moves for pumps, tanks, valves and schedules."""

import numpy as np

from pipesmith.heuristics.pareto.archive import Genomes
from pipesmith.heuristics.systems.moves import moves_of
from pipesmith.problem import Problem

_SHARES = (0.4, 0.85)
"""The least and the most of the proposals. The rest still borrow along the front."""


class SystemMoves:
    """The front's own moves step an option by one, which means little in a timetable."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        space, self._rng, self._changed = problem.space, rng, moves_of(problem, rng)
        weights = np.log2(space.counts)
        of_equipment = weights[len(space.variables) :].sum()
        self._share = np.clip(of_equipment / weights.sum(), *_SHARES) if of_equipment else 0.0

    def adjust(self, parents: Genomes, children: Genomes) -> None:
        """Make some of the children anew."""
        rows = np.flatnonzero(self._rng.random(len(children)) < self._share)
        children[rows] = self._changed(parents[rows].astype(np.int64))
