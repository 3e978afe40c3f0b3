"""A formula is a graph of terms, whose leaves are numbers, decisions, heads and flows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pipesmith.problem.design import Choice
from pipesmith.problem.equipment_choices import Decision, EquipmentChoice

T = TypeVar("T")

FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "ceil", "floor", "sqrt", "exp", "log", "log10")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
}
"""Of one argument, under the names that Pyomo and `math` give them."""
_OPERATIONS: Mapping[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "product": np.multiply,
    "quotient": np.divide,
    "power": np.power,
    "max": lambda *values: reduce(np.maximum, values),
    "at_most": lambda a, b: 1.0 * (a <= b),
    "below": lambda a, b: 1.0 * (a < b),
    "if": lambda condition, yes, no: np.where(condition != 0, yes, no),
    "alias": lambda value: value,
}


@dataclass(frozen=True)
class _OfPipe:
    pipe: str

    @property
    def subject(self) -> str:
        return self.pipe


@dataclass(frozen=True)
class Chosen(_OfPipe):
    """The share of a pipe that has an option: 0 or 1, unless the pipe is split."""

    option: str
    choice: Choice = field(compare=False)


@dataclass(frozen=True)
class Diameter(_OfPipe):
    pass


@dataclass(frozen=True)
class Trait:
    """The number with this `name` in a choice of equipment; or else whether that is the `option`.

    The `choice` counts for a design that makes none.
    """

    subject: Decision
    name: str = ""
    option: str = ""
    choice: EquipmentChoice | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Probe:
    """The "head" of a node or the "flow" of a link, in a load: a load case at one time."""

    quantity: str
    element: str
    load: str
    case: str
    time: float


@dataclass(frozen=True)
class Member:
    """One member of a component of a Pyomo model, such as a variable that a rule brings."""

    component: str
    index: Any = None

    def __str__(self) -> str:
        if self.index is None:
            return self.component
        parts = self.index if isinstance(self.index, tuple) else (self.index,)
        return f"{self.component}[{', '.join(map(str, parts))}]"


Decided: TypeAlias = Chosen | Diameter | Trait
Leaf: TypeAlias = Decided | Probe | Member


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """An `operation` on `operands`. Terms are equal only if they are the same object.

    The `detail` of a "number" is its value, and of a "leaf" the `Leaf`. That of a "sum" is its
    constant, then each operand's coefficient. An "alias" is its operand, which a model knows as
    the `Member` in its detail. A comparison is 1 or 0.
    """

    operation: str
    operands: tuple["Term", ...] = ()
    detail: Any = None

    @cached_property
    def leaves(self) -> frozenset[Leaf]:
        if self.operation == "leaf":
            return frozenset([self.detail])
        return frozenset().union(*(operand.leaves for operand in self.operands))

    @cached_property
    def subjects(self) -> frozenset[str | Decision]:
        """The pipes, and the decisions on equipment, on which it depends directly."""
        return frozenset(leaf.subject for leaf in self.leaves if isinstance(leaf, Decided))

    @cached_property
    def probes(self) -> frozenset[Probe]:
        return frozenset(leaf for leaf in self.leaves if isinstance(leaf, Probe))

    @cached_property
    def unknowns(self) -> frozenset[Member]:
        """The variables of the user's own."""
        return frozenset(leaf for leaf in self.leaves if isinstance(leaf, Member))

    @property
    def constant(self) -> float:
        """With `parts`, any term reads as a sum."""
        if self.operation == "number":
            return float(self.detail)
        return float(self.detail[0]) if self.operation == "sum" else 0.0

    @property
    def parts(self) -> list[tuple[float, "Term"]]:
        if self.operation == "sum":
            return list(zip(self.detail[1:], self.operands, strict=True))
        return [] if self.operation == "number" else [(1.0, self)]

    def __add__(self, other: "Term | float") -> "Term":
        return total([(1.0, self), (1.0, as_term(other))])

    def __sub__(self, other: "Term | float") -> "Term":
        return total([(1.0, self), (-1.0, as_term(other))])

    def __neg__(self) -> "Term":
        return total([(-1.0, self)])

    def __mul__(self, other: "Term | float") -> "Term":
        return applied("product", self, other)

    def __truediv__(self, other: "Term | float") -> "Term":
        return applied("quotient", self, other)


def as_term(value: Term | Leaf | float) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, Leaf):
        return Term("leaf", detail=value)
    return Term("number", detail=float(value))


ZERO = as_term(0)


def total(parts: Iterable[tuple[float, Term]], constant: float = 0.0) -> Term:
    """Σ coefficient · term, with inner sums opened and like terms gathered."""
    gathered: dict[Term, float] = {}
    for coefficient, term in parts:
        constant += coefficient * term.constant
        for inner, operand in term.parts:
            gathered[operand] = gathered.get(operand, 0.0) + coefficient * inner
    gathered = {operand: coefficient for operand, coefficient in gathered.items() if coefficient}
    if not gathered:
        return as_term(constant)
    if not constant and list(gathered.values()) == [1.0]:
        return next(iter(gathered))
    return Term("sum", tuple(gathered), (constant, *gathered.values()))


def applied(operation: str, *given: Term | float) -> Term:
    """Any operation but a sum, simplified where operands are numbers."""
    operands = tuple(map(as_term, given))
    first, last = operands[0], operands[-1]
    if not any(operand.parts for operand in operands):
        return as_term(computed(Term(operation), [np.float64(o.constant) for o in operands]))
    if operation == "product" and not (first.parts and last.parts):
        return total([(last.constant, first) if first.parts else (first.constant, last)])
    if operation == "quotient" and not last.parts and last.constant:
        return total([(1 / last.constant, first)])
    if operation == "if" and not first.parts:
        return operands[1] if first.constant else last
    if operation == "power" and not last.parts and last.constant == 1:
        return first
    return first if operation == "max" and len(operands) == 1 else Term(operation, operands)


def clipped(term: Term, low: float, high: float) -> Term:
    term = term if low == -np.inf else applied("max", term, low)
    return term if high == np.inf else -applied("max", -term, -high)


def computed(term: Term, values: Sequence[Any]) -> Any:
    """A term's value from those of its operands, which are numbers or arrays."""
    with np.errstate(all="ignore"):
        if term.operation in ("number", "sum"):
            return weighted_sum(term, values)
        return _OPERATIONS[term.operation](*values)


def weighted_sum(term: Term, values: Sequence[Any]) -> Any:
    pairs = zip(term.parts, values, strict=True)
    return sum((factor * value for (factor, _), value in pairs), np.float64(term.constant))


def evaluation(
    of_leaf: Callable[[Leaf], T], combine: Callable[[Term, Sequence[T]], T] = computed
) -> Callable[[Term], T]:
    """A function that gives any term's value, and works out each shared term once."""

    @cache
    def value(term: Term) -> T:
        if term.operation == "leaf":
            return of_leaf(term.detail)
        return combine(term, [value(operand) for operand in term.operands])

    return value


def substitution(formulas: Mapping[Member, Term]) -> Callable[[Term], Term]:
    """A function that puts formulas in place of unknowns, in those formulas too."""

    @cache
    def substituted(term: Term) -> Term:
        if term.unknowns.isdisjoint(known):
            return term
        if term.operation == "leaf":
            return substituted(formulas[term.detail])
        if term.operation == "sum":
            return total(((c, substituted(part)) for c, part in term.parts), term.constant)
        return applied(term.operation, *map(substituted, term.operands))

    known = frozenset(formulas)
    return substituted
