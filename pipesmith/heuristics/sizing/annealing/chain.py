"""One annealing chain: where it stands, what it has learnt, and the best that it has met."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.neighbours import Neighbours
from pipesmith.heuristics.search.random_stream import RandomStream, stream_from
from pipesmith.heuristics.sizing.annealing.proposals import Proposals, empty_proposals
from pipesmith.heuristics.sizing.annealing.responses import Responses, responses_for
from pipesmith.heuristics.systems.decisions import Decisions
from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.kernel.batch import ThreadState
from pipesmith.hydraulics.kernel.lanes import LANES, lane_array
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

COST, ADDED_COST, VIOLATION, BEST_COST, BEST_VIOLATION, STRIDE = range(6)
"""The entries of `Chain.tally`. The stride is the mean number of steps that a round takes."""

_FAR_FROM_ANY_LIMIT = 1e9


@by_reference
class Chain(NamedTuple):
    """From `margin` to `forecast`, arrays have one number for each limit, across blocks of lanes.

    `emphasis` multiplies the ceiling on a limit's weight. Costs count in the `unit` of money. There
    are `decisions` if equipment is chosen.
    """

    state: ThreadState
    neighbours: Neighbours
    decisions: Decisions | None
    stream: RandomStream
    responses: Responses
    proposals: Proposals
    genome: Ints
    warm_start: Singles
    margin: Singles
    weight: Singles
    emphasis: Singles
    forecast: Singles
    best: Ints
    tally: Floats
    unit: float


def new_chain(
    state: ThreadState,
    unit: float,
    neighbours: Neighbours,
    decisions: Decisions | None,
    rng: np.random.Generator,
    chains: int,
) -> Chain:
    """One of `chains`, which share a budget of memory."""
    variables, options = state.prices.shape
    blocks = -(-len(state.margins) // LANES)
    margin, emphasis = lane_array(2, blocks)
    margin[:], emphasis[:] = _FAR_FROM_ANY_LIMIT, 1
    return Chain(
        state=state._replace(prices=state.prices / unit),
        neighbours=neighbours,
        decisions=decisions,
        stream=stream_from(rng),
        responses=responses_for(variables, options, blocks, chains),
        proposals=empty_proposals(variables),
        genome=np.zeros(variables, dtype=np.int64),
        warm_start=np.zeros(state.work.warm_start.shape[:2], dtype=np.float32),
        margin=margin,
        weight=lane_array(blocks),
        emphasis=emphasis,
        forecast=lane_array(blocks),
        best=np.zeros(variables, dtype=np.int64),
        tally=lane_array(dtype=np.float64),
        unit=unit,
    )
