"""How the temperature and the softness of the penalty fall over a cycle."""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.annealing.penalty import Climate
from pipesmith.heuristics.annealing.scales import Scales
from pipesmith.hydraulics.compiled import subroutine

_KNEE = 0.8
_COLDEST = 0.006
_COLD_TIMES_VARIABLES = 1.5
"""Few variables freeze early, so a small network must still be warm when the penalty hardens."""
_FIRM = 0.03
_HARD = 1e-4
_CEILING_RISE = 1000.0
_FASTEST_PACE = 0.1
_GROWTH_A_CYCLE = 100
"""However short a cycle, a weight can grow by this power of e in it."""


class Heat(NamedTuple):
    """The ranges of a cycle's first temperature, in steps, and first softness, in spare heads.

    No one value suits every network, so each chain draws its own for each cycle. There may be a
    first `ceiling` on the weights, in steps for a spare head, which rises as it cools.
    """

    temperature: tuple[float, float]
    softness: tuple[float, float]
    ceiling: tuple[float, float] | None = None


MELT = Heat((0.4, 2.5), (0.3, 1.5))
"""Hot enough for the flows to find new routes."""
TEMPER = Heat((0.04, 0.2), (0.1, 0.7))
"""Keeps the main routes, and rearranges the sizes along them."""
YIELD = Heat((0.25, 0.6), (0.2, 0.5), ceiling=(4.0, 10.0))
"""Lets limits give at first. Where levels switch pumps, margins jump from one design to the next,
and a chain under heavy weights would follow those jumps instead of the cost."""
RESCUE = Heat((20.0, 50.0), (0.1, 0.3))
"""So hot that cost hardly counts, and only the limits do."""


class Schedule(NamedTuple):
    """Both fall geometrically. Past the knee the softness falls fast, to land on the limits."""

    hot: float
    cold: float
    soft: float
    firm: float
    hard: float
    pace: float
    ceiling: float
    ceiling_rise: float


def draw_schedule(heat: Heat, scales: Scales, rng: np.random.Generator) -> Schedule:
    hot, soft = _drawn(heat.temperature, rng), _drawn(heat.softness, rng)
    cold = max(_COLD_TIMES_VARIABLES / scales.variables, _COLDEST)
    return Schedule(
        hot=hot * scales.step,
        cold=min(cold, hot) * scales.step,
        soft=soft * scales.head,
        firm=_FIRM * scales.head,
        hard=_HARD * scales.head,
        pace=min(max(1 / scales.free, _GROWTH_A_CYCLE / scales.rounds), _FASTEST_PACE),
        ceiling=_drawn(heat.ceiling, rng) * scales.step / scales.head if heat.ceiling else math.inf,
        ceiling_rise=_CEILING_RISE,
    )


def _drawn(span: tuple[float, float], rng: np.random.Generator) -> float:
    return math.exp(rng.uniform(*np.log(span)))


@subroutine
def climate_at(schedule: Schedule, progress: float) -> Climate:
    if progress < _KNEE:
        softness = _between(schedule.soft, schedule.firm, progress / _KNEE)
    else:
        softness = _between(schedule.firm, schedule.hard, (progress - _KNEE) / (1 - _KNEE))
    ceiling = schedule.ceiling * schedule.ceiling_rise ** (progress * progress)
    temperature = _between(schedule.hot, schedule.cold, progress)
    return Climate(temperature, softness, schedule.pace, ceiling)


@subroutine
def _between(first: float, last: float, share: float) -> float:
    return float(first * (last / first) ** share)
