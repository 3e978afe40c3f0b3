"""A box of heads, flows and options, and how the equations of a network shrink it."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.compiled import compiled, inlined
from pipesmith.numerics.relaxation.conduits import HIGH, LOW, NOSE, TAIL, Conduits
from pipesmith.numerics.relaxation.curves import GRADIENT, LEAST_FLOW, MOST_FLOW, crossing
from pipesmith.problem import Flags, Floats

Span = tuple[float, float]

_ROUNDING = 1e-12
"""Derived ends are moved outwards by this share of the terms that they were summed from."""
_SWEEPS = 30
_WORTHWHILE = 0.02
"""Sweeps go on while some range loses this share of its width."""


class Box(NamedTuple):
    """Ranges of head by node, of flow by conduit and of loss by mode; live options by variable.

    A mode that is ruled out has a range that ends before it begins.
    """

    head: Floats
    flow: Floats
    loss: Floats
    live: Flags

    def copy(self) -> "Box":
        return Box(self.head.copy(), self.flow.copy(), self.loss.copy(), self.live.copy())


class Window(NamedTuple):
    """What a box leaves of a mode: ranges along its way."""

    loss: Span
    size: Span
    tail: Span
    nose: Span


@inlined
def is_left(conduits: Conduits, box: Box, mode: int) -> bool:
    variable = conduits.variable[conduits.modes.conduit[mode]]
    is_live = box.live[variable, conduits.modes.option[mode]]
    return bool(is_live and box.loss[mode, LOW] <= box.loss[mode, HIGH])


@inlined
def window_of(conduits: Conduits, box: Box, mode: int) -> Window:
    """If nothing is left, its `loss` ends before it begins."""
    modes, conduit = conduits.modes, conduits.modes.conduit[mode]
    first, last = conduits.start[conduit], conduits.end[conduit]
    flow = box.flow[conduit, LOW], box.flow[conduit, HIGH]
    if modes.way[mode] < 0:
        first, last, flow = last, first, (-flow[HIGH], -flow[LOW])
    size = max(flow[LOW], modes.size[mode, LOW]), min(flow[HIGH], modes.size[mode, HIGH])
    tail = (
        max(box.head[first, LOW], modes.head[mode, TAIL, LOW]),
        min(box.head[first, HIGH], modes.head[mode, TAIL, HIGH]),
    )
    nose = (
        max(box.head[last, LOW], modes.head[mode, NOSE, LOW]),
        min(box.head[last, HIGH], modes.head[mode, NOSE, HIGH]),
    )
    is_empty = size[LOW] > size[HIGH] or tail[LOW] > tail[HIGH] or nose[LOW] > nose[HIGH]
    if is_empty or not is_left(conduits, box, mode):
        return Window((np.inf, -np.inf), size, tail, nose)
    curves, curve, length = conduits.curves, modes.curve[mode], conduits.length[conduit]
    low = length * crossing(curves, curve, MOST_FLOW, size[LOW], GRADIENT)
    high = length * crossing(curves, curve, LEAST_FLOW, size[HIGH], GRADIENT)
    low = max(low, box.loss[mode, LOW], tail[LOW] - nose[HIGH])
    high = min(high, box.loss[mode, HIGH], tail[HIGH] - nose[LOW])
    return Window((low, high), size, tail, nose)


@inlined
def size_at(conduits: Conduits, mode: int, size: Span, line: int, loss: float) -> float:
    """The least or the most that a mode carries at a loss, within a range."""
    gradient = loss / conduits.length[conduits.modes.conduit[mode]]
    flow = crossing(conduits.curves, conduits.modes.curve[mode], GRADIENT, gradient, line)
    return min(max(flow, size[LOW]), size[HIGH])


@compiled
def tighten(conduits: Conduits, box: Box) -> bool:
    """Shrink a box in place, losing no steady state in it. Return whether any may be left."""
    count = len(conduits.start)
    inflow, is_possible = np.empty((len(conduits.demand), 2)), np.empty(box.live.shape[1], np.bool_)
    for sweep in range(_SWEEPS):
        shrinkage = 0.0
        for step in range(count):
            conduit = count - 1 - step if sweep % 2 else step
            shrinkage = max(shrinkage, _apply_head_loss(conduits, box, conduit, is_possible))
        if shrinkage < np.inf:
            shrinkage = max(shrinkage, _apply_continuity(conduits, box, inflow))
        if shrinkage == np.inf or shrinkage < _WORTHWHILE:
            break
    return shrinkage < np.inf


@inlined
def _apply_head_loss(conduits: Conduits, box: Box, conduit: int, is_possible: Flags) -> float:
    """loss = head[tail] - head[nose], on some mode's curve. `is_possible` is room by option."""
    flows = starts = ends = np.inf, -np.inf
    is_possible[:] = False
    for mode in range(conduits.first_mode[conduit], conduits.first_mode[conduit + 1]):
        if not is_left(conduits, box, mode):
            continue
        (low, high), size, tail, nose = window_of(conduits, box, mode)
        if low > high:
            box.loss[mode, LOW] = np.inf
            continue
        _narrow(box.loss, mode, (low, high))
        is_possible[conduits.modes.option[mode]] = True
        least = size_at(conduits, mode, size, LEAST_FLOW, low)
        most = size_at(conduits, mode, size, MOST_FLOW, high)
        tails = max(tail[LOW], nose[LOW] + low), min(tail[HIGH], nose[HIGH] + high)
        noses = max(nose[LOW], tail[LOW] - high), min(nose[HIGH], tail[HIGH] - low)
        is_forward = conduits.modes.way[mode] > 0
        flows = _joined(flows, (least, most) if is_forward else (-most, -least))
        starts = _joined(starts, tails if is_forward else noses)
        ends = _joined(ends, noses if is_forward else tails)
    for option in range(len(is_possible)):
        box.live[conduits.variable[conduit], option] &= is_possible[option]
    return max(
        _narrow(box.flow, conduit, flows),
        _narrow(box.head, conduits.start[conduit], starts),
        _narrow(box.head, conduits.end[conduit], ends),
    )


@inlined
def _apply_continuity(conduits: Conduits, box: Box, inflow: Floats) -> float:
    """Σ flow in - Σ flow out = demand. `inflow` is room for the range of each node's surplus."""
    for node in range(len(inflow)):
        inflow[node, LOW] = inflow[node, HIGH] = -conduits.demand[node]
    for conduit in range(len(conduits.start)):
        _add_flow(conduits, box, conduit, inflow, 1.0)
    shrinkage, count = 0.0, len(conduits.start)
    for step in range(2 * count):
        conduit = min(step, 2 * count - 1 - step)
        start, end = conduits.start[conduit], conduits.end[conduit]
        _add_flow(conduits, box, conduit, inflow, -1.0)
        if not np.isnan(inflow[start, LOW]):
            surplus = inflow[start, LOW], inflow[start, HIGH]
            shrinkage = max(shrinkage, _narrow(box.flow, conduit, surplus))
        if not np.isnan(inflow[end, LOW]):
            lack = -inflow[end, HIGH], -inflow[end, LOW]
            shrinkage = max(shrinkage, _narrow(box.flow, conduit, lack))
        _add_flow(conduits, box, conduit, inflow, 1.0)
    return shrinkage


@inlined
def _add_flow(conduits: Conduits, box: Box, conduit: int, inflow: Floats, times: float) -> None:
    for side in range(2):
        inflow[conduits.end[conduit], side] += times * box.flow[conduit, side]
        inflow[conduits.start[conduit], 1 - side] -= times * box.flow[conduit, side]


@inlined
def _joined(one: Span, other: Span) -> Span:
    return min(one[LOW], other[LOW]), max(one[HIGH], other[HIGH])


@inlined
def _narrow(ranges: Floats, row: int, span: Span) -> float:
    """Intersect a range with another. Return the share that it lost: infinite if none is left."""
    low, high = span
    if low == np.inf:
        return np.inf
    rounding = _ROUNDING * (100 + abs(low) + abs(high))
    low, high = max(ranges[row, LOW], low - rounding), min(ranges[row, HIGH], high + rounding)
    if low > high:
        return np.inf
    lost = 1 - (high - low + 1e-7) / (ranges[row, HIGH] - ranges[row, LOW] + 1e-7)
    ranges[row, LOW], ranges[row, HIGH] = low, high
    return float(lost)
