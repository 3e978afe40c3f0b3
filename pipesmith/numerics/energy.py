"""The power of pumps in steady states, and what it costs."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pipesmith.hydraulics.head_loss import WATER_WEIGHT, PipeLaw
from pipesmith.numerics.modes import Mode, speed_of
from pipesmith.problem import Floats, Network, Problem
from pipesmith.problem.economics import DAY, metered_seconds
from pipesmith.problem.equipment import Pump
from pipesmith.problem.loading import demand_in, head_in

_LEAST_EFFICIENCY = 0.01
_SAMPLES = 200


def power_of(network: Network, mode: Mode, pump: Pump, share: float, size: Any) -> Any:
    """Weight · q h / η, in kW, for a pump with this share of the mode's flow.

    The size may be an expression if the mode is one of the `smooth_parts`.
    """
    (low, high), weight = mode.size, WATER_WEIGHT * PipeLaw.of(network).flow_scale
    first, last = np.interp([share * low, share * high], *_efficiencies(network, pump)).tolist()
    efficiency = first + (last - first) / (high - low) * (size - low) if last != first else first
    lift = float(np.sign(mode.loss((low + high) / 2))) * mode.loss(size)
    return weight * network.specific_gravity / 1000 * share * size * lift / efficiency


def lines_under(power: Callable[[Floats], Floats], ends: Floats) -> tuple[Floats, Floats]:
    """Constants and slopes: from each flow to the next, the secant, lowered to lie under it."""
    flows = np.linspace(ends[:-1], ends[1:], _SAMPLES)
    values = power(flows)
    slope = (values[-1] - values[0]) / np.maximum(np.diff(ends), 1e-300)
    between_samples = np.abs(np.diff(values, 2, axis=0)).max(axis=0)
    return (values - slope * flows).min(axis=0) - between_samples, slope


def smooth_parts(network: Network, mode: Mode) -> Iterator[Mode]:
    """The mode of one pump, cut where its efficiency has a corner, and where its lift runs out."""
    low, high = mode.size
    cuts = {q for pump, _ in mode.pumps for q in _efficiencies(network, pump)[0].tolist()}
    cuts |= {mode.loss.size_at(0.0) for _ in mode.pumps}
    ends = [low, *sorted(cut for cut in cuts if low < cut < high), high]
    for number, size in enumerate(itertools.pairwise(ends), start=1):
        yield mode._replace(name=mode.name + f", part {number}" * (len(ends) > 2), size=size)


def _efficiencies(network: Network, pump: Pump) -> tuple[Floats, Floats]:
    """Flows and efficiencies at its speed. Away from full speed, one with a curve does worse."""
    speed, (flows, shares) = speed_of(network, pump), np.transpose(pump.efficiency)
    if len(flows) > 1:
        shares = 1 - (1 - shares) * speed**-0.1
    corners = [
        q0 + (q1 - q0) * (end - e0) / (e1 - e0)
        for (q0, e0), (q1, e1) in itertools.pairwise(zip(flows, shares, strict=True))
        for end in (_LEAST_EFFICIENCY, 1)
        if min(e0, e1) < end < max(e0, e1)
    ]
    every = np.unique([*flows, *corners])
    return speed * every, np.clip(np.interp(every, flows, shares), _LEAST_EFFICIENCY, 1)


def power_prices(problem: Problem) -> dict[tuple[str, int], float]:
    """By pump and number of a loading whose energy counts: the present value of a kW."""
    assert problem.economics
    factor, prices = problem.economics.factor(problem.network), {}
    for number, hours in metered_hours(problem).items():
        share = problem.energy_cases[problem.loadings[number].case.name]
        for pump in (device for device in problem.network.devices if isinstance(device, Pump)):
            tariff = pump.tariff
            paid = sum(tariff[step % len(tariff)] * spent for step, spent in hours.items())
            prices[pump.id, number] = factor * share * paid
    return prices


def peak_price(problem: Problem, case: str) -> float:
    """The present value of a kW of a load case's highest power."""
    network = problem.network
    assert problem.economics
    days = problem.economics.factor(network) * metered_seconds(network) / DAY
    return days * network.demand_charge * problem.energy_cases[case]


def metered_hours(problem: Problem) -> dict[int, dict[int, float]]:
    """By the number of each loading whose energy counts: its hours in each pattern step."""
    network, timing = problem.network, problem.network.timing
    end, step = round(metered_seconds(network)), timing.pattern_step
    steps = range(-timing.pattern_start % step, round(network.duration), step)
    starts = [period.time for period in network.periods]
    times = sorted({*steps, *(time for time in starts if time < end), end})
    numbers = {
        (loading.case.name, loading.demand.tobytes(), loading.head.tobytes()): number
        for number, loading in enumerate(problem.loadings)
    }
    hours = defaultdict[int, dict[int, float]](lambda: defaultdict(float))
    for case in (case for case in problem.cases if case.name in problem.energy_cases):
        for time, later in itertools.pairwise(times):
            period = network.periods[bisect.bisect_right(starts, time) - 1]
            state = demand_in(network, case, period), head_in(network, case, period)
            number = numbers[case.name, state[0].tobytes(), state[1].tobytes()]
            hours[number][int(time + timing.pattern_start) // step] += (later - time) / 3600
    return dict(hours)
