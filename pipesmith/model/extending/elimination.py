"""Finds formulas for the best values of a rule's own variables, so that no solver need be called.

Each step is exact. It removes one unknown, by the first of these that applies:

1. An equation is linear in it.
2. Lowering it does the cost no harm, and each condition that lowering may break is linear in it.
   It then takes the greatest of those lower bounds. Likewise for raising.
3. It has few whole values. Each is tried, and the formula picks the best.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from networkx.utils import UnionFind

from pipesmith.problem.algebra.intervals import Interval, ranging, trend
from pipesmith.problem.algebra.terms import (
    ZERO,
    Leaf,
    Member,
    Term,
    applied,
    as_term,
    clipped,
    evaluation,
    substitution,
    total,
)
from pipesmith.problem.extension import Domain, Subproblem

_ROUNDING, _LAST_DIGITS = 1e-9, 1e-15
_MOST_VALUES, _MOST_BRANCHES = 16, 300
_DEEPEST = 100
"""Formulas are walked and pickled by recursion, which Python limits."""
_BROKEN = 1e30
"""More than any cost. It is multiplied, so that the size of a breach is not rounded away."""


class System(NamedTuple):
    """A `Subproblem` that keeps its equations apart, and the formulas found so far."""

    unknowns: Mapping[Member, Domain]
    equations: tuple[Term, ...]
    conditions: tuple[Term, ...]
    cost: Term
    formulas: Mapping[Member, Term] = {}

    @property
    def inequalities(self) -> tuple[Term, ...]:
        return *self.conditions, *self.equations, *(-each for each in self.equations)

    def as_subproblem(self) -> Subproblem:
        terms = (*self.inequalities, self.cost)
        return Subproblem(self.unknowns, terms[:-1], self.cost, all(map(_is_linear, terms)))


class _NoFormulaError(Exception):
    """Only a solver can go on."""


def independent_parts(whole: System) -> Iterator[System]:
    """The systems that share no unknown. One of them has none at all."""
    joined = UnionFind(whole.unknowns)
    for term in (*whole.equations, *whole.conditions, *(part for _, part in whole.cost.parts)):
        joined.union(*term.unknowns)

    def grouped(pairs: Sequence[tuple[float, Term]]) -> dict[object, list[tuple[float, Term]]]:
        groups = defaultdict[object, list[tuple[float, Term]]](list)
        for factor, term in pairs:
            groups[joined[next(iter(term.unknowns))] if term.unknowns else None] += [(factor, term)]
        return groups

    unknowns: dict[object, dict[Member, Domain]] = {None: {}}
    for unknown, domain in whole.unknowns.items():
        unknowns.setdefault(joined[unknown], {})[unknown] = domain
    equations, conditions = (grouped([(1.0, term) for term in terms]) for terms in whole[1:3])
    costs = grouped(whole.cost.parts)
    for root, own in unknowns.items():
        yield System(
            own,
            tuple(term for _, term in equations[root]),
            _merged([term for _, term in conditions[root]]),
            total(costs[root], whole.cost.constant if root is None else 0.0),
        )


def _merged(conditions: Sequence[Term]) -> tuple[Term, ...]:
    """Of those that have their unknowns in the same way, only the tightest counts."""
    rests = defaultdict[frozenset[tuple[float, Term]], list[Term]](list)
    shapes = {}
    for condition in conditions:
        shape = [part for part in condition.parts if part[1].unknowns]
        if not shape:
            return tuple(conditions)
        shapes[frozenset(shape)] = shape
        rests[frozenset(shape)].append(condition - total(shape))
    return tuple(total(shapes[key]) + applied("max", *rest) for key, rest in rests.items())


def solved(system: System, range_of_leaf: Callable[[Leaf], Interval]) -> System | None:
    """The system with formulas in place of all its unknowns, or None if there are none such."""
    try:
        found = _Elimination(range_of_leaf).complete(system)
        resolved = substitution(found.formulas)
        formulas = {
            unknown: clipped(resolved(found.formulas[unknown]), domain.low, domain.high)
            for unknown, domain in system.unknowns.items()
        }
        depth = evaluation(lambda _: 0, lambda _, depths: 1 + max(depths, default=0))
        deepest = max(map(depth, (*formulas.values(), *found.inequalities, found.cost)))
    except (_NoFormulaError, RecursionError):
        if not system.unknowns:
            raise
        return None
    return None if system.unknowns and deepest > _DEEPEST else found._replace(formulas=formulas)


class _Elimination:
    def __init__(self, range_of_leaf: Callable[[Leaf], Interval]) -> None:
        self._range_of, self._branches = ranging(range_of_leaf), 0

    def complete(self, system: System) -> System:
        while system.unknowns:
            steps = (
                step
                for attempt in (self._by_equation, self._by_trend)
                for unknown in system.unknowns
                if (step := attempt(system, unknown))
            )
            system = next(steps, None) or self._by_branching(system)
        return system

    def _by_equation(self, system: System, unknown: Member) -> System | None:
        for equation in system.equations:
            if unknown in equation.unknowns and (root := self._root(equation, unknown)):
                conditions = system.conditions
                if system.unknowns[unknown].is_integer:
                    if root.unknowns:
                        continue
                    exact, root = root, applied("floor", root + 0.5)
                    conditions += (applied("abs", exact - root) - _ROUNDING,)
                others = tuple(each for each in system.equations if each is not equation)
                return self._with(
                    system._replace(equations=others, conditions=conditions), unknown, root
                )
        return None

    def _by_trend(self, system: System, unknown: Member) -> System | None:
        if any(unknown in equation.unknowns for equation in system.equations):
            return None
        low, high, is_integer = system.unknowns[unknown]
        touched = [each for each in system.conditions if unknown in each.unknowns]
        for sign, end in ((1, low), (-1, high)):  # sign · unknown is to be as low as may be
            if -sign in trend(system.cost, unknown, self._range_of):
                continue
            limiting = [c for c in touched if -sign in trend(c, unknown, self._range_of)]
            # Rounding is forgiven in a condition's own units: a big M shrinks it in the unknown's.
            roots = [self._root(each - _ROUNDING * is_integer, unknown) for each in limiting]
            bounds = [root * sign for root in roots if root]
            if len(bounds) < len(roots) or not (bounds or math.isfinite(end)):
                continue
            least = applied("max", *bounds, *[sign * end] * math.isfinite(end))
            if is_integer:
                least = applied("ceil", least - applied("abs", least) * _LAST_DIGITS)
            others = tuple(each for each in system.conditions if each not in limiting)
            return self._with(system._replace(conditions=others), unknown, least * sign)
        is_unused = not touched and unknown not in system.cost.unknowns
        return self._with(system, unknown, ZERO) if is_unused else None

    def _by_branching(self, system: System) -> System:
        spans = {u: d.high - d.low for u, d in system.unknowns.items() if d.is_integer}
        if not spans or spans[unknown := min(spans, key=spans.__getitem__)] >= _MOST_VALUES:
            raise _NoFormulaError
        low, high, _ = system.unknowns[unknown]
        rest = system._replace(formulas={})
        trials = [self._with(rest, unknown, as_term(n)) for n in range(int(low), int(high) + 1)]
        hopeful = [trial for trial in trials if not self._is_hopeless(trial)] or trials[:1]
        self._branches += len(hopeful) - 1
        if self._branches > _MOST_BRANCHES:
            raise _NoFormulaError
        best, *others = map(self._concluded, hopeful)
        for other in others:
            best = _better(best, other)
        return best._replace(formulas={**system.formulas, **best.formulas})

    def _concluded(self, system: System) -> System:
        """With one condition, its greatest breach, and no unknown in any formula."""
        done = self.complete(system)
        resolved = substitution(done.formulas)
        breach = applied("max", *done.inequalities or [ZERO])
        formulas = {unknown: resolved(formula) for unknown, formula in done.formulas.items()}
        return System({}, (), (breach,), done.cost, formulas)

    def _is_hopeless(self, system: System) -> bool:
        return any(self._range_of(each).low > _ROUNDING for each in system.inequalities)

    def _root(self, term: Term, unknown: Member) -> Term | None:
        """The value of the unknown at which a term that is linear in it is zero."""
        if (line := _as_line(term, unknown)) is None:
            return None
        slope, rest = line
        low, high = self._range_of(slope)
        return -rest / slope if low > 0 or high < 0 else None

    def _with(self, system: System, unknown: Member, formula: Term) -> System:
        low, high, _ = system.unknowns[unknown]
        put = substitution({unknown: formula})
        ends = (
            (formula - end) * sign for sign, end in ((-1, low), (1, high)) if math.isfinite(end)
        )
        conditions = (*map(put, system.conditions), *ends)
        return System(
            {other: domain for other, domain in system.unknowns.items() if other != unknown},
            tuple(map(put, system.equations)),
            tuple(each for each in conditions if not self._range_of(each).high <= 0),
            put(system.cost),
            {**system.formulas, unknown: formula},
        )


def _better(one: System, other: System) -> System:
    """Of two concluded systems, the cheaper that holds, or else the one that fails by less."""

    def score(system: System) -> Term:
        (breach,) = system.conditions
        worth = applied("if", applied("at_most", breach, _ROUNDING), system.cost, breach * _BROKEN)
        is_defined = applied("below", applied("abs", worth), math.inf)
        return applied("if", is_defined, worth, math.inf)

    is_first = applied("at_most", score(one), score(other))

    def picked(a: Term, b: Term) -> Term:
        return a if a is b else applied("if", is_first, a, b)

    formulas = {u: picked(formula, other.formulas[u]) for u, formula in one.formulas.items()}
    breach = picked(one.conditions[0], other.conditions[0])
    return System({}, (), (breach,), picked(one.cost, other.cost), formulas)


def _as_line(term: Term, unknown: Member) -> tuple[Term, Term] | None:
    """The slope and the rest, if term = slope · unknown + rest."""
    if unknown not in term.unknowns:
        return ZERO, term
    if term.operation == "leaf":
        return as_term(1), ZERO
    if term.operation == "sum":
        lines = [(factor, _as_line(part, unknown)) for factor, part in term.parts]
        if not all(line for _, line in lines):
            return None
        slope, rest = ([(factor, line[n]) for factor, line in lines if line] for n in (0, 1))
        return total(slope), total(rest, term.constant)
    inner, factor = term.operands[0], term.operands[-1]
    if term.operation == "product" and unknown in factor.unknowns:
        inner, factor = factor, inner
    if term.operation in ("product", "quotient") and unknown not in factor.unknowns:
        line = _as_line(inner, unknown)
        return line and (
            applied(term.operation, line[0], factor),
            applied(term.operation, line[1], factor),
        )
    return None


def _is_linear(term: Term) -> bool:
    """In all its unknowns together."""
    lines = (_as_line(term, unknown) for unknown in term.unknowns)
    return all(line and not line[0].unknowns for line in lines)
