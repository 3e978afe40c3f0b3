"""What EPANET found when it solved a finished design."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.envelope import CaseSummary, Envelope, Extremes
from pipesmith.hydraulics.evaluator import States
from pipesmith.problem import Design, Flags, Floats, Ints, Problem, with_cases
from pipesmith.problem.lazy import LazySequence
from pipesmith.problem.loading import FEW_CASES

TOLERANCE = 1e-4
"""How far outside a limit a design may be, in metres of margin."""


class Limit(StrEnum):
    MIN_PRESSURE = "min_pressure"
    MAX_PRESSURE = "max_pressure"
    MIN_VELOCITY = "min_velocity"
    MAX_VELOCITY = "max_velocity"
    MAX_GRADIENT = "max_gradient"
    PRESSURE_CLASS = "pressure_class"
    TANK_LEVEL = "tank_level"
    DELIVERY = "delivery"
    CONNECTION = "connection"
    CONVERGENCE = "convergence"
    SIZE_STEP = "size_step"
    PIPE_RULE = "pipe_rule"
    LAYOUT = "layout"
    PRESSURE_FLOOR = "pressure_floor"
    RULE = "rule"
    """One of the user's own. The element of its violation is its name."""
    PUMP_CURVE = "pump_curve"
    """The flow of a pump, as a share of the last of its curve."""
    SHUTOFF_HEAD = "shutoff_head"
    """The other end of the curve: the head that a pump faces, beyond the most that it gives."""
    MIN_FLOW = "min_flow"
    MAX_STARTS = "max_starts"
    MIN_RUN = "min_run"
    RESERVE = "reserve"
    NEVER_SHUT = "never_shut"
    MIN_TURNOVER = "min_turnover"
    EQUIPMENT_RULE = "equipment_rule"
    """A choice that is not on offer. Its element may be a pump, a tank or a valve."""

    @property
    def is_of_pipes(self) -> bool:
        """Whether the element of a violation is a pipe."""
        return self in (
            *(Limit.MIN_VELOCITY, Limit.MAX_VELOCITY, Limit.MAX_GRADIENT, Limit.PRESSURE_CLASS),
            *(Limit.SIZE_STEP, Limit.PIPE_RULE),
        )

    @property
    def is_of_devices(self) -> bool:
        """Whether it is a pump or a valve."""
        of_curve = Limit.PUMP_CURVE, Limit.SHUTOFF_HEAD, Limit.MIN_FLOW
        return self in (*of_curve, Limit.MAX_STARTS, Limit.MIN_RUN)

    @property
    def is_of_links(self) -> bool:
        return self.is_of_pipes or self.is_of_devices

    @property
    def has_moment(self) -> bool:
        """Whether its value is that of one time, and not of a whole simulation."""
        return self not in (Limit.DELIVERY, Limit.MAX_STARTS, Limit.MIN_RUN, Limit.MIN_TURNOVER)

    def nodes_of(self, elements: Ints, start: Ints) -> Ints:
        """By element: the node itself, or that at which the link has its `start`."""
        return start[elements] if self.is_of_links else elements


@dataclass(frozen=True)
class Violation:
    """A limit that fails: where, when and by how much.

    `value` and `bound` are in SI units, and `message` says it all in the network's own. Limits
    that need no simulation have no `case` or `time`.
    """

    limit: Limit
    element: str
    value: float
    bound: float
    message: str
    case: str | None = None
    time: float | None = None


class GoverningCase(NamedTuple):
    """A load case that shapes a design, with the limit that is tightest in it.

    `margin` is in metres, as limits are weighed, and negative if the limit fails. `value` and
    `bound` are in SI units.
    """

    case: str
    limit: Limit
    element: str
    margin: float
    value: float
    bound: float
    time: float | None


class WorstValue(NamedTuple):
    """Where and when a design has the least margin on one limit.

    Attributes:
        default: Whether the limit holds without having been asked for.
        value, bound, margin: In the SI unit of the limit. The margin is negative beyond the bound.
        holds: Whether it is met, within the tolerance.
        case, time: The load case that governs, and the seconds since its start, if they matter.
        cases: The number of load cases in which the limit was checked.
    """

    limit: Limit
    default: bool
    value: float
    bound: float
    margin: float
    holds: bool
    element: str
    case: str | None = None
    time: float | None = None
    cases: int = 0


class RuleFinding(NamedTuple):
    """A constraint of the user's own, in its own units: `value` is to be `sense` `bound`.

    `component` is the name without the index, and `spare` is negative beyond the bound.
    """

    name: str
    component: str
    place: str
    value: float
    sense: str
    bound: float
    spare: float
    holds: bool


class RuleFindings(NamedTuple):
    """Each constraint; by name, the cost that each rule adds and the value of each variable."""

    constraints: tuple[RuleFinding, ...] = ()
    costs: Mapping[str, float] = {}
    variables: Mapping[str, float] = {}


class PumpEnergy(NamedTuple):
    """One pump in one simulated duration. Its `cost` has no part of the demand charge.

    Attributes:
        hours: For which it delivers.
        starts: The most in a day.
        min_flow, max_flow: In m³/s, while it delivers; 0 if it never does.
    """

    kwh: float
    cost: float
    hours: float
    starts: int
    min_flow: float
    max_flow: float


class Energy(NamedTuple):
    """That of one simulated duration, weighted over the problem's `energy_cases`.

    Attributes:
        cost: With the `demand_charge`, which is that for `peak_kw`.
        pumps: Those that are built, by ID.
    """

    kwh: float
    cost: float
    demand_charge: float
    peak_kw: float
    pumps: Mapping[str, PumpEnergy]


class History(NamedTuple):
    """A load case by each step that was solved. Tanks and devices are the network's.

    Attributes:
        demand: That of all consumers together.
        level: By step and tank.
        critical: The junctions with the least pressure margins in this case, the least first.
        pressure: By step and critical junction.
        is_open, flow, lift, speed, power: By step and device. `lift` is the head gained, and
            `power` is in kilowatts.
        worst_time: When the first critical junction has its least margin.
        worst_head: Then, by node and joint of a split pipe; NaN where it is cut off.
        worst_flow: Then, by stretch of pipe and device.
    """

    time: Floats
    demand: Floats
    level: Floats
    critical: Ints
    pressure: Floats
    is_open: Flags
    flow: Floats
    lift: Floats
    speed: Floats
    power: Floats
    worst_time: float
    worst_head: Floats
    worst_flow: Floats


class CaseRecord(NamedTuple):
    """A load case's extremes, its history, and its snapshot as in `States`."""

    extremes: Extremes
    history: History
    head: Floats
    flow: Floats
    demand: Floats
    converged: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """The final check of a design.

    Attributes:
        violations: Worst first. With many load cases, each element has only its worst of each
            limit, and `unlisted` counts the others.
        governing: Tightest first.
        worst_values: One for each limit that applies anywhere, but for the user's own `rules`.
        summaries, records: By load case. With many, only the records of the cases that are `kept`
            are held: the first and the tightest. EPANET solves the others again when they are read.
        inp: The file that EPANET solved.
        rules: How the design stands under the user's own rules.
        energy: None if there is no pump, or no load case in normal operation.
    """

    violations: tuple[Violation, ...]
    unlisted: int
    governing: tuple[GoverningCase, ...] = field(repr=False)
    worst_values: tuple[WorstValue, ...] = field(repr=False)
    envelope: Envelope = field(repr=False)
    summaries: tuple[CaseSummary, ...] = field(repr=False)
    records: LazySequence[CaseRecord] = field(repr=False)
    kept: tuple[int, ...] = field(repr=False)
    inp: bytes = field(repr=False)
    engine: str
    notes: tuple[str, ...] = ()
    rules: RuleFindings = field(default=RuleFindings(), repr=False)
    energy: Energy | None = field(default=None, repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @cached_property
    def cases(self) -> Sequence[Extremes]:
        cases = LazySequence(len(self.records), partial(_extremes, self.records))
        return tuple(cases) if len(self.kept) == len(cases) else cases

    @cached_property
    def states(self) -> States:
        """A batch of one design, with a snapshot of each load case at its highest demand."""
        return self.states_in(range(len(self.records)))

    def states_in(self, cases: Sequence[int]) -> States:
        snapshots = (record[2:] for record in self.records.at(cases))
        return States(*(np.array([column]) for column in zip(*snapshots, strict=True)))


def costs_of(problem: Problem, design: Design, verdict: Verdict) -> dict[str, float]:
    """Of a checked design, by kind: capital, the present value of energy, and what rules add."""
    costs = design.capital(problem.network)
    if problem.economics:
        energy = verdict.energy.cost if verdict.energy else 0.0
        costs["energy"] = energy * problem.economics.factor(problem.network)
    if verdict.rules.costs:
        costs["rules"] = sum(verdict.rules.costs.values())
    return costs


def whole_cost(problem: Problem, design: Design, verdict: Verdict) -> float:
    return sum(costs_of(problem, design, verdict).values())


def tightest_cases(verdict: Verdict, most: int = FEW_CASES) -> list[str]:
    """The names of the load cases that govern a design most tightly."""
    return [each.case for each in verdict.governing[:most]]


def with_kept_cases(problem: Problem, verdict: Verdict) -> Problem:
    """The problem that was checked, with only the load cases that stand for all of them."""
    if len(verdict.kept) == len(verdict.records):
        return problem
    return with_cases(problem, (problem.cases[number] for number in verdict.kept))


def _extremes(records: LazySequence[CaseRecord], cases: Sequence[int]) -> Iterator[Extremes]:
    return (record.extremes for record in records.at(cases))
