"""NSGA-II (Deb et al. 2002) on binary chromosomes, as section 4.3 of the thesis sets it up.

There are no penalties and no preference for feasible designs: infeasibility is one more objective.
The tournament, crossover and mutation are DEAP's. The choice of survivors is not, because the
thesis measures crowding in another way.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeAlias

import moocore
import numpy as np
from annotated_types import MultipleOf
from deap import tools

from pipesmith.heuristics.evolutionary.saleh.coding import Coding
from pipesmith.heuristics.evolutionary.toolbox import Population as AnyPopulation
from pipesmith.heuristics.evolutionary.toolbox import toolbox_for
from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.compiled import compiled
from pipesmith.problem import Flags, Floats, Ints

Population: TypeAlias = Annotated[AnyPopulation, MultipleOf(2)]

POPULATION = 100
GENERATIONS = 10_000
"""The thesis's stopping rule, for a run with no limit of its own."""
_LONGEST_FOR_DEAP = 200
"""In bits. Beyond that, DEAP's draw for each bit in turn would double the time of a generation."""


class Generation(NamedTuple):
    """The survivors, best first: their codes by variable, and their objectives."""

    coding: Coding
    codes: Ints
    fitness: Floats


class _Chromosome(bytearray):
    """A bit in each byte, which DEAP can edit and NumPy can read without conversion."""

    __slots__ = ("standing",)
    standing: int


def evolve(
    run: Run, coding: Coding, objectives: Callable[[Ints], Floats], population: int
) -> Iterator[Generation]:
    """Minimise the columns that `objectives` gives for rows of codes."""
    run.evaluator.feed_cut_off()
    flip_bits = tools.mutFlipBit
    if coding.length > _LONGEST_FOR_DEAP:
        flip_bits = partial(_flip_bits_at_once, run.rng)
    with toolbox_for(
        run,
        evaluate=objectives,
        survive=partial(crowded_order, run.rng),
        select=partial(tools.selTournament, tournsize=2, fit_attr="standing"),
        mate=tools.cxOnePoint,
        mutate=partial(flip_bits, indpb=1 / max(coding.length, 1)),
    ) as toolbox:
        pool = run.rng.random((population, coding.length)) < 0.5
        if run.start is not None:
            pool[0] = coding.chromosome(run.start)
        codes = coding.codes(pool)
        fitness = toolbox.map(toolbox.evaluate, codes)
        for number in itertools.count(1):
            survivors = toolbox.survive(fitness)[:population]
            pool, codes, fitness = pool[survivors], codes[survivors], fitness[survivors]
            toolbox.record(fitness)
            yield Generation(coding, codes, fitness)
            if not coding.length or (number == GENERATIONS and not run.is_limited):
                return
            pool = np.concatenate([pool, _offspring(toolbox, pool)])
            codes = np.concatenate([codes, coding.codes(pool[population:])])
            fitness = np.concatenate([fitness, toolbox.map(toolbox.evaluate, codes[population:])])


def _offspring(toolbox: Any, ranked: Flags) -> Flags:
    """One for each row, which come best first. Every pair of parents is crossed."""
    rivals = list(map(_Chromosome, ranked))
    for place, rival in enumerate(rivals):
        rival.standing = -place
    children = list(map(bytearray, toolbox.select(rivals, len(rivals))))
    if ranked.shape[1] > 1:
        for pair in zip(children[::2], children[1::2], strict=True):
            toolbox.mate(*pair)
    for child in children:
        toolbox.mutate(child)
    return np.frombuffer(b"".join(children), dtype=bool).reshape(ranked.shape)


def _flip_bits_at_once(rng: np.random.Generator, chromosome: bytearray, indpb: float) -> None:
    bits = np.frombuffer(chromosome, dtype=bool)
    bits ^= rng.random(len(bits)) < indpb


def crowded_order(rng: np.random.Generator, fitness: Floats) -> Ints:
    """The rows by front of non-domination, and within a front from least crowded to most.

    Distances are shares of each objective's range in the whole generation (equations 4.6 and 6.7),
    not in the front. Rows that tie in an objective are neighbours in a random order.
    """
    front = moocore.pareto_rank(fitness)
    shuffled, distance = np.arange(len(front)), np.zeros(len(front))
    for values in np.ascontiguousarray(fitness.T):
        rng.shuffle(shuffled)
        _add_gaps(distance, values, front, shuffled[np.argsort(values[shuffled], kind="stable")])
    return np.lexsort((-distance, front))


@compiled
def _add_gaps(distance: Floats, values: Floats, front: Ints, ascending: Ints) -> None:
    """Add the gaps to each row's two neighbours in its front. They are infinite at the ends."""
    span = max(values[ascending[-1]] - values[ascending[0]], 1e-100)
    last_in_front = np.full(len(front) + 1, -1)
    for row in ascending:
        below = last_in_front[front[row]]
        if below < 0:
            distance[row] = np.inf
        else:
            gap = (values[row] - values[below]) / span
            distance[row] += gap
            distance[below] += gap
        last_in_front[front[row]] = row
    for last in last_in_front:
        if last >= 0:
            distance[last] = np.inf
