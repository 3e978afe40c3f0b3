"""What EPANET found when it solved a finished design."""

from dataclasses import dataclass, field
from enum import StrEnum

from pipesmith.hydraulics.evaluator import States
from pipesmith.problem import Floats, Ints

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

    @property
    def is_of_pipes(self) -> bool:
        """Whether the element of a violation is a pipe, and not a node."""
        return self in (
            *(Limit.MIN_VELOCITY, Limit.MAX_VELOCITY, Limit.MAX_GRADIENT, Limit.PRESSURE_CLASS),
            *(Limit.SIZE_STEP, Limit.PIPE_RULE),
        )

    def nodes_of(self, elements: Ints, start: Ints) -> Ints:
        """By element: the node itself, or that at which the pipe has its `start`."""
        return start[elements] if self.is_of_pipes else elements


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


@dataclass(frozen=True, eq=False)
class Extremes:
    """One load case's worst values over the times at which its limits hold.

    Pressures, and `time_of_min_pressure`, are by node of the network. Velocities and gradients are
    by link of `problem.space`, and 0 where there is no pipe; a split pipe has the worst of its
    segments. `shortfall` is the volume of demand not delivered, as a share of the whole.
    """

    case: str
    min_pressure: Floats
    max_pressure: Floats
    time_of_min_pressure: Floats
    min_velocity: Floats
    max_velocity: Floats
    max_gradient: Floats
    shortfall: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """The final check of a design.

    `violations` come worst first. `states` is a batch of one design, with one snapshot for each
    load case, at its time of highest demand. `inp` is the file that EPANET solved.
    """

    violations: tuple[Violation, ...]
    cases: tuple[Extremes, ...] = field(repr=False)
    states: States = field(repr=False)
    inp: bytes = field(repr=False)
    engine: str
    notes: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations
