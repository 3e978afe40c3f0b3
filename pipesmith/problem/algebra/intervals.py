"""What is sure of a formula without a design: its range, and which way it moves with an unknown."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from pipesmith.problem.algebra.terms import Leaf, Member, Term, computed, evaluation

_RISING = {"ceil", "floor", "exp", "sinh", "tanh", "atan", "asinh", "max", "alias"}
_RISING_WHERE_DEFINED = {"sqrt", "log", "log10"}
_EITHER_WAY = frozenset({-1, 1})


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def signs(self) -> frozenset[int]:
        return frozenset(sign for sign, end in zip((-1, 1), self, strict=True) if sign * end > 0)


ANYTHING = Interval(-math.inf, math.inf)


def ranging(of_leaf: Callable[[Leaf], Interval]) -> Callable[[Term], Interval]:
    """A function that gives an interval that holds a term's value wherever that is defined."""
    return evaluation(of_leaf, _range)


def _range(term: Term, ranges: Sequence[Interval]) -> Interval:
    operation = term.operation
    if operation in ("number", "sum"):
        pairs = zip(term.parts, ranges, strict=True)
        ends = [_product(Interval(factor, factor), span) for (factor, _), span in pairs]
        return Interval(*map(sum, zip((term.constant, term.constant), *ends, strict=True)))
    first, last = ranges[0], ranges[-1]
    if operation in _RISING_WHERE_DEFINED:
        ranges = [Interval(max(first.low, 0), max(first.high, 0))]
    if operation in _RISING | _RISING_WHERE_DEFINED:
        return Interval(*(float(computed(term, ends)) for ends in zip(*ranges, strict=True)))
    match operation:
        case "product":
            return _product(first, last)
        case "quotient":
            return _product(first, _reciprocal(last))
        case "power":
            return _power(first, last)
        case "abs":
            return _magnitude(first)
        case "if":
            return Interval(min(ranges[1].low, last.low), max(ranges[1].high, last.high))
        case "at_most" | "below":
            return Interval(0, 1)
    return Interval(-1, 1) if operation in ("sin", "cos") else ANYTHING


def _product(a: Interval, b: Interval) -> Interval:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return Interval(min(corners), max(corners))


def _reciprocal(a: Interval) -> Interval:
    if len(a.signs) != 1:
        return ANYTHING
    (sign,) = a.signs
    return Interval(*sorted(1 / end if end else sign * math.inf for end in a))


def _magnitude(a: Interval) -> Interval:
    return Interval(max(a.low, -a.high, 0), max(-a.low, a.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent.low == exponent.high:
        if exponent.low % 2 == 0:
            base = _magnitude(base)
        elif exponent.low % 1:  # undefined below zero
            base = Interval(max(base.low, 0), max(base.high, 0))
    if base.low < 0:
        return ANYTHING
    corners = [float(computed(Term("power"), (float(x), float(y)))) for x in base for y in exponent]
    return Interval(min(corners), max(corners))


def trend(term: Term, unknown: Member, range_of: Callable[[Term], Interval]) -> frozenset[int]:
    """The signs that the term's change may have when the unknown rises."""

    def times(signs: frozenset[int], others: frozenset[int]) -> frozenset[int]:
        return frozenset(a * b for a in signs for b in others)

    @cache
    def signs(term: Term) -> frozenset[int]:
        if unknown not in term.unknowns:
            return frozenset()
        if term.operation == "leaf":
            return frozenset({1})
        if term.operation == "sum":
            parts = ((c, part) for c, part in term.parts if unknown in part.unknowns)
            return frozenset(s if c > 0 else -s for c, part in parts for s in signs(part))
        a, b = term.operands[0], term.operands[-1]
        is_defined = term.operation in _RISING_WHERE_DEFINED and range_of(a).low >= 0
        if term.operation in _RISING or is_defined:
            return frozenset().union(*map(signs, term.operands))
        of_a, of_b = range_of(a).signs, range_of(b).signs
        match term.operation:
            case "abs":
                return times(signs(a), of_a)
            case "product":
                return times(signs(a), of_b) | times(signs(b), of_a)
            case "quotient" if len(of_b) == 1:
                return times(signs(a), of_b) | times(signs(b), (range_of(-a)).signs)
            case "power" if -1 not in of_a and not signs(b):
                return times(signs(a), of_b)
        return _EITHER_WAY

    return signs(term)
