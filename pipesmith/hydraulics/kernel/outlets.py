"""The tangents to the laws of emitters, leaks and pressure-driven demands."""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.devices import LEAST_GRADIENT, TRICKLE, held_loss, misfit
from pipesmith.hydraulics.kernel.equipment import NONE, Row, Table
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    all_lanes,
    any_lane,
    exp2,
    load,
    log2,
    singles,
    store,
    where,
)
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT
from pipesmith.problem.arrays import Flags, Singles

_BARRIER = 10 * CLOSED_GRADIENT
"""EPANET's gradient beyond the bounds of an outlet's flow."""
_USUAL_PRESSURE = 30.0
_DRIP = 1e-12
_LEAST_PRESSURE, _FIRST_PRESSURE = 1e-6, 1.0
"""Near no pressure a root's tangent is flat, and an outlet would swallow any flow."""


@subroutine
def guess_pressures(outlets: Table, loss: Singles) -> None:
    """An outlet's loss is the head at its junction, which tells a dry one from one yet to flow."""
    for outlet in outlets:
        store(loss, outlet.link, outlet.threshold + 2 * (outlet.full_at or _USUAL_PRESSURE / 2))


@subroutine
def linearise_outlets(
    outlets: Table,
    demand: Singles,
    closed: Flags,
    resistance: Singles,
    supplied: Singles,
    flow: Singles,
    loss: Singles,
    gradient: Singles,
) -> Lanes:
    """As `linearise_devices`. An outlet is held at no flow, or at its whole demand, while both its
    flow and its pressure are past that bound."""
    error = singles(0)
    for outlet in outlets:
        link, is_demand = outlet.link, outlet.full_at > 0
        q, old = load(flow, link), load(loss, link)
        full = max(demand[outlet.node], 0) * is_demand * load(supplied, outlet.node)
        pressure, drawn = old - outlet.threshold, q + full
        held = (load(supplied, outlet.node) == 0) | all_lanes(closed[link])
        if outlet.pipe != NONE:  # a pipe that is not built does not leak
            held |= load(resistance, outlet.pipe) == 0
        if is_demand:
            held |= (full == 0) | ((q >= 0) & (pressure >= outlet.full_at))
        new, slope = outlet.threshold + outlet.full_at + _BARRIER * q, singles(_BARRIER)
        if any_lane(~held):
            free, tangent = _law(outlet, full, drawn, pressure)
            if not outlet.two_way:
                dry = (drawn <= TRICKLE + 1e-6 * full) & (pressure <= 0)
                free = where(dry, held_loss(old, q, -full, outlet.threshold, _BARRIER), free)
                tangent = where(dry, _BARRIER, tangent)
            new, slope = where(held, new, free), where(held, slope, tangent)
        error = max(misfit(new, old, abs(pressure) + abs(outlet.threshold)), error)
        store(loss, link, new)
        store(gradient, link, slope)
    return error


@subroutine
def _law(outlet: Row, full: Lanes, drawn: Lanes, pressure: Lanes) -> tuple[Lanes, Lanes]:
    """The tangent at the flow or, where that is none, at the flow that the pressure would give."""
    scale = outlet.coefficient * (max(full, _DRIP) if outlet.full_at else singles(1))
    # A dry outlet lets a trickle through as its pressure returns.
    at, flowing = abs(drawn), (abs(drawn) if outlet.two_way else drawn) > TRICKLE + 1e-6 * full
    if any_lane(~flowing):
        least = _FIRST_PRESSURE if outlet.exponent < 1 else _LEAST_PRESSURE
        by_pressure = exp2(outlet.exponent * log2(max(abs(pressure), least)))
        at = where(flowing, at, scale * by_pressure)
    if outlet.full_at:
        at = min(at, max(full, _DRIP))
    needed = exp2(min(max(log2(at / scale) / outlet.exponent, -60), 60))
    gradient = max(needed / (outlet.exponent * at), LEAST_GRADIENT)
    sign = where(where(flowing, drawn, pressure) < 0, -1, 1) if outlet.two_way else singles(1)
    return outlet.threshold + sign * needed + gradient * (drawn - sign * at), gradient
