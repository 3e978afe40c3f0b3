"""What one step in one variable did to every margin, when it was last measured.

Steps are so nearly additive that sums of responses predict a move at a small part of the cost of
solving it. An *edge* is the step from option `edge` to the next. A variable keeps the responses of
a few edges only, each in the slot that its number picks.
"""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import LANES, lane_array
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

UNKNOWN = -1

_MOST_BYTES = 128 * 2**20
_MOST_EDGES = 16


@by_reference
class Responses(NamedTuple):
    """By slot. A variable has `edge_mask + 1` slots, unless there is no room and some share.

    `added_cost` is the change in what users' rules add to the prices.
    """

    change: Singles
    added_cost: Floats
    holds: Ints
    edge_mask: int


def responses_for(variables: int, options: int, blocks: int, chains: int) -> Responses:
    room = max(_MOST_BYTES // (chains * blocks * LANES * 4), 2 * LANES)
    edges = 2
    while edges < min(options - 1, _MOST_EDGES) and 2 * edges * variables <= room:
        edges *= 2
    slots = min(edges * variables, room)
    return Responses(lane_array(slots, blocks), np.zeros(slots), np.full(slots, UNKNOWN), edges - 1)


@subroutine
def _place(responses: Responses, variable: int, edge: int) -> tuple[int, int]:
    slot = variable * (responses.edge_mask + 1) + (edge & responses.edge_mask)
    if slot >= len(responses.holds):
        slot %= len(responses.holds)
    return slot, variable << 32 | edge


@subroutine
def find(responses: Responses, variable: int, edge: int) -> int:
    """The slot that holds an edge's response, or `UNKNOWN`."""
    slot, tag = _place(responses, variable, edge)
    return slot if responses.holds[slot] == tag else UNKNOWN


@subroutine
def claim(responses: Responses, variable: int, edge: int) -> int:
    """The slot in which to write an edge's response."""
    slot, tag = _place(responses, variable, edge)
    responses.holds[slot] = tag
    return slot
