"""The cheapest choice under a forecast: a multiple-choice knapsack, solved by annealing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipesmith.hydraulics.compiled import compiled
from pipesmith.problem import Floats, Ints

_TICK = 5e-5
"""Margins count ticks of this many metres: sums of integers are exact, and vectorise."""
_GREATEST_EFFECT = 2000.0
_SWEEPS, _FEWEST_TRIALS = 60, 6000
_COOLING = 100.0


class Knapsack(NamedTuple):
    """Tables by variable and place, where place 0 is the present option.

    A choice has the margins `margin` + Σ `effect`, and may be wrong by about Σ `risk`.
    """

    cost: Floats
    risk: Floats
    margin: NDArray[np.int32]
    effect: NDArray[np.int32]

    def risk_of(self, places: Ints) -> float:
        return float(self.risk[np.arange(len(places)), places].sum())


def knapsack_of(cost: Floats, risk: Floats, margin: Floats, effect: Floats) -> Knapsack:
    """From tables in metres, without the limits that no choice can break."""
    breakable = np.flatnonzero(margin + effect.min(axis=1).sum(axis=0) < 0)
    effect = effect.take(breakable, axis=2)
    effect *= 1 / _TICK
    most = _GREATEST_EFFECT / _TICK
    return Knapsack(
        cost - cost[:, :1],
        np.ascontiguousarray(risk),
        np.floor(margin[breakable] / _TICK).clip(-10 * most, 10 * most).astype(np.int32),
        effect.clip(-most, most, out=effect).astype(np.int32),
    )


def choose(knapsack: Knapsack, price: float, radii: Floats, rng: np.random.Generator) -> Ints:
    """By radius: places that minimise cost + price · Σ deficits, with Σ risk at most the radius."""
    trials = max(int(_SWEEPS * knapsack.cost.size / math.sqrt(len(radii))), _FEWEST_TRIALS)
    return np.array([_choose(knapsack, price, radius, trials, rng) for radius in radii])


def _choose(
    knapsack: Knapsack, price: float, radius: float, trials: int, rng: np.random.Generator
) -> Ints:
    steps = np.abs(knapsack.cost[:, 1:])
    steps = steps[steps > 0]
    heat = float(np.quantile(steps, rng.uniform(0, 0.6))) if len(steps) else 0.0
    leeway = heat * _COOLING ** -np.linspace(0, 1.2, trials) * rng.standard_exponential(trials)
    moves = rng.integers(knapsack.cost.size, size=trials)
    return _anneal(*knapsack, price * _TICK, float(radius), moves, leeway)


@compiled
def _anneal(
    cost: Floats,
    risk: Floats,
    margin: NDArray[np.int32],
    effect: NDArray[np.int32],
    price: float,
    radius: float,
    moves: Ints,
    leeway: Floats,
) -> Ints:
    """Try each move in turn, and take it if it costs less than its `leeway`."""
    variables, places = cost.shape
    chosen, best = np.zeros(variables, np.int64), np.zeros(variables, np.int64)
    margin, deficit = margin.copy(), 0
    for row in range(len(margin)):
        deficit -= min(margin[row], 0)
    risked = merit = least = 0.0
    for trial in range(len(moves)):
        variable, place = moves[trial] // places, moves[trial] % places
        former = chosen[variable]
        dearer = cost[variable, place] - cost[variable, former]
        riskier = risk[variable, place] - risk[variable, former]
        hopeless = dearer - price * deficit >= leeway[trial] or not math.isfinite(dearer)
        if place == former or hopeless or risked + riskier > radius:
            continue
        new, old, after = effect[variable, place], effect[variable, former], 0
        for row in range(len(margin)):
            after -= min(margin[row] + new[row] - old[row], 0)
        change = dearer + price * (after - deficit)
        if change < leeway[trial]:
            for row in range(len(margin)):
                margin[row] += new[row] - old[row]
            chosen[variable], deficit = place, after
            risked, merit = risked + riskier, merit + change
            if merit < least:
                least = merit
                for other in range(variables):
                    best[other] = chosen[other]
    return best
