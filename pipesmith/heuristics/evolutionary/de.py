"""Discrete differential evolution with a constraint tournament (Zheng et al. 2011, section 2.3)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, TypeAlias, TypedDict, Unpack

import numpy as np
from annotated_types import Interval

from pipesmith.heuristics.evolutionary.toolbox import (
    Count,
    Operator,
    Patience,
    Population,
    Share,
    checked,
    constraint_tournament,
    toolbox_for,
)
from pipesmith.heuristics.search.run import Run
from pipesmith.keywords import with_keywords
from pipesmith.problem import ALL_FEATURES, Feature, Floats, Ints
from pipesmith.problem.options import Variable

Weight: TypeAlias = Annotated[float, Interval(gt=0, le=2)]

_TIE_BREAK = 1e-3


class Strategy(TypedDict):
    """The parameters of differential evolution. Those left `None` follow from the problem.

    Attributes:
        population: N, the number of individuals.
        weight: F, the weight of the difference in a mutation.
        crossover: CR, the chance that a trial takes a pipe's size from the mutant.
        patience: Generations without improvement that end the search.
        mutate: `(genomes, fitness, rng) -> mutants`.
        mate: `(genomes, mutants, rng) -> trials`.
        select: `(fitness, fitness_of_trials) -> flags`, true where the trial survives.
    """

    population: Population | None
    weight: Weight | None
    crossover: Share | None
    patience: Count | None
    mutate: Operator | None
    mate: Operator | None
    select: Operator | None


@with_keywords(Strategy)
def search(run: Run, **strategy: Unpack[Strategy]) -> None:
    """Evolve random designs. `Strategy` explains the parameters."""
    run.problem.ensure_supported("the method 'de'", ALL_FEATURES - {Feature.LAYOUT})
    evolve(run, strategy, OptionScales(run.problem.space.variables), start=run.start)


class OptionScales:
    """Each variable's options as values on a scale of diameter, on which mutation does its sums.

    Where diameters do not rise with the options, as when a pipe may be kept, cleaned or
    duplicated, the values are evenly spaced.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.top: Ints = np.array([len(v.options) - 1 for v in variables], dtype=np.int64)
        width = int(self.top.max(initial=0)) + 1
        self._values = np.full((len(variables), width), np.inf, dtype=np.float32)
        for values, variable in zip(self._values, variables, strict=True):
            diameters = [option.diameter for option in variable.options]
            rising = (np.diff(diameters) > 0).all()
            values[: len(diameters)] = diameters if rising else range(len(diameters))
        self._first = np.arange(len(variables)) * width
        self._halfway = np.ascontiguousarray((self._values[:, 1:] + self._values[:, :-1]).T / 2)

    def mutate(self, genomes: Ints, _: Floats, rng: np.random.Generator, weight: float) -> Ints:
        """V = X₁ + F · (X₂ - X₃) of three different individuals, to the nearest option."""
        values = self._values.take(genomes + self._first)
        first, second, third = _triples(len(genomes), rng)
        # With F = 0.5 many sums lie halfway between two options, and may go either way.
        weights = weight + _TIE_BREAK * (rng.random(genomes.shape, dtype=np.float32) - 0.5)
        mutants = values[first] + weights * (values[second] - values[third])
        options = np.zeros(genomes.shape, dtype=np.int16)
        for halfway in self._halfway:
            options += mutants > halfway
        return options.astype(np.int64)


def _triples(size: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """`size` independent draws of three different individuals."""
    first, step, other_step = (rng.random((3, size)) * [[size], [size - 1], [size - 2]]).astype(int)
    other_step += other_step >= step
    return first, (first + 1 + step) % size, (first + 1 + other_step) % size


def uniform_crossover(genomes: Ints, mutants: Ints, rng: np.random.Generator, rate: float) -> Ints:
    crossed = rng.random(genomes.shape, dtype=np.float32) < rate
    return genomes + crossed * (mutants - genomes)


def evolve(
    run: Run,
    strategy: Strategy,
    scales: OptionScales,
    *,
    start: Ints | None,
    seeding: tuple[Ints, Ints] | None = None,
    **overrides: Callable[[Ints], Floats],
) -> None:
    """Run differential evolution until every individual is the same, or none improves.

    Args:
        start: A genome for the first generation.
        seeding: By variable, the first and last option from which that generation is drawn.
        overrides: Another `evaluate` for the toolbox.
    """
    rng, top = run.rng, scales.top
    # Both rules pass through the settings that Zheng et al. chose for 21 to 454 pipes.
    size = strategy["population"] or int(np.clip(2.4 * len(top), 50, 500))
    weight = strategy["weight"] or float(np.clip(24 / max(len(top), 1), 0.3, 0.7))
    # With hundreds of pipes, a CR of 0.8 lets bad sizes ride along with good ones.
    rate = strategy["crossover"]
    if rate is None:
        rate = float(np.clip(240 / max(len(top), 1), 0.5, 0.8))
    lowest, highest = seeding or (0, top)
    genomes = rng.integers(lowest, highest, (size, len(top)), endpoint=True)
    if start is not None:
        genomes[0] = start
    patience = Patience(run, strategy["patience"])
    with toolbox_for(
        run,
        mutate=strategy["mutate"] or partial(scales.mutate, weight=weight),
        mate=strategy["mate"] or partial(uniform_crossover, rate=rate),
        select=strategy["select"] or constraint_tournament,
        **overrides,
    ) as toolbox:
        fitness = toolbox.map(toolbox.evaluate, genomes)
        survives = np.zeros(size, dtype=bool)
        while not patience.is_spent(fitness):
            # Only a mutation of the user's can lead away from a population of clones.
            if (
                not strategy["mutate"]
                and (fitness == fitness[0]).all()
                and (genomes == genomes[0]).all()
            ):
                return
            mutants = checked("mutate", toolbox.mutate(genomes, fitness, rng), genomes)
            trials = checked("mate", toolbox.mate(genomes, mutants, rng), genomes)
            if strategy["mutate"] or strategy["mate"]:
                trials = trials.clip(0, top)
            challenge = toolbox.map(toolbox.evaluate, trials)
            survives = checked("select", toolbox.select(fitness, challenge), survives)
            genomes[survives], fitness[survives] = trials[survives], challenge[survives]
