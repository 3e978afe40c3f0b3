"""Speed patterns and simple controls. Each acts only in the lanes that are `due`."""

import math

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.equipment import (
    ACTIVE,
    AT_CLOCK_TIME,
    CHECK_VALVE,
    CLOSED,
    FALLS_BELOW,
    FLOW_CONTROL,
    NO_SETTING,
    NONE,
    OPEN,
    PUMP,
    Gauges,
    Row,
    Schedule,
    Storage,
    Switches,
    Table,
)
from pipesmith.hydraulics.kernel.gauges import head_at
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    all_lanes,
    doubles,
    load,
    singles,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.statuses import HEAD_TOLERANCE
from pipesmith.hydraulics.kernel.tanks import seconds_until, shortened
from pipesmith.problem.arrays import Singles
from pipesmith.problem.economics import DAY


@subroutine
def remainder(seconds: Lanes, interval: float) -> Lanes:
    return seconds - interval * math.floor(seconds / interval)


@inlined
def is_free(switches: Switches, number: int) -> Lanes:
    """Whether controls and rules act on a device."""
    return load(switches.held, number) == 0


@subroutine
def set_to(device: Row, number: int, switches: Switches, setting: float, due: Lanes) -> None:
    """Give a pump a speed, or a valve a setting."""
    status, due = load(switches.status, number), due & is_free(switches, number)
    if device.kind <= PUMP:
        status = singles(OPEN if setting else CLOSED)
    elif device.kind == FLOW_CONTROL:
        status = singles(ACTIVE)
    else:
        was_fixed = load(switches.setting, number) == NO_SETTING
        status = where(was_fixed & (status <= CLOSED), OPEN, status)
    store_where(due, switches.status, number, status)
    store_where(due, switches.setting, number, setting)


@subroutine
def follow_speed_patterns(
    devices: Table, speeds: Singles, switches: Switches, pattern_step: int, due: Lanes
) -> None:
    for number, pump in enumerate(devices):
        pattern = speeds[pump.speed_span[0] : pump.speed_span[1]]
        if len(pattern):
            set_to(pump, number, switches, pattern[pattern_step % len(pattern)], due)


@subroutine
def apply_controls(
    schedule: Schedule, switches: Switches, storage: Storage, time: Lanes, due: Lanes
) -> None:
    """Those on the time, and those on a tank that is within a second's flow of their level."""
    for number, control in enumerate(schedule.controls):
        if control.tank != NONE:
            above = load(storage.volume, control.tank) - load(storage.trigger, number)
            short = above if control.trigger == FALLS_BELOW else -above
            _obey(control, switches, due & (short <= abs(load(storage.inflow, control.tank))))
        elif control.gauge == NONE:
            wait = _seconds_to(control, schedule.clock.clock_start, time)
            _obey(control, switches, due & (wait == 0))


@subroutine
def apply_pressure_controls(
    controls: Table,
    devices: Table,
    gauges: Gauges,
    switches: Switches,
    head: Singles,
    loss: Singles,
    due: Lanes,
) -> Lanes:
    """Those on a junction, which act within a solve. Return the lanes in which one did."""
    changed = all_lanes(False)
    for control in controls:
        if control.gauge != NONE:
            above = head_at(gauges, control.gauge, head, loss) - control.value
            acts = (above if control.trigger == FALLS_BELOW else -above) <= HEAD_TOLERANCE
            differs = load(switches.setting, control.device) != control.setting
            if devices[control.device].kind <= CHECK_VALVE or control.setting == NO_SETTING:
                differs |= load(switches.status, control.device) != control.status
            differs &= is_free(switches, control.device)
            _obey(control, switches, due & acts & differs)
            changed |= due & acts & differs
    return changed


@subroutine
def step_to_control(
    schedule: Schedule, switches: Switches, storage: Storage, time: Lanes, step: Lanes
) -> Lanes:
    """Shorten a step to when a control would next change its link."""
    for number, control in enumerate(schedule.controls):
        wait = doubles(0)
        if control.tank != NONE:
            rising = load(storage.inflow, control.tank) > 0
            nears = ~rising if control.trigger == FALLS_BELOW else rising
            wait = where(
                nears, seconds_until(storage, control.tank, load(storage.trigger, number)), 0
            )
        elif control.gauge == NONE:
            wait = _seconds_to(control, schedule.clock.clock_start, time)
        status, setting = _command(control, switches)
        differs = load(switches.setting, control.device) != setting
        differs |= load(switches.status, control.device) != status
        step = shortened(step, where(differs & is_free(switches, control.device), wait, 0))
    return step


@subroutine
def _seconds_to(control: Row, clock_start: float, time: Lanes) -> Lanes:
    if control.trigger == AT_CLOCK_TIME:
        return remainder(control.value - clock_start - time, DAY)
    return control.value - time


@inlined
def _command(control: Row, switches: Switches) -> tuple[Lanes, Lanes]:
    if control.turns_on:
        return load(switches.on_status, control.device), load(switches.on_setting, control.device)
    return singles(control.status), singles(control.setting)


@inlined
def _obey(control: Row, switches: Switches, acts: Lanes) -> None:
    status, setting = _command(control, switches)
    acts &= is_free(switches, control.device)
    store_where(acts, switches.status, control.device, status)
    store_where(acts, switches.setting, control.device, setting)
