"""The tangents to the laws of pumps and valves, by their statuses and settings."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.curves import extended, segment
from pipesmith.hydraulics.kernel.equipment import (
    ACTIVE,
    BREAKER,
    CHECK_VALVE,
    CLOSED,
    FITTED,
    FLOW_CONTROL,
    GENERAL,
    NO_SETTING,
    POSITIONAL,
    PUMP,
    SUSTAINING,
    TABULATED,
    THROTTLE,
    Row,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    any_lane,
    exp2,
    load,
    log2,
    singles,
    store,
    where,
)
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles
from pipesmith.problem.network import FOOT

LEAST_GRADIENT = 1e-6 / FOOT**2
TRICKLE = 1e-6 * FOOT**3

_ROUNDING = 2e-6
_HELD_GRADIENT = 1.000001 * CLOSED_GRADIENT
"""A valve that holds its flow is as stiff as a closed one, but must not be taken for one."""
_MOST_RESISTANCE = 1e8 / FOOT**5


@subroutine
def linearise_devices(
    devices: Table,
    pumps: Table,
    points: Floats,
    switches: Switches,
    flow: Singles,
    loss: Singles,
    gradient: Singles,
) -> tuple[Lanes, bool]:
    """Replace each device's tangent by that at its present flow. Open pipes have theirs already.

    Return the head by which the old tangents were wrong, and whether a device has just closed.
    """
    error, has_closed = singles(0), False
    for number, device in enumerate(devices):
        link, setting = device.link, load(switches.setting, number)
        q, old, status = load(flow, link), load(loss, link), load(switches.status, number)
        closed, was_closed = status <= CLOSED, load(switches.was_closed, number) > 0
        new, slope = old, load(gradient, link)
        if device.kind == PUMP:
            closed |= setting == 0
            for row in range(device.pump_span[0], device.pump_span[1]):
                runs = ~closed & (load(switches.pump, number) == row)
                if any_lane(runs):
                    at = where(was_closed, setting * pumps[row].design_flow, q)
                    own, rise = _pump(pumps[row], points, setting, q, at, slope)
                    new, slope = where(runs, own, new), where(runs, rise, slope)
        elif device.kind > PUMP:
            at = where(was_closed, device.design_flow, q)
            new, slope = _valve(device, points, setting, status == ACTIVE, q, at, old)
        new = where(closed, CLOSED_GRADIENT * q, new)
        if device.kind > CHECK_VALVE:
            error += misfit(new, old, load(switches.shutoff_head, number))
            error += where(was_closed & ~closed, 1, 0)
        has_closed |= any_lane(closed & ~was_closed)
        store(switches.was_closed, number, where(closed, 1, 0))
        store(loss, link, new)
        store(gradient, link, where(closed, CLOSED_GRADIENT, slope))
    return error, has_closed


@subroutine
def misfit(new: Lanes, old: Lanes, scale: Lanes) -> Lanes:
    """How far two losses differ, beyond the rounding of them and of heads of this `scale`."""
    return max(0, abs(new - old) - _ROUNDING * (abs(new) + scale))


@subroutine
def held_loss(loss: Lanes, flow: Lanes, target: Lanes, at_target: float, gradient: float) -> Lanes:
    """The loss of a link that is held to a flow. Its tangent is more precise than its flow."""
    law = at_target + gradient * (flow - target)
    return where(abs(law - loss) <= 0.2 * _ROUNDING * gradient * abs(target), loss, law)


@subroutine
def _pump(
    pump: Row, points: Floats, speed: Lanes, flow: Lanes, at: Lanes, gradient: Lanes
) -> tuple[Lanes, Lanes]:
    """The loss at `flow` on the tangent `at` another. Heads go with speed², flows with speed."""
    speed = max(speed, 1e-6)
    if pump.kind == TABULATED:
        intercept, slope = segment(points, pump.curve_span, abs(at) / speed)
        gradient = singles(-slope * speed)
        return gradient * flow - singles(intercept) * speed * speed, gradient
    if pump.kind == FITTED:
        power = exp2((pump.exponent - 1) * log2(max(abs(at) / speed, TRICKLE)))
        secant = max(pump.coefficient * speed * power, LEAST_GRADIENT)
        gradient = pump.exponent * secant
        return secant * at - pump.shutoff_head * speed * speed + gradient * (flow - at), gradient
    # The lift P / q has no tangent at a flow that is not positive: halve the last that was.
    power = pump.coefficient * speed * speed * speed
    at = max(where(at > 0, at, 0.5 * math.sqrt(power / gradient)), TRICKLE)
    gradient = max(power / (at * at), LEAST_GRADIENT)
    return gradient * (flow - at) - power / at, gradient


@subroutine
def _valve(
    valve: Row, points: Floats, setting: Lanes, active: Lanes, flow: Lanes, at: Lanes, loss: Lanes
) -> tuple[Lanes, Lanes]:
    if valve.kind == GENERAL:
        intercept, slope = segment(points, valve.curve_span, abs(at))
        gradient = max(singles(slope), LEAST_GRADIENT)
        return singles(where(at < 0, -intercept, intercept)) + gradient * flow, gradient
    resistance, is_set = singles(valve.minor_loss), setting > NO_SETTING
    if valve.kind == THROTTLE:
        resistance = where(is_set, valve.coefficient * setting, resistance)
    elif valve.kind == POSITIONAL:
        share = min(max(0.01 * singles(extended(points, valve.curve_span, setting)), 1e-6), 1)
        throttled = where(setting > 0, resistance / (share * share), _MOST_RESISTANCE)
        resistance = where(is_set & (setting < 100), min(throttled, _MOST_RESISTANCE), resistance)
    secant = resistance * abs(at)
    gradient = 2 * secant + LEAST_GRADIENT
    open_loss = gradient * flow - secant * at
    if valve.kind <= SUSTAINING:  # `hold_pressures` finds the loss of an active one
        return where(active, loss, open_loss), gradient
    if valve.kind == BREAKER:
        breaking = (setting > 0) & (resistance * flow * flow <= setting)
        return where(breaking, setting, open_loss), where(breaking, LEAST_GRADIENT, gradient)
    if valve.kind == FLOW_CONTROL:
        held = held_loss(loss, flow, setting, 0.0, _HELD_GRADIENT)
        return where(active, held, open_loss), where(active, _HELD_GRADIENT, gradient)
    return open_loss, gradient
