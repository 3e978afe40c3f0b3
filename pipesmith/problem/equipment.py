"""Pumps, valves, tanks, and whatever draws water by pressure, as frozen data in SI units."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeAlias

HORSEPOWER = 745.7
"""In watts, as EPANET has it."""

Curve: TypeAlias = tuple[tuple[float, float], ...]
"""Points, in rising order of their first values."""


def efficiency_curve(points: Curve) -> Curve:
    """A pump's own. EPANET lowers it at other speeds, but not the one point of a global one."""
    return ((0.0, points[0][1]), (1.0, points[0][1])) if len(points) == 1 else points


class LinkStatus(StrEnum):
    CLOSED = "closed"
    OPEN = "open"
    ACTIVE = "active"
    """A valve that holds its setting."""


@dataclass(frozen=True)
class Device:
    """A link that is not a pipe. A network that is read from a file has `Pump`s and `Valve`s."""

    id: str
    start: str
    end: str
    is_pump: bool
    vertices: tuple[tuple[float, float], ...] = ()
    tag: str = field(default="", kw_only=True, compare=False)


class PumpFit(NamedTuple):
    """h = `shutoff_head` - `coefficient` · q^`exponent`."""

    shutoff_head: float
    coefficient: float
    exponent: float


@dataclass(frozen=True, kw_only=True)
class Pump(Device):
    """
    Attributes:
        curve: Flows and heads at full speed. One point, or three that begin at no flow, stand for
            their `fit`; any others are joined by lines.
        power: In watts, if there is no curve.
        speed: At the start, as a share of full speed. `speed_pattern` sets it at every step.
        efficiency: Flows, and the share of its power that reaches the water.
        tariff: The price of a kWh in each pattern step. After the last they repeat.
        beside: The pump that it would duplicate, if it is only a candidate.
    """

    is_pump: bool = True
    curve: Curve = ()
    power: float = 0.0
    speed: float = 1.0
    speed_pattern: tuple[float, ...] = ()
    closed: bool = False
    efficiency: Curve = ((0.0, 0.75),)
    tariff: tuple[float, ...] = (0.0,)
    beside: str = ""

    @property
    def full_speed(self) -> float:
        """That at which a schedule or a load case runs it."""
        return self.speed or 1.0

    @property
    def last_flow(self) -> float:
        """Where its curve ends, at a speed of 1. A curve of one point goes on to twice its flow."""
        return self.curve[-1][0] * (1 + (len(self.curve) == 1)) if self.curve else math.inf

    @property
    def shutoff_head(self) -> float:
        """The most that it can lift, at a speed of 1."""
        if not self.curve:
            return math.inf
        return fit.shutoff_head if (fit := self.fit) else self.curve[0][1]

    @property
    def fit(self) -> PumpFit | None:
        points = self.curve
        if len(points) == 1:
            flow, head = points[0]
            points = (0.0, 1.33334 * head), (flow, head), (2 * flow, 0.0)
        if len(points) != 3 or points[0][0] != 0:
            return None
        (_, h0), (q1, h1), (q2, h2) = points
        exponent = math.log((h0 - h2) / (h0 - h1)) / math.log(q2 / q1)
        return PumpFit(h0, (h0 - h1) / q1**exponent, exponent)


class ValveKind(StrEnum):
    """In EPANET's order."""

    REDUCING = "PRV"
    SUSTAINING = "PSV"
    BREAKER = "PBV"
    FLOW_CONTROL = "FCV"
    THROTTLE = "TCV"
    GENERAL = "GPV"
    POSITIONAL = "PCV"


@dataclass(frozen=True, kw_only=True)
class Valve(Device):
    """
    Attributes:
        setting: By its kind: a pressure, a flow, a loss coefficient or a percentage open.
        curve: Flows and head losses of a general valve. For a positional one, percentages open
            and percentages of its full capacity.
    """

    is_pump: bool = False
    kind: ValveKind
    diameter: float
    setting: float = 0.0
    minor_loss: float = 0.0
    status: LinkStatus = LinkStatus.ACTIVE
    curve: Curve = ()

    @property
    def openings(self) -> Curve:
        """Percentages open and of capacity, with the ends that EPANET gives such a curve."""
        points = [(x, y) for x, y in self.curve if x > 0] or [(100.0, 100.0)]
        last, capacity = points[-1]
        if last < 100 and last != 1:  # it heads for (1, 1), as if these were shares
            points.append((100.0, capacity + (100 - last) * (1 - capacity) / (1 - last)))
        return (self.curve[0] if self.curve and self.curve[0][0] == 0 else (0.0, 0.0)), *points


@dataclass(frozen=True)
class Tank:
    """Levels count from the elevation of its node, whose head gives the first level.

    Attributes:
        min_volume: What it holds at its least level, or 0 if that follows from its shape.
        volume_curve: Levels and volumes, unless it is a cylinder.
        overflows: Whether it spills when full, instead of shutting its inlets.
        site: The junction at which it would be built, if it is only a candidate.
    """

    node: str
    min_level: float
    max_level: float
    diameter: float
    min_volume: float = 0.0
    volume_curve: Curve = ()
    overflows: bool = False
    site: str = ""

    @property
    def volumes(self) -> Curve:
        """Levels and volumes, whatever its shape. Only differences in volume mean anything."""
        top = self.max_level + 1
        return self.volume_curve or ((0.0, 0.0), (top, top * math.pi / 4 * self.diameter**2))


@dataclass(frozen=True)
class Emitter:
    """Draws `coefficient` · p^`exponent` at a pressure p. `backflow` lets suction draw water in."""

    node: str
    coefficient: float
    exponent: float = 0.5
    backflow: bool = False


@dataclass(frozen=True)
class Leak:
    """A pipe's cracks: their whole area, and what that gains for each metre of pressure."""

    pipe: str
    area: float
    expansion: float


@dataclass(frozen=True)
class PressureDrivenDemand:
    """A junction gets nothing at the `least` pressure, and all of its demand at the `required`."""

    least: float
    required: float
    exponent: float = 0.5
