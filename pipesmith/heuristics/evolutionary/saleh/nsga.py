"""NSGA-II (Deb et al. 2002) on binary chromosomes, as section 4.3 of the thesis sets it up.

There are no penalties and no preference for feasible designs: infeasibility is one more objective.
The operators of the DEAP toolbox take a whole generation at once.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, NamedTuple, TypeAlias

import moocore
import numpy as np
from annotated_types import MultipleOf

from pipesmith.heuristics.evolutionary.saleh.coding import Coding
from pipesmith.heuristics.evolutionary.toolbox import Population as AnyPopulation
from pipesmith.heuristics.evolutionary.toolbox import toolbox_for
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Flags, Floats, Ints

Population: TypeAlias = Annotated[AnyPopulation, MultipleOf(2)]

POPULATION = 100
GENERATIONS = 10_000
"""The thesis's stopping rule, for a run with no limit of its own."""


class Generation(NamedTuple):
    """The survivors, best first: their codes by variable, and their objectives."""

    coding: Coding
    codes: Ints
    fitness: Floats


def evolve(
    run: Run, coding: Coding, objectives: Callable[[Ints], Floats], population: int
) -> Iterator[Generation]:
    """Minimise the columns that `objectives` gives for rows of codes."""
    with toolbox_for(
        run,
        evaluate=lambda chromosomes: objectives(coding.codes(chromosomes)),
        select=crowded_order,
        tournament=partial(binary_tournament, run.rng),
        mate=partial(cross_at_one_point, run.rng),
        mutate=partial(flip_bits, run.rng),
    ) as toolbox:
        pool = run.rng.random((population, coding.length)) < 0.5
        if run.start is not None:
            pool[0] = coding.chromosome(run.start)
        fitness = toolbox.map(toolbox.evaluate, pool)
        for number in itertools.count(1):
            survivors = toolbox.select(fitness)[:population]
            pool, fitness = pool[survivors], fitness[survivors]
            yield Generation(coding, coding.codes(pool), fitness)
            if not coding.length or (number == GENERATIONS and not run.is_limited):
                return
            offspring = toolbox.mutate(toolbox.mate(toolbox.tournament(pool)))
            pool = np.concatenate([pool, offspring])
            fitness = np.concatenate([fitness, toolbox.map(toolbox.evaluate, offspring)])


def crowded_order(fitness: Floats) -> Ints:
    """The rows by front of non-domination, and within a front from least crowded to most."""
    front = moocore.pareto_rank(fitness)
    sizes = np.bincount(front)
    sizes = sizes[sizes > 0]
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    distance, gap = np.zeros(len(front)), np.zeros(len(front))
    for objective in fitness.T:
        order = np.lexsort((objective, front))
        values = objective[order]
        span = np.maximum(values[last] - values[first], 1e-100)
        gap[1:-1] = values[2:] - values[:-2]
        gap[first] = gap[last] = np.inf
        distance[order] += gap / np.repeat(span, sizes)
    return np.lexsort((-distance, front))


def binary_tournament(rng: np.random.Generator, ranked: Flags) -> Flags:
    """As many parents as there are rows, which come best first. Each row competes twice."""
    rivals = np.concatenate([rng.permutation(len(ranked)), rng.permutation(len(ranked))])
    return np.asarray(ranked[np.minimum(rivals[::2], rivals[1::2])])


def cross_at_one_point(rng: np.random.Generator, parents: Flags) -> Flags:
    """Two offspring from each pair of rows, with probability 1."""
    mothers, fathers = parents[::2], parents[1::2]
    length = parents.shape[1]
    head = np.arange(length) < rng.integers(1, max(length, 2), size=(len(mothers), 1))
    return np.concatenate([np.where(head, mothers, fathers), np.where(head, fathers, mothers)])


def flip_bits(rng: np.random.Generator, chromosomes: Flags) -> Flags:
    """Flip each bit with a probability of one over the chromosome's length."""
    return np.asarray(chromosomes ^ (rng.random(chromosomes.shape) < 1 / chromosomes.shape[1]))
