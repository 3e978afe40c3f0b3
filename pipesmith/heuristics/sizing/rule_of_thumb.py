"""A first design in a few batches: every pipe sized for about the same hydraulic gradient."""

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.problem import DesignSpace, Floats, Ints

_GRADIENTS = 32
_PASSES = 6
_CAPACITY_EXPONENT = 2.6


def size_by_gradient(run: Run, widest: Ints | None = None) -> Ints:
    """Offer such designs, and return the best. Each pass takes its flows from the best so far.

    They all have the equipment of the `widest`.
    """
    space = run.problem.space
    capacity = space.by_pipe(space.diameter**_CAPACITY_EXPONENT)
    best = space.largest if widest is None else widest
    cost, violation = run.evaluate(best[None])
    standing = violation[0], cost[0]
    for _ in range(_PASSES):
        if run.exhausted:
            break
        flows = run.evaluator.solve(best[None]).flow[0, :, : len(space.link_ids)]
        run.spend(1)
        strain = _strain(space, space.by_pipe(np.abs(flows).max(axis=0)), capacity)
        in_use = strain[np.isfinite(strain) & (strain > 0)]
        if not in_use.size:
            break
        limits = np.geomspace(np.median(in_use) / 100, in_use.max(), _GRADIENTS)
        genomes = np.minimum((strain > limits[:, None, None]).sum(axis=2), space.largest)
        genomes[:, len(space.variables) :] = best[len(space.variables) :]
        cost, violation = run.evaluate(genomes)
        winner = np.lexsort((cost, violation))[0]
        if (violation[winner], cost[winner]) >= standing:
            break
        best, standing = genomes[winner], (violation[winner], cost[winner])
    return best


def _strain(space: DesignSpace, flow: Floats, capacity: Floats) -> Floats:
    """By variable and option: the most flow for its capacity that any of its pipes would carry."""
    by_pipe = np.divide(
        flow[:, None], capacity, out=np.full_like(capacity, np.inf), where=capacity > 0
    )
    variable = space.variable[: len(flow)]
    strain = np.zeros_like(space.cost)
    np.maximum.at(strain, variable[variable >= 0], by_pipe[variable >= 0])
    return strain
