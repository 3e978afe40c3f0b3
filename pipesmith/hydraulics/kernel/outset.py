"""Gives each lane the equipment that its design has chosen, as a load case begins."""

import math

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.equipment import (
    CLOSED,
    ELEVATION,
    FALLS_BELOW,
    FIRST_HEAD,
    FLOOR,
    IS_BUILT,
    MAX_HEAD,
    NO_SETTING,
    NONE,
    OPEN,
    PUMP,
    RESERVE,
    SAME_HEAD,
    SHAPE_FIELDS,
    Equipment,
    Operation,
    Row,
    Storage,
    Switches,
)
from pipesmith.hydraulics.kernel.lanes import (
    LANES,
    Lanes,
    all_lanes,
    any_lane,
    doubles,
    load,
    singles,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.system import OPTION
from pipesmith.hydraulics.kernel.tanks import volume_at
from pipesmith.problem.arrays import Floats, Singles


@subroutine
def set_out(equipment: Equipment, operation: Operation, properties: Singles, case: int) -> None:
    storage, switches = operation.storage, operation.switches
    _fill_tanks(equipment, storage, properties, case)
    for number, device in enumerate(equipment.devices):
        if device.variable == NONE:
            _begin_as(equipment, device.first_outset, switches, number, all_lanes(True))
        else:
            options = properties[OPTION, device.variable]
            for lane in range(LANES):
                if not lane or options[lane] != options[lane - 1]:
                    alike = load(options, 0) == options[lane]
                    row = device.first_outset + int(options[lane])
                    _begin_as(equipment, row, switches, number, alike)
        _hold(device, number, switches, storage, equipment.held[case, number])
    for number, control in enumerate(equipment.schedule.controls):
        if control.tank != NONE:
            _set_trigger(equipment, control, number, storage, properties)
    for number, timetable in enumerate(equipment.schedule.timetables):
        is_held = load(switches.held, timetable.device) > 0
        store(operation.next_switch, number, where(is_held, math.inf, doubles(0)))


@subroutine
def carry(operation: Operation, case: int, resuming: bool) -> None:
    """Note all that the rest of a load case depends on, the tanks' volumes first; or recall it."""
    storage, switches, meters = operation.storage, operation.switches, operation.meters
    rows, first = operation.carried[case], 0
    for values in (storage.volume, storage.head, meters.spent, meters.peak):
        _carry(values, rows[first:], resuming)
        first += len(values)
    _carry(switches.status, rows[first:], resuming)
    _carry(switches.setting, rows[first + len(switches.status) :], resuming)


@subroutine
def _carry(values: Floats | Singles, rows: Floats, resuming: bool) -> None:
    for row in range(len(values)):
        if resuming:
            store(values, row, load(rows, row))
        else:
            store(rows, row, load(values, row))


@subroutine
def _fill_tanks(equipment: Equipment, storage: Storage, properties: Singles, case: int) -> None:
    shapes = equipment.shapes[equipment.shapes_of_case[case]]
    for number, tank in enumerate(equipment.tanks):
        for field, value in enumerate(shapes[tank.first_shape]):
            store(storage.shape[field], number, value)
        if tank.variable != NONE:
            for lane, option in enumerate(properties[OPTION, tank.variable]):
                for field in range(SHAPE_FIELDS if option else 0):
                    row = tank.first_shape + int(option)
                    storage.shape[field, number, lane] = shapes[row, field]
        head = load(storage.shape[FIRST_HEAD], number)
        store(storage.head, number, head)
        store(storage.volume, number, volume_at(tank, number, equipment.points, storage, head))
        store(storage.inflow, number, 0)


@subroutine
def _begin_as(
    equipment: Equipment, row: int, switches: Switches, number: int, lanes: Lanes
) -> None:
    outset = equipment.outsets[row]
    store_where(lanes, switches.status, number, outset.status)
    store_where(lanes, switches.setting, number, outset.setting)
    store_where(lanes, switches.on_status, number, outset.on_status)
    store_where(lanes, switches.on_setting, number, outset.on_setting)
    store_where(lanes, switches.held, number, outset.held)
    if equipment.devices[number].kind == PUMP:
        store_where(lanes, switches.pump, number, outset.pump)
        store_where(lanes, switches.shutoff_head, number, equipment.pumps[outset.pump].shutoff_head)
        store_where(lanes, switches.last_flow, number, equipment.pumps[outset.pump].last_flow)


@subroutine
def _hold(device: Row, number: int, switches: Switches, storage: Storage, by_case: float) -> None:
    """What is not built stays shut, whatever the load case says."""
    held = load(switches.held, number)
    if by_case:
        held = where(held == CLOSED, held, by_case)
    for tank in (device.start_tank, device.end_tank):
        if tank != NONE:
            held = where(load(storage.shape[IS_BUILT], tank) > 0, held, CLOSED)
    if any_lane(held > 0):
        store(switches.held, number, held)
        turn(device, number, switches, held == OPEN, held > 0)


@inlined
def turn(device: Row, number: int, switches: Switches, on: Lanes, lanes: Lanes) -> None:
    """On or off."""
    off = singles(NO_SETTING if device.kind > PUMP else 0)
    store_where(lanes, switches.status, number, where(on, load(switches.on_status, number), CLOSED))
    store_where(lanes, switches.setting, number, where(on, load(switches.on_setting, number), off))


@subroutine
def _set_trigger(
    equipment: Equipment, control: Row, number: int, storage: Storage, properties: Singles
) -> None:
    """If a schedule's tank is not built, it is always below both levels."""
    shape, tank, level = storage.shape, control.tank, doubles(control.value)
    if control.variable != NONE:
        for lane in range(LANES):
            option = int(properties[OPTION, control.variable, lane])
            storage.trigger[number, lane] = equipment.schedule.levels[control.first_level + option]
        level = load(storage.trigger, number)
    if control.is_share:
        depth = load(shape[MAX_HEAD], tank) - load(shape[ELEVATION], tank)
        level = load(shape[RESERVE], tank) + level * (depth - load(shape[RESERVE], tank))
    early = SAME_HEAD if control.trigger == FALLS_BELOW else -SAME_HEAD
    head = load(shape[FLOOR], tank) + level + early
    volume = volume_at(equipment.tanks[tank], tank, equipment.points, storage, head)
    if control.variable != NONE:
        volume = where(load(shape[IS_BUILT], tank) > 0, volume, math.inf)
    store(storage.trigger, number, volume)
