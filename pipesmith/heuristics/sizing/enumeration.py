"""Solves every design of a tiny problem, which on a gravity network proves the best one optimal."""

import math

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.evaluator import UNSOLVED, Evaluator
from pipesmith.problem import Feature, Flags, Floats, Ints

_MOST_LINK_SOLVES = 2_000_000
_ERROR_MARGIN = 5e-3
"""A design that misses a limit by less than this in the kernel might still pass in EPANET."""


def applies(run: Run) -> bool:
    designs = math.prod(run.problem.space.counts.tolist())
    return designs * run.evaluator.effort <= _MOST_LINK_SOLVES and designs <= run.evaluations_left


def search(run: Run) -> None:
    space = run.problem.space
    genomes = every_genome(space.counts)
    margins = run.evaluator.margins(genomes)
    run.spend(len(genomes))
    cost, violation = space.cost_of(genomes), np.maximum(-margins, 0).sum(axis=1)
    for design in np.lexsort((cost, violation))[: run.RESERVES]:
        run.offer(genomes[design], float(violation[design]))
    # With statuses to choose, EPANET may settle on another state than the kernel, and accept more.
    if Feature.UTILITY not in run.problem.features:
        run.prove(float(cost[might_pass(run.evaluator, genomes, margins)].min(initial=math.inf)))


def every_genome(counts: Ints) -> Ints:
    """All the rows of option numbers, with the first variable changing fastest."""
    strides = np.cumprod(counts) // counts
    return np.asarray(np.arange(math.prod(counts.tolist()))[:, None] // strides % counts)


def might_pass(evaluator: Evaluator, genomes: Ints, margins: Floats) -> Flags:
    """By design: whether its margins leave room for EPANET to accept it."""
    worst = margins.min(axis=1)
    doubtful, floored = worst >= -_ERROR_MARGIN, worst <= UNSOLVED
    # The floor on margins hides whether a solve failed or a pipe is absurdly narrow.
    doubtful[floored] = ~evaluator.solve(genomes[floored]).converged.all(axis=1)
    return np.asarray(doubtful)
