"""The work of one core: a batch of chains, or of local moves, against a frozen archive."""

import numpy as np

from pipesmith.heuristics.pareto.aims import chains_along, spread
from pipesmith.heuristics.pareto.archive import Archive, Genomes
from pipesmith.heuristics.pareto.chains import accept
from pipesmith.heuristics.pareto.curve import distance_along
from pipesmith.heuristics.pareto.layouts import LayoutRepair
from pipesmith.heuristics.pareto.moves import MoveTables, propose
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.heuristics.pareto.scoring import ScoredGenomes, Scorer
from pipesmith.heuristics.pareto.systems import SystemMoves
from pipesmith.heuristics.search.driver import Span
from pipesmith.heuristics.search.neighbours import Neighbours
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.hydraulics.compiled import compiled
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.problem import Floats, Ints

_ANNEALING_SHARE = 0.75
_STEPS_A_PARENT = 16
_NOISE = 5e-7
"""Single precision may find one design better than itself by this share."""


class FrontWorker:
    """Solves `rows` designs a step. It only reads the run, and returns what it finds."""

    def __init__(self, run: FrontRun, score: Scorer, neighbours: Neighbours, rows: int) -> None:
        space = run.problem.space
        self._run, self._score, self._rows = run, score, rows
        self._rng = run.rng.spawn(1)[0]
        self._tables = MoveTables(neighbours, space.largest, stream_from(self._rng))
        self._trial = ScoredGenomes.empty(rows, len(space.counts))
        self._repair = run.problem.layout and LayoutRepair(run.problem, self._rng)
        self._systems = SystemMoves(run.problem, self._rng) if space.equipment else None
        self._finds: list[Archive] = []

    def restart(self, steps: int) -> None:
        """Start new chains from all along the front, for a cycle of so many steps."""
        steps = int(steps * _ANNEALING_SHARE)
        self._chains = chains_along(
            self._run.archive, self._tables.largest, self._rows, steps, self._rng
        )

    def advance(self, span: Span, steps: int) -> list[Archive]:
        if (progress := span[0]) < _ANNEALING_SHARE - 1e-9:
            return self._anneal(steps, progress / _ANNEALING_SHARE)
        return self._fill(steps)

    def _anneal(self, steps: int, elapsed: float) -> list[Archive]:
        chains, self._finds = self._chains, []
        places = np.searchsorted(self._run.archive.cost, chains.cost)
        places[chains.is_alone] = -1
        for _ in range(steps):
            self._try(chains.genomes, places)
            accept(chains, self._trial, elapsed, self._tables.stream)
        return self._finds

    def _fill(self, steps: int) -> list[Archive]:
        """Pareto local search: try the neighbours of the archive's own designs."""
        archive, self._finds = self._run.archive, []
        along = distance_along(archive.cost, archive.value)
        for step in range(steps):
            if step % _STEPS_A_PARENT == 0:
                places = spread(along, self._rows, self._rng)
                parents = archive.genomes[places]
            self._try(parents, places)
        return self._finds

    def _try(self, parents: Genomes, places: Ints) -> None:
        trial, archive = self._trial, self._run.archive
        propose(self._tables, parents, archive.genomes, places, trial.genomes)
        if self._systems:
            self._systems.adjust(parents, trial.genomes)
        valid = self._repair.adjust(parents, trial.genomes) if self._repair else None
        self._score(trial)
        if valid is not None:
            trial.violation[~valid] = -UNSOLVED
        if len(new := _extending(archive.cost, archive.value, trial)):
            self._finds.append(Archive.of(trial.cost, trial.value, trial.genomes, new))


@compiled
def _extending(costs: Floats, values: Floats, trial: ScoredGenomes) -> Ints:
    """The rows that are feasible, and better than all on a front that cost no more."""
    rows, count = np.empty(len(trial.cost), dtype=np.int64), 0
    for row, value in enumerate(trial.value):
        if trial.violation[row] == 0:
            as_cheap = np.searchsorted(costs, trial.cost[row] + 1e-6)
            if value - _NOISE * abs(value) > (values[as_cheap - 1] if as_cheap else -np.inf):
                rows[count], count = row, count + 1
    return rows[:count]
