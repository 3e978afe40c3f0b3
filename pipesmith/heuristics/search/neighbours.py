"""Which variables act at the same nodes: all that a move needs to know of what they stand for."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.random_stream import RandomStream, below
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.sparse import Indices, indices, starts_of
from pipesmith.problem import DesignSpace

ALONE = -1


@by_reference
class Neighbours(NamedTuple):
    """By variable, in compressed rows."""

    start: Indices
    variable: Indices


def neighbours_in(space: DesignSpace) -> Neighbours:
    meeting = defaultdict(set)
    for variable, nodes in enumerate(space.nodes_of):
        for node in nodes:
            meeting[node].add(variable)
    rows = [
        sorted({other for node in nodes for other in meeting[node]} - {variable})
        for variable, nodes in enumerate(space.nodes_of)
    ]
    return Neighbours(starts_of(rows), indices([other for row in rows for other in row]))


@subroutine
def any_neighbour(neighbours: Neighbours, variable: int, stream: RandomStream) -> int:
    """`ALONE` if it has none."""
    first, stop = np.int64(neighbours.start[variable]), np.int64(neighbours.start[variable + 1])
    if first == stop:
        return ALONE
    return int(np.int64(neighbours.variable[first + below(stream, int(stop - first))]))
