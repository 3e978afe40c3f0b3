"""Annealing by random steps, for evaluators that compiled code cannot call: EPANET, or a solver."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.problem import Floats, Ints, Problem

_ONE_MORE, _JUMPING, _MOST_CHANGES = 0.4, 0.15, 3


def search(run: Run) -> None:
    with CLOCK.paused():
        from pipesmith.heuristics.search.population import anneal_population

    largest = run.problem.space.largest
    run.evaluate(np.array([largest] if run.start is None else [run.start, largest]))
    if largest.any():
        anneal_population(run, partial(_moves, run.problem), is_warm=run.start is not None)


def _moves(problem: Problem, rng: np.random.Generator) -> Callable[[Ints, Floats], Ints]:
    if not problem.equipment:
        return lambda genomes, _: stepped_at_random(problem.space.largest, genomes, rng)
    from pipesmith.heuristics.systems.moves import moves_of

    changed = moves_of(problem, rng)
    return lambda genomes, _: changed(genomes)


def stepped_at_random(largest: Ints, genomes: Ints, rng: np.random.Generator) -> Ints:
    """One to three variables of each genome take a step, or now and then any option."""
    changed, rows = genomes.copy(), np.arange(len(genomes))
    for _ in range(_MOST_CHANGES):
        variables = rng.choice(np.flatnonzero(largest), len(rows))
        old, last = changed[rows, variables], largest[variables]
        step = np.where(old == 0, 1, np.where(old == last, -1, rng.choice((-1, 1), len(rows))))
        is_jump = rng.random(len(rows)) < _JUMPING
        changed[rows, variables] = np.where(is_jump, rng.integers(last + 1), old + step)
        rows = rows[rng.random(len(rows)) < _ONE_MORE]
    return changed
