"""From a problem's equipment to the kernel's tables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pipesmith.hydraulics.epanet.tank_rounding import stops_short_of_full
from pipesmith.hydraulics.head_loss import WATER_WEIGHT, PipeLaw
from pipesmith.hydraulics.kernel import equipment as kernel
from pipesmith.hydraulics.kernel.equipment import NO_SETTING, NONE, Equipment, Schedule, Table
from pipesmith.hydraulics.kernel.gauges import gauges_at
from pipesmith.hydraulics.kernel.loops import ForestEdge, Loop
from pipesmith.hydraulics.kernel.sparse import indices
from pipesmith.hydraulics.kernel.timeline import clock_of, timeline_of
from pipesmith.problem import Flags, Ints, LoadCase, Problem
from pipesmith.problem.equipment import Curve, LinkStatus, Pump, Tank, Valve, ValveKind
from pipesmith.problem.loading import shut_in
from pipesmith.problem.network import FOOT
from pipesmith.problem.operation import Command, Control, Premise, Quantity, Relation, Trigger

Fields = dict[str, Any]

_STATUS = dict(zip(LinkStatus, (kernel.CLOSED, kernel.OPEN, kernel.ACTIVE), strict=True))
_ORIFICE = 4.8149766 * math.sqrt(FOOT)
"""EPANET's 0.6 √(2g)."""
_SAME_HEAD = 1e-9
_SAME_SETTING = 1e-3
"""In feet, cubic feet a second or plain numbers."""


class Tabulation:
    """What is known of the equipment before the kernel has chosen its loops.

    Attributes:
        ends: By link of the kernel, its two nodes.
        closed: By load case and link: shut throughout.
        device_links: The links that have a status. Some of them are `often_closed`.
    """

    def __init__(self, problem: Problem) -> None:
        network, space = self._network, self._space = problem.network, problem.space
        self._problem, self._law = problem, PipeLaw.of(network)
        self.timeline = timeline_of(problem)
        self.datum = float(np.nanmax(self.timeline.head))
        self._points, self._speeds = list[tuple[float, float]](), list[float]()
        self._tanks = [tank for tank in network.tanks if tank.node in network.node_index]
        self._tank_at = {network.node_index[tank.node]: n for n, tank in enumerate(self._tanks)}

        names = [*space.link_ids, *(device.id for device in network.devices)]
        self._link_of = {name: link for link, name in enumerate(names)}
        self.outlets = _table(kernel.OUTLET, self._outlets())
        self.outlets["link"] = len(names) + np.arange(len(self.outlets))
        ends = [*space.ends, *((node, len(network.nodes)) for node in self.outlets["node"])]
        self.ends: Ints = np.array(ends, dtype=np.int64)

        operated = [self._link_of[name] for name in network.operated]
        one_way = [n for n, pipe in enumerate(space.pipe_of) if network.pipes[pipe].check_valve]
        self.often_closed = sorted({*operated, *one_way, *range(len(space.link_ids), len(names))})
        at_tank = np.flatnonzero(np.isin(self.ends, list(self._tank_at)).any(axis=1)).tolist()
        self.device_links = sorted({*self.often_closed, *at_tank})
        self._device_of = {link: number for number, link in enumerate(self.device_links)}
        self.closed: Flags = np.zeros((len(problem.cases), len(ends)), dtype=bool)
        self.closed[:, : len(space.closed)] = space.closed
        self.closed[:, operated] = False
        for closed, case, criteria in zip(
            self.closed, problem.cases, problem.criteria, strict=True
        ):
            closed[: len(space.closed)] |= shut_in(space, case, criteria)
            closed[self.outlets["link"][self.outlets["is_emitter"]]] = case.at_rest
        self._gauged = list[int]()

    def equipment(self, forest: list[ForestEdge], loops: list[Loop]) -> Equipment:
        devices = _table(kernel.DEVICE, map(self._device, self.device_links))
        regulators = np.flatnonzero(devices["gauge"] != NONE).tolist()
        schedule = self._schedule()
        # Where a status has a memory, another design's is no place to start from.
        devices["starts_warm"] = devices["kind"] != kernel.POWERED_PUMP
        devices["starts_warm"][schedule.controls["device"][schedule.controls["gauge"] >= 0]] = False
        spans = [self._curve(_volumes(tank, self._law)) for tank in self._tanks]
        tanks = [
            _table(kernel.TANK, map(self._tank, self._tanks, spans, [case] * len(spans)))
            for case in self._problem.cases
        ]
        links = {device: self.device_links[device] for device in regulators}
        return Equipment(
            devices=devices,
            pipes=indices(devices["link"][devices["kind"] <= kernel.CHECK_VALVE]),
            outlets=self.outlets,
            tanks=np.array(tanks),
            points=np.array(self._points, dtype=float).reshape(-1, 2),
            gauges=gauges_at(self._gauged, links, forest, loops),
            schedule=schedule,
        )

    def _curve(self, points: Curve) -> tuple[int, int]:
        return _append(self._points, points)

    def _gauge(self, node: int) -> int:
        return _append(self._gauged, [node])[0]

    def _elevation(self, node: int) -> float:
        return float(self._network.elevation[node]) - self.datum

    def _outlets(self) -> Iterator[Fields]:
        def outlet(node: int, coefficient: float, exponent: float, least: float = 0.0) -> Fields:
            threshold = self._elevation(node) + least
            return {
                "node": node,
                "threshold": threshold,
                "coefficient": coefficient,
                "exponent": exponent,
                "pipe": NONE,
            }

        network = self._network
        if law := network.pressure_driven:
            span = law.required - law.least
            for node in np.flatnonzero((self.timeline.demand > 0).any(axis=0)).tolist():
                yield outlet(node, span**-law.exponent, law.exponent, law.least) | {"full_at": span}
        for emitter in network.emitters:
            node = network.node_index[emitter.node]
            yield outlet(node, emitter.coefficient, emitter.exponent) | {
                "two_way": emitter.backflow,
                "is_emitter": True,
            }
        for (node, exponent, pipe), size in self._cracks().items():
            if size:
                coefficient = _ORIFICE * size / self._law.flow_scale
                yield outlet(node, coefficient, exponent) | {"pipe": pipe}

    def _cracks(self) -> dict[tuple[int, float, int], float]:
        """By junction, exponent, and the link if a design may leave that out.

        A pipe's leaks are shared between the junctions at its ends.
        """
        network, space = self._network, self._space
        cracks = defaultdict[tuple[int, float, int], float](float)
        for leak in network.leaks:
            link = self._link_of[leak.pipe]
            owner = NONE if space.diameter[link].all() else link
            ends = int(space.start[link]), int(space.end[link])
            for node in (junctions := [n for n in ends if not network.nodes[n].is_source]):
                cracks[node, 0.5, owner] += leak.area / len(junctions)
                cracks[node, 1.5, owner] += leak.expansion / len(junctions)
        return cracks

    def _device(self, link: int) -> Fields:
        network, space = self._network, self._space
        start, end = (self._tank_at.get(node, NONE) for node in self.ends[link].tolist())
        fields: Fields = {"link": link, "start_tank": start, "end_tank": end, "gauge": NONE}
        if link < len(space.link_ids):
            has_valve = network.pipes[space.pipe_of[link]].check_valve
            status = kernel.CLOSED if space.closed[link] else kernel.OPEN
            return fields | {
                "kind": kernel.CHECK_VALVE if has_valve else kernel.PIPE,
                "status": status,
            }
        device = network.devices[link - len(space.link_ids)]
        assert isinstance(device, Pump | Valve)
        return fields | (self._pump(device) if isinstance(device, Pump) else self._valve(device))

    def _pump(self, pump: Pump) -> Fields:
        fields: Fields = {
            "status": kernel.CLOSED if pump.closed else kernel.OPEN,
            "setting": pump.speed,
            "weight": WATER_WEIGHT * self._law.flow_scale * self._network.specific_gravity,
            "efficiency_span": self._curve(pump.efficiency),
            "speed_span": _append(self._speeds, pump.speed_pattern),
        }
        if not pump.curve:
            lift = pump.power / (WATER_WEIGHT * self._law.flow_scale)
            return fields | {
                "kind": kernel.POWERED_PUMP,
                "coefficient": lift,
                "design_flow": FOOT**3,
            }
        flows = pump.curve[0][0], pump.curve[-1][0]
        if (fit := pump.fit) is None:
            fields |= {"kind": kernel.TABULATED_PUMP, "curve_span": self._curve(pump.curve)}
            return fields | {"shutoff_head": pump.curve[0][1], "design_flow": sum(flows) / 2}
        design_flow = pump.curve[len(pump.curve) // 2][0]
        return fields | fit._asdict() | {"kind": kernel.FITTED_PUMP, "design_flow": design_flow}

    def _valve(self, valve: Valve) -> Fields:
        resistance = float(self._law.minor_resistance(valve.diameter, 1.0))
        fields: Fields = {
            "kind": kernel.REDUCING + list(ValveKind).index(valve.kind),
            "status": _STATUS[valve.status],
            "setting": valve.setting if valve.status is LinkStatus.ACTIVE else NO_SETTING,
            "design_flow": FOOT * math.pi / 4 * valve.diameter**2,
            "coefficient": resistance,
            "minor_loss": resistance * valve.minor_loss,
        }
        if valve.kind in (ValveKind.REDUCING, ValveKind.SUSTAINING):
            held = valve.end if valve.kind is ValveKind.REDUCING else valve.start
            node = self._network.node_index[held]
            return fields | {"gauge": self._gauge(node), "elevation": self._elevation(node)}
        is_positional = valve.kind is ValveKind.POSITIONAL
        return fields | {
            "curve_span": self._curve(valve.openings if is_positional else valve.curve)
        }

    def _tank(self, tank: Tank, span: tuple[int, int], case: LoadCase) -> Fields:
        """A case's head for it is a level if it can be, and else it moves the whole tank."""
        network = self._network
        node = network.node(tank.node)
        head, elevation = case.heads.get(tank.node, node.head or 0.0), node.elevation
        if not tank.min_level < head - elevation < tank.max_level:
            elevation += head - (node.head or 0.0)
        head, elevation = head - self.datum, elevation - self.datum
        lowest, highest = elevation + tank.min_level, elevation + tank.max_level
        levels, volumes = np.transpose(self._points[slice(*span)])
        least, most = np.interp([tank.min_level, tank.max_level], levels, volumes)
        return {
            "node": network.node_index[tank.node],
            "curve_span": span,
            "elevation": elevation,
            "first_head": next((h for h in (lowest, highest) if abs(h - head) < _SAME_HEAD), head),
            "min_head": lowest,
            "max_head": highest,
            "full_head": highest - _SAME_HEAD * stops_short_of_full(network, tank),
            "min_volume": least,
            "max_volume": most,
            "is_cylinder": not tank.volume_curve,
            "overflows": tank.overflows,
        }

    def _schedule(self) -> Schedule:
        network, timeline = self._network, self.timeline
        # EPANET heeds a control on a junction even if it is disabled.
        controls = _table(
            kernel.CONTROL,
            (
                self._control(control)
                for control in network.controls
                if control.enabled or (control.node and not network.node(control.node).is_source)
            ),
        )
        premises, commands = list[Fields](), list[Fields]()
        rules = [
            {
                "premise_span": _append(premises, list(map(self._premise, rule.premises))),
                "then_span": _append(commands, list(map(self._command, rule.then))),
                "otherwise_span": _append(commands, list(map(self._command, rule.otherwise))),
            }
            for rule in sorted(network.operating_rules, key=lambda rule: -rule.priority)
            if rule.enabled
        ]
        return Schedule(
            clock_of(network),
            *(timeline.cases, timeline.periods, timeline.stops),
            np.array(self._speeds, dtype=np.float32),
            controls,
            _table(kernel.RULE, rules),
            _table(kernel.PREMISE, premises),
            _table(kernel.COMMAND, commands),
            any(p["quantity"] == kernel.DEMAND and p["element"] != NONE for p in premises),
        )

    def _control(self, control: Control) -> Fields:
        link, value = self._link_of[control.command.link], control.command.value
        if isinstance(value, LinkStatus):
            status, setting = _STATUS[value], NO_SETTING if link >= len(self._space.start) else 0.0
        elif isinstance(self._network.devices[link - len(self._space.start)], Pump):
            status, setting = kernel.OPEN if value else kernel.CLOSED, value
        else:
            status, setting = kernel.ACTIVE, value
        fields: Fields = {"device": self._device_of[link], "status": status, "setting": setting}
        fields |= {"trigger": list(Trigger).index(control.trigger), "tank": NONE, "gauge": NONE}
        if control.node is None:
            return fields | {"value": control.value}
        node = self._network.node_index[control.node]
        early = _SAME_HEAD if control.trigger is Trigger.BELOW else -_SAME_HEAD
        watched = (
            {"tank": self._tank_at[node]} if node in self._tank_at else {"gauge": self._gauge(node)}
        )
        return fields | watched | {"value": self._elevation(node) + control.value + early}

    def _premise(self, premise: Premise) -> Fields:
        places = self._link_of if premise.quantity.is_of_links else self._network.node_index
        element, value = NONE if premise.element is None else places[premise.element], premise.value
        if isinstance(value, LinkStatus):
            value = _STATUS[value]
        return {
            "quantity": list(Quantity).index(premise.quantity),
            "relation": list(Relation).index(premise.relation),
            "element": element,
            "device": self._device_of.get(element, NONE),
            "tank": self._tank_at.get(element, NONE),
            "value": value - self.datum * (premise.quantity is Quantity.HEAD),
            "tolerance": premise.tolerance,
            "is_alternative": premise.is_alternative,
        }

    def _command(self, command: Command) -> Fields:
        link = self._link_of[command.link]
        fields: Fields = {"device": self._device_of[link]}
        if isinstance(command.value, LinkStatus):
            return fields | {"status": _STATUS[command.value], "setting": NO_SETTING}
        device = self._network.devices[link - len(self._space.start)]
        unit = _SETTING_UNITS.get(device.kind, 1.0) if isinstance(device, Valve) else 1.0
        return fields | {"setting": command.value, "tolerance": _SAME_SETTING * unit}


_SETTING_UNITS = dict.fromkeys(list(ValveKind)[:3], FOOT) | {ValveKind.FLOW_CONTROL: FOOT**3}


def _table(kind: np.dtype[Any], rows: Iterable[Fields]) -> Table:
    """Fields that a row leaves out are 0."""
    given = list(rows)
    table = np.zeros(len(given), dtype=kind)
    for record, fields in zip(table, given, strict=True):
        for name, value in fields.items():
            record[name] = value
    return table


def _append(table: list[Any], rows: Sequence[Any]) -> tuple[int, int]:
    """Add rows, and return their span."""
    table += rows
    return len(table) - len(rows), len(table)


def _volumes(tank: Tank, law: PipeLaw) -> Curve:
    """Levels and volumes, in the measure of the flows that EPANET rounds."""
    return tuple((level, volume / law.flow_scale) for level, volume in tank.volumes)
