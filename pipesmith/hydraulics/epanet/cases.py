"""Load cases as changes to an open EPANET project."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

from pipesmith.files.inp.toolkit import EN, Project
from pipesmith.files.units import Units
from pipesmith.problem import LoadCase, Network

_CONSTANT = "pipesmith-constant"
_LEAST_MULTIPLIER = 1e-12  # EPANET refuses 0


class Change(NamedTuple):
    """Toolkit calls that make a change, and those that take it back."""

    on: list[Callable[[], None]]
    off: list[Callable[[], None]]

    def set(self, on: bool) -> None:
        for call in self.on if on else self.off:
            call()


class CaseChanges:
    """Makes the switches of load cases. Making one leaves the project's hydraulics as they were."""

    def __init__(self, project: Project, network: Network) -> None:
        self._project, self._units = project, Units.of(network)
        self._index = {node: index for index, node in enumerate(project.node_ids, start=1)}
        self._multiplier = project.number("getoption", EN.DEMANDMULT)
        self._emitters = network.emitters
        self._categories: dict[tuple[str, bool], int] = {}
        self._idle: dict[str, Change] = {}

    def state(self, case: LoadCase) -> Change:
        """The case's demand factor, replaced demands, source heads and shut emitters."""
        switch, project = Change([], []), self._project
        if case.demand_factor != 1:
            option = ("setoption", EN.DEMANDMULT)
            self._wire(switch, option, self._multiplier_in(case), self._multiplier)
        for node, flow in case.demands.items():
            self._wire_idle(switch, node)
            self._wire_constant(switch, case, node, flow, extra=False)
        for node, head in case.heads.items():
            self._wire_head(switch, self._index[node], self._units.length.from_si(head))
        for emitter in self._emitters if case.at_rest else ():
            target = "setnodevalue", self._index[emitter.node], EN.EMITTER
            self._wire(switch, target, 0.0, project.number("getnodevalue", *target[1:]))
        # A value that has been set differs in its last bit from one that was read from the file.
        switch.set(False)
        return switch

    def without_demand(self, nodes: Iterable[str]) -> Change:
        """Name every such node before the first simulation, for the reason that `state` gives."""
        switch = Change([], [])
        for node in nodes:
            if node not in self._idle:
                self._idle[node] = Change([], [])
                self._wire_idle(self._idle[node], node)
                self._idle[node].set(False)
            switch.on.extend(self._idle[node].on)
            switch.off.extend(self._idle[node].off)
        return switch

    def extra_demands(self, case: LoadCase, factor: float = 1.0) -> Change:
        switch = Change([], [])
        for node, flow in case.extra_demands.items():
            self._wire_constant(switch, case, node, factor * flow, extra=True)
        return switch

    def _multiplier_in(self, case: LoadCase) -> float:
        return max(self._multiplier * case.demand_factor, _LEAST_MULTIPLIER)

    def _wire(
        self, switch: Change, target: tuple[str, *tuple[int, ...]], on: float, off: float
    ) -> None:
        switch.on.append(partial(self._project.call, *target, float(on)))
        switch.off.append(partial(self._project.call, *target, float(off)))

    def _wire_idle(self, switch: Change, node: str) -> None:
        index, project = self._index[node], self._project
        own = {self._categories.get((node, extra)) for extra in (False, True)}
        for category in set(range(1, project.integer("getnumdemands", index) + 1)) - own:
            given = project.number("getbasedemand", index, category)
            self._wire(switch, ("setbasedemand", index, category), 0.0, given)

    def _wire_constant(
        self, switch: Change, case: LoadCase, node: str, flow: float, extra: bool
    ) -> None:
        index = self._index[node]
        if (node, extra) not in self._categories:
            self._project.call("adddemand", index, 0.0, self._constant_pattern, "")
            self._categories[node, extra] = self._project.integer("getnumdemands", index)
        base = self._units.flow.from_si(flow) / self._multiplier_in(case)
        self._wire(switch, ("setbasedemand", index, self._categories[node, extra]), base, 0.0)

    def _wire_head(self, switch: Change, index: int, head: float) -> None:
        def wire(quantity: int, value: float) -> None:
            self._wire(switch, ("setnodevalue", index, quantity), value, given(quantity))

        given = partial(self._project.number, "getnodevalue", index)
        if self._project.integer("getnodetype", index) == EN.RESERVOIR:
            # A tank of no diameter is a reservoir that has a level.
            wire(EN.ELEVATION, head - given(EN.TANKLEVEL))
            wire(EN.PATTERN, 0)
        elif given(EN.MINLEVEL) < (level := head - given(EN.ELEVATION)) < given(EN.MAXLEVEL):
            wire(EN.TANKLEVEL, level)
        else:
            wire(EN.ELEVATION, head - given(EN.TANKLEVEL))

    @cached_property
    def _constant_pattern(self) -> str:
        """A demand with no pattern would follow the default one."""
        self._project.call("addpattern", _CONSTANT)
        return _CONSTANT
