"""How a network is run over time: its time steps, controls and rules, in SI units."""

from dataclasses import dataclass
from enum import StrEnum

from pipesmith.problem.equipment import LinkStatus


@dataclass(frozen=True)
class Timing:
    """In seconds. A simulation begins `pattern_start` into its patterns, at `clock_start`."""

    hydraulic_step: int = 3600
    pattern_step: int = 3600
    report_step: int = 3600
    rule_step: int = 360
    pattern_start: int = 0
    clock_start: int = 0


@dataclass(frozen=True)
class Command:
    """What is done to a link: a new status, or else a pump's speed or a valve's setting."""

    link: str
    value: LinkStatus | float


class Trigger(StrEnum):
    """In EPANET's order."""

    BELOW = "below"
    ABOVE = "above"
    TIME = "time"
    CLOCK_TIME = "clock time"


@dataclass(frozen=True)
class Control:
    """Gives its command at a time, or while a node's level or pressure is past a `value`."""

    command: Command
    trigger: Trigger
    value: float
    node: str | None = None
    enabled: bool = True


class Quantity(StrEnum):
    """What a rule can read. A tank's level is the pressure at its node."""

    DEMAND = "demand"
    HEAD = "head"
    PRESSURE = "pressure"
    FLOW = "flow"
    STATUS = "status"
    SETTING = "setting"
    TIME = "time"
    CLOCK_TIME = "clock time"
    FILL_TIME = "fill time"
    DRAIN_TIME = "drain time"

    @property
    def is_of_links(self) -> bool:
        return self in (Quantity.FLOW, Quantity.STATUS, Quantity.SETTING)


class Relation(StrEnum):
    """In EPANET's order."""

    EQUAL = "="
    UNEQUAL = "<>"
    AT_MOST = "<="
    AT_LEAST = ">="
    BELOW = "<"
    ABOVE = ">"


@dataclass(frozen=True)
class Premise:
    """A test of a node, a link or, with no `element`, the whole system.

    Attributes:
        tolerance: Values this close are equal.
        is_alternative: Whether it is joined to the one before by OR, which binds tighter than AND.
    """

    element: str | None
    quantity: Quantity
    relation: Relation
    value: LinkStatus | float
    tolerance: float = 0.0
    is_alternative: bool = False


@dataclass(frozen=True)
class OperatingRule:
    """Of the commands for one link, that of the highest priority is given, or else the first."""

    premises: tuple[Premise, ...]
    then: tuple[Command, ...]
    otherwise: tuple[Command, ...] = ()
    priority: float = 0.0
    enabled: bool = True
