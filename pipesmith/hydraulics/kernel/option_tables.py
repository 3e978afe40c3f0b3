"""What each option makes of a pump, a valve or a tank, in the kernel's terms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from pipesmith.files.inp.export import token
from pipesmith.files.units import Units
from pipesmith.hydraulics.epanet.tank_rounding import stops_short_of_full
from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.hydraulics.kernel import equipment as kernel
from pipesmith.hydraulics.kernel.equipment import NO_SETTING, NONE, SAME_HEAD, Fields
from pipesmith.problem import DesignSpace, Floats, LoadCase, Network, Problem
from pipesmith.problem.equipment import LinkStatus, Pump, Tank, Valve
from pipesmith.problem.equipment_choices import (
    Decision,
    Kind,
    PumpChoice,
    TankChoice,
    ValveChoice,
)
from pipesmith.problem.equipped import equipped, fitted, running_value

STATUS_CODE = dict(zip(LinkStatus, (kernel.CLOSED, kernel.OPEN, kernel.ACTIVE), strict=True))


def optional_links(problem: Problem) -> frozenset[str]:
    """An option that leaves something out comes first."""
    space = problem.space
    return equipped(
        space.network, space.equipment.design([0] * len(space.variable_for))
    ).absent_links


def device_options(
    space: DesignSpace, device: Pump | Valve
) -> tuple[int, list[tuple[Pump | Valve, int]]]:
    """Its variable; and by option, what it is and how it is held."""
    decision = Decision(Kind.VALVE, device.id)
    if isinstance(device, Pump):
        decision = Decision(Kind.PUMP, device.beside or device.id)
    if decision not in space.variable_for:
        return NONE, [(device, 0)]

    def options() -> Iterator[tuple[Pump | Valve, int]]:
        for option in space.equipment.by_decision[decision].options:
            if isinstance(device, Pump):
                choice = cast(PumpChoice, option)
                pump = choice.twin if device.beside else choice.pump
                yield (pump, 0) if pump else (device, kernel.CLOSED)
            else:
                setting = cast(ValveChoice, option).setting
                valve = fitted(device, setting, device.id in space.network.operated)
                yield valve, kernel.OPEN * (setting is None)

    return space.variable_for[decision], list(options())


def outset_of(device: Pump | Valve) -> Fields:
    if isinstance(device, Pump):
        first = kernel.CLOSED if device.closed else kernel.OPEN, device.speed
        running = kernel.OPEN, device.full_speed
    else:
        is_active = device.status is LinkStatus.ACTIVE
        first = STATUS_CODE[device.status], device.setting if is_active else NO_SETTING
        is_fixed = isinstance(running_value(device), LinkStatus)
        running = (kernel.OPEN, NO_SETTING) if is_fixed else (kernel.ACTIVE, device.setting)
    return dict(zip(("status", "setting", "on_status", "on_setting"), first + running, strict=True))


def tank_shape(
    network: Network, given: Tank, choice: TankChoice, case: LoadCase, datum: float
) -> Floats:
    """A case's head for a tank is a level if it can be, and else it moves the whole tank."""
    shape, node = np.zeros(kernel.SHAPE_FIELDS), network.node(given.node)
    shape[kernel.IS_BUILT] = choice.tank is not None
    if choice.tank is None:
        choice = TankChoice(choice.action, given, node.elevation, (node.head or 0) - node.elevation)
    tank, floor = choice.tank_for(case) or given, choice.elevation
    level = choice.first_level(case)
    head = case.heads.get(tank.node)
    is_moved = head is not None and not tank.min_level < head - floor < tank.max_level
    elevation = case.heads[tank.node] - level if is_moved else floor
    elevation -= datum
    ends = elevation + tank.min_level, elevation + tank.max_level
    first = next(
        (end for end in ends if abs(end - elevation - level) < SAME_HEAD), elevation + level
    )
    shape[[kernel.ELEVATION, kernel.FLOOR, kernel.FIRST_HEAD]] = elevation, floor - datum, first
    shape[[kernel.MIN_HEAD, kernel.MAX_HEAD, kernel.RESERVE]] = *ends, choice.reserve
    spills = stops_short_of_full(
        network, tank if tank == given else _as_written(network, tank), floor
    )
    shape[kernel.FULL_HEAD] = ends[1] - SAME_HEAD * spills

    # Volumes are in the measure of the flows that EPANET rounds.
    depths, volumes = np.transpose(tank.volumes) / [[1], [PipeLaw.of(network).flow_scale]]
    held = np.interp([tank.min_level, tank.max_level], depths, volumes)
    shape[[kernel.MIN_VOLUME, kernel.MAX_VOLUME]] = held
    shape[kernel.AREA] = 0 if tank.volume_curve else volumes[-1] / depths[-1]
    return shape


def _as_written(network: Network, tank: Tank) -> Tank:
    """A diameter that follows from a volume has more digits than `design.inp` gives it."""
    unit = Units.of(network).length
    return replace(tank, diameter=float(token(unit.from_si(tank.diameter))) * unit.size)
