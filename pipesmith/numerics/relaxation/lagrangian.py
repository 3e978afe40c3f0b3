"""A lower bound on the cost of the designs in a box, from any prices at all.

Each conduit gets its own copy of the heads at its ends. These equations join the conduits:

    agreement    the copy of a head = the head of its node
    continuity   Σ flow in - Σ flow out = demand
    power        Σ flow in · copy - Σ flow out · copy = demand · head

Power is continuity times head, so it follows from the other two. It does not follow once they are
only priced, and it is what stops a bound from passing much water and losing much head for free.
"""

from typing import NamedTuple

import numpy as np

from pipesmith.numerics.relaxation.box import HIGH, LOW, Box, Conduits, tighten
from pipesmith.numerics.relaxation.pricing import cheapest_states, ranges_under
from pipesmith.problem import Floats

_ROUNDING = 1e-11
"""A bound is lowered by this share of the terms that it was summed from."""


class Multipliers(NamedTuple):
    """The prices of agreement, by conduit and end, and of continuity and power, by node."""

    agreement: Floats
    continuity: Floats
    power: Floats

    def towards(self, other: "Multipliers", share: float) -> "Multipliers":
        return Multipliers(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class Priced(NamedTuple):
    """What a set of multipliers proves about a box.

    Attributes:
        prices: By conduit, as `cheapest_states` takes them.
        least, states: By conduit and option, as it returns them.
        regret: By variable and option, how much the bound rises if that option is taken.
    """

    bound: float
    prices: Floats
    least: Floats
    states: Floats
    regret: Floats


def price(conduits: Conduits, box: Box, multipliers: Multipliers) -> Priced:
    """Minimise cost + Σ multiplier · (right side - left side) over the box, piece by piece."""
    agreement, continuity, power = multipliers
    start, end, demand = conduits.start, conduits.end, np.nan_to_num(conduits.demand)
    prices = np.column_stack(
        [-agreement, continuity[start] - continuity[end], power[start], -power[end]]
    )
    least, states = cheapest_states(conduits, box, prices)
    by_option = conduits.cost.copy()
    np.add.at(by_option, conduits.variable, least)
    cheapest = by_option.min(axis=1)
    if np.isinf(cheapest).any():
        return Priced(np.inf, prices, least, states, by_option)

    per_head = power * demand
    per_head += np.bincount(start, agreement[:, 0], len(demand))
    per_head += np.bincount(end, agreement[:, 1], len(demand))
    head = np.where(per_head > 0, box.head[:, LOW], box.head[:, HIGH])
    terms = np.concatenate([cheapest, per_head * head, continuity * demand])
    bound = float(terms.sum() - _ROUNDING * np.abs(terms).sum())
    return Priced(bound, prices, least, states, by_option - cheapest[:, None])


def exclude_dearer(conduits: Conduits, box: Box, priced: Priced, cutoff: float) -> bool:
    """Shrink a box to the states that might cost less than `cutoff`. Return whether any is left."""
    spare = cutoff - priced.bound - priced.regret
    box.live[spare < 0] = False
    live = box.live[conduits.variable]
    ceiling = np.where(live, priced.least, 0) + spare[conduits.variable]
    kept = ranges_under(conduits, box, priced.prices, ceiling)
    for span, (low, high) in zip((box.loss, box.flow), kept, strict=True):
        span[:, LOW] = np.maximum(span[:, LOW], low - _ROUNDING)
        span[:, HIGH] = np.minimum(span[:, HIGH], high + _ROUNDING)
    return bool(np.isfinite(kept).all()) and tighten(conduits, box)
