"""States a problem's rules in a formulation, under the names that the user gave them."""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.core.expr import InequalityExpression, MaxExpression

from pipesmith.errors import Faults, InputError
from pipesmith.problem.algebra.terms import Chosen, Diameter, Leaf, Member, Term
from pipesmith.problem.extension import Extension, Relation
from pipesmith.problem.problem import with_extension

T = TypeVar("T")

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "product": operator.mul,
    "quotient": operator.truediv,
    "power": operator.pow,
    "abs": abs,
    "max": lambda *values: MaxExpression(values),
    "at_most": lambda *sides: InequalityExpression(sides, strict=False),
    "below": lambda *sides: InequalityExpression(sides, strict=True),
    "if": pyo.Expr_if,
}


def add_user_rules(model: pyo.ConcreteModel, extension: Extension | None) -> None:
    """Raises `InputError`, with its name, for each rule that uses what the model lacks."""
    if extension:
        _Statement(model, extension).add_all()
        model.problem = with_extension(model.problem, extension)


class _Statement:
    def __init__(self, model: pyo.ConcreteModel, extension: Extension) -> None:
        self._model, self._extension = model, extension
        self._unknowns: dict[Member, Any] = {}
        self._stated = cache(self._expression)

    def add_all(self) -> None:
        extension, faults = self._extension, Faults()
        for name, domains in _by_component(extension.unknowns.items()).items():
            variables = self._add(name, pyo.Var, domains)
            for member, ((low, high, is_integer),) in domains.items():
                variable = self._unknowns[member] = variables[member.index]
                whole = pyo.Binary if (low, high) == (0, 1) else pyo.Integers
                variable.domain = whole if is_integer else pyo.Reals
                variable.bounds = tuple(end if math.isfinite(end) else None for end in (low, high))
        for name, members in _by_component((r.name, r) for r in extension.relations).items():
            place = next(iter(members.values()))[0].place
            with faults.gathering(f"{self._model.name} cannot honour {name} ({place})"):
                rows = self._add(name, pyo.Constraint, members)
                for member, relations in members.items():
                    rows[member.index] = self._constraint(relations)
        for name, place, term in extension.costs:
            with faults.gathering(f"{self._model.name} cannot honour the cost of {name} ({place})"):
                self._model.cost.expr += self._stated(term)
        if faults.messages:
            raise InputError(*(f"the model {message}" for message in faults.messages))

    def _add(self, name: str, kind: Any, members: Iterable[Member]) -> Any:
        """A name that the formulation uses itself gets `_rule` after it."""
        name = re.sub(r"\W+", "_", name)  # it may be in a block
        while hasattr(self._model, name):
            name += "_rule"
        indices = [member.index for member in members]
        index = [] if indices == [None] else [pyo.Set(initialize=indices, dimen=None)]
        self._model.add_component(name, component := kind(*index, doc="A rule's own"))
        return component

    def _constraint(self, relations: list[Relation]) -> Any:
        first, last = relations[0], relations[-1]
        if len(relations) == 2:
            return first.left.constant, self._stated(first.right), last.right.constant
        left, right = self._stated(first.left), self._stated(first.right)
        holds = left == right if first.is_equation else left <= right
        if isinstance(holds, bool):
            is_met = (abs if first.is_equation else float)(left - right) <= first.tolerance
            return pyo.Constraint.Skip if is_met else pyo.Constraint.Infeasible
        return holds

    def _expression(self, term: Term) -> Any:
        if term.operation == "leaf":
            return self._leaf(term.detail)
        if term.operation == "alias":
            return self._member(term.detail.component, term.detail.index)
        if term.operation in ("number", "sum"):
            parts = (factor * self._stated(part) for factor, part in term.parts)
            return pyo.quicksum(parts, start=term.constant)
        operation = _OPERATIONS.get(term.operation) or getattr(pyo, term.operation)
        return operation(*map(self._stated, term.operands))

    def _leaf(self, leaf: Leaf) -> Any:
        if isinstance(leaf, Member):
            return self._unknowns[leaf]
        if isinstance(leaf, Chosen):
            return self._member("choose", (leaf.pipe, leaf.option))
        if isinstance(leaf, Diameter):
            return self._member("diameter", leaf.pipe)
        twin = self._model.problem.space.twin_ids.get(leaf.element)
        if leaf.quantity == "flow" and twin and (twin, leaf.load) not in self._model.flow:
            raise InputError(
                f"its flow in pipe {leaf.element} includes the duplicate's. Use exact_minlp."
            )
        return self._member(leaf.quantity, (leaf.element, leaf.load))

    def _member(self, name: str, index: Any) -> Any:
        component = self._model.component(name)
        if component is None or index not in component:
            raise InputError(f"it has no {Member(name, index)}. Use exact_minlp.")
        return component[index]


def _by_component(pairs: Iterable[tuple[Member, T]]) -> dict[str, dict[Member, list[T]]]:
    grouped = defaultdict[str, dict[Member, list[T]]](dict)
    for member, value in pairs:
        grouped[member.component].setdefault(member, []).append(value)
    return grouped
