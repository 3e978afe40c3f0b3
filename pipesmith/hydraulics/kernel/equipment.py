"""Equipment as the tables that the kernel reads, and its state in each lane.

Heads count from the datum. A field that ends in `_span` holds the first row, and the row after the
last, in another table.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.kernel.lanes import lane_array
from pipesmith.hydraulics.kernel.sparse import Indices, Signs
from pipesmith.problem import Floats, Ints
from pipesmith.problem.arrays import Singles

Table: TypeAlias = NDArray[Any]
Row: TypeAlias = Any
"""A structured array, and one of its records."""

NONE = -1
NO_SETTING = -1e10
"""That of a valve which has been fixed open or closed."""

# Statuses. A link is BLOCKED by a full or empty tank, or by more head than its pump can give.
BLOCKED, CLOSED, OPEN, ACTIVE = range(1, 5)

PIPE, CHECK_VALVE, FITTED_PUMP, TABULATED_PUMP, POWERED_PUMP = range(5)
REDUCING, SUSTAINING, BREAKER, FLOW_CONTROL, THROTTLE, GENERAL, POSITIONAL = range(5, 12)

# The triggers of controls, and the quantities and relations of premises, in the problem's order.
FALLS_BELOW, RISES_ABOVE, AT_TIME, AT_CLOCK_TIME = range(4)
DEMAND, HEAD, PRESSURE, FLOW, STATUS, SETTING, TIME, CLOCK_TIME, FILL_TIME, DRAIN_TIME = range(10)
EQUAL, UNEQUAL, AT_MOST, AT_LEAST, BELOW, ABOVE = range(6)


def _record(integers: str, doubles: str = "", singles: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = (integers, "i8"), (doubles, "f8"), (singles, "f4"), (flags, "?")
    fields = [
        (name, kind, (2,) if name.endswith("_span") else ())
        for names, kind in kinds
        for name in names.split()
    ]
    return np.dtype(fields, align=True)


DEVICE = _record(
    "link kind start_tank end_tank gauge curve_span efficiency_span speed_span",
    singles="status setting design_flow shutoff_head coefficient exponent weight minor_loss "
    "elevation",
    flags="starts_warm",
)
"""A link with a status: a pump, a valve, or a pipe that a tank, control or check valve can shut.

A fitted pump lifts `shutoff_head` - `coefficient` · q^`exponent`, and a powered one `coefficient`
/ q. An open valve loses `minor_loss` · q², and a throttle `coefficient` · setting · q². `elevation`
is that of the node whose pressure a valve holds, and `gauge` reads the head there. `weight` is
that of the water that a pump lifts, in N/m³.
"""
OUTLET = _record(
    "link node pipe", singles="threshold coefficient exponent full_at", flags="two_way is_emitter"
)
"""A link from a junction to the ground, which carries `coefficient` · (H - `threshold`)^`exponent`.

A pressure-driven demand is met in full from `full_at` above its threshold; the others have 0 there.
Its link carries only the shortfall, with a negative sign, since the demand is drawn as usual.
A leak has its `pipe` if a design may leave that out.
"""
TANK = _record(
    "node curve_span",
    "elevation first_head min_head max_head full_head min_volume max_volume",
    flags="is_cylinder overflows",
)
"""Its curve has levels and volumes. `full_head` is the head that EPANET gives it once it fills."""
CONTROL = _record("device trigger tank gauge", "value", "status setting")
"""`value` is a time or a head. It watches a `tank`, or a junction through its `gauge`."""
PREMISE = _record(
    "quantity relation element device tank", "value tolerance", flags="is_alternative"
)
COMMAND = _record("device", singles="status setting tolerance")
RULE = _record("premise_span then_span otherwise_span")
PERIOD = _record("loads pattern_step", "end total_demand", flags="is_peak")
"""It lasts until just before its `end`. `loads` is its row of the system's demands and heads."""
CASE = _record("period_span stop_span", "end checked_from")
"""A load case. Its limits hold at its stops, and at every step after `checked_from`."""


class Clock(NamedTuple):
    """In seconds."""

    duration: float
    hydraulic_step: float
    pattern_step: float
    report_step: float
    rule_step: float
    pattern_start: float
    clock_start: float
    most_steps: float


@by_reference
class Gauges(NamedTuple):
    """Junctions whose heads are needed between iterations: H = H[root] - path · loss.

    The first are those of the *regulators*, the valves that hold a pressure.

    Attributes:
        regulators: Their devices.
        on_path: By pair of regulators: the sign of the second on the path of the first.
        loops_of_regulator: The loops through its link.
        first_crossing, crossed_loop, links_of_crossing: By regulator, in compressed rows: the loops
            that its path runs along, and the links that they share.
    """

    root: Indices
    path: Signs
    regulators: Indices
    on_path: Floats
    loops_of_regulator: Signs
    first_crossing: Indices
    crossed_loop: Indices
    links_of_crossing: Signs


@by_reference
class Schedule(NamedTuple):
    """All that depends on the time. `rules` fall in priority, and `speeds` holds the patterns."""

    clock: Clock
    cases: Table
    periods: Table
    stops: Floats
    speeds: Singles
    controls: Table
    rules: Table
    premises: Table
    commands: Table
    reads_demands: bool


@by_reference
class Equipment(NamedTuple):
    """`tanks` is by load case first. `points` holds every curve."""

    devices: Table
    pipes: Indices
    outlets: Table
    tanks: Table
    points: Floats
    gauges: Gauges
    schedule: Schedule


@by_reference
class Switches(NamedTuple):
    """By device. `was_closed` is as of the last iteration; `command` is that which rules chose."""

    status: Singles
    setting: Singles
    was_closed: Singles
    command: Singles


@by_reference
class Storage(NamedTuple):
    """By tank; and by control, the volume at which it acts."""

    volume: Floats
    head: Floats
    inflow: Floats
    trigger: Floats


@by_reference
class Border(NamedTuple):
    """For the regulators that are `active` in some lane: their equations, and the loops' flows for
    a unit loss in each."""

    active: Ints
    matrix: Floats
    response: Floats


class Meters(NamedTuple):
    """By device, watts now and joules so far. By outlet, the volumes of demand so far. By tank,
    the metres that it has fallen and the share of the duration for which it has been dry. By node,
    that share for too low a pressure."""

    power: Floats
    energy: Floats
    wanted: Floats
    withheld: Floats
    fallen: Floats
    dry: Floats
    low: Floats


@by_reference
class Operation(NamedTuple):
    """The state of the equipment in one thread's lanes.

    `peak_nodes` has the heads and the supply at the peak, and `peak_links` the flows and gradients.
    """

    switches: Switches
    storage: Storage
    border: Border
    meters: Meters
    peak_nodes: Singles
    peak_links: Singles


def operation_for(equipment: Equipment, nodes: int, links: int, loops: int) -> Operation:
    def doubles(*shape: int) -> Floats:
        return lane_array(*shape, dtype=np.float64)

    devices, outlets, tanks = (
        len(equipment.devices),
        len(equipment.outlets),
        len(equipment.tanks[0]),
    )
    regulators = len(equipment.gauges.regulators)
    return Operation(
        Switches(*lane_array(4, devices)),
        Storage._make([*doubles(3, tanks), doubles(len(equipment.schedule.controls))]),
        Border(
            np.zeros(regulators, dtype=np.int64),
            doubles(regulators, regulators + 1),
            doubles(regulators, loops),
        ),
        Meters._make(map(doubles, (devices, devices, outlets, outlets, tanks, tanks, nodes))),
        peak_nodes=lane_array(2, nodes),
        peak_links=lane_array(2, links),
    )
