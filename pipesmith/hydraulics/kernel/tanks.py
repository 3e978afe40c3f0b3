"""Tanks fill and drain by Euler's method, in EPANET's whole seconds."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.curves import bounded, extended
from pipesmith.hydraulics.kernel.devices import TRICKLE
from pipesmith.hydraulics.kernel.equipment import (
    AREA,
    CLOSED,
    ELEVATION,
    FULL_HEAD,
    MAX_VOLUME,
    MIN_HEAD,
    MIN_VOLUME,
    NONE,
    Row,
    Storage,
    Table,
)
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, load, store_where, where
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles


@subroutine
def volume_at(tank: Row, number: int, points: Floats, storage: Storage, head: Lanes) -> Lanes:
    level, area = head - load(storage.shape[ELEVATION], number), load(storage.shape[AREA], number)
    if any_lane(area == 0):
        return where(area > 0, area * level, bounded(points, tank.curve_span, level))
    return area * level


@subroutine
def head_with(tank: Row, number: int, points: Floats, storage: Storage, volume: Lanes) -> Lanes:
    area = load(storage.shape[AREA], number)
    level = volume / area
    if any_lane(area == 0):
        level = where(area > 0, level, extended(points, tank.curve_span, volume, 1))
    return load(storage.shape[ELEVATION], number) + level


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
def step_to_full_or_empty(storage: Storage, step: Lanes) -> Lanes:
    for number in range(len(storage.inflow)):
        inflow, least = load(storage.inflow, number), load(storage.shape[MIN_VOLUME], number)
        if any_lane(inflow != 0):
            bound = where(inflow > 0, load(storage.shape[MAX_VOLUME], number), least)
            step = shortened(step, seconds_until(storage, number, bound))
            # A last drop would otherwise supply a whole step.
            left = load(storage.volume, number) - least
            step = where((left > 0) & (left < -0.5 * inflow), 1, step)
    return step


@subroutine
def move_levels(tanks: Table, points: Floats, storage: Storage, seconds: Lanes, due: Lanes) -> None:
    """A tank is full within a second's inflow of it, but empty only a second's outflow past it."""
    shape = storage.shape
    for number, tank in enumerate(tanks):
        inflow = load(storage.inflow, number)
        moves = due & (abs(inflow) > TRICKLE)
        if any_lane(moves):
            least, most = load(shape[MIN_VOLUME], number), load(shape[MAX_VOLUME], number)
            volume = load(storage.volume, number) + inflow * seconds
            full = volume + inflow >= most
            empty = ~full & (volume - inflow <= least)
            volume = where(full, most, where(empty, least, volume))
            head = head_with(tank, number, points, storage, volume)
            head = where(empty, load(shape[MIN_HEAD], number), head)
            store_where(moves, storage.volume, number, volume)
            store_where(
                moves, storage.head, number, where(full, load(shape[FULL_HEAD], number), head)
            )
