"""Gives proposals the moves for pumps, tanks, valves and schedules."""

import numpy as np

from pipesmith.heuristics.pareto.archive import Genomes
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.systems.decisions import decisions_in
from pipesmith.heuristics.systems.moves import changed_copies
from pipesmith.problem import DesignSpace

_SHARES = (0.4, 0.85)
"""The least and the most of the proposals. The rest still borrow along the front."""


class SystemMoves:
    """The front's own moves step an option by one, which means little in a timetable."""

    def __init__(self, space: DesignSpace, rng: np.random.Generator) -> None:
        self._decisions, self._rng, self._stream = decisions_in(space), rng, stream_from(rng)
        weights = np.log2(space.counts)
        of_equipment = weights[len(space.variables) :].sum()
        self._share = np.clip(of_equipment / weights.sum(), *_SHARES) if of_equipment else 0.0

    def adjust(self, parents: Genomes, children: Genomes) -> None:
        """Make some of the children anew."""
        rows = np.flatnonzero(self._rng.random(len(children)) < self._share)
        chosen = parents[rows].astype(np.int64)
        changed = np.empty_like(chosen)
        changed_copies(self._decisions, self._stream, chosen, changed)
        children[rows] = changed
