"""Users' rules as a tape: a list of instructions on registers, which one compiled loop runs.

So a new rule needs no compiling. Each register holds a number for every lane.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.extension.separable import Separation
from pipesmith.hydraulics.kernel.equipment import Table
from pipesmith.problem import Floats, Ints, Problem
from pipesmith.problem.algebra.terms import Probe, Term
from pipesmith.problem.extension import Extension


class Code(IntEnum):
    """Of an instruction. From `IF` on, each is the operation of a term that has its name."""

    ADD_SCALED, IS_CHOSEN, LOOK_UP, IF, MAX, AT_MOST, BELOW, PRODUCT, QUOTIENT = range(9)
    ABS, CEIL, FLOOR, SQRT, POWER, EXP, LOG, LOG10 = range(9, 17)
    SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH = range(17, 29)


INSTRUCTION = np.dtype(
    [(name, np.uint32) for name in ("code", "target", "a", "b", "c")] + [("factor", np.float64)],
    align=True,
)
"""target = code(a, b, c). `ADD_SCALED` is a + factor · b. `IS_CHOSEN` and `LOOK_UP` read the option
of variable a: the first tells whether it is b, and the second finds it in `tables`, after b."""
PROBE = np.dtype(
    [("target", np.uint32), ("element", np.uint32), ("is_flow", np.uint32), ("time", np.float64)],
    align=True,
)


@by_reference
class Tape(NamedTuple):
    """The first registers hold the extension's probes.

    Attributes:
        probes, first_probe: By loading.
        initial: By register; that of a number keeps its value.
        margins, cost: The registers of the results. The cost is what `prices` leave out.
        prices: By variable and option.
    """

    instructions: Table
    tables: Floats
    probes: Table
    first_probe: Ints
    initial: Floats
    margins: Ints
    cost: int
    prices: Floats


def tape_of(problem: Problem, extension: Extension) -> Tape:
    writer = _Writer(problem, extension)
    prices, rest = writer.separation.prices(extension.cost)
    margins, cost = [writer.register(each) for each in extension.margins], writer.register(rest)
    probes = _probes(problem, extension)
    return Tape(
        instructions=np.array(writer.instructions, dtype=INSTRUCTION),
        tables=np.array(writer.tables, dtype=float),
        probes=np.array([probe for own in probes for probe in own], dtype=PROBE),
        first_probe=np.cumsum([0, *map(len, probes)]),
        initial=np.array(writer.initial, dtype=float),
        margins=np.array(margins, dtype=np.int64),
        cost=cost,
        prices=prices,
    )


def _probes(problem: Problem, extension: Extension) -> list[list[tuple[int, int, bool, float]]]:
    """By loading of the kernel, which with equipment is a whole load case."""
    network = problem.network
    if network.is_gravity:
        keys: list[object] = [(loading.case.name, loading.time) for loading in problem.loadings]
    else:
        keys = [case.name for case in problem.cases]
    probes: dict[object, list[tuple[int, int, bool, float]]] = {key: [] for key in keys}
    for register, probe in enumerate(extension.probes):
        is_flow = probe.quantity == "flow"
        element = (problem.space.link_index if is_flow else network.node_index)[probe.element]
        key = (probe.case, probe.time) if network.is_gravity else probe.case
        probes[key].append((register, element, is_flow, round(probe.time)))
    return [probes[key] for key in keys]


class _Writer:
    """Whatever depends on one decision alone becomes a table by option."""

    def __init__(self, problem: Problem, extension: Extension) -> None:
        self.separation, self._space = Separation(problem.space), problem.space
        self.instructions: list[tuple[int, int, int, int, int, float]] = []
        self.tables: list[float] = []
        self.initial = [0.0] * len(extension.probes)
        self._probes = {probe: register for register, probe in enumerate(extension.probes)}
        self._scratch = self._new()
        self._number, self.register = cache(self._new), cache(self._register)

    def _new(self, value: float = 0.0) -> int:
        self.initial.append(value)
        return len(self.initial) - 1

    def _write(self, code: int, target: int, *operands: int, factor: float = 0.0) -> int:
        a, b, c, *_ = *operands, 0, 0
        self.instructions.append((code, target, a, b, c, factor))
        return target

    def _register(self, term: Term) -> int:
        if not term.parts:
            return self._number(term.constant)
        if (variable := self.separation.variable_of(term)) is not None:
            return self._look_up(variable, self.separation.by_option(term), self._new())
        if isinstance(term.detail, Probe):
            return self._probes[term.detail]
        first, last = term.operands[0], term.operands[-1]
        if term.operation == "sum":
            return self._sum(term)
        if term.operation == "alias":
            return self.register(first)
        if term.operation == "max":
            return self._greatest(term.operands)
        if term.operation == "power" and not last.parts and last.constant == 2:
            return self._write(
                Code.PRODUCT, self._new(), self.register(first), self.register(first)
            )
        code = Code[term.operation.upper()]
        return self._write(code, self._new(), *map(self.register, term.operands))

    def _sum(self, term: Term) -> int:
        tables, rest = self.separation.split(term)
        so_far, target = self._number(rest.constant), self._new()
        for factor, part in rest.parts:
            so_far = self._write(
                Code.ADD_SCALED, target, so_far, self.register(part), factor=factor
            )
        for variable, table in tables.items():
            value = self._look_up(variable, table, self._scratch)
            so_far = self._write(Code.ADD_SCALED, target, so_far, value, factor=1.0)
        return so_far

    def _greatest(self, operands: Sequence[Term]) -> int:
        so_far, target = self.register(operands[0]), self._new()
        for operand in operands[1:]:
            if (variable := self.separation.variable_of(operand)) is None:
                value = self.register(operand)
            else:
                value = self._look_up(variable, self.separation.by_option(operand), self._scratch)
            so_far = self._write(Code.MAX, target, so_far, value)
        return so_far

    def _look_up(self, variable: int, table: Floats, target: int) -> int:
        if len(chosen := np.flatnonzero(table)) == 1 and table[chosen[0]] == 1:
            return self._write(Code.IS_CHOSEN, target, variable, int(chosen[0]))
        first = len(self.tables)
        self.tables += np.pad(table, (0, self._space.width - len(table)), "edge").tolist()
        return self._write(Code.LOOK_UP, target, variable, first)
