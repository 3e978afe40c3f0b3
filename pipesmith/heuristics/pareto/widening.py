"""Wider versions of a design, from which a front can grow."""

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.problem import FIXED, DesignSpace, Floats, Ints

_PRICES_TRIED = 300


def widened_evenly(genome: Ints, largest: Ints) -> Ints:
    """The genome with every pipe some sizes up, or at least some size; and all pipes of a size."""
    sizes = np.arange(largest.max(initial=0) + 1)[:, None]
    built_only = np.where(genome > 0, genome + sizes, 0)
    kinds = [genome + sizes, built_only, np.maximum(genome, sizes), sizes + 0 * genome]
    return np.asarray(np.minimum(np.concatenate(kinds), largest))


def widened_by_flow(space: DesignSpace, genome: Ints, flow: Floats, count: int) -> Ints:
    """Genomes at rising costs, widened where that saves the most power if flows stay as they are.

    Each pipe takes the option with the least cost + price · q h(q), for one price of power. Each
    genome also comes with its narrower pipes raised to one size, which makes it more even.
    """
    power = _power_lost(space, flow)
    cost = np.where(np.arange(space.width) < genome[:, None], np.inf, space.cost)
    with np.errstate(all="ignore"):
        break_even = np.diff(cost) / -np.diff(power)
    break_even = break_even[np.isfinite(break_even) & (break_even > 0)]
    if not len(break_even):
        return genome[None]
    prices = np.geomspace(break_even.min(), 2 * break_even.max(), _PRICES_TRIED)
    genomes = np.array([np.argmin(cost + price * power, axis=1) for price in prices])
    spent = np.log1p(space.cost_of(genomes))
    chosen = np.searchsorted(spent, spent[0] + np.ptp(spent) * np.linspace(0, 1, count) ** 2)
    genomes = genomes[np.minimum(chosen, len(genomes) - 1)]
    floors = np.quantile(genomes, (0, 0.5, 0.8), axis=1, keepdims=True, method="lower")
    return np.concatenate(np.minimum(np.maximum(genomes, floors), space.largest))


def _power_lost(space: DesignSpace, flow: Floats) -> Floats:
    """By variable and option, but for a constant factor. A pipe shares its flow with its twin."""
    law, pipes = PipeLaw.of(space.network), len(space.network.pipes)
    present, exponent = space.diameter > 0, law.flow_exponent
    diameter = np.where(present, space.diameter, 1.0)
    resistance = law.resistance(space.length[:, None], diameter, space.roughness)
    conductance = space.by_pipe(present * resistance ** (-1 / exponent)) + 1e-30
    carried = space.by_pipe(flow)[:, None]
    by_pipe = carried * (carried / conductance) ** exponent
    power, sized = np.zeros_like(space.cost), space.variable[:pipes] != FIXED
    np.add.at(power, space.variable[:pipes][sized], by_pipe[sized])
    return power
