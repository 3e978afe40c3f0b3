"""The limits that a chain heeds: of each row, those in the few loadings that lately governed it."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.sizing.adjoint.screening import Governing, Screening, in_blocks
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.kernel.lanes import LANES, lane_array
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

_SCREENS_KEPT = 4
"""A limit is dropped once it has been slack, and has not governed, in so many screens."""
_MOST_START_BYTES = 96 * 2**20


@by_reference
class Blocks(NamedTuple):
    """A lane has one loading's limits in one district, so that its price belongs to one place.

    Attributes:
        loadings, start: By block and lane: the loading, and the `warm_start` to solve it from.
            Where there is no room for a start, a block begins as the one before it.
        first: By block: its first limit.
        lane, row, allowance, log_weight, margin: By limit.
    """

    loadings: Ints
    start: Singles
    first: Ints
    lane: Ints
    row: Ints
    allowance: Singles
    log_weight: Floats
    margin: Floats


class WorkingSet:
    def __init__(self, screening: Screening, governing: Governing, remembered: int) -> None:
        """A warm start has `remembered` rows."""
        self._screening, self._remembered = screening, remembered
        self._loading, self._idle = governing.loading, np.zeros_like(governing.loading)
        weights = np.full(len(governing.row), -np.inf)
        self._arrange(governing.row, governing.allowance, weights, governing.margin)

    def revise(self, governing: Governing, tight: float) -> None:
        """Add the limits that govern now. One is slack if its margin is more than `tight`.

        A new limit begins with a part of the weight that its row has in other loadings.
        """
        old, rows = self.blocks, len(self._screening.loadings.rows.kind)
        is_known = np.zeros(rows, dtype=bool)
        governor = np.full(rows, -1)
        governor[governing.row] = governing.loading
        governs = governor[old.row] == self._loading
        is_known[old.row[governs]] = True
        idle = np.where(governs | (old.margin < tight), 0, self._idle + 1)
        kept, new = idle < _SCREENS_KEPT, ~is_known[governing.row]
        if kept.all() and not new.any():
            self._idle = idle
            return
        heaviest = np.full(rows, -np.inf)
        np.maximum.at(heaviest, old.row, old.log_weight)
        self._loading = np.append(self._loading[kept], governing.loading[new])
        self._idle = np.append(idle[kept], np.zeros(new.sum(), dtype=np.int64))
        self._arrange(
            np.append(old.row[kept], governing.row[new]),
            np.append(old.allowance[kept], governing.allowance[new]),
            np.append(old.log_weight[kept], heaviest[governing.row[new]] - 1),
            np.append(old.margin[kept], governing.margin[new]),
        )
        self._take_starts(old)

    def tighten(self, governing: Governing) -> None:
        """Make up for what the limits that seemed to hold lack in an exact solve."""
        blocks, at = self.blocks, governing.row.searchsorted(self.blocks.row)
        is_broken = (governing.loading[at] == self._loading) & (governing.margin[at] < 0)
        blocks.allowance[is_broken] += (governing.margin[at] - blocks.margin)[is_broken]

    def _arrange(self, row: Ints, allowance: Singles, log_weight: Floats, margin: Floats) -> None:
        screening = self._screening
        place = screening.rank[self._loading] * LANES + screening.district[row]
        order = np.argsort(place, kind="stable")
        _, first, lane = np.unique(place[order], return_index=True, return_inverse=True)
        self._loading, self._idle = self._loading[order], self._idle[order]
        loadings = in_blocks(self._loading[first])
        room = max(_MOST_START_BYTES // (4 * LANES * max(self._remembered, 1)), 1)
        self.blocks = Blocks(
            loadings=loadings,
            start=lane_array(min(len(loadings), room), self._remembered),
            first=np.searchsorted(lane, LANES * np.arange(len(loadings) + 1)),
            lane=lane % LANES,
            row=row[order],
            allowance=allowance[order],
            log_weight=log_weight[order],
            margin=margin[order],
        )

    def _take_starts(self, old: Blocks) -> None:
        """Each lane starts as the old one with the most similar loading."""
        rank, new = self._screening.rank, self.blocks
        known = rank[old.loadings[: len(old.start)].ravel()]
        nearest = np.minimum(known.searchsorted(rank[new.loadings]), len(known) - 1)
        for start, lanes in zip(new.start, nearest, strict=False):
            start[:] = old.start[lanes // LANES, :, lanes % LANES].T
