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

Fields: TypeAlias = dict[str, Any]
"""Those of a record that is yet to be made."""

NONE = -1
SAME_HEAD = 1e-9
NO_SETTING = -1e10
"""That of a valve which has been fixed open or closed."""

# Statuses. A link is BLOCKED by a full or empty tank, or by more head than its pump can give.
BLOCKED, CLOSED, OPEN, ACTIVE = range(1, 5)

PIPE, CHECK_VALVE, PUMP = range(3)
REDUCING, SUSTAINING, BREAKER, FLOW_CONTROL, THROTTLE, GENERAL, POSITIONAL = range(3, 10)
FITTED, TABULATED, POWERED = range(3)

# The shape of a tank. FLOOR is its ELEVATION before a load case moves it, which its controls do not
# follow. FULL_HEAD is the head that EPANET gives it once it fills. AREA is 0 if it has a curve of
# volumes, and RESERVE is a level.
ELEVATION, FLOOR, FIRST_HEAD, MIN_HEAD, MAX_HEAD, FULL_HEAD = range(6)
MIN_VOLUME, MAX_VOLUME, AREA, RESERVE, IS_BUILT = range(6, 11)
SHAPE_FIELDS = 11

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
    "link kind start_tank end_tank gauge curve_span speed_span tariff_span pump_span "
    "variable first_outset",
    singles="design_flow coefficient weight minor_loss elevation",
    flags="starts_warm",
)
"""A link with a status: a pump, a valve, or a pipe that a tank, control or check valve can shut.

An open valve loses `minor_loss` · q², and a throttle `coefficient` · setting · q². `elevation` is
that of the node whose pressure a valve holds, and `gauge` reads the head there. `weight` is that
of the water that a pump lifts, in N/m³. It has an outset for each option of its `variable`.
"""

PUMP_LAW = _record(
    "kind curve_span efficiency_span",
    singles="design_flow last_flow shutoff_head coefficient exponent",
)
"""A fitted pump lifts `shutoff_head` - `coefficient` · q^`exponent`. A powered one lifts
`coefficient` / q, and has no `shutoff_head`."""

OUTSET = _record("pump", singles="status setting on_status on_setting held")
"""How a device begins, what it is when it is turned on, and the row of a pump's law.

If it is `held` CLOSED or OPEN, nothing switches it.
"""

OUTLET = _record(
    "link node pipe", singles="threshold coefficient exponent full_at", flags="two_way is_emitter"
)
"""A link from a junction to the ground, which carries `coefficient` · (H - `threshold`)^`exponent`.

A pressure-driven demand is met in full from `full_at` above its threshold; the others have 0 there.
Its link carries only the shortfall, with a negative sign, since the demand is drawn as usual.
A leak has its `pipe` if a design may leave that out.
"""
TANK = _record("node curve_span variable first_shape", flags="overflows")
"""Its curve has levels and volumes. It has a shape for each option of its `variable`."""

CONTROL = _record(
    "device trigger tank gauge variable first_level",
    "value",
    "status setting",
    flags="is_share turns_on",
)
"""It watches the time, the head at a junction's `gauge` or a `tank`'s level, for a `value`.

That of a schedule has a level for each option of its `variable` instead.
"""

TIMETABLE = _record("device variable_span", "step")

PREMISE = _record(
    "quantity relation element device tank", "value tolerance", flags="is_alternative"
)
COMMAND = _record("device", singles="status setting tolerance")
RULE = _record("premise_span then_span otherwise_span")
PERIOD = _record("loads pattern_step", "end total_demand", flags="is_peak")
"""It lasts until just before its `end`. `loads` is its row of the system's demands and heads."""
CASE = _record("period_span stop_span", "end checked_from resumed_at horizon")
"""A load case. Its limits hold at its stops, and at every step after `checked_from`.

To simulate a span of it alone, it is `resumed_at` a time, and no step begins at its `horizon`.
"""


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
    timetables: Table
    levels: Floats
    controls: Table
    rules: Table
    premises: Table
    commands: Table
    reads_demands: bool


@by_reference
class Tariffs(NamedTuple):
    """`prices` are of a joule, and the `demand_charge` is for a watt and one duration.

    By load case, `shares` of the time. `factor` gives the present value; it is 0 without economics.
    """

    prices: Floats
    demand_charge: float
    shares: Floats
    factor: float


@by_reference
class Equipment(NamedTuple):
    """`points` holds every curve.

    Attributes:
        shapes, shapes_of_case: The tanks' shapes, for each way in which a load case starts them.
        held: By load case and device, as in an outset.
        is_chosen: Whether the problem has rules for equipment, and so limits on its duty.
        limited: The devices that have such limits.
    """

    devices: Table
    pumps: Table
    outsets: Table
    held: Singles
    pipes: Indices
    outlets: Table
    tanks: Table
    shapes: Floats
    shapes_of_case: Ints
    points: Floats
    gauges: Gauges
    schedule: Schedule
    tariffs: Tariffs
    is_chosen: bool
    limited: Indices


@by_reference
class Switches(NamedTuple):
    """By device. `was_closed` is as of the last iteration; `command` is that which rules chose.

    The others are as in its outset, and in its pump's law.
    """

    status: Singles
    setting: Singles
    was_closed: Singles
    command: Singles
    on_status: Singles
    on_setting: Singles
    held: Singles
    pump: Singles
    shutoff_head: Singles
    last_flow: Singles


@by_reference
class Storage(NamedTuple):
    """By tank; and by control, the volume at which it acts. `shape` is by field first."""

    volume: Floats
    head: Floats
    inflow: Floats
    trigger: Floats
    shape: Floats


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
    that share for too low a pressure. For all pumps, the money `spent` and the `peak` in watts."""

    power: Floats
    energy: Floats
    wanted: Floats
    withheld: Floats
    fallen: Floats
    dry: Floats
    low: Floats
    spent: Floats
    peak: Floats


@by_reference
class Duty(NamedTuple):
    """How the equipment has been worked so far.

    Attributes:
        off_curve, least_flow: By device: the least margin to the ends of its curve, and the least
            flow as a share of the curve's last.
        first_on, was_on: Whether it was on at the first step, and at the last.
        starts, first_starts, most_starts: Today, on the first day, and on any other.
        switched, first_spell, shortest_spell: When it last switched, when first, and the least
            seconds between two switches.
        last_on, last_switched: As `was_on` and `switched`, but at the end of the last whole day.
        lowest, clearance, shut: By tank: its least head, how near it has come to full or empty,
            and the share of the duration for which it has been shut.
    """

    off_curve: Floats
    least_flow: Floats
    first_on: Floats
    was_on: Floats
    starts: Floats
    first_starts: Floats
    most_starts: Floats
    switched: Floats
    first_spell: Floats
    shortest_spell: Floats
    last_on: Floats
    last_switched: Floats
    lowest: Floats
    clearance: Floats
    shut: Floats


@by_reference
class Operation(NamedTuple):
    """The state of the equipment in one thread's lanes.

    `peak_nodes` has the heads and the supply at the peak, and `peak_links` the flows and gradients.
    `next_switch` is by timetable, and has a last row for the time. `bills` is by load case,
    and so is what is `carried` from one span to the next.
    """

    switches: Switches
    storage: Storage
    border: Border
    meters: Meters
    duty: Duty
    next_switch: Floats
    bills: Floats
    carried: Floats
    peak_nodes: Singles
    peak_links: Singles


def operation_for(equipment: Equipment, nodes: int, links: int, loops: int) -> Operation:
    def doubles(*shape: int) -> Floats:
        return lane_array(*shape, dtype=np.float64)

    devices, outlets, tanks = (
        len(equipment.devices),
        len(equipment.outlets),
        len(equipment.tanks),
    )
    regulators, schedule = len(equipment.gauges.regulators), equipment.schedule
    return Operation(
        Switches(*lane_array(len(Switches._fields), devices)),
        Storage._make(
            [*doubles(3, tanks), doubles(len(schedule.controls)), doubles(SHAPE_FIELDS, tanks)]
        ),
        Border(
            np.zeros(regulators, dtype=np.int64),
            doubles(regulators, regulators + 1),
            doubles(regulators, loops),
        ),
        Meters._make(map(doubles, (devices, devices, outlets, outlets, tanks, tanks, nodes, 1, 1))),
        Duty._make([*doubles(12, devices), *doubles(3, tanks)]),
        next_switch=doubles(len(schedule.timetables) + 1),
        bills=doubles(len(schedule.cases)),
        carried=doubles(len(schedule.cases) * equipment.is_chosen, 2 * (1 + tanks + devices)),
        peak_nodes=lane_array(2, nodes),
        peak_links=lane_array(2, links),
    )
