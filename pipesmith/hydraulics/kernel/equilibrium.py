"""Solves one moment of a network with equipment: its flows, and its devices' statuses."""

import math
from typing import NamedTuple

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.controls import apply_pressure_controls
from pipesmith.hydraulics.kernel.devices import linearise_devices
from pipesmith.hydraulics.kernel.equipment import Equipment, Operation
from pipesmith.hydraulics.kernel.forest import balance_flows
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, singles
from pipesmith.hydraulics.kernel.newton import MOST_ITERATIONS, ROUNDING, find_step, take_step
from pipesmith.hydraulics.kernel.outlets import linearise_outlets
from pipesmith.hydraulics.kernel.pipes import find_losses, guess_losses
from pipesmith.hydraulics.kernel.regulators import hold_pressures
from pipesmith.hydraulics.kernel.statuses import review_links, review_regulators
from pipesmith.hydraulics.kernel.system import RESISTANCE, System, Workspace

_EARLY_ITERATIONS = 10
"""As in EPANET, statuses are reviewed during these, and later only once the flows have settled."""
_SETTLED = 1e-2


class Moment(NamedTuple):
    """A load case and its present row of loads.

    Attributes:
        is_cold: Whether there are no flows yet to start from.
        on_tangents: Whether the looped pipes' losses lie on the tangents of an earlier solution.
    """

    case: int
    loads: int
    is_cold: bool
    on_tangents: bool
    tolerance: float


@subroutine
def equilibrate(
    system: System,
    equipment: Equipment,
    work: Workspace,
    operation: Operation,
    moment: Moment,
    due: Lanes,
) -> Lanes:
    """From balanced flows, iterate until the lanes that are `due` are done. Return which are."""
    links, graph, devices, gauges = system.links, system.graph, equipment.devices, equipment.gauges
    closed, demand = system.loads.closed[moment.case], system.loads.demand[moment.loads]
    switches, tolerance = operation.switches, moment.tolerance
    flow, loss, gradient = work.flow, work.loss, work.gradient
    resistance = work.properties[RESISTANCE]
    error, changed, has_closed = singles(0), due, False
    for iteration in range(MOST_ITERATIONS + 1):
        guessing = iteration == 0 and moment.is_cold
        on_tangents = iteration == 0 and moment.on_tangents
        if guessing:
            guess_losses(links, equipment.pipes, closed, work)
        else:
            find_losses(links, equipment.pipes, closed, work)
        misfit, has_closed = linearise_devices(
            devices, equipment.pumps, equipment.points, switches, flow, loss, gradient
        )
        error += misfit
        error += linearise_outlets(
            equipment.outlets, demand, closed, resistance, work.supplied, flow, loss, gradient
        )
        if iteration > moment.is_cold and not any_lane(due & (changed | (error > tolerance))):
            break
        if guessing:
            guess_losses(links, graph.looped_pipes, closed, work)
        elif not on_tangents:
            find_losses(links, graph.looped_pipes, closed, work)
        find_step(system.equations, work)
        held = hold_pressures(
            devices, gauges, switches, operation.border, system.equations.pattern, work
        )
        error = ROUNDING * held + take_step(links, graph.looped, system.equations, work)
        if guessing:
            continue
        if on_tangents:
            error += math.inf
        is_early, settled = iteration < _EARLY_ITERATIONS, due & (error < _SETTLED)
        changed = review_regulators(devices, gauges, switches, work, due if is_early else settled)
        changed |= review_links(
            devices,
            equipment.tanks,
            switches,
            operation.storage,
            flow,
            loss,
            due if is_early and iteration % 2 else settled,
        )
        controls = equipment.schedule.controls
        changed |= apply_pressure_controls(
            controls, devices, gauges, switches, work.head, loss, due & (error < tolerance)
        )
        if has_closed:
            # Stopping a flow leaves its rounding behind, which a closed link turns into metres.
            balance_flows(links, graph, demand, work)
            changed |= due
    return due & ~changed & (error < tolerance)
