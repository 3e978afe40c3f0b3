"""Lines under what it costs to run the pumps, in the loadings that are relaxed."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pipesmith.numerics.coverage import unmetered
from pipesmith.numerics.energy import (
    lines_under,
    metered_hours,
    peak_price,
    power_of,
    power_prices,
    smooth_parts,
)
from pipesmith.numerics.modes import Mode, Range
from pipesmith.numerics.relaxation.conduits import Conduits
from pipesmith.numerics.relaxation.fittings import LIMIT_TOLERANCE
from pipesmith.problem import Floats, Network, Problem
from pipesmith.problem.problem import prices_energy

Moment = tuple[str, float]
"""The load case and the time of a loading."""

_PARTS = 96
_METERING_ERROR = 2e-5
"""The share by which EPANET's constants and flows may put its energy under ours."""


def unpriced(problem: Problem) -> str:
    """Why the loadings do not tell what the energy costs; empty if they do."""
    network = problem.network
    is_operated = (
        network.operated or network.has_speed_patterns or problem.space.equipment.schedules
    )
    if network.duration and (network.tanks or is_operated):
        return "tanks or controls decide when the pumps run"
    return next(unmetered(problem), "")


def prices_of_power(problem: Problem) -> dict[Moment, dict[str, float]]:
    """By loading and pump, what a kW costs at least. A case's peak is no less than its mean."""
    if not prices_energy(problem) or unpriced(problem):
        return {}
    hours = {number: sum(own.values()) for number, own in metered_hours(problem).items()}
    loadings = {number: problem.loadings[number] for number in hours}
    whole = defaultdict[str, float](float)
    for number, loading in loadings.items():
        whole[loading.case.name] += hours[number]
    prices = defaultdict[Moment, dict[str, float]](dict)
    for (pump, number), price in power_prices(problem).items():
        case, time = loadings[number].case.name, loadings[number].time
        prices[case, time][pump] = price + peak_price(problem, case) * hours[number] / whole[case]
    return dict(prices)


def priced_parts(
    network: Network, mode: Mode, prices: dict[str, float], leak: float
) -> Iterator[tuple[Range, tuple[float, float]]]:
    """Ranges of flow that cover a mode of finite size, each with a line under its running cost."""
    if not (mode.pumps and (price := prices.get((pump := mode.pumps[0][0]).id))):
        yield mode.size, (0.0, 0.0)
        return
    for part in smooth_parts(network, mode):

        def cost(size: Floats, part: Mode = part) -> Floats:
            lift = np.maximum(np.abs(part.loss(size)), LIMIT_TOLERANCE)
            share = np.maximum(1 - _METERING_ERROR - LIMIT_TOLERANCE / lift, 0)
            return np.asarray(price * share * power_of(network, part, pump, 1.0, size))

        count = 1 + int(_PARTS * np.ptp(part.size) / max(np.ptp(mode.size), 1e-12))
        ends = np.linspace(*part.size, count + 1)
        for low, high, constant, slope in zip(
            ends, ends[1:], *lines_under(cost, ends), strict=False
        ):
            yield (low, high), (constant - abs(slope) * leak, slope)


def most_running_cost(conduits: Conduits) -> float:
    """What those lines come to at most, in all."""
    (constant, slope), size = conduits.modes.running_cost.T, conduits.modes.size
    is_pump, most = slope != 0, np.zeros(len(conduits.start))
    at_ends = constant + np.where(is_pump, size.T, 0) * slope
    np.maximum.at(most, conduits.modes.conduit, at_ends.max(axis=0))
    return float(most.sum())
