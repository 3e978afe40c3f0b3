"""A problem's limits as rows, and each row's margin in a solved state."""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.epanet.baseline import Baseline, baseline_of
from pipesmith.hydraulics.evaluator import (
    FULL_DEPTH,
    METRES_PER_DURATION,
    METRES_PER_GRADIENT,
    METRES_PER_LEVEL,
    METRES_PER_SHARE,
    METRES_PER_SIZE_STEP,
    METRES_PER_VELOCITY,
    NO_LIMIT,
)
from pipesmith.hydraulics.kernel import system as kernel
from pipesmith.hydraulics.kernel.duty import (
    OF_DEVICES,
    OF_MOMENTS,
    OF_TANKS,
    REFILL,
    below_empty,
    duty_margin,
    duty_rows,
)
from pipesmith.hydraulics.kernel.equipment import Equipment, Operation
from pipesmith.hydraulics.kernel.flows import is_open
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    any_lane,
    doubles,
    load,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.sparse import Indices, indices
from pipesmith.hydraulics.kernel.system import System, Workspace
from pipesmith.problem import Criteria, DesignSpace, Flags, Floats, Ints, LoadCase, Network, Problem
from pipesmith.problem.arrays import Singles
from pipesmith.problem.economics import STEADY_SECONDS

MIN_HEAD, MAX_HEAD, _SUPPLY, MAX_VELOCITY, _MIN_VELOCITY, MAX_LOSS, _CLASS, _STEP = range(8)
_FINAL_LEVEL, _DELIVERY, INFLOW = range(8, 11)
"""Those of `duty.py` follow."""


@by_reference
class LimitRows(NamedTuple):
    """Rows by loading. From its `first_final` on, they hold for the simulation as a whole.

    `element` is a node or a link, or in a final row a tank, a device or an outlet. `other` is the
    node of a pressure class, or the second link of a step in size. Those steps are part of the last
    loading. The rows on the `INFLOW` of a steady model's tanks are final, and have the tank's node.
    """

    first_of_loading: Indices
    first_final: Indices
    kind: Indices
    element: Indices
    other: Indices
    bound: Singles
    weight: Singles
    reads_inflows: bool


def limit_rows(problem: Problem, system: System) -> LimitRows:
    loads, equipment, nodes = system.loads, system.equipment, len(problem.network.nodes)
    if equipment is None:
        criteria = [loading.criteria for loading in problem.loadings]
        draws = (loads.demand != 0) & system.graph.may_cut_off
        finals = [_inflow_rows(baseline_of(problem, loading.case)) for loading in problem.loadings]
    else:
        criteria, periods = list(problem.criteria), equipment.schedule.periods["loads"]
        spans = equipment.schedule.cases["period_span"]
        draws = np.array([loads.demand[np.unique(periods[a:b])].any(axis=0) for a, b in spans])
        ground = problem.network.elevation - loads.datum[0]
        finals = [_final_rows(problem, equipment, case, ground) for case in problem.cases]
    blocks = [
        _hydraulic_rows(
            problem.space, limits, datum, closed[: len(problem.space.start)], own[:nodes]
        )
        for limits, datum, closed, own in zip(
            criteria, loads.datum, loads.closed, draws, strict=True
        )
    ]
    if problem.max_size_step is not None:
        a, b = problem.space.neighbours.T
        steps = _table(_STEP, a, b, problem.max_size_step, METRES_PER_SIZE_STEP)
        blocks[-1] = np.vstack([blocks[-1], steps])
    return _rows([part for pair in zip(blocks, finals, strict=True) for part in pair])


def _rows(parts: list[Floats]) -> LimitRows:
    """From two tables for each loading, of which the second has its final rows."""
    kind, element, other, bound, weight = np.vstack(parts).T
    first = np.cumsum([0, *map(len, parts)])
    return LimitRows(
        first_of_loading=indices(first[::2]),
        first_final=indices(first[1::2]),
        kind=indices(kind),
        element=indices(element),
        other=indices(other),
        bound=bound.astype(np.float32),
        weight=weight.astype(np.float32),
        reads_inflows=bool((kind == INFLOW).any()),
    )


def unbounded_rows(space: DesignSpace, wanted: Flags) -> LimitRows:
    """The `wanted` of the rows to whose margins the `allowances` of any loading are to be added."""
    nodes, links = np.arange(len(space.network.nodes)), np.arange(len(space.link_ids))
    parts = [
        _table(MIN_HEAD, nodes, 0, 0, 1),
        _table(MAX_HEAD, nodes, 0, 0, 1),
        _table(MAX_VELOCITY, links, 0, 0, METRES_PER_VELOCITY),
        _table(MAX_LOSS, links, 0, 0, METRES_PER_GRADIENT / space.length),
        _table(INFLOW, nodes, 0, 0, _metres_per_inflow(space.network)),
    ]
    return _rows([np.vstack(parts)[wanted], np.zeros((0, 5))])


def allowances(space: DesignSpace, criteria: Criteria, baseline: Baseline, datum: float) -> Floats:
    """For all the `unbounded_rows`, and infinite where there is no limit."""
    ground, by_link = space.network.elevation - datum, criteria.by_link
    tanks, drained = baseline.tanks, np.full(len(ground), np.inf)
    drained[tanks] = -baseline.inflow * _metres_per_inflow(space.network)[tanks]
    return np.concatenate(
        [
            -ground - criteria.least_pressure,
            ground + criteria.max_pressure,
            METRES_PER_VELOCITY * by_link.max_velocity,
            METRES_PER_GRADIENT * by_link.max_gradient,
            drained,
        ]
    )


def _metres_per_inflow(network: Network) -> Floats:
    """By node, from the mean area of its tank."""
    weight = np.zeros(len(network.nodes))
    for tank in network.tanks:
        depth, volume = np.ptp(tank.volumes, axis=0)
        weight[network.node_index[tank.node]] = STEADY_SECONDS * depth / max(volume, 1e-9)
    return METRES_PER_LEVEL * weight


def limit_nodes(space: DesignSpace, system: System, rows: LimitRows) -> Ints:
    """By row, the node that it limits, or that at which its pipe starts."""
    nodes = rows.element.astype(np.int64)
    owners = dict.fromkeys(range(MAX_VELOCITY, _STEP + 1), space.start)
    if (equipment := system.equipment) is not None:
        owners |= dict.fromkeys((_FINAL_LEVEL, *OF_TANKS), equipment.tanks["node"])
        owners |= dict.fromkeys(OF_DEVICES, space.ends[equipment.devices["link"], 1])
        owners[_DELIVERY] = equipment.outlets["node"]
    for kind, node_of in owners.items():
        nodes[rows.kind == kind] = node_of[rows.element[rows.kind == kind]]
    return nodes


def hold_in_spans(rows: LimitRows, is_last: bool) -> Flags:
    """By row: whether a span of the simulation can judge it alone."""
    return np.isin(rows.kind, [*range(_FINAL_LEVEL), *OF_MOMENTS, *[REFILL] * is_last])


def _table(*columns: object) -> Floats:
    return np.column_stack(np.broadcast_arrays(*map(np.asarray, columns))).astype(float)


def _inflow_rows(baseline: Baseline) -> Floats:
    tanks = baseline.tanks[: len(baseline.inflow)]
    return _table(INFLOW, tanks, 0, baseline.inflow, METRES_PER_LEVEL * baseline.rise)


def _final_rows(problem: Problem, equipment: Equipment, case: LoadCase, ground: Floats) -> Floats:
    baseline = baseline_of(problem, case)
    if problem.equipment:
        levels = _table(*np.reshape([*duty_rows(problem, equipment, case)], (-1, 5)).T)
    elif len(baseline.inflow):
        levels = _inflow_rows(baseline)
    else:
        tank_at = {node: number for number, node in enumerate(equipment.tanks["node"].tolist())}
        tanks = np.array([tank_at[node] for node in baseline.tanks.tolist()], dtype=np.int64)
        heads = ground[baseline.tanks] + baseline.level
        levels = _table(_FINAL_LEVEL, tanks, 0, heads, METRES_PER_LEVEL)

    outlets = equipment.outlets
    consumers = np.flatnonzero(outlets["full_at"] * np.isin(outlets["node"], baseline.consumers))
    share = baseline.share[baseline.consumers.searchsorted(outlets["node"][consumers])]
    deliveries = _table(_DELIVERY, consumers, 0, share, METRES_PER_SHARE)
    return np.vstack([levels, deliveries])


def _hydraulic_rows(
    space: DesignSpace, criteria: Criteria, datum: float, closed: Flags, may_run_dry: Flags
) -> Floats:
    ground = space.network.elevation - datum
    is_open, has_class = ~closed, np.asarray(np.isfinite(space.pressure_class).any(axis=1))

    def rows(
        kind: int, applies: Flags, bound: object, weight: object = 1.0, other: object = 0
    ) -> Floats:
        table = _table(kind, np.arange(len(applies)), other, bound, weight)
        return np.asarray(table[applies & np.isfinite(table[:, 3])], dtype=float)

    everywhere = np.ones(len(ground), dtype=bool)
    # A cut-off node has no pressure, which a positive minimum notices by itself.
    unguarded = may_run_dry & ~(criteria.least_pressure > 0)
    slowest, fastest, steepest = criteria.by_link
    may_be_slow = is_open & space.laid.any(axis=1) & (slowest > 0)
    table = np.vstack(
        [
            rows(MIN_HEAD, everywhere, ground + criteria.least_pressure),
            rows(MAX_HEAD, everywhere, ground + criteria.max_pressure),
            rows(_SUPPLY, unguarded, 0),
            rows(MAX_VELOCITY, is_open, fastest, METRES_PER_VELOCITY),
            rows(_MIN_VELOCITY, may_be_slow, slowest, METRES_PER_VELOCITY),
            rows(MAX_LOSS, is_open, steepest * space.length, METRES_PER_GRADIENT / space.length),
            rows(_CLASS, has_class, ground[space.start], other=space.start),
            rows(_CLASS, has_class, ground[space.end], other=space.end),
        ]
    )
    # With no limit at all, a row is still needed to show a solve that fails.
    return table if len(table) else rows(_SUPPLY, ~np.isnan(space.network.periods[0].head), 0)


@inlined
def margin_of(rows: LimitRows, row: int, work: Workspace) -> Lanes:
    if rows.kind[row] == MIN_HEAD:
        return load(work.head, rows.element[row]) - rows.bound[row]
    return _other_margin(rows, row, work) * rows.weight[row]


@subroutine
def lower_margins(
    rows: LimitRows, work: Workspace, case: int, due: Lanes, share: Lanes, margins: Singles
) -> None:
    """Keep the least margins of a load case so far, after a step of this `share` of it."""
    first, stop = np.int64(rows.first_of_loading[case]), np.int64(rows.first_final[case])
    low = work.operation.meters.low
    # The usual rows come first, and are much faster in a loop that calls nothing.
    while first < stop and rows.kind[first] == MIN_HEAD:
        node = rows.element[first]
        margin = load(work.head, node) - rows.bound[first]
        store_where(due, margins, first, min(margin, load(margins, first)))
        if any_lane(due & (margin < 0)):
            depth = min(max(margin * (-1 / FULL_DEPTH), 0), 1)
            store_where(due, low, node, load(low, node) + share * depth)
        first += 1
    for row in range(first, stop):
        store_where(due, margins, row, min(margin_of(rows, row, work), load(margins, row)))


@subroutine
def find_final_margins(
    rows: LimitRows, case: int, equipment: Equipment, operation: Operation, margins: Singles
) -> None:
    """With all that `readings.least_margins` adds to a breach."""
    storage, meters = operation.storage, operation.meters
    for row in range(rows.first_of_loading[case], rows.first_of_loading[case + 1]):
        kind, element, margin = rows.kind[row], rows.element[row], doubles(load(margins, row))
        if kind == MIN_HEAD:
            margin -= METRES_PER_DURATION * load(meters.low, element)
        elif kind == _FINAL_LEVEL:
            margin = load(storage.head, element) - rows.bound[row]
            margin = below_empty(meters, element, margin) * rows.weight[row]
        elif kind == _DELIVERY:
            share = 1 - load(meters.withheld, element) / max(load(meters.wanted, element), 1e-30)
            margin = (share - rows.bound[row]) * rows.weight[row]
        elif kind > INFLOW:
            margin = duty_margin(equipment, operation, kind, element, rows.bound[row])
            margin = where(margin < math.inf, margin * rows.weight[row], NO_LIMIT)
        store(margins, row, margin)


@subroutine
def _other_margin(rows: LimitRows, row: int, work: Workspace) -> Lanes:
    kind, element, bound = rows.kind[row], rows.element[row], rows.bound[row]
    if kind == MAX_HEAD:
        return bound - load(work.head, element)
    if kind == INFLOW:
        return load(work.outflow, element) - bound
    if kind == _SUPPLY:
        return where(load(work.supplied, element) > 0, NO_LIMIT, -NO_LIMIT)
    per_flow = load(work.properties[kernel.VELOCITY_PER_FLOW], element)
    velocity = abs(load(work.flow, element)) * per_flow
    if kind == MAX_VELOCITY:
        return bound - velocity
    if kind == MAX_LOSS:
        return bound - where(is_open(work, element), abs(load(work.loss, element)), 0)
    if kind == _CLASS:
        pressure = load(work.head, rows.other[row]) - bound
        return min(load(work.properties[kernel.PRESSURE_CLASS], element) - pressure, NO_LIMIT)
    rank = load(work.properties[kernel.RANK], element)
    if kind == _MIN_VELOCITY:
        applies = (rank > 0) & is_open(work, element)
        return where(applies, velocity - bound, NO_LIMIT / METRES_PER_VELOCITY)
    other_rank = load(work.properties[kernel.RANK], rows.other[row])
    return bound - where(min(rank, other_rank) > 0, abs(rank - other_rank), 0)
