"""One design, with what every table and figure needs to know of it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pipesmith.files.tables.workbook import Field
from pipesmith.files.units import Unit, Units
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Floats, Problem
from pipesmith.results.design import DesignRecord
from pipesmith.results.equipment import Decisions
from pipesmith.results.front import AnyFront, FrontRecord
from pipesmith.results.tables import Quantity, node_columns, pipe_columns

Subject: TypeAlias = DesignRecord | AnyFront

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
            return Field(heading + ending, np.asarray(values).tolist(), decimals)
        unit: Unit = getattr(self.units, quantity)
        decimals = max(round(math.log10(unit.size / _RESOLUTION[quantity])), 0)
        converted = np.asarray(values, dtype=float) / unit.size
        return Field(f"{heading} ({unit.symbol})", converted.tolist(), decimals)


def name_of(problem: Problem) -> str:
    """That of the problem's first file or, if that says nothing, of its folder."""
    if not problem.inputs:
        return problem.network.source.name if problem.network.source else "Network"
    first = problem.inputs[0]
    return first.parent.name if first.stem in ("problem", "network") else first.stem
