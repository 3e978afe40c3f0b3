"""The equipment that stands, and how it is run, once a design is built."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from pipesmith.problem.candidates import with_given_commands, without_commands
from pipesmith.problem.design import Design
from pipesmith.problem.equipment import Device, LinkStatus, Pump, Tank, Valve, ValveKind
from pipesmith.problem.equipment_choices import (
    Decision,
    EquipmentChoice,
    Kind,
    PumpChoice,
    Schedule,
    TankChoice,
    Timetable,
    ValveChoice,
)
from pipesmith.problem.equipment_options import as_it_stands
from pipesmith.problem.equipment_rules import EquipmentAction
from pipesmith.problem.network import Network, Period
from pipesmith.problem.operation import Command, Control, Trigger
from pipesmith.problem.space import DesignSpace


class Equipped(NamedTuple):
    """
    Attributes:
        network: It has the same nodes and links as the problem's, in the same order, but no file.
        absent_links: The pumps that are not there, and the links of the `absent_tanks`. Each is
            shut, and nothing operates it.
        released: The links that the given controls, rules and speed patterns no longer act on.
        new_controls: Those of the schedules, which are the network's last.
    """

    network: Network
    absent_links: frozenset[str] = frozenset()
    absent_tanks: frozenset[str] = frozenset()
    released: frozenset[str] = frozenset()
    new_controls: tuple[Control, ...] = ()


def equipped(network: Network, design: Design) -> Equipped:
    """`network` is a problem's. What the design does not mention stays as it was given.

    So a link that is to be scheduled, but has no schedule here, has its given commands again.
    """
    given = network.as_given
    if network is given and not design.has_equipment:
        return Equipped(network)
    tanks = {tank.node: tank_in(network, design, tank.node) for tank in network.tanks}
    absent_tanks = frozenset(name for name, choice in tanks.items() if choice.tank is None)
    pumps = {p.id: p for choice in design.pumps.values() for p in (choice.pump, choice.twin) if p}
    absent = {
        link.id
        for link in network.links
        if not absent_tanks.isdisjoint((link.start, link.end))
        or (link.id in design.pumps and link.id not in pumps)
        or (isinstance(link, Pump) and link.beside and link.id not in pumps)
    }
    devices = {
        device.id: _shut(device) if device.id in absent else pumps.get(device.id, device)
        for device in network.devices
    }
    unfitted = {name for name, choice in design.valves.items() if choice.setting is None}
    for name, choice in design.valves.items():
        if isinstance(valve := devices[name], Valve) and name not in absent:
            is_operated = name in given.operated and name not in design.schedules
            devices[name] = fitted(valve, choice.setting, is_operated)
    controls = tuple(
        control
        for link, schedule in design.schedules.items()
        if link not in absent | unfitted
        for control in _controls(devices[link], schedule, tanks, network.duration)
    )
    released = frozenset({*absent, *unfitted, *design.schedules})
    built = replace(network, devices=tuple(devices.values()))
    if network is not given:
        built = with_given_commands(built, given)
    built = without_commands(built, released)
    built = replace(
        _with_tanks(built, tanks),
        pipes=tuple(replace(p, closed=True) if p.id in absent else p for p in network.pipes),
        controls=(*built.controls, *controls),
    )
    return Equipped(built, frozenset(absent), absent_tanks, released, controls)


def tank_in(network: Network, design: Design, name: str) -> TankChoice:
    return design.tanks.get(name) or as_it_stands(network, name)


def choice_as_given(network: Network, decision: Decision) -> EquipmentChoice | None:
    """What the given network has in place of a decision. It has no such schedule."""
    if decision.kind is Kind.TANK:
        return as_it_stands(network, decision.element)
    device: Any = network.link(decision.element)
    if decision.kind is Kind.PUMP:
        return PumpChoice(EquipmentAction.KEEP, device)
    return ValveChoice(device.setting) if decision.kind is Kind.VALVE else None


def built_tanks(space: DesignSpace, design: Design) -> dict[str, TankChoice]:
    """One that the design does not mention stands as it was given, with its rule's reserve."""

    def choice_of(tank: Tank) -> TankChoice:
        choice, rule = as_it_stands(space.network, tank.node), space.equipment.tanks.get(tank.node)
        if rule and rule.reserve:
            reserve = rule.reserve.between(tank.min_level, tank.max_level)
            choice = replace(choice, reserve=max(reserve, tank.min_level))
        return design.tanks.get(tank.node, choice)

    return {tank.node: c for tank in space.network.tanks if (c := choice_of(tank)).tank}


def running_value(device: Device) -> LinkStatus | float:
    """What a command gives a pump or valve to turn it on."""
    if isinstance(device, Pump):
        return LinkStatus.OPEN if device.full_speed == 1 else device.full_speed
    assert isinstance(device, Valve)
    is_fixed = device.status is LinkStatus.OPEN or device.kind is ValveKind.GENERAL
    return LinkStatus.OPEN if is_fixed else device.setting


def fitted(valve: Valve, setting: float | None, is_operated: bool) -> Valve:
    """It holds its setting, unless it waits for a control to open it. With none, it is open."""
    if setting is None:
        return replace(valve, status=LinkStatus.OPEN)
    waits = is_operated and valve.status is LinkStatus.CLOSED
    return replace(valve, setting=setting, status=valve.status if waits else LinkStatus.ACTIVE)


def _shut(device: Device) -> Device:
    if isinstance(device, Pump):
        return replace(device, closed=True)
    return replace(device, status=LinkStatus.CLOSED) if isinstance(device, Valve) else device


def _controls(
    device: Device, schedule: Schedule, tanks: dict[str, TankChoice], duration: float
) -> Iterator[Control]:
    """Where the tank that would switch it is not built, it runs all the time."""
    on, off = Command(device.id, running_value(device)), Command(device.id, LinkStatus.CLOSED)
    if isinstance(schedule, Timetable):
        for time, running in schedule.switches(duration):
            yield Control(on if running else off, Trigger.TIME, time)
    elif (tank := tanks[schedule.tank]).tank is None:
        yield Control(on, Trigger.TIME, 0)
    else:
        yield Control(on, Trigger.BELOW, tank.level(schedule.start), schedule.tank)
        yield Control(off, Trigger.ABOVE, tank.level(schedule.stop), schedule.tank)


def _with_tanks(network: Network, choices: dict[str, TankChoice]) -> Network:
    nodes, heads = list(network.nodes), {}
    for name, choice in choices.items():
        if choice.tank and choice != as_it_stands(network, name):
            at = network.node_index[name]
            heads[at] = choice.elevation + choice.start_level
            nodes[at] = replace(nodes[at], elevation=choice.elevation, head=heads[at])
    moved = {id(period.head): period.head.copy() for period in network.schedule}
    for head in moved.values():
        head[list(heads)] = list(heads.values())
    return replace(
        network,
        nodes=tuple(nodes),
        tanks=tuple(choices[tank.node].tank or tank for tank in network.tanks),
        schedule=tuple(Period(p.time, p.demand, moved[id(p.head)]) for p in network.schedule),
    )
