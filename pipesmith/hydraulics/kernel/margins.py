"""The kernel's one entry for compiled searches: solve a loading, and read its margins."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.kernel.equilibrium import Moment
from pipesmith.hydraulics.kernel.equipment import Equipment
from pipesmith.hydraulics.kernel.flows import find_drawn
from pipesmith.hydraulics.kernel.formulas import apply_rules, cost_of_rules, take_probes
from pipesmith.hydraulics.kernel.gravity import solve
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    all_lanes,
    any_lane,
    doubles,
    load,
    store,
    where,
)
from pipesmith.hydraulics.kernel.limits import INFLOW, LimitRows, margin_of
from pipesmith.hydraulics.kernel.simulation import simulate
from pipesmith.hydraulics.kernel.system import System, Workspace
from pipesmith.problem.arrays import Singles


@subroutine
def find_margins(
    system: System,
    equipment: Equipment | None,
    rows: LimitRows,
    work: Workspace,
    loading: int,
    warm: bool,
    tolerance: float,
    margins: Singles,
) -> tuple[Lanes, Lanes]:
    """Fill a loading's rows of `margins`. Return its violation, and which lanes converged.

    A `warm` solve begins from the workspace's `warm_start`. `tolerance` is the head, in metres, by
    which all the loops together may fail to close. The system's `equipment` is an argument of its
    own, since only then does Numba leave out the branch that it rules out.
    Users' rules may read any loading, so their rows are filled with the last.
    """
    if equipment is None:
        converged = solve(system, work, loading, warm, tolerance)
        take_probes(system.tape, system, work, loading, doubles(0), all_lanes(True))
    else:
        start = Moment(loading, loading, not warm, False, tolerance)
        converged = simulate(system, equipment, rows, work, work.operation, start, margins)
    if rows.reads_inflows:
        find_drawn(system.links, system.loads, work, loading, work.outflow)
    failed, violation = any_lane(~converged), doubles(0)
    for row in range(rows.first_of_loading[loading], rows.first_of_loading[loading + 1]):
        if equipment is None or rows.kind[row] == INFLOW:
            margin = margin_of(rows, row, work)
        else:
            margin = load(margins, row)
        if failed:
            margin = where(converged, margin, UNSOLVED)
        # However bad, a design that converged ranks above one that did not.
        margin = max(margin, UNSOLVED)
        store(margins, row, margin)
        violation -= min(margin, 0)
    if loading == len(system.loads.datum) - 1:
        violation += apply_rules(system.tape, work, margins)
    return violation, converged


@subroutine
def added_cost(system: System, work: Workspace) -> Lanes:
    """Once every loading is solved: what energy and users' rules add to the prices."""
    energy = present_value(system.equipment, work)
    return energy + cost_of_rules(system.tape, work)


@subroutine
def present_value(equipment: Equipment | None, work: Workspace) -> Lanes:
    if equipment is None:
        return doubles(0)
    return equipment.tariffs.factor * energy_cost(equipment, work)


@subroutine
def energy_cost(equipment: Equipment | None, work: Workspace) -> Lanes:
    """In one simulated duration, over the load cases that use energy."""
    cost = doubles(0)
    if equipment is not None:
        for case, share in enumerate(equipment.tariffs.shares):
            if share:
                cost += share * load(work.operation.bills, case)
    return where(cost < math.inf, cost, 0)
