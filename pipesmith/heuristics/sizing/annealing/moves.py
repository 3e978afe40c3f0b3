"""Random moves: one to three variables, mostly neighbours, mostly in opposite directions."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.neighbours import ALONE, Neighbours, any_neighbour
from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.problem import Flags, Ints

MOST_STEPS = 3

_NEARBY = 0.6
_FURTHER = 0.4
_OPPOSITE = 0.75


@by_reference
class OptionRanges(NamedTuple):
    """The options that each variable may take, and the variables that have more than one.

    Moves step over those between `low` and `high` that are not `offered`.
    """

    low: Ints
    high: Ints
    movable: Ints
    offered: Flags

    @classmethod
    def between(cls, low: Ints, high: Ints, offered: Flags | None = None) -> "OptionRanges":
        if offered is None:
            offered = np.ones((len(low), high.max(initial=0) + 1), dtype=bool)
        low, high = next_offered(low, offered), next_offered(high, offered)
        return cls(low, high, np.flatnonzero(low < high), offered)


def next_offered(genome: Ints, offered: Flags) -> Ints:
    """Each option that is not on offer rises to the next that is, or else falls to the last."""
    wide_enough = offered & (np.arange(offered.shape[1]) >= genome[:, None])
    last = offered.shape[1] - 1 - offered[:, ::-1].argmax(axis=1)
    return np.asarray(np.where(wide_enough.any(axis=1), wide_enough.argmax(axis=1), last))


@inlined
def stepped(ranges: OptionRanges, variable: int, option: int, direction: int) -> int:
    option += direction
    while ranges.low[variable] < option < ranges.high[variable]:
        if ranges.offered[variable, option]:
            break
        option += direction
    return option


@subroutine
def any_variable(ranges: OptionRanges, stream: RandomStream) -> int:
    return int(ranges.movable[below(stream, len(ranges.movable))])


@subroutine
def any_direction(ranges: OptionRanges, variable: int, option: int, stream: RandomStream) -> int:
    """1 or -1, whichever stays in range."""
    if option <= ranges.low[variable]:
        return 1
    return -1 if option >= ranges.high[variable] or uniform(stream) < 0.5 else 1


@subroutine
def partner_of(
    variable: int,
    direction: int,
    neighbours: Neighbours,
    ranges: OptionRanges,
    stream: RandomStream,
) -> tuple[int, int]:
    """A variable and a direction that may make up for a step."""
    if uniform(stream) < _OPPOSITE:
        direction = -direction
    if uniform(stream) >= _NEARBY:
        return any_variable(ranges, stream), direction
    while True:
        variable = any_neighbour(neighbours, variable, stream)
        if variable == ALONE:
            return any_variable(ranges, stream), direction
        if uniform(stream) >= _FURTHER:
            return variable, direction
