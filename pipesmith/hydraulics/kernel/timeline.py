"""The periods of each load case, and the steps that a simulation takes through them."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.epanet.stepping import most_steps
from pipesmith.hydraulics.kernel.equipment import CASE, PERIOD, Clock, Table
from pipesmith.problem import Criteria, Floats, LoadCase, Network, Problem
from pipesmith.problem.loading import demand_in, duration_of, head_in


class Timeline(NamedTuple):
    """`demand` and `head` have each case's peak first, and then its other distinct periods."""

    cases: Table
    periods: Table
    stops: Floats
    demand: Floats
    head: Floats


class _Stage(NamedTuple):
    start: float
    pattern_step: int
    demand: Floats
    head: Floats


def timeline_of(problem: Problem) -> Timeline:
    cases, periods, all_stops = list[object](), list[object](), list[int]()
    peaks, others = list[_Stage](), list[_Stage]()
    for number, (case, criteria) in enumerate(zip(problem.cases, problem.criteria, strict=True)):
        stops = criteria.stops
        stages = _stages(problem.network, case, criteria)
        starts = [stage.start for stage in stages]
        totals = [float(np.maximum(stage.demand, 0).sum()) for stage in stages]
        checked = [*stops] or [round(s) for s in starts if s <= problem.network.duration]
        peak = max((bisect.bisect_right(starts, t) - 1 for t in checked), key=totals.__getitem__)
        peaks.append(stages[peak])
        rows = {(id(stages[peak].demand), id(stages[peak].head)): number}
        spans = (len(periods), len(stages)), (len(all_stops), len(stops))
        end = round(duration_of(problem.network, case))
        rows_of_case = ((first, first + count) for first, count in spans)
        cases.append((*rows_of_case, end, criteria.checked_from, 0, math.inf))
        all_stops += stops
        for place, (stage, until) in enumerate(zip(stages, [*starts[1:], math.inf], strict=True)):
            if (key := (id(stage.demand), id(stage.head))) not in rows:
                rows[key] = len(problem.cases) + len(others)
                others.append(stage)
            periods.append((rows[key], stage.pattern_step, until, totals[place], place == peak))
    return Timeline(
        np.array(cases, dtype=CASE),
        np.array(periods, dtype=PERIOD),
        np.array(all_stops, dtype=float),
        np.array([stage.demand for stage in peaks + others]),
        np.array([stage.head for stage in peaks + others]),
    )


def _stages(network: Network, case: LoadCase, criteria: Criteria) -> list[_Stage]:
    """The periods, cut where extra demands begin and end. Those alike share their arrays."""
    periods, stops = network.periods, criteria.stops
    times = [period.time for period in periods]
    cuts = [stops[0], stops[-1] + 1] if stops and case.extra_demands else []
    without_extra = LoadCase(demand_factor=case.demand_factor, demands=case.demands)
    first_step = network.timing.pattern_start // network.timing.pattern_step
    known: dict[tuple[int, int, bool], tuple[Floats, Floats]] = {}
    stages = []
    for start in sorted({*times, *cuts}):
        place = bisect.bisect_right(times, start) - 1
        period, drawing = periods[place], not cuts or cuts[0] <= start < cuts[1]
        if (key := (id(period.demand), id(period.head), drawing)) not in known:
            demand = demand_in(network, case if drawing else without_extra, period)
            demand[criteria.cut_off] = 0
            known[key] = demand, head_in(network, case, period)
        stages.append(_Stage(start, first_step + place, *known[key]))
    return stages


def clock_of(problem: Problem) -> Clock:
    network = problem.network
    timing, duration = network.timing, round(network.duration)
    steps, start = (timing.hydraulic_step, timing.pattern_step, timing.report_step), 0
    if network.tanks or network.operated or network.has_speed_patterns or problem.equipment:
        start = timing.pattern_start
    else:  # nothing changes within a period
        steps = (math.gcd(duration, *(round(period.time) for period in network.periods)) or 1,) * 3
    times = (duration, *steps, max(timing.rule_step, 1), start, timing.clock_start)
    return Clock._make(map(float, (*times, most_steps(duration, steps[0]))))
