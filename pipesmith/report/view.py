"""One design, with what every table and figure needs to know of it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pipesmith.errors import InputError, suggestion
from pipesmith.files.inp.as_built import AsBuilt, Stretch, as_built
from pipesmith.files.tables.workbook import Field
from pipesmith.files.units import Unit, Units
from pipesmith.hydraulics.verdict import CaseRecord, Limit, tightest_cases
from pipesmith.problem import Floats, HeadLossLaw, Problem
from pipesmith.problem.equipment import Pump
from pipesmith.results.design import DesignRecord
from pipesmith.results.equipment import Decisions
from pipesmith.results.front import AnyFront, FrontRecord
from pipesmith.results.tables import Quantity, node_columns, pipe_columns

Subject: TypeAlias = DesignRecord | AnyFront

_CASES_IN_DETAIL, _GOVERNING_IN_DETAIL = 8, 2
_ROUGHNESS = {
    HeadLossLaw.HAZEN_WILLIAMS: ("C", 1),
    HeadLossLaw.DARCY_WEISBACH: ("", 4),
    HeadLossLaw.CHEZY_MANNING: ("n", 4),
}
"""Its symbol, unless it has a unit, and its decimals."""
_CRITICAL_NODES = 3
_CRITICAL_MARGIN = 0.5
"""Nodes within so many metres of the least margin are critical too."""
_RESOLUTION = {
    "length": 0.01,
    "diameter": 1e-4,
    "flow": 1e-5,
    "velocity": 0.005,
    "gradient": 1e-5,
    "pressure": 0.01,
    "volume": 0.1,
}
"""The least difference worth showing, in SI units."""
_WITHOUT_UNITS = {"cost": ("", 2), "energy": (" (kWh)", 1), "hours": ("", 1), "count": ("", 0)}
"""The same in every network: each with the end of its heading, and its decimals."""


class View:
    """`network` has the equipment as it is built."""

    def __init__(self, subject: Subject) -> None:
        self.result = result = subject.result if isinstance(subject, FrontRecord) else subject
        self.problem = result.problem
        self.decisions = Decisions(result.problem.network, result.examined)
        self.network = self.decisions.built.network
        self.units = Units.of(self.network)
        self.pipes, self.nodes = pipe_columns(result), node_columns(result)
        self.envelope = result.check.envelope

    @cached_property
    def built(self) -> AsBuilt:
        return as_built(self.problem.space, self.result.examined)

    @cached_property
    def pumps(self) -> dict[int, Pump]:
        """Those that stand, by their number among the devices."""
        gone, devices = self.decisions.built.absent_links, enumerate(self.network.devices)
        return {n: pump for n, pump in devices if isinstance(pump, Pump) and pump.id not in gone}

    def stretches_of(self, pipe: str) -> tuple[list[Stretch], list[Stretch]]:
        """Those of the pipe and those of its duplicate, each from its start to its end."""
        return self._stretches[pipe]

    @cached_property
    def _stretches(self) -> dict[str, tuple[list[Stretch], list[Stretch]]]:
        found = {pipe: (list[Stretch](), list[Stretch]()) for pipe in self.network.pipe_index}
        pipe = ""
        for stretch in self.built.stretches:  # a duplicate follows its pipe
            pipe = stretch.place if stretch.place in found else pipe
            found[pipe][stretch.place != pipe].append(stretch)
        return found

    @cached_property
    def critical_case(self) -> int:
        return int(self.envelope.case[self.critical[0]])

    @cached_property
    def _cases(self) -> dict[str, int]:
        """By name, the numbers of the load cases that have records: those not at rest."""
        return {case.name: n for n, case in enumerate(self.problem.cases) if not case.at_rest}

    @property
    def first_case(self) -> int:
        return next(iter(self._cases.values()))

    def case_number(self, name: str | None, default: int) -> int:
        if name is not None and name not in self._cases:
            raise InputError(
                f"there is no load case {name!r}. {suggestion(str(name), self._cases)}"
            )
        return default if name is None else self._cases[name]

    def record(self, number: int) -> CaseRecord:
        return self.records.get(number) or self._records_of([number])[number]

    @cached_property
    def records(self) -> dict[int, CaseRecord]:
        """By number, the load cases that are shown in detail: of many, those that matter most."""
        check, wanted = self.result.check, [self.first_case, self.critical_case]
        if len(self._cases) <= _CASES_IN_DETAIL:
            wanted += self._cases.values()
        named = [each.case for each in check.worst_values]
        named += tightest_cases(check, _GOVERNING_IN_DETAIL)
        wanted += [self._cases[name] for name in named if name in self._cases]
        return self._records_of(sorted(list(dict.fromkeys(wanted))[:_CASES_IN_DETAIL]))

    def _records_of(self, numbers: list[int]) -> dict[int, CaseRecord]:
        places = list(map(list(self._cases.values()).index, numbers))
        return dict(zip(numbers, self.result.check.records.at(places), strict=True))

    @cached_property
    def critical(self) -> list[int]:
        """The node with the least margin, and those next to it in margin."""
        least = self.envelope.need
        first = np.argsort(least, kind="stable")[:_CRITICAL_NODES]
        return [int(node) for node in first if least[node] <= least.min() + _CRITICAL_MARGIN]

    @cached_property
    def failing(self) -> set[int]:
        """The nodes that break a limit."""
        index, violations = self.network.node_index, self.result.check.violations
        named = (
            v.element for v in violations if not (v.limit.is_of_links or v.limit is Limit.RULE)
        )
        return {index[node] for node in named if node in index} - self.nodes.absent

    def field(self, heading: str, quantity: Quantity, values: Floats | Sequence[float]) -> Field:
        """A column of SI values, in the network's own units."""
        if quantity in _WITHOUT_UNITS:
            ending, decimals = _WITHOUT_UNITS[quantity]
            heading = priced(heading, self.problem) if quantity == "cost" else heading
            return Field(heading + ending, np.asarray(values).tolist(), decimals)
        unit: Unit = getattr(self.units, quantity)
        decimals = max(round(math.log10(unit.size / _RESOLUTION[quantity])), 0)
        converted = np.asarray(values, dtype=float) / unit.size
        return Field(f"{heading} ({unit.symbol})", converted.tolist(), decimals)

    def roughness_field(self, heading: str, values: Sequence[float]) -> Field:
        unit, (symbol, decimals) = self.units.roughness, _ROUGHNESS[self.network.law]
        cells = [unit.from_si(value) for value in values]
        return Field(f"{heading} ({symbol or unit.symbol})", cells, decimals)


def front_of(subject: Subject) -> AnyFront | None:
    """The subject, if it is a front with points."""
    return subject if isinstance(subject, FrontRecord) and len(subject) else None


def priced(heading: str, problem: Problem) -> str:
    """The heading of some costs, with their currency if it is known."""
    return f"{heading} ({currency})" if (currency := problem.project.currency) else heading


def objective_label(front: AnyFront) -> str:
    return priced(front.label, front.problem) if front.is_energy else front.label


def name_of(problem: Problem) -> str:
    """That of the problem's first file or, if that says nothing, of its folder."""
    if not problem.inputs:
        return problem.network.source.name if problem.network.source else "Network"
    first = problem.inputs[0]
    return first.parent.name if first.stem in ("problem", "network") else first.stem
