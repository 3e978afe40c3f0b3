"""Tanks fill and drain by Euler's method, in EPANET's whole seconds."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.curves import bounded, extended
from pipesmith.hydraulics.kernel.devices import TRICKLE
from pipesmith.hydraulics.kernel.equipment import CLOSED, NONE, Row, Storage, Table
from pipesmith.hydraulics.kernel.lanes import Lanes, doubles, load, store, store_where, where
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles


@subroutine
def volume_at(tank: Row, points: Floats, head: float) -> Lanes:
    level = doubles(head - tank.elevation)
    if tank.is_cylinder:
        return extended(points, tank.curve_span, level)
    return bounded(points, tank.curve_span, level)


@subroutine
def find_inflows(
    devices: Table, status: Singles, flow: Singles, inflow: Floats, due: Lanes
) -> None:
    for tank in range(len(inflow)):
        store_where(due, inflow, tank, 0)
    for number, device in enumerate(devices):
        for tank, sign in ((device.start_tank, -1), (device.end_tank, 1)):
            if tank != NONE:
                more = load(inflow, tank) + sign * load(flow, device.link)
                store_where(due & (load(status, number) > CLOSED), inflow, tank, more)


@subroutine
def seconds_until(storage: Storage, tank: int, volume: Lanes) -> Lanes:
    """Until a tank holds a volume, to the nearest second; not positive if it never will."""
    inflow = load(storage.inflow, tank)
    seconds = math.floor((volume - load(storage.volume, tank)) / inflow + 0.5)
    return where(abs(inflow) > TRICKLE, seconds, 0)


@subroutine
def shortened(step: Lanes, seconds: Lanes) -> Lanes:
    return where((seconds > 0) & (seconds < step), seconds, step)


@subroutine
def step_to_full_or_empty(tanks: Table, storage: Storage, step: Lanes) -> Lanes:
    for number, tank in enumerate(tanks):
        bound = where(load(storage.inflow, number) > 0, doubles(tank.max_volume), tank.min_volume)
        step = shortened(step, seconds_until(storage, number, bound))
        # A last drop would otherwise supply a whole step.
        left = load(storage.volume, number) - tank.min_volume
        step = where((left > 0) & (left < -0.5 * load(storage.inflow, number)), 1, step)
    return step


@subroutine
def move_levels(tanks: Table, points: Floats, storage: Storage, seconds: Lanes, due: Lanes) -> None:
    """A tank is full within a second's inflow of it, but empty only a second's outflow past it."""
    for number, tank in enumerate(tanks):
        inflow = load(storage.inflow, number)
        volume = load(storage.volume, number) + inflow * seconds
        full = volume + inflow >= tank.max_volume
        empty = ~full & (volume - inflow <= tank.min_volume)
        volume = where(full, tank.max_volume, where(empty, tank.min_volume, volume))
        head = tank.elevation + extended(points, tank.curve_span, volume, 1)
        head = where(full, tank.full_head, where(empty, tank.min_head, head))
        moves = due & (abs(inflow) > TRICKLE)
        store_where(moves, storage.volume, number, volume)
        store_where(moves, storage.head, number, head)


@subroutine
def fill_to_start(tanks: Table, controls: Table, points: Floats, storage: Storage) -> None:
    for number, tank in enumerate(tanks):
        store(storage.head, number, tank.first_head)
        store(storage.volume, number, volume_at(tank, points, tank.first_head))
        store(storage.inflow, number, 0)
    for number, control in enumerate(controls):
        if control.tank != NONE:
            store(storage.trigger, number, volume_at(tanks[control.tank], points, control.value))
