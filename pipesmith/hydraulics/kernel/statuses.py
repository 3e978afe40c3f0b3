"""EPANET's rules for the statuses that heads and flows decide."""

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.devices import TRICKLE
from pipesmith.hydraulics.kernel.equipment import (
    ACTIVE,
    BLOCKED,
    CHECK_VALVE,
    CLOSED,
    FLOW_CONTROL,
    MAX_HEAD,
    MIN_HEAD,
    NO_SETTING,
    NONE,
    OPEN,
    PUMP,
    REDUCING,
    Gauges,
    Storage,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.gauges import head_at
from pipesmith.hydraulics.kernel.lanes import Lanes, all_lanes, load, singles, store_where, where
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT, Workspace
from pipesmith.problem.arrays import Singles
from pipesmith.problem.network import FOOT

HEAD_TOLERANCE = 5e-4 * FOOT
_FLOW_TOLERANCE = 1e-4 * FOOT**3
_VAST_LOSS = 1e5


@subroutine
def review_regulators(
    devices: Table, gauges: Gauges, switches: Switches, work: Workspace, due: Lanes
) -> Lanes:
    """Update the statuses in the lanes that are `due`, and return those in which one changed."""
    changed = all_lanes(False)
    for gauge, number in enumerate(gauges.regulators):
        valve, setting = devices[number], load(switches.setting, number)
        old, flow = load(switches.status, number), load(work.flow, valve.link)
        excess = singles(head_at(gauges, gauge, work.head, work.loss)) - valve.elevation - setting
        # Either kind throttles while its gauge is on the wrong side of its setting.
        pressing = excess if valve.kind == REDUCING else -excess
        new = _regulator(old, pressing, flow, load(work.loss, valve.link), valve.minor_loss)
        changes = due & (setting > NO_SETTING) & (new != old)
        store_where(changes, switches.status, number, new)
        changed |= changes
    return changed


@subroutine
def _regulator(status: Lanes, pressing: Lanes, flow: Lanes, loss: Lanes, minor: float) -> Lanes:
    """`pressing` is the head by which the gauge is past the setting."""
    too_open = loss - minor * flow * flow < -HEAD_TOLERANCE
    from_active = where(too_open, OPEN, where(loss > _VAST_LOSS, CLOSED, ACTIVE))
    from_open = where(pressing >= HEAD_TOLERANCE, ACTIVE, OPEN)
    flowing = where(flow < -_FLOW_TOLERANCE, CLOSED, where(status == OPEN, from_open, from_active))
    opens = (pressing < -HEAD_TOLERANCE) & (loss > HEAD_TOLERANCE)
    from_closed = where(opens, where(pressing + loss < 0, OPEN, ACTIVE), status)
    return where(status > CLOSED, flowing, from_closed)


@subroutine
def review_links(
    devices: Table,
    tanks: Table,
    switches: Switches,
    storage: Storage,
    flows: Singles,
    losses: Singles,
    due: Lanes,
) -> Lanes:
    """The same for check valves, pumps, flow-control valves and the links of tanks."""
    changed = all_lanes(False)
    for number, device in enumerate(devices):
        old, setting = load(switches.status, number), load(switches.setting, number)
        flow, loss = load(flows, device.link), load(losses, device.link)
        new = where(old == BLOCKED, OPEN, old)
        if device.kind == CHECK_VALVE:
            backwards = (loss < -HEAD_TOLERANCE) | (flow < -_FLOW_TOLERANCE)
            new = where(backwards, CLOSED, where(loss > HEAD_TOLERANCE, OPEN, new))
        elif device.kind == PUMP:
            shutoff_head = load(switches.shutoff_head, number)
            stalled = _is_stalled(shutoff_head, setting, old == BLOCKED, flow, loss)
            new = where((new == OPEN) & (setting > 0) & stalled, BLOCKED, new)
        elif device.kind == FLOW_CONTROL:
            too_open = (old == ACTIVE) & (loss < device.minor_loss * flow * flow)
            fails = (loss < -HEAD_TOLERANCE) | (flow < -_FLOW_TOLERANCE) | too_open
            controlled = where(fails, OPEN, where(flow >= setting, ACTIVE, new))
            new = where(setting > NO_SETTING, controlled, new)
        for tank, outflow in ((device.start_tank, flow), (device.end_tank, -flow)):
            if tank != NONE:
                head = load(storage.head, tank)
                blocked = (head <= load(storage.shape[MIN_HEAD], tank)) & (outflow > 0)
                if not tanks[tank].overflows:
                    blocked |= (head >= load(storage.shape[MAX_HEAD], tank)) & (outflow < 0)
                new = where(blocked & (new > CLOSED), BLOCKED, new)
        changes = due & (new != old) & (load(switches.held, number) != CLOSED)
        store_where(changes, switches.status, number, new)
        changed |= changes
    return changed


@subroutine
def _is_stalled(
    shutoff_head: Lanes, speed: Lanes, was_blocked: Lanes, flow: Lanes, loss: Lanes
) -> Lanes:
    too_high = -loss > speed * speed * shutoff_head + HEAD_TOLERANCE
    too_high &= was_blocked | (flow < -_FLOW_TOLERANCE)
    # Against closed links, a powered pump would raise the head until they leaked enough.
    dead_ended = abs(flow) < max(TRICKLE, -100 * loss / CLOSED_GRADIENT)
    dead_ended |= was_blocked & (flow < TRICKLE)
    return (too_high & (shutoff_head > 0)) | (dead_ended & (shutoff_head == 0))
