"""Operating rules, which are tested at short intervals while the tanks' levels move."""

from typing import NamedTuple

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.controls import is_free, remainder, set_to
from pipesmith.hydraulics.kernel.devices import TRICKLE
from pipesmith.hydraulics.kernel.equipment import (
    ABOVE,
    AT_LEAST,
    AT_MOST,
    BELOW,
    CLOCK_TIME,
    CLOSED,
    DEMAND,
    ELEVATION,
    EQUAL,
    FILL_TIME,
    FLOW,
    HEAD,
    MAX_VOLUME,
    MIN_VOLUME,
    NO_SETTING,
    NONE,
    OPEN,
    PIPE,
    PRESSURE,
    PUMP,
    SETTING,
    STATUS,
    TIME,
    UNEQUAL,
    Row,
    Schedule,
    Storage,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    all_lanes,
    any_lane,
    doubles,
    load,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT
from pipesmith.problem.arrays import Singles
from pipesmith.problem.economics import DAY

_UNKNOWN = float("nan")


class Observations(NamedTuple):
    """What premises read, beside the time. `drawn` is by node, and `demand` is the whole."""

    head: Singles
    flow: Singles
    gradient: Singles
    drawn: Singles
    elevation: Singles
    demand: float
    storage: Storage
    switches: Switches


@subroutine
def apply_rules(
    schedule: Schedule, devices: Table, seen: Observations, since: Lanes, time: Lanes, due: Lanes
) -> Lanes:
    """Test the rules for the seconds after `since`, up to `time`. Return the lanes that changed."""
    chosen = seen.switches.command
    for number in range(len(devices)):
        store(chosen, number, NONE)
    for rule in schedule.rules:
        holds, open_to_proof = due, due
        for number in range(rule.premise_span[0], rule.premise_span[1]):
            premise = schedule.premises[number]
            if not premise.is_alternative:
                open_to_proof, holds = holds, all_lanes(False)
                if not any_lane(open_to_proof):
                    break
            holds |= open_to_proof & _holds(premise, seen, schedule.clock.clock_start, since, time)
        for span, lanes in ((rule.then_span, holds), (rule.otherwise_span, due & ~holds)):
            for number in range(span[0], span[1] if any_lane(lanes) else 0):
                device = schedule.commands[number].device
                store_where(lanes & (load(chosen, device) == NONE), chosen, device, number)
    changed = all_lanes(False)
    for number, command in enumerate(schedule.commands):
        lanes = (load(chosen, command.device) == number) & is_free(seen.switches, command.device)
        if any_lane(lanes):
            changed |= _obey(command, devices[command.device], seen.switches, lanes)
    return changed


@subroutine
def _obey(command: Row, device: Row, switches: Switches, due: Lanes) -> Lanes:
    number = command.device
    if command.setting != NO_SETTING:
        changes = due & (abs(load(switches.setting, number) - command.setting) > command.tolerance)
        set_to(device, number, switches, command.setting, changes)
        return changes
    if command.status > OPEN:
        return all_lanes(False)
    is_open = load(switches.status, number) > CLOSED
    changes = due & (~is_open if command.status == OPEN else is_open)
    store_where(changes, switches.status, number, command.status)
    if device.kind != PIPE:
        setting = NO_SETTING if device.kind > PUMP else 1.0 * (command.status == OPEN)
        store_where(changes, switches.setting, number, setting)
    return changes


@subroutine
def _holds(
    premise: Row, seen: Observations, clock_start: float, since: Lanes, time: Lanes
) -> Lanes:
    relation, value = premise.relation, premise.value
    if premise.quantity == TIME:
        return _is_time(relation, float(int(value)), since + 1, time)
    if premise.quantity == CLOCK_TIME:
        first, last = remainder(since + 1 + clock_start, DAY), remainder(time + clock_start, DAY)
        return _is_time(relation, float(int(value)), first, last)
    excess, tolerance = _reading(premise, seen) - value, premise.tolerance
    if relation == EQUAL:
        return abs(excess) <= tolerance
    if relation == UNEQUAL:
        return abs(excess) >= tolerance
    # EPANET's tolerance widens the strict relations, and narrows the others.
    slack = tolerance if relation in (BELOW, ABOVE) else -tolerance
    return (excess if relation in (BELOW, AT_MOST) else -excess) <= slack


@subroutine
def _is_time(relation: int, value: float, first: Lanes, last: Lanes) -> Lanes:
    if relation in (EQUAL, UNEQUAL):
        begun, unended = first <= value, last >= value
        passed = (begun & unended) | ((last < first) & (begun | unended))
        return passed if relation == EQUAL else ~passed
    if relation in (AT_MOST, AT_LEAST):
        return last <= value if relation == AT_MOST else last >= value
    return last < value if relation == BELOW else last > value


@subroutine
def _reading(premise: Row, seen: Observations) -> Lanes:
    """NaN where there is none, which makes every relation false."""
    quantity, element, tank = premise.quantity, premise.element, premise.tank
    if quantity in (HEAD, PRESSURE):
        head, ground = doubles(load(seen.head, element)), doubles(seen.elevation[element])
        if tank != NONE:
            head, ground = load(seen.storage.head, tank), load(seen.storage.shape[ELEVATION], tank)
        return head if quantity == HEAD else head - ground
    if quantity == DEMAND:
        return doubles(seen.demand) if element == NONE else doubles(load(seen.drawn, element))
    if quantity == FLOW:
        return doubles(abs(load(seen.flow, element)))
    if quantity == STATUS:
        if premise.device == NONE:
            return where(load(seen.gradient, element) == CLOSED_GRADIENT, CLOSED, doubles(OPEN))
        return doubles(max(load(seen.switches.status, premise.device), CLOSED))
    if quantity == SETTING and premise.device != NONE:
        setting = load(seen.switches.setting, premise.device)
        return where(setting > NO_SETTING, doubles(setting), _UNKNOWN)
    if quantity == SETTING or tank == NONE:
        return doubles(_UNKNOWN)
    inflow, filling = load(seen.storage.inflow, tank), quantity == FILL_TIME
    bound = load(seen.storage.shape[MAX_VOLUME if filling else MIN_VOLUME], tank)
    seconds = (bound - load(seen.storage.volume, tank)) / inflow
    return where((inflow if filling else -inflow) > TRICKLE, seconds, _UNKNOWN)
