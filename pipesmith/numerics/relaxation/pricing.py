"""The cheapest state of each conduit, once the equations that join conduits are given prices.

A *state* is an option, the heads at the two ends, and a flow that the option carries between
them. Its price is b · flow, plus a · head + c · flow · head at each of its two ends.
"""

import numpy as np

from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.numerics.relaxation.box import (
    HIGH,
    LOW,
    Box,
    Conduits,
    cell_of,
    crossing,
    flow_range,
    loss_range,
)
from pipesmith.problem import Flags, Floats, Ints

START_HEAD, END_HEAD, FLOW = range(3)
"""The columns of a state."""


def cheapest_states(conduits: Conduits, box: Box, prices: Floats) -> tuple[Floats, Floats]:
    """By conduit and option, a price that no state undercuts, and a state that comes close to it.

    Args:
        prices: By conduit: a at its start and its end, then b, then c at its start and its end.
    """
    return _scan_all(conduits, box, prices, np.full(conduits.curve.shape, -np.inf))[:2]


def ranges_under(conduits: Conduits, box: Box, prices: Floats, ceiling: Floats) -> Floats:
    """The ranges of loss and of flow, by end and conduit, of the states priced under a ceiling.

    Args:
        ceiling: By conduit and option.
    """
    return _scan_all(conduits, box, prices, ceiling)[2].T.reshape(2, 2, -1)


@compiled
def _scan_all(
    conduits: Conduits, box: Box, prices: Floats, ceiling: Floats
) -> tuple[Floats, Floats, Floats]:
    count, width = conduits.curve.shape
    least = np.full((count, width), np.inf)
    states = np.zeros((count, width, 3))
    kept = np.full((count, 4), np.inf)
    kept[:, 1::2] = -np.inf
    for conduit in range(count):
        for option in range(width):
            least[conduit, option] = _scan(
                conduits,
                box,
                conduit,
                option,
                prices[conduit],
                ceiling[conduit, option],
                states[conduit, option],
                kept[conduit],
            )
    return least, states, kept


@subroutine
def _scan(
    conduits: Conduits,
    box: Box,
    conduit: int,
    option: int,
    price: Floats,
    ceiling: float,
    state: Floats,
    kept: Floats,
) -> float:
    """Walk through an option's head losses, stopping wherever something bends.

    At one loss, the price is linear in head and in flow, so it is least at the ends of their
    ranges. Between two stops those ends move in straight lines, and the price is a parabola that
    sags below its chord by at most |c| · Δflow · Δloss / 4.
    """
    loss, last = loss_range(conduits, box, conduit, option)
    if loss > last:
        return np.inf
    curve, length = conduits.curve[conduit, option], conduits.length[conduit]
    gradient = conduits.curves.gradient
    least_flow, most_flow = conduits.curves.least_flow[curve], conduits.curves.most_flow[curve]
    start_low, start_high = box.head[conduits.start[conduit]]
    end_low, end_high = box.head[conduits.end[conduit]]
    flow_low, flow_high = box.flow[conduit]
    corners = (
        start_low - end_low,
        start_high - end_high,
        length * crossing(least_flow, gradient, flow_low),
        length * crossing(most_flow, gradient, flow_high),
    )
    a_start, a_end, b, c_start, c_end = price
    sag = max(abs(c_start), abs(c_end)) / 4

    cell = cell_of(gradient, loss / length)
    floor = best = price_before = np.inf
    loss_before, low_before, high_before = loss, flow_high, flow_high
    while True:
        along = (loss / length - gradient[cell]) / (gradient[cell + 1] - gradient[cell])
        low = least_flow[cell] + along * (least_flow[cell + 1] - least_flow[cell])
        high = most_flow[cell] + along * (most_flow[cell + 1] - most_flow[cell])
        low, high = min(max(low, flow_low), flow_high), min(max(high, flow_low), flow_high)
        price_here = np.inf
        for head in (max(start_low, end_low + loss), min(start_high, end_high + loss)):
            per_flow = b + c_start * head + c_end * (head - loss)
            flow = low if per_flow > 0 else high
            total = a_start * head + a_end * (head - loss) + per_flow * flow
            price_here = min(price_here, total)
            if total < best:
                best = total
                state[START_HEAD], state[END_HEAD], state[FLOW] = head, head - loss, flow

        rise = max(low - low_before, high - high_before)
        between = min(price_before, price_here) - sag * rise * (loss - loss_before)
        floor = min(floor, between)
        if between <= ceiling:
            kept[0], kept[1] = min(kept[0], loss_before), max(kept[1], loss)
            kept[2], kept[3] = min(kept[2], low_before, low), max(kept[3], high)
        if loss >= last:
            return floor

        loss_before, price_before, low_before, high_before = loss, price_here, low, high
        while gradient[cell + 1] * length <= loss:
            cell += 1
        loss = min(gradient[cell + 1] * length, last)
        for corner in corners:
            if loss_before < corner < loss:
                loss = corner


@compiled
def move_inside(conduits: Conduits, box: Box, owner: Ints, options: Ints, states: Floats) -> Flags:
    """Move each state to a near one in the box. Return, for each, whether its option has any."""
    moved = np.ones(len(owner), dtype=np.bool_)
    for index in range(len(owner)):
        conduit, option, state = owner[index], options[index], states[index]
        low, high = loss_range(conduits, box, conduit, option)
        if low > high:
            moved[index] = False
            continue
        start, end = box.head[conduits.start[conduit]], box.head[conduits.end[conduit]]
        loss = min(max(state[START_HEAD] - state[END_HEAD], low), high)
        head = max(state[START_HEAD], start[LOW], end[LOW] + loss)
        head = min(head, start[HIGH], end[HIGH] + loss)
        least, most = flow_range(conduits, conduit, option, loss)
        state[START_HEAD], state[END_HEAD] = head, head - loss
        least, most = max(least, box.flow[conduit, LOW]), min(most, box.flow[conduit, HIGH])
        state[FLOW] = min(max(state[FLOW], least), most)
    return moved
