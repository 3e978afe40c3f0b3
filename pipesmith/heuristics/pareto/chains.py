"""Annealing chains, each of which aims at its own part of the front.

A chain minimises cost - price · (value - target) + penalty · violation. The price is the front's
slope where the chain starts. It is higher by the share `kink` below the target and lower above,
which holds the chain where the front is not convex, which a weighted sum alone cannot reach.
"""

import math
from typing import NamedTuple

from pipesmith.heuristics.pareto.archive import Genomes
from pipesmith.heuristics.pareto.scoring import ScoredGenomes
from pipesmith.heuristics.search.penalty import steered
from pipesmith.heuristics.search.random_stream import RandomStream
from pipesmith.heuristics.search.temperature import geometric, tolerated_rise
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.problem import Flags, Floats

_COLDEST = 0.003
"""Shares of uphill moves to accept. Steering by them needs no temperature in units of money."""
_TEMPERATURE_GAIN = 0.2
_PENALTY_GAIN = 0.01


class FrontChains(NamedTuple):
    """Each array is by chain. `cost`, `value` and `violation` are those of its present genome.

    A chain that `is_alone` borrows nothing from the front, which would draw it back there.
    """

    genomes: Genomes
    cost: Floats
    value: Floats
    violation: Floats
    price: Floats
    target: Floats
    kink: Floats
    first_acceptance: Floats
    temperature: Floats
    penalty: Floats
    least_penalty: Floats
    is_alone: Flags


@compiled
def accept(chains: FrontChains, trial: ScoredGenomes, elapsed: float, stream: RandomStream) -> None:
    """Move each chain to its proposal or not, at this share of the way from hot to cold."""
    for row in range(len(trial.cost)):
        if _accepts(chains, trial, row, elapsed, stream):
            for variable in range(trial.genomes.shape[1]):
                chains.genomes[row, variable] = trial.genomes[row, variable]
            chains.cost[row], chains.value[row] = trial.cost[row], trial.value[row]
            chains.violation[row] = trial.violation[row]
        change = _PENALTY_GAIN if chains.violation[row] > 0 else -_PENALTY_GAIN
        least = chains.least_penalty[row]
        chains.penalty[row] = steered(chains.penalty[row], change, least, math.inf)


@subroutine
def _accepts(
    chains: FrontChains, trial: ScoredGenomes, row: int, elapsed: float, stream: RandomStream
) -> bool:
    """Metropolis's rule, which also steers the temperature."""
    rise = _energy(chains, row, trial.cost[row], trial.value[row], trial.violation[row])
    rise -= _energy(chains, row, chains.cost[row], chains.value[row], chains.violation[row])
    if not 0 < rise < math.inf:
        return rise <= 0
    if chains.temperature[row] == 0:
        chains.temperature[row] = min(rise, chains.least_penalty[row] * 1e3) * 0.1
    accepted = rise < tolerated_rise(stream, chains.temperature[row])
    wanted = geometric(chains.first_acceptance[row], _COLDEST, elapsed)
    chains.temperature[row] *= 1 + _TEMPERATURE_GAIN * (wanted - accepted)
    return accepted


@subroutine
def _energy(chains: FrontChains, row: int, cost: float, value: float, violation: float) -> float:
    if math.isnan(value) or violation >= -UNSOLVED:
        return math.inf
    gain = value - chains.target[row]
    worth = chains.price[row] * (gain - chains.kink[row] * abs(gain))
    return float(cost - worth + chains.penalty[row] * violation)
