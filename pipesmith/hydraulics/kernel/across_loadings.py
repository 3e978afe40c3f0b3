"""One design under many steady loadings, with a loading in each lane."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.epanet.baseline import baseline_of
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel.assembly import system_of
from pipesmith.hydraulics.kernel.differences import Collector, Differences, fill_lanes
from pipesmith.hydraulics.kernel.equilibrium import Moment
from pipesmith.hydraulics.kernel.equipment import Equipment
from pipesmith.hydraulics.kernel.flows import find_drawn
from pipesmith.hydraulics.kernel.gravity import solve_at_heads
from pipesmith.hydraulics.kernel.lanes import Lanes, lane_array, load, store, store_where, where
from pipesmith.hydraulics.kernel.limits import LimitRows, allowances, margin_of, unbounded_rows
from pipesmith.hydraulics.kernel.simulation import simulate
from pipesmith.hydraulics.kernel.system import RESISTANCE, System, Workspace
from pipesmith.problem import Ints, LoadCase, Problem, with_cases
from pipesmith.problem.arrays import Singles

_REMEMBERED_CRITERIA = 64


@by_reference
class Loadings(NamedTuple):
    """All the loadings of a problem, in memory that does not grow with their number times nodes.

    `head` is by source, and `allowance` by row of `rows`. A simulation is given `no_rows`.
    """

    system: System
    rows: LimitRows
    no_rows: LimitRows
    demand: Differences
    head: Differences
    is_open: Differences
    allowance: Differences


class Screen(NamedTuple):
    """By row and lane: the `least` margin so far, the `loading` that gave it, and its allowance."""

    least: Singles
    loading: Singles
    allowance: Singles
    in_force: Singles

    @classmethod
    def of(cls, loadings: Loadings) -> "Screen":
        return cls(*(lane_array(len(loadings.rows.kind)) for _ in cls._fields))


def fits_in_lanes(problem: Problem) -> bool:
    """With equipment, each case must be one state, with fixed demands and the same tank levels."""
    network, heads = problem.network, problem.cases[0].heads
    return network.is_gravity or not (
        network.duration
        or network.pressure_driven
        or any(case.at_rest or case.duration or case.heads != heads for case in problem.cases)
    )


def loadings_of(problem: Problem) -> Loadings:
    space = problem.space
    system = system_of(with_cases(problem, [LoadCase(heads=problem.cases[0].heads)]))
    datum, sources = system.loads.datum[0], np.flatnonzero(space.network.is_source)
    demand, head, is_open, allowance = (Collector() for _ in range(4))
    first_with: dict[object, int] = {}
    for number, loading in enumerate(problem.loadings):
        demand.add(loading.demand, (loading.time, loading.case.demand_factor))
        head.add(loading.head[sources] - datum, loading.time)
        is_open.add(space.closed | ~loading.closed)
        if len(first_with) > _REMEMBERED_CRITERIA:
            first_with.clear()
        baseline = baseline_of(problem, loading.case)
        limits = loading.criteria, baseline.tanks.tobytes(), baseline.inflow.tobytes()
        if (first := first_with.setdefault(limits, number)) < number:
            allowance.repeat(first)
        else:
            allowance.add(allowances(space, loading.criteria, baseline, datum))
    allowed = allowance.collected()
    applies = np.isfinite(allowed.usual.min(axis=0))
    applies[allowed.place] = True
    return Loadings(
        system=system,
        rows=unbounded_rows(space, applies),
        no_rows=unbounded_rows(space, np.zeros_like(applies)),
        demand=demand.collected(),
        head=head.collected(),
        is_open=is_open.collected(),
        allowance=allowed.only(applies),
    )


@subroutine
def solve_across(
    loadings: Loadings,
    equipment: Equipment | None,
    work: Workspace,
    options: Ints,
    in_lanes: Ints,
    tolerance: float,
) -> Lanes:
    """Solve the loadings `in_lanes` with these `options` by link, and say which converged.

    It begins from the workspace's `warm_start`. `equipment` is the system's, as in `find_margins`.
    """
    system = loadings.system
    _load_lanes(loadings, work, options, in_lanes)
    if equipment is None:
        return solve_at_heads(system, work, 0, True, tolerance)
    start = Moment(0, 0, False, False, tolerance)
    converged = simulate(
        system, equipment, loadings.no_rows, work, work.operation, start, work.head
    )
    if loadings.rows.reads_inflows:
        find_drawn(system.links, system.loads, work, 0, work.outflow)
    return converged


@subroutine
def _load_lanes(loadings: Loadings, work: Workspace, options: Ints, in_lanes: Ints) -> None:
    table, resistance = loadings.system.links.table, work.properties[RESISTANCE]
    fill_lanes(loadings.is_open, in_lanes, resistance)
    for link, option in enumerate(options):
        store(resistance, link, load(resistance, link) * table[link, option, RESISTANCE])
    for kind in range(RESISTANCE + 1, len(work.properties)):
        values = work.properties[kind]
        for link, option in enumerate(options):
            store(values, link, table[link, option, kind])
    fill_lanes(loadings.head, in_lanes, work.outflow)
    for source, node in enumerate(loadings.system.graph.sources):
        store(work.head, node, load(work.outflow, source))
    fill_lanes(loadings.demand, in_lanes, work.demand)
    for node in range(len(work.supplied)):
        store(work.supplied, node, 1)


@compiled
def screen_blocks(
    loadings: Loadings,
    work: Workspace,
    options: Ints,
    blocks: Ints,
    numbers: Singles,
    tolerance: float,
    screen: Screen,
) -> None:
    """Lower the screen's least margins by some `blocks` of loadings, which are also `numbers`."""
    equipment = loadings.system.equipment
    for block in range(len(blocks)):
        converged = solve_across(loadings, equipment, work, options, blocks[block], tolerance)
        fill_lanes(loadings.allowance, blocks[block], screen.in_force)
        for row in range(len(screen.least)):
            allowance = load(screen.in_force, row)
            margin = where(converged, margin_of(loadings.rows, row, work), UNSOLVED) + allowance
            is_lower = margin < load(screen.least, row)
            store_where(is_lower, screen.least, row, margin)
            store_where(is_lower, screen.loading, row, load(numbers, block))
            store_where(is_lower, screen.allowance, row, allowance)
