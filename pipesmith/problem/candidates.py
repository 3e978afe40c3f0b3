"""The network that a problem works on: the given one, with all that a design might add to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pipesmith.problem.design import Action, PipeRule
from pipesmith.problem.economics import Economics
from pipesmith.problem.equipment import Device, Pump, Tank, efficiency_curve
from pipesmith.problem.equipment_rules import (
    EquipmentAction,
    EquipmentRule,
    PumpRule,
    ScheduleRule,
    TankRule,
)
from pipesmith.problem.names import unused_id
from pipesmith.problem.network import TANKS, Network, Node, Period, Pipe
from pipesmith.problem.operation import Command
from pipesmith.problem.requirements import LoadCase

Rule = TypeVar("Rule", bound=EquipmentRule)

_SHORTEST_RISER, _RISER_DIAMETER = 1.0, 0.3


def rule_by_id(rules: Iterable[EquipmentRule], kind: type[Rule]) -> dict[str, Rule]:
    return {name: rule for rule in rules if isinstance(rule, kind) for name in rule.ids}


def with_candidates(
    given: Network,
    rules: Sequence[EquipmentRule],
    economics: Economics | None,
    cases: Sequence[LoadCase],
) -> Network:
    """With the problem's tariff and efficiencies, the tanks and risers at sites, and pumps' twins.

    Nothing in it operates a link whose schedule is to be chosen.
    """
    scheduled = rule_by_id(rules, ScheduleRule)
    network = without_commands(_with_efficiencies(_with_tariff(given, economics), rules), scheduled)
    network = _with_sites(_with_twins(network, rules), rule_by_id(rules, TankRule))
    # A tank that may move is no fixed head, even in a steady state.
    moves = rule_by_id(rules, TankRule) or (given.tanks and any(case.tanks for case in cases))
    added = [TANKS] * bool(moves) + ["controls"] * bool(scheduled)
    network = replace(network, complications=tuple(dict.fromkeys([*given.complications, *added])))
    return given if network == given else network.made_from(given)


def without_commands(network: Network, links: Iterable[str]) -> Network:
    """With no control, rule or speed pattern acting on these links."""
    if not (links := set(links)):
        return network

    def others(commands: tuple[Command, ...]) -> tuple[Command, ...]:
        return tuple(command for command in commands if command.link not in links)

    rules = (
        replace(rule, then=others(rule.then), otherwise=others(rule.otherwise))
        for rule in network.operating_rules
    )
    return replace(
        network,
        devices=tuple(
            replace(d, speed_pattern=()) if isinstance(d, Pump) and d.id in links else d
            for d in network.devices
        ),
        controls=tuple(c for c in network.controls if c.command.link not in links),
        operating_rules=tuple(rule for rule in rules if rule.then or rule.otherwise),
    )


def _with_tariff(network: Network, economics: Economics | None) -> Network:
    if economics is None:
        return network
    if economics.demand_charge is not None:
        network = replace(network, demand_charge=economics.demand_charge)
    if (price := economics.energy_price) is None:
        return network
    tariff = price if isinstance(price, tuple) else (price,)
    devices = (replace(d, tariff=tariff) if isinstance(d, Pump) else d for d in network.devices)
    return replace(network, devices=tuple(devices))


def with_given_commands(network: Network, given: Network) -> Network:
    """With all the controls, rules and speed patterns of the given one, also on the twins."""
    patterns = {pump.id: pump.speed_pattern for pump in given.devices if isinstance(pump, Pump)}
    devices = tuple(
        replace(d, speed_pattern=patterns[d.beside or d.id]) if isinstance(d, Pump) else d
        for d in network.devices
    )
    return _switching_twins(
        replace(
            network, devices=devices, controls=given.controls, operating_rules=given.operating_rules
        )
    )


def _with_efficiencies(network: Network, rules: Sequence[EquipmentRule]) -> Network:
    stated = {name: rule.efficiency for name, rule in rule_by_id(rules, PumpRule).items()}
    devices = (
        replace(d, efficiency=efficiency_curve(((0.0, share),)))
        if isinstance(d, Pump) and (share := stated.get(d.id))
        else d
        for d in network.devices
    )
    return replace(network, devices=tuple(devices))


def _with_twins(network: Network, rules: Sequence[EquipmentRule]) -> Network:
    taken = set(network.link_index)
    twins = {
        pump: unused_id(pump, "_dup", taken)
        for pump, rule in rule_by_id(rules, PumpRule).items()
        if EquipmentAction.DUPLICATE in rule.actions
    }
    pumps: list[Device] = [
        replace(device, id=twins[device.id], vertices=(), beside=device.id)
        for device in network.devices
        if isinstance(device, Pump) and device.id in twins
    ]
    return _switching_twins(replace(network, devices=(*network.devices, *pumps)))


def _switching_twins(network: Network) -> Network:
    """Whatever switches a pump switches its twin too."""
    twins = {d.beside: d.id for d in network.devices if isinstance(d, Pump) and d.beside}

    def doubled(commands: tuple[Command, ...]) -> tuple[Command, ...]:
        return *commands, *(replace(c, link=twins[c.link]) for c in commands if c.link in twins)

    controls = (
        replace(control, command=twin)
        for control in network.controls
        for twin in doubled((control.command,))[1:]
    )
    return replace(
        network,
        controls=(*network.controls, *controls),
        operating_rules=tuple(
            replace(rule, then=doubled(rule.then), otherwise=doubled(rule.otherwise))
            for rule in network.operating_rules
        ),
    )


def _with_sites(network: Network, rules: Mapping[str, TankRule]) -> Network:
    """Until one is chosen, each site has a tank of no account: a metre wide, at its first floor."""
    nodes, risers, tanks = list[Node](), list[Pipe](), list[Tank]()
    taken = {*network.node_index, *network.link_index}
    for junction in (node for node in network.junctions if node.id in rules):
        rule, name = rules[junction.id], unused_id(junction.id, "_tank", taken)
        floors = [model.elevation or 0.0 for model in rule.models]
        position = _beside(network, junction)
        nodes.append(Node(name, floors[0], head=floors[0] + 0.5, is_tank=True, position=position))
        tanks.append(Tank(name, min_level=0.0, max_level=1.0, diameter=1.0, site=junction.id))
        length = rule.riser_length or max(max(floors) - junction.elevation, _SHORTEST_RISER)
        like = next((p for p in network.pipes if junction.id in (p.start, p.end)), network.pipes[0])
        riser, diameter = unused_id(junction.id, "_riser", taken), rule.riser_diameter
        risers.append(
            Pipe(riser, junction.id, name, length, diameter or _RISER_DIAMETER, like.roughness)
        )
    if not nodes:
        return network
    # Periods that are alike share their arrays, and must go on doing so.
    heads, periods = np.array([node.head for node in nodes]), network.schedule
    demand = {id(p.demand): np.append(p.demand, 0 * heads) for p in periods}
    head = {id(p.head): np.append(p.head, heads) for p in periods}
    return replace(
        network,
        nodes=(*network.nodes, *nodes),
        pipes=(*network.pipes, *risers),
        tanks=(*network.tanks, *tanks),
        schedule=tuple(Period(p.time, demand[id(p.demand)], head[id(p.head)]) for p in periods),
    )


def _beside(network: Network, junction: Node) -> tuple[float, float] | None:
    """A place on the map where a tank does not hide its junction."""
    if junction.position is None:
        return None
    offset = np.ptp([node.position for node in network.nodes if node.position], axis=0).max() / 50
    return float(junction.position[0] + offset), float(junction.position[1] + offset)


def tank_rules(network: Network, rules: Iterable[EquipmentRule]) -> dict[str, TankRule]:
    """By tank, those at sites too."""
    by_id = rule_by_id(rules, TankRule)
    return {t.node: rule for t in network.tanks if (rule := by_id.get(t.site or t.node))}


def with_risers(
    network: Network, pipe_rules: Sequence[PipeRule], rules: Sequence[EquipmentRule]
) -> tuple[PipeRule, ...]:
    """The pipe rules, by which a new pipe to a tank may be left out if the tank may."""
    rule_of = {pipe: rule for rule in pipe_rules for pipe in rule.pipes}
    tanks, added = tank_rules(network, rules), []
    for pipe in network.pipes:
        if not (tank := tanks.get(pipe.start) or tanks.get(pipe.end)):
            continue
        is_optional, rule = EquipmentAction.OMIT in tank.actions, rule_of.get(pipe.id)
        if rule is None and pipe.id not in network.as_given.pipe_index:
            sized = [Action.KEEP if tank.riser_diameter else Action.BUILD]
            optional = is_optional and not tank.riser_diameter
            added.append(PipeRule((pipe.id,), tuple(sized), optional=optional))
        elif rule and is_optional and Action.BUILD in rule.actions and rule.optional is None:
            added.append(replace(rule, pipes=(pipe.id,), optional=True))
    return (*pipe_rules, *added)
