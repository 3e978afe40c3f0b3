"""How the temperature and the softness of the penalty fall over a cycle, and how it lands."""

from typing import NamedTuple

from pipesmith.heuristics.search.temperature import geometric

_HOT, _COLD = 0.7, 0.02
_SOFT, _FIRM = 0.33, 0.055
"""In spare heads. The weights land on the limits, so the penalty never needs to be hard."""
_LEAST_WEIGHT = 1.5
_GROWTH_A_CYCLE, _FASTEST_PACE = 20.0, 0.3
"""In a cycle a weight can grow by this power of e, and in a sweep by no more than the second."""
_SHARE_A_SOFTNESS = 10.0
_LANDING_PACE, _LANDING_DECAY = 0.05, 0.95


class Conditions(NamedTuple):
    """Of one sweep.

    Attributes:
        temperature: In multiples of each step's own cost. At 0, only broken limits change weight.
        softness, least_weight: Of the penalty.
        pace: The most by which the logarithm of a weight rises.
        tried: The shares of the narrowing and of the widening steps that are tried.
    """

    temperature: float
    softness: float
    least_weight: float
    pace: float
    tried: tuple[float, float]


def cooling_at(progress: float, sweeps: int, spare_head: float, step_cost: float) -> Conditions:
    temperature, softness = geometric(_HOT, _COLD, progress), geometric(_SOFT, _FIRM, progress)
    tried = min(_SHARE_A_SOFTNESS * softness, 1.0)
    return Conditions(
        temperature=temperature,
        softness=softness * spare_head,
        least_weight=_LEAST_WEIGHT * temperature * step_cost / (softness * spare_head),
        pace=min(_GROWTH_A_CYCLE / sweeps, _FASTEST_PACE),
        tried=(tried, tried),
    )


def landing_at(sweep: float, last: Conditions) -> Conditions:
    """After the `last` cooling, broken limits gain weight ever faster, and fewer pipes narrow."""
    return last._replace(
        temperature=0.0,
        pace=max(_LANDING_PACE, last.pace) * (1 + sweep / 10),
        tried=(last.tried[0] * _LANDING_DECAY**sweep, last.tried[1]),
    )
