"""From a problem's controls, rules and timetables to the kernel's tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from pipesmith.hydraulics.kernel import equipment as kernel
from pipesmith.hydraulics.kernel.equipment import NO_SETTING, NONE, Fields, Schedule
from pipesmith.hydraulics.kernel.option_tables import STATUS_CODE
from pipesmith.hydraulics.kernel.records import append_to, table_of
from pipesmith.hydraulics.kernel.timeline import Timeline, clock_of
from pipesmith.problem import Problem
from pipesmith.problem.equipment import LinkStatus, Pump, Valve, ValveKind
from pipesmith.problem.equipment_choices import Decision, Kind, SwitchLevels
from pipesmith.problem.network import FOOT
from pipesmith.problem.operation import Command, Control, Premise, Quantity, Relation, Trigger

_SAME_SETTING = 1e-3
"""In feet, cubic feet a second or plain numbers."""
_SETTING_UNITS = dict.fromkeys(list(ValveKind)[:3], FOOT) | {ValveKind.FLOW_CONTROL: FOOT**3}


class OperationTables:
    """The mappings give the kernel's numbers: of a link by name, of a device by link, and of a tank
    by node. `gauge` adds one at a node and gives its number. Heads count from the `datum`."""

    def __init__(
        self,
        problem: Problem,
        link_of: Mapping[str, int],
        device_of: Mapping[int, int],
        tank_at: Mapping[int, int],
        gauge: Callable[[int], int],
        datum: float,
    ) -> None:
        self._problem, self._network, self._space = problem, problem.network, problem.space
        self._link_of, self._device_of, self._tank_at = link_of, device_of, tank_at
        self._gauge, self._datum, self._levels = gauge, datum, list[float]()

    def schedule(self, timeline: Timeline, speeds: Sequence[float]) -> Schedule:
        network = self._network
        # EPANET heeds a control on a junction even if it is disabled.
        controls = [
            self._control(control)
            for control in network.controls
            if control.enabled or (control.node and not network.node(control.node).is_source)
        ]
        timetables = list[Fields]()
        for decision, variable in self._space.variable_for.items():
            if decision.kind is Kind.LEVELS:
                controls += self._switching(decision, variable)
            elif decision.kind is Kind.STEP and not decision.step:
                step, count = self._space.equipment.timetable_shape(decision.element)
                device = self._device_of[self._link_of[decision.element]]
                span = variable, variable + count
                timetables.append({"device": device, "variable_span": span, "step": step})
        premises, commands = list[Fields](), list[Fields]()
        rules = [
            {
                "premise_span": append_to(premises, list(map(self._premise, rule.premises))),
                "then_span": append_to(commands, list(map(self._command, rule.then))),
                "otherwise_span": append_to(commands, list(map(self._command, rule.otherwise))),
            }
            for rule in sorted(network.operating_rules, key=lambda rule: -rule.priority)
            if rule.enabled
        ]
        return Schedule(
            clock_of(self._problem),
            *(timeline.cases, timeline.periods, timeline.stops),
            np.array(speeds, dtype=np.float32),
            table_of(kernel.TIMETABLE, timetables),
            np.array(self._levels, dtype=float),
            table_of(kernel.CONTROL, controls),
            table_of(kernel.RULE, rules),
            table_of(kernel.PREMISE, premises),
            table_of(kernel.COMMAND, commands),
            any(p["quantity"] == kernel.DEMAND and p["element"] != NONE for p in premises),
        )

    def _switching(self, decision: Decision, variable: int) -> Iterator[Fields]:
        """The two controls of a schedule by levels."""
        options = cast(Sequence[SwitchLevels], self._space.equipment.by_decision[decision].options)
        is_pump = isinstance(self._network.link(decision.element), Pump)
        for trigger, levels in (
            (kernel.FALLS_BELOW, [option.start for option in options]),
            (kernel.RISES_ABOVE, [option.stop for option in options]),
        ):
            yield {
                "device": self._device_of[self._link_of[decision.element]],
                "trigger": trigger,
                "tank": self._tank_at[self._network.node_index[options[0].tank]],
                "gauge": NONE,
                "variable": variable,
                "first_level": append_to(self._levels, [level.value for level in levels])[0],
                "is_share": levels[0].is_share,
                "turns_on": trigger == kernel.FALLS_BELOW,
                "status": kernel.CLOSED,
                "setting": 0.0 if is_pump else NO_SETTING,
            }

    def _control(self, control: Control) -> Fields:
        link, value = self._link_of[control.command.link], control.command.value
        if isinstance(value, LinkStatus):
            status, setting = (
                STATUS_CODE[value],
                NO_SETTING if link >= len(self._space.start) else 0.0,
            )
        elif isinstance(self._network.devices[link - len(self._space.start)], Pump):
            status, setting = kernel.OPEN if value else kernel.CLOSED, value
        else:
            status, setting = kernel.ACTIVE, value
        fields: Fields = {"device": self._device_of[link], "status": status, "setting": setting}
        fields |= {"trigger": list(Trigger).index(control.trigger), "tank": NONE, "gauge": NONE}
        fields |= {"variable": NONE, "value": control.value}
        if control.node is None:
            return fields
        if (node := self._network.node_index[control.node]) in self._tank_at:
            return fields | {"tank": self._tank_at[node]}
        ground = float(self._network.elevation[node]) - self._datum
        return fields | {"gauge": self._gauge(node), "value": ground + control.value}

    def _premise(self, premise: Premise) -> Fields:
        places = self._link_of if premise.quantity.is_of_links else self._network.node_index
        element, value = NONE if premise.element is None else places[premise.element], premise.value
        if isinstance(value, LinkStatus):
            value = STATUS_CODE[value]
        return {
            "quantity": list(Quantity).index(premise.quantity),
            "relation": list(Relation).index(premise.relation),
            "element": element,
            "device": self._device_of.get(element, NONE),
            "tank": self._tank_at.get(element, NONE),
            "value": value - self._datum * (premise.quantity is Quantity.HEAD),
            "tolerance": premise.tolerance,
            "is_alternative": premise.is_alternative,
        }

    def _command(self, command: Command) -> Fields:
        link = self._link_of[command.link]
        fields: Fields = {"device": self._device_of[link]}
        if isinstance(command.value, LinkStatus):
            return fields | {"status": STATUS_CODE[command.value], "setting": NO_SETTING}
        device = self._network.devices[link - len(self._space.start)]
        unit = _SETTING_UNITS.get(device.kind, 1.0) if isinstance(device, Valve) else 1.0
        return fields | {"setting": command.value, "tolerance": _SAME_SETTING * unit}
