"""Switches pumps and valves by each lane's own timetables."""

import math

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.equipment import Equipment, Operation
from pipesmith.hydraulics.kernel.lanes import LANES, Lanes, any_lane, load, store, where
from pipesmith.hydraulics.kernel.outset import turn
from pipesmith.hydraulics.kernel.system import OPTION
from pipesmith.problem.arrays import Singles


@subroutine
def follow_timetables(
    equipment: Equipment, operation: Operation, properties: Singles, time: Lanes, due: Lanes
) -> None:
    """Where a switch has come, make it, and look ahead for the next."""
    next_switch, switches = operation.next_switch, operation.switches
    now, wanted = next_switch[-1], switches.command
    for number, timetable in enumerate(equipment.schedule.timetables):
        switching = due & (time >= load(next_switch, number))
        if not any_lane(switching):
            continue
        steps = properties[OPTION, timetable.variable_span[0] : timetable.variable_span[1]]
        store(now, 0, where(switching, time, -1))
        for lane in range(LANES):
            if now[lane] >= 0:
                step = int(now[lane] / timetable.step)
                wanted[timetable.device, lane] = steps[step % len(steps), lane]
                next_switch[number, lane] = timetable.step * _next_change(steps, step, lane)
        device = timetable.device
        turn(equipment.devices[device], device, switches, load(wanted, device) > 0, switching)


@subroutine
def _next_change(steps: Singles, step: int, lane: int) -> float:
    for later in range(step + 1, step + len(steps)):
        if steps[later % len(steps), lane] != steps[step % len(steps), lane]:
            return float(later)
    return math.inf
