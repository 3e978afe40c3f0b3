"""Two ways to tell whether a trial replaces the individual that it challenges."""

import numpy as np

from pipesmith.heuristics.evolutionary.toolbox import COST, MARGINS, VIOLATION
from pipesmith.hydraulics.compiled import compiled
from pipesmith.problem import Flags, Floats

_ELASTICITY = 0.3
"""Cost grows about as D¹·⁵ and head loss falls as D⁻⁵, so 1% more head to lose saves 0.3%."""
_PIPES_A_LIMIT = 10
"""About so many pipes decide whether one limit is met."""
_LEAST_SPARE = 0.01
_LEAST_PRICE = 0.008
"""Of a metre, as a share of the mean cost: the elasticity, with some 40 m to lose."""
_TOLERATED = 0.3
"""The share of a generation that may break a limit before its price rises."""
_PACE, _HIGHEST = 1.02, 1e12
_DOMINANT = 3.0
"""A price rests while its penalties vary this many times as much as the costs: it rules already."""


def constraint_tournament(holders: Floats, challengers: Floats) -> Flags:
    """Where the challenger wins: by less violation, or else by no more cost (Deb 2000)."""
    violation, new_violation = holders[:, VIOLATION], challengers[:, VIOLATION]
    is_cheaper = challengers[:, COST] <= holders[:, COST]
    wins: Flags = (new_violation < violation) | (new_violation == violation) & is_cheaper
    return wins


class AdaptivePenalty:
    """Compares cost + max(price · shortfall) over the limits, each of which has its own price.

    The tournament ignores cost until designs are feasible, and by then every individual may have
    the wider size of some dear pipe. Here cost counts from the start. A limit's least price is
    higher the less head the widest design has to spare there. It rises while many individuals break
    the limit, and falls back while few do.
    """

    def __init__(self, first: Floats, widest: Floats, decisions: int) -> None:
        """From the fitness of the first generation, and of the widest design."""
        at_stake = _ELASTICITY * _PIPES_A_LIMIT / max(decisions, _PIPES_A_LIMIT)
        spare = np.maximum(widest[0, MARGINS], _LEAST_SPARE)
        self._least = np.maximum(at_stake / spare, _LEAST_PRICE)
        # At first, shortfalls are to tell designs apart at least as much as costs do.
        spread = first[:, MARGINS].min(axis=1, initial=0).std()
        self._prices = np.full(len(spare), first[:, COST].std() / spread if spread else 0.0)

    def __call__(self, holders: Floats, challengers: Floats) -> Flags:
        _steer(self._prices, self._least, holders)
        return _penalised(challengers, self._prices) <= _penalised(holders, self._prices)


@compiled
def _steer(prices: Floats, least: Floats, fitness: Floats) -> None:
    """Update the prices for one more generation. `least` is in multiples of its mean cost."""
    size, limits = len(fitness), len(prices)
    broken, total, squares = np.zeros(limits), np.zeros(limits), np.zeros(limits)
    for row in range(size):
        margins = fitness[row, fitness.shape[1] - limits :]
        for limit in range(limits):
            shortfall = max(-margins[limit], 0.0)
            broken[limit] += shortfall > 0
            total[limit] += shortfall
            squares[limit] += shortfall * shortfall
    mean_cost, spread = abs(fitness[:, COST].mean()) or 1.0, fitness[:, COST].std()
    for limit, price in enumerate(prices):
        variance = squares[limit] / size - (total[limit] / size) ** 2
        if broken[limit] <= _TOLERATED * size:
            price /= _PACE
        elif price**2 * variance <= (_DOMINANT * spread) ** 2:
            price *= _PACE
        prices[limit] = min(max(price, least[limit] * mean_cost), _HIGHEST * mean_cost)


@compiled
def _penalised(fitness: Floats, prices: Floats) -> Floats:
    values = np.empty(len(fitness))
    for row in range(len(fitness)):
        margins, penalty = fitness[row, fitness.shape[1] - len(prices) :], 0.0
        for limit in range(len(prices)):
            if margins[limit] < 0:
                penalty = max(penalty, -prices[limit] * margins[limit])
        values[row] = fitness[row, COST] + penalty
    return values
