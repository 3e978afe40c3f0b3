"""The length of each lane's next time step, by EPANET's rules."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.controls import remainder, step_to_control
from pipesmith.hydraulics.kernel.equilibrium import Moment
from pipesmith.hydraulics.kernel.equipment import Equipment, Operation, Row, Schedule
from pipesmith.hydraulics.kernel.flows import find_drawn
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, doubles, load, where
from pipesmith.hydraulics.kernel.rules import Observations, apply_rules
from pipesmith.hydraulics.kernel.system import System, Workspace
from pipesmith.hydraulics.kernel.tanks import move_levels, shortened, step_to_full_or_empty


@subroutine
def is_checked(schedule: Schedule, case: int, time: Lanes) -> Lanes:
    """Whether the limits hold at this time."""
    first, stop = schedule.cases[case].stop_span
    checked = time >= schedule.cases[case].checked_from
    for moment in schedule.stops[first:stop]:
        checked |= time == moment
    return checked


@subroutine
def advance_clock(
    system: System,
    equipment: Equipment,
    work: Workspace,
    operation: Operation,
    moment: Moment,
    period: Row,
    time: Lanes,
    due: Lanes,
) -> Lanes:
    """Move the tanks' levels on to the next event, and return the seconds to it: 0 if not `due`."""
    schedule, tanks, storage = equipment.schedule, equipment.tanks, operation.storage
    step = step_to_full_or_empty(storage, _planned_step(schedule, moment.case, time))
    for number in range(len(schedule.timetables)):
        step = shortened(step, load(operation.next_switch, number) - time)
    step = where(due, step_to_control(schedule, operation.switches, storage, time, step), 0)
    if not len(schedule.rules):
        move_levels(tanks, equipment.points, storage, step, due)
        return step
    if schedule.reads_demands:
        find_drawn(system.links, system.loads, work, moment.loads, work.outflow)
    seen = Observations(
        work.head,
        work.flow,
        work.gradient,
        work.outflow,
        system.loads.elevation[moment.case],
        period.total_demand,
        storage,
        operation.switches,
    )
    now, end, interval = time, time + step, schedule.clock.rule_step
    while any_lane(due):
        since, now = now, where(due, min(now + interval - remainder(now, interval), end), now)
        move_levels(tanks, equipment.points, storage, now - since, due)
        due &= ~apply_rules(schedule, equipment.devices, seen, since, now, due) & (now < end)
    return now - time


@subroutine
def _planned_step(schedule: Schedule, case: int, time: Lanes) -> Lanes:
    """To the next hydraulic step, period, report or stop, or to the end."""
    clock, (first, stop) = schedule.clock, schedule.cases[case].stop_span
    # EPANET leaves the patterns' start out of the time at which it expects their next step.
    periods = math.floor((time + clock.pattern_start) / clock.pattern_step) + 1
    step = shortened(doubles(clock.hydraulic_step), periods * clock.pattern_step - time)
    step = shortened(step, clock.report_step - remainder(time, clock.report_step))
    step = shortened(step, clock.duration - time)
    step = shortened(step, schedule.cases[case].horizon - time)
    for moment in schedule.stops[first:stop]:
        step = shortened(step, moment - time)
    return step
