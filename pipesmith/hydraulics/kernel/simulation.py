"""Takes the designs in the lanes through the whole duration of a load case.

Each lane keeps its own clock, since its tanks and controls cut its steps short at other moments.
The lanes wait for one another at the end of each period, so that they always share their demands.
"""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.controls import apply_controls, follow_speed_patterns
from pipesmith.hydraulics.kernel.duty import reset_duty, watch_curves, watch_levels, watch_switches
from pipesmith.hydraulics.kernel.equilibrium import Moment, equilibrate
from pipesmith.hydraulics.kernel.equipment import CLOSED, Equipment, Operation, Switches, Table
from pipesmith.hydraulics.kernel.forest import (
    balance_flows,
    drain_unsupplied,
    find_heads,
    find_supplied,
)
from pipesmith.hydraulics.kernel.formulas import take_probes
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    all_lanes,
    any_lane,
    doubles,
    load,
    singles,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.limits import LimitRows, find_final_margins, lower_margins
from pipesmith.hydraulics.kernel.meters import (
    find_power,
    meter_deliveries,
    meter_energy,
    reset_meters,
    watch_tanks,
)
from pipesmith.hydraulics.kernel.outlets import guess_pressures
from pipesmith.hydraulics.kernel.outset import carry, set_out
from pipesmith.hydraulics.kernel.pipes import find_losses
from pipesmith.hydraulics.kernel.sparse import Indices
from pipesmith.hydraulics.kernel.stepping import advance_clock, is_checked
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT, System, Workspace
from pipesmith.hydraulics.kernel.tanks import find_inflows
from pipesmith.hydraulics.kernel.timetables import follow_timetables
from pipesmith.problem.arrays import Singles
from pipesmith.problem.economics import STEADY_SECONDS

_SUCTION = 300.0
"""A closed link with this loss may be carrying the demand of nodes that are cut off."""


@subroutine
def simulate(
    system: System,
    equipment: Equipment,
    rows: LimitRows,
    work: Workspace,
    operation: Operation,
    start: Moment,
    margins: Singles,
) -> Lanes:
    """Fill the case's rows of `margins`, and return which lanes converged at every step.

    The workspace is left with the state at the case's peak.
    """
    links, graph, loads, schedule = system.links, system.graph, system.loads, equipment.schedule
    devices, case, clock = equipment.devices, start.case, schedule.clock
    switches, storage, closed = operation.switches, operation.storage, loads.closed[case]
    tanks = equipment.tanks
    _begin(system, equipment, work, operation, start)
    for row in range(rows.first_of_loading[case], rows.first_final[case]):
        store(margins, row, math.inf)
    first, horizon = schedule.cases[case].resumed_at, schedule.cases[case].horizon
    if first:
        carry(operation, case, True)
    time, steps, is_first = doubles(first), singles(0), True
    running = all_lanes(first <= schedule.cases[case].end)
    converged, before_peak = all_lanes(True), all_lanes(True)
    span, warm_start = schedule.cases[case].period_span, work.warm_start[case]
    loops = len(graph.chords)
    for place, period in enumerate(schedule.periods[span[0] : span[1]]):
        demand, is_new = loads.demand[period.loads], True
        change = warm_start[len(devices) + place * loops :][: loops if place else 0]
        is_foreseen = len(change) > 0 and not start.is_cold
        while any_lane(running & (time < period.end)):
            due = running & (time < period.end)
            if is_new:
                for node in graph.sources:
                    store(work.head, node, loads.head[period.loads, node])
                # New demands first pass through the forest alone. The law at those flows would
                # be a far worse start than the last tangents, unless the change is foreseen.
                _follow_tangents(graph.looped_pipes, work, -1)
                _repeat_change(graph.chords, work.flow, change, is_foreseen)
                balance_flows(links, graph, demand, work)
                _follow_tangents(graph.looped_pipes, work, 1)
                find_losses(links, graph.branches, closed, work)
            for number, tank in enumerate(tanks):
                store(work.head, tank.node, load(storage.head, number))
            follow_speed_patterns(devices, schedule.speeds, switches, period.pattern_step, due)
            follow_timetables(equipment, operation, work.properties, time, due)
            apply_controls(schedule, switches, storage, time, due)
            if is_first and not start.is_cold:
                _recall_statuses(devices, switches, warm_start[len(graph.chords) :])
            is_cold, on_tangents = (
                is_first and start.is_cold,
                is_new and not (is_first or is_foreseen),
            )
            moment = Moment(case, period.loads, is_cold, on_tangents, start.tolerance)
            solved = equilibrate(system, equipment, work, operation, moment, due)
            if is_first:
                _remember(graph.chords, switches, work.flow, warm_start, solved)
            elif is_new:
                _note_change(graph.chords, work.flow, change, solved)
            is_first = is_new = False
            steps += where(due, 1, 0)
            failed = due & (~solved | (steps > clock.most_steps))
            converged, due = converged & ~failed, due & ~failed
            running &= ~(failed | (due & (time >= schedule.cases[case].end)))

            find_heads(graph, work.head, work.loss)
            find_inflows(devices, switches.status, work.flow, storage.inflow, due)
            find_power(equipment, switches, work.flow, work.loss, operation.meters)
            step, share = doubles(0 if clock.duration else STEADY_SECONDS), doubles(0)
            going = due & running
            if any_lane(going):
                step = advance_clock(
                    system, equipment, work, operation, moment, period, time, going
                )
                share = step / clock.duration
                watch_tanks(tanks, work.head, storage, operation.meters, share, going)
            meter_energy(equipment, operation.meters, period.pattern_step, step, due)
            meter_deliveries(equipment.outlets, demand, work.flow, operation.meters, step, due)

            checked = due & is_checked(schedule, case, time)
            if equipment.is_chosen:
                watch_curves(equipment, operation, work.flow, work.loss, checked)
                watch_switches(equipment, operation, time, going)
                watch_levels(equipment, operation, work.head, time, share, due)
            is_cut = _may_be_cut_off(devices, work.gradient, work.loss, checked)
            if is_cut:
                find_supplied(links, graph, loads.is_source, closed, work, True)
            if is_cut or graph.may_cut_off:
                drain_unsupplied(loads.elevation[case], work.head, work.supplied)
            lower_margins(rows, work, case, checked, share, margins)
            take_probes(system.tape, system, work, case, time, due)
            if clock.duration and period.is_peak and any_lane(before_peak & checked):
                _copy_peak(work, operation, before_peak & checked, False)
                before_peak &= ~checked
            if is_cut and any_lane(running):
                find_supplied(links, graph, loads.is_source, closed, work, False)
            time += step
            running &= time < horizon
    if clock.duration:
        _copy_peak(work, operation, ~before_peak, True)
    if horizon < math.inf:
        carry(operation, case, False)
    charge = equipment.tariffs.demand_charge * load(operation.meters.peak, 0)
    store(operation.bills, case, load(operation.meters.spent, 0) + charge)
    find_final_margins(rows, case, equipment, operation, margins)
    return converged


@subroutine
def _begin(
    system: System, equipment: Equipment, work: Workspace, operation: Operation, start: Moment
) -> None:
    graph, loads, case, switches = system.graph, system.loads, start.case, operation.switches
    if graph.may_cut_off:
        find_supplied(system.links, graph, loads.is_source, loads.closed[case], work, False)
    else:
        for node in range(len(work.supplied)):
            store(work.supplied, node, 1)
    for loop, chord in enumerate(graph.chords):
        store(work.flow, chord, singles(0) if start.is_cold else load(work.warm_start[case], loop))
    for number, device in enumerate(equipment.devices):
        store(switches.was_closed, number, start.is_cold)
        store(work.loss, device.link, 0)
        store(work.gradient, device.link, 1)
    guess_pressures(equipment.outlets, work.loss)
    set_out(equipment, operation, work.properties, case)
    reset_meters(operation.meters)
    if equipment.is_chosen:
        reset_duty(operation.duty)


@subroutine
def _follow_tangents(pipes: Indices, work: Workspace, sign: int) -> None:
    """Move each loss along its tangent: to zero flow for a `sign` of -1, and from there for 1."""
    for link in pipes:
        rise = load(work.gradient, link) * load(work.flow, link)
        store(work.loss, link, load(work.loss, link) + sign * rise)


@subroutine
def _repeat_change(chords: Indices, flow: Singles, change: Singles, is_known: bool) -> None:
    """Add the last design's `change` to the flows, and leave in it the flows as they were."""
    for loop in range(len(change)):
        before = load(flow, chords[loop])
        if is_known:
            store(flow, chords[loop], before + load(change, loop))
        store(change, loop, before)


@subroutine
def _note_change(chords: Indices, flow: Singles, before: Singles, solved: Lanes) -> None:
    for loop in range(len(before)):
        store(before, loop, where(solved, load(flow, chords[loop]) - load(before, loop), 0))


@subroutine
def _remember(
    chords: Indices, switches: Switches, flow: Singles, start: Singles, solved: Lanes
) -> None:
    for loop, chord in enumerate(chords):
        store(start, loop, where(solved, load(flow, chord), 0))
    for number in range(len(switches.status)):
        store(start, len(chords) + number, where(solved, load(switches.status, number), 0))


@subroutine
def _recall_statuses(devices: Table, switches: Switches, statuses: Singles) -> None:
    for number, device in enumerate(devices):
        status = load(statuses, number)
        if device.starts_warm:
            store_where(status > 0, switches.status, number, status)
        store(switches.was_closed, number, where(status > CLOSED, 0, 1))


@subroutine
def _may_be_cut_off(devices: Table, gradient: Singles, loss: Singles, lanes: Lanes) -> bool:
    sucks = all_lanes(False)
    for device in devices:
        closed = load(gradient, device.link) == CLOSED_GRADIENT
        sucks |= closed & (abs(load(loss, device.link)) > _SUCTION)
    return bool(any_lane(lanes & sucks))


@subroutine
def _copy_peak(work: Workspace, operation: Operation, lanes: Lanes, back: bool) -> None:
    nodes, links = operation.peak_nodes, operation.peak_links
    for now, peak in (
        (work.head, nodes[0]),
        (work.supplied, nodes[1]),
        (work.flow, links[0]),
        (work.gradient, links[1]),
    ):
        source, target = (peak, now) if back else (now, peak)
        for row in range(len(now)):
            store_where(lanes, target, row, load(source, row))
