"""A vector for each of thousands of loadings, stored as its differences from a usual one."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import LANES, store
from pipesmith.hydraulics.kernel.sparse import Indices, indices
from pipesmith.problem import Flags, Floats, Ints
from pipesmith.problem.arrays import Singles

_MOST_DIFFERING_SHARE = 1 / 8
_USUAL_TRIED = 4


class Differences(NamedTuple):
    """A loading's vector is row `like[loading]` of `usual`, with other values in some places."""

    usual: Singles
    like: Indices
    span: Indices
    """By loading: where its entries in `place` and `value` begin and end."""
    place: Indices
    value: Singles

    def only(self, wanted: Flags) -> "Differences":
        """Without the other places, in which no loading may differ."""
        return self._replace(
            usual=np.ascontiguousarray(self.usual[:, wanted]),
            place=indices((np.cumsum(wanted) - 1)[self.place]),
        )


class Collector:
    """Takes the vectors one loading after another."""

    def __init__(self) -> None:
        self._usual, self._places, self._values = list[Singles](), list[Ints](), list[Singles]()
        self._rows, self._count = list[tuple[int, int, int]](), 0
        self._usual_of = defaultdict[Hashable, list[int]](list)

    def add(self, vector: Floats | Flags, kind: Hashable = None) -> None:
        """It is compared with the latest usual vectors of its `kind`."""
        values, known = vector.astype(np.float32), self._usual_of[kind]
        compared = [(n, np.flatnonzero(values != self._usual[n])) for n in known[-_USUAL_TRIED:]]
        like, places = min(compared, key=lambda pair: len(pair[1]), default=(None, np.arange(0)))
        if like is None or len(places) > _MOST_DIFFERING_SHARE * len(values):
            like, places = len(self._usual), places[:0]
            self._usual.append(values)
            known.append(like)
        self._places.append(places)
        self._values.append(values[places])
        self._rows.append((like, self._count, self._count + len(places)))
        self._count += len(places)

    def repeat(self, loading: int) -> None:
        """Add the vector of an earlier loading."""
        self._rows.append(self._rows[loading])

    def collected(self) -> Differences:
        rows = indices(self._rows)
        return Differences(
            usual=np.array(self._usual),
            like=rows[:, 0].copy(),
            span=rows[:, 1:].copy(),
            place=indices(np.concatenate(self._places)),
            value=np.concatenate(self._values),
        )


@subroutine
def fill_lanes(vectors: Differences, loadings: Ints, lanes: Singles) -> None:
    """Put the vector of one loading into each lane."""
    common = vectors.like[loadings[0]]
    for place, value in enumerate(vectors.usual[common]):
        store(lanes, place, value)
    for lane in range(LANES):
        loading = loadings[lane]
        if vectors.like[loading] != common:
            for place, value in enumerate(vectors.usual[vectors.like[loading]]):
                lanes[place, lane] = value
        for entry in range(vectors.span[loading, 0], vectors.span[loading, 1]):
            lanes[vectors.place[entry], lane] = vectors.value[entry]
