"""A box of heads, flows and options, and how the equations of a network shrink it."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.numerics.relaxation.curves import Curves
from pipesmith.problem import Flags, Floats, Ints

LOW, HIGH = 0, 1
_ROUNDING = 1e-12
"""Derived ends are moved outwards by this share of the terms that they were summed from."""
_SWEEPS = 30
_WORTHWHILE = 0.02
"""Sweeps go on while some range loses this share of its width."""


class Conduits(NamedTuple):
    """The network, once for each loading, side by side. Each pipe with its twin is one conduit.

    Attributes:
        start, end, length: By conduit.
        variable: By conduit: its variable. Pipes that are kept have variables of their own, with
            one option, after the variables.
        curve, allowed_loss: By conduit and option: its row of `curves`, and the range of the size
            of its head loss.
        demand: By node; NaN at a source, unless it is the only one.
        cost: By variable and option.
    """

    start: Ints
    end: Ints
    length: Floats
    variable: Ints
    curve: Ints
    allowed_loss: Floats
    demand: Floats
    cost: Floats
    curves: Curves


class Box(NamedTuple):
    """Ranges of head by node and of flow and head loss by conduit; live options by variable."""

    head: Floats
    flow: Floats
    loss: Floats
    live: Flags

    def copy(self) -> "Box":
        return Box(self.head.copy(), self.flow.copy(), self.loss.copy(), self.live.copy())


@compiled
def tighten(conduits: Conduits, box: Box) -> bool:
    """Shrink a box in place, losing no steady state in it. Return whether any may be left."""
    count = len(conduits.start)
    inflow = np.empty((len(conduits.demand), 2))
    for sweep in range(_SWEEPS):
        shrinkage = 0.0
        for step in range(count):
            conduit = count - 1 - step if sweep % 2 else step
            shrinkage = max(shrinkage, _apply_head_loss(conduits, box, conduit))
        if shrinkage < np.inf:
            shrinkage = max(shrinkage, _apply_continuity(conduits, box, inflow))
        if shrinkage == np.inf or shrinkage < _WORTHWHILE:
            break
    return shrinkage < np.inf


@subroutine
def _apply_head_loss(conduits: Conduits, box: Box, conduit: int) -> float:
    """loss = head[start] - head[end], on the curve of a live option."""
    least_loss, most_loss, least_flow, most_flow = np.inf, -np.inf, np.inf, -np.inf
    live = box.live[conduits.variable[conduit]]
    for option in range(len(live)):
        low, high = loss_range(conduits, box, conduit, option)
        if low > high:
            live[option] = False
            continue
        least_loss, most_loss = min(least_loss, low), max(most_loss, high)
        least_flow = min(least_flow, flow_range(conduits, conduit, option, low)[LOW])
        most_flow = max(most_flow, flow_range(conduits, conduit, option, high)[HIGH])
    start, end = box.head[conduits.start[conduit]], box.head[conduits.end[conduit]]
    return max(
        _narrow(box.loss[conduit], least_loss, most_loss),
        _narrow(box.flow[conduit], least_flow, most_flow),
        _narrow(start, end[LOW] + least_loss, end[HIGH] + most_loss),
        _narrow(end, start[LOW] - most_loss, start[HIGH] - least_loss),
    )


@subroutine
def _apply_continuity(conduits: Conduits, box: Box, inflow: Floats) -> float:
    """Σ flow in - Σ flow out = demand. `inflow` is room for the range of each node's surplus."""
    for node in range(len(inflow)):
        inflow[node, LOW] = inflow[node, HIGH] = -conduits.demand[node]
    for conduit in range(len(conduits.start)):
        _add_flow(conduits, box, conduit, inflow, 1.0)
    shrinkage, count = 0.0, len(conduits.start)
    for step in range(2 * count):
        conduit = min(step, 2 * count - 1 - step)
        start, end = inflow[conduits.start[conduit]], inflow[conduits.end[conduit]]
        _add_flow(conduits, box, conduit, inflow, -1.0)
        if not np.isnan(start[LOW]):
            shrinkage = max(shrinkage, _narrow(box.flow[conduit], start[LOW], start[HIGH]))
        if not np.isnan(end[LOW]):
            shrinkage = max(shrinkage, _narrow(box.flow[conduit], -end[HIGH], -end[LOW]))
        _add_flow(conduits, box, conduit, inflow, 1.0)
    return shrinkage


@subroutine
def _add_flow(conduits: Conduits, box: Box, conduit: int, inflow: Floats, times: float) -> None:
    for side in (LOW, HIGH):
        inflow[conduits.end[conduit], side] += times * box.flow[conduit, side]
        inflow[conduits.start[conduit], 1 - side] -= times * box.flow[conduit, side]


@subroutine
def _narrow(span: Floats, low: float, high: float) -> float:
    """Intersect a range with another. Return the share that it lost: infinite if none is left."""
    if low == np.inf:
        return np.inf
    rounding = _ROUNDING * (100 + abs(low) + abs(high))
    low, high = max(span[LOW], low - rounding), min(span[HIGH], high + rounding)
    if low > high:
        return np.inf
    lost = 1 - (high - low + 1e-7) / (span[HIGH] - span[LOW] + 1e-7)
    span[LOW], span[HIGH] = low, high
    return float(lost)


@subroutine
def loss_range(conduits: Conduits, box: Box, conduit: int, option: int) -> tuple[float, float]:
    """The head losses that an option can have in a box. If there are none, low exceeds high."""
    if not box.live[conduits.variable[conduit], option]:
        return np.inf, -np.inf
    curves, curve = conduits.curves, conduits.curve[conduit, option]
    start, end = box.head[conduits.start[conduit]], box.head[conduits.end[conduit]]
    length, allowed = conduits.length[conduit], conduits.allowed_loss[conduit, option]
    low = length * crossing(curves.most_flow[curve], curves.gradient, box.flow[conduit, LOW])
    high = length * crossing(curves.least_flow[curve], curves.gradient, box.flow[conduit, HIGH])
    low = max(low, box.loss[conduit, LOW], start[LOW] - end[HIGH], -allowed[HIGH])
    high = min(high, box.loss[conduit, HIGH], start[HIGH] - end[LOW], allowed[HIGH])
    if low > -allowed[LOW]:
        low = max(low, allowed[LOW])
    if high < allowed[LOW]:
        high = min(high, -allowed[LOW])
    return low, high


@subroutine
def flow_range(conduits: Conduits, conduit: int, option: int, loss: float) -> tuple[float, float]:
    """The flows that an option can have at a head loss."""
    curves, curve = conduits.curves, conduits.curve[conduit, option]
    gradient = loss / conduits.length[conduit]
    return (
        crossing(curves.gradient, curves.least_flow[curve], gradient),
        crossing(curves.gradient, curves.most_flow[curve], gradient),
    )


@subroutine
def crossing(xs: Floats, ys: Floats, x: float) -> float:
    """The y at which a rising polyline reaches x; its nearer end if it does not."""
    cell = cell_of(xs, x)
    if not xs[0] < x < xs[-1]:
        return float(ys[0] if x <= xs[0] else ys[-1])
    return float(ys[cell] + (ys[cell + 1] - ys[cell]) * (x - xs[cell]) / (xs[cell + 1] - xs[cell]))


@subroutine
def cell_of(xs: Floats, x: float) -> int:
    """The last cell of a rising grid that starts at or before x, or else the first."""
    low, high = 0, len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] <= x:
            low = middle
        else:
            high = middle
    return low
