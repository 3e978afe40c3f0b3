"""When pumps and valves are on in a detailed trace, and how often that changes."""

import math

import numpy as np

from pipesmith.hydraulics.epanet.trace import LinkState, Trace
from pipesmith.problem import Flags, Floats
from pipesmith.problem.economics import DAY
from pipesmith.problem.equipment import Valve, ValveKind
from pipesmith.problem.equipment_choices import Timetable


def link_of(trace: Trace, device: int) -> int:
    return len(trace.built.stretches) + device


def is_on(trace: Trace, device: int) -> Flags:
    """By step, as it is commanded: one that the heads or a full tank stop is still on."""
    link = trace.built.network.devices[device]
    is_open = trace.state[:, link_of(trace, device)] != LinkState.CLOSED
    is_set = trace.setting[:, device] > 0
    if isinstance(link, Valve):  # one that is shut by a command has no setting
        return np.asarray(is_open | (is_set & (link.kind is not ValveKind.GENERAL)))
    return np.asarray(is_open & is_set)


def most_starts(trace: Trace, device: int) -> int:
    """In any one day of the simulation."""
    time, starts = _switches(trace, device)
    return int(np.bincount((time[starts] // DAY).astype(int)).max(initial=0))


def shortest_spell(trace: Trace, device: int) -> float:
    """The seconds between two switches, or NaN. Only a timetable is known to go round the clock."""
    network, (time, _) = trace.built.network, _switches(trace, device)
    if isinstance(trace.built.schedules.get(network.devices[device].id), Timetable):
        end = _whole_days(trace)
        time = np.append(time[time < end][-1:] - end, time)
    else:
        time = time[time > 0]
    return float(np.diff(time).min()) if len(time) > 1 else math.nan


def _switches(trace: Trace, device: int) -> tuple[Floats, Flags]:
    """Their times, and which are starts. The first step follows the last of the whole days."""
    counts = trace.time < trace.built.network.duration
    time, on = trace.time[counts], is_on(trace, device)[counts]
    changes = on != np.append(on[time < _whole_days(trace)][-1:], on[:-1])
    return time[changes], on[changes]


def _whole_days(trace: Trace) -> float:
    """In seconds; the duration if it is shorter. A part of a day does not lead back to time 0."""
    duration = trace.built.network.duration
    return duration - duration % DAY if duration > DAY else duration
