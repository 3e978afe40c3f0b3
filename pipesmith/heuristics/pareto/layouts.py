"""Keeps proposals within a problem's layout."""

import numpy as np

from pipesmith.heuristics.layout.moves import propose
from pipesmith.heuristics.layout.repair import repair_all
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.pareto.archive import Genomes
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.problem import Flags, Problem

_REROUTED = 0.2


class LayoutRepair:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._layout, self._rng = LayoutSpace.of(problem), rng
        self._sizing = SizeTable.of(problem, self._layout)
        self._stream = stream_from(rng)

    def adjust(self, parents: Genomes, children: Genomes) -> Flags:
        """Mend the children, give some a layout's own moves instead, and say which are valid."""
        rerouted = self._rng.random(len(children)) < _REROUTED
        genomes = np.where(rerouted[:, None], parents, children).astype(np.int64)
        valid = repair_all(self._layout, genomes, self._stream)
        rerouted &= valid
        allowance = np.full(rerouted.sum(), np.inf)
        genomes[rerouted] = propose(
            self._layout, self._sizing, genomes[rerouted], allowance, self._stream
        )
        children[:] = genomes
        return valid
