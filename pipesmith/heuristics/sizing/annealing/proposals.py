"""The designs that one round solves, as edits to the chain's design.

The first lanes hold a *walk*: each is the one before it and one more step. The rest are *probes*,
each a move away from the chain's design.
"""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import LANES, lane_array
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

MOST_EDITS = 48
"""In one lane."""
VARIABLE, OLD, NEW, FIRST_LANE, STOP_LANE = range(5)
"""The columns of `Proposals.edits`."""


@by_reference
class Proposals(NamedTuple):
    """
    Attributes:
        cost, added_cost, energy: By lane. Users' rules add to the `cost` of the options.
        expected: By lane of the walk: the energy forecast, or -inf in the middle of a move.
        unknown: Rows of a variable and a direction whose response the walk lacked.
        move: Rows of a variable, a direction and a slot: the move that is being considered.
        genome: One that is being considered.
    """

    edits: Ints
    cost: Floats
    added_cost: Floats
    energy: Floats
    expected: Floats
    unknown: Ints
    move: Ints
    genome: Ints
    lane_numbers: Singles


def empty_proposals(variables: int) -> Proposals:
    numbers = lane_array()
    numbers[:] = np.arange(LANES)
    return Proposals(
        edits=np.zeros((LANES * MOST_EDITS, 5), dtype=np.int64),
        cost=lane_array(dtype=np.float64),
        added_cost=lane_array(dtype=np.float64),
        energy=lane_array(dtype=np.float64),
        expected=lane_array(dtype=np.float64),
        unknown=np.zeros((LANES, 2), dtype=np.int64),
        move=np.zeros((LANES, 3), dtype=np.int64),
        genome=np.zeros(variables, dtype=np.int64),
        lane_numbers=numbers,
    )


@subroutine
def write_edit(edit: Ints, genome: Ints, variable: int, option: int, lane: int) -> None:
    """Note an edit that begins and ends in one lane, and make it in `genome`."""
    edit[VARIABLE], edit[OLD], edit[NEW] = variable, genome[variable], option
    edit[FIRST_LANE], edit[STOP_LANE] = lane, lane + 1
    genome[variable] = option


@subroutine
def take_back(edits: Ints, genome: Ints) -> None:
    for number in range(len(edits) - 1, -1, -1):
        genome[edits[number, VARIABLE]] = edits[number, OLD]


@subroutine
def carry_out(edits: Ints, lane: int, genome: Ints) -> None:
    """Turn the chain's design into that of a lane."""
    for edit in edits:
        if edit[FIRST_LANE] <= lane < edit[STOP_LANE]:
            genome[edit[VARIABLE]] = edit[NEW]
