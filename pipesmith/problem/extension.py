"""What a user's own rules add to a problem: constraints, costs and variables, as formulas."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from pipesmith.errors import InputError, listing
from pipesmith.problem.algebra.terms import Member, Probe, Term, total


class Domain(NamedTuple):
    low: float
    high: float
    is_integer: bool


class Relation(NamedTuple):
    """left <= right, or left == right. A constraint with two bounds makes two.

    It holds if it is missed by no more than `tolerance`, in its own units.
    """

    name: Member
    place: str
    left: Term
    right: Term
    is_equation: bool = False
    tolerance: float = 0.0

    @property
    def excess(self) -> Term:
        return self.left - self.right


class AddedCost(NamedTuple):
    """What one rule adds to the cost."""

    name: str
    place: str
    term: Term


class Subproblem(NamedTuple):
    """For one design: choose the `unknowns` for the least `cost`, with each condition <= 0."""

    unknowns: Mapping[Member, Domain]
    conditions: tuple[Term, ...]
    cost: Term
    is_linear: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Extension:
    """A problem's rules as they were written, and as searches score them.

    Attributes:
        names: Of the rules' functions.
        digest: Of all that was written. Two extensions are equal if their digests are.
        formulas: The best value of each unknown, for those that have a formula.
        subproblems: A solver settles the other unknowns.
        margins: In metres, as limits are weighed. Neither they nor `cost` have any unknown, and
            they leave out the subproblems.
        parts: Those of the problem that the rules were shown.
        extend: Runs the rules on another problem. It is not pickled: the rest needs no code.
    """

    names: tuple[str, ...]
    digest: str
    relations: tuple[Relation, ...] = field(repr=False)
    costs: tuple[AddedCost, ...] = field(repr=False)
    unknowns: Mapping[Member, Domain] = field(repr=False)
    formulas: Mapping[Member, Term] = field(repr=False)
    subproblems: tuple[Subproblem, ...] = field(repr=False)
    margins: tuple[Term, ...] = field(repr=False)
    cost: Term = field(repr=False)
    parts: tuple[object, ...] = field(repr=False)
    extend: Callable[..., "Extension"] | None = field(repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Extension) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"extend": None}

    def __deepcopy__(self, _: object) -> "Extension":
        return self

    def rerun(self, problem: object, *added: Callable[[Any], object]) -> "Extension":
        """The extension that these rules, and any that are added, make of a problem."""
        if self.extend is None:
            raise InputError(
                f"the rule {listing(self.names)} cannot run again, since the problem was pickled "
                "without its code. Change the problem first, and then extend it."
            )
        return self.extend(problem, *added)

    @cached_property
    def probes(self) -> tuple[Probe, ...]:
        """The heads and flows that the rules read, in order of time."""
        sides = (side for relation in self.relations for side in (relation.left, relation.right))
        read = frozenset().union(*(term.probes for term in (*sides, *(c.term for c in self.costs))))
        return tuple(sorted(read, key=lambda p: (p.time, p.case, p.quantity, p.element)))

    @cached_property
    def cases(self) -> Mapping[str, Sequence[Probe]]:
        """The load cases that the rules read, each with its probes."""
        by_case: dict[str, list[Probe]] = {}
        for probe in self.probes:
            by_case.setdefault(probe.case, []).append(probe)
        return by_case

    @cached_property
    def conditions(self) -> tuple[tuple[Term, float], ...]:
        """The relations as terms that may not exceed their tolerances."""
        both = ((r, sign) for r in self.relations for sign in (1, -1)[: 1 + r.is_equation])
        return tuple((relation.excess * sign, relation.tolerance) for relation, sign in both)

    @cached_property
    def is_linear(self) -> bool:
        terms = (*(relation.excess for relation in self.relations), *(c.term for c in self.costs))
        return all(part.operation == "leaf" for term in terms for _, part in term.parts)

    @property
    def settled_cost(self) -> Term:
        return total((1.0, subproblem.cost) for subproblem in self.subproblems)

    @property
    def description(self) -> str:
        """For a refusal: each rule's name, then those of the constraints."""
        constraints = dict.fromkeys(relation.name.component for relation in self.relations)
        return listing(self.names) + (f", with {listing(constraints)}" if constraints else "")
