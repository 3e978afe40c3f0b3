"""The mutation and the crossover of differential evolution, for a whole generation at once."""

from collections.abc import Sequence

import numpy as np
from deap import tools

from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.compiled import compiled
from pipesmith.problem import Floats, Ints
from pipesmith.problem.equipment_options import EquipmentVariable
from pipesmith.problem.options import Variable

_TIE_BREAK = 1e-3
_FEW_DECISIONS = 50
"""With more, DEAP's crossover would take longer than all the rest of a generation."""


class OptionScales:
    """Each variable's options as values on a scale of diameter, on which mutation does its sums.

    Where diameters do not rise with the options, as when a pipe may be kept, cleaned or
    duplicated, and for equipment, the values are evenly spaced.
    """

    def __init__(self, variables: Sequence[Variable | EquipmentVariable]) -> None:
        self.top: Ints = np.array([len(v.options) - 1 for v in variables], dtype=np.int64)
        width = int(self.top.max(initial=0)) + 1
        self._values = np.full((len(variables), width), np.inf)
        for values, variable in zip(self._values, variables, strict=True):
            count = len(variable.options)
            values[:count] = range(count)
            if isinstance(variable, Variable):
                diameters = [option.diameter for option in variable.options]
                if (np.diff(diameters) > 0).all():
                    values[:count] = diameters
        self._halfway = (self._values[:, 1:] + self._values[:, :-1]) / 2

    def mutate(self, genomes: Ints, _: Floats, rng: np.random.Generator, weight: float) -> Ints:
        """V = X₁ + F · (X₂ - X₃) of three different individuals, to the nearest option."""
        bases = np.array(tools.selRandom(range(len(genomes)), len(genomes)))
        stream = rng.bit_generator.random_raw(1)
        return _mutants(genomes, bases, self._values, self._halfway, weight, stream)


@compiled
def _mutants(
    genomes: Ints,
    bases: Ints,
    values: Floats,
    halfway: Floats,
    weight: float,
    stream: RandomStream,
) -> Ints:
    mutants, size = np.empty_like(genomes), len(genomes)
    for row, first in enumerate(bases):
        ahead, other = below(stream, size - 1), below(stream, size - 2)
        second, third = (first + 1 + ahead) % size, (first + 1 + other + (other >= ahead)) % size
        for variable in range(genomes.shape[1]):
            plus, minus = genomes[second, variable], genomes[third, variable]
            option = genomes[first, variable]
            if plus != minus:
                # With F = 0.5 many sums lie halfway between two options, and may go either way.
                factor = weight + _TIE_BREAK * (uniform(stream) - 0.5)
                difference = values[variable, plus] - values[variable, minus]
                value, option = values[variable, option] + factor * difference, 0
                for step in range(halfway.shape[1]):
                    option += value > halfway[variable, step]
            mutants[row, variable] = option
    return mutants


def uniform_crossover(genomes: Ints, mutants: Ints, rng: np.random.Generator, rate: float) -> Ints:
    """Each trial takes each option from its mutant with the chance `rate`."""
    if genomes.shape[1] > _FEW_DECISIONS:
        crossed = rng.random(genomes.shape, dtype=np.float32) < rate
    else:
        # Each option is crossed on its own, so one call can mark all those that differ.
        crossed = genomes != mutants
        count = np.count_nonzero(crossed)
        marks, _ = tools.cxUniform([True] * count, [False] * count, 1 - rate)
        crossed[crossed] = np.frombuffer(bytes(marks), dtype=bool)
    return genomes + crossed * (mutants - genomes)
