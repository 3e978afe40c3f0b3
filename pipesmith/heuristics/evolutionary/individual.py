"""DEAP's individuals and their fitness, as plain classes that any process can unpickle."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any, Self

from deap import base

FEASIBLE_FIRST = (-1.0, -1.0)
"""The weights of (violation, cost). DEAP compares in order: that is Deb's tournament."""


class Fitness(base.Fitness):  # type: ignore[misc]
    """A fitness that carries its own weights."""

    def __init__(self, weights: Sequence[float] = FEASIBLE_FIRST) -> None:
        self.weights = weights

    def __deepcopy__(self, _: dict[int, Any]) -> Self:
        twin = type(self)(self.weights)
        twin.wvalues = self.wvalues
        return twin


class Individual(list[int]):
    """An option number for each decision, and a `fitness`."""

    def __init__(self, genome: Iterable[int] = (), weights: Sequence[float] = FEASIBLE_FIRST):
        super().__init__(genome)
        self.fitness = Fitness(weights)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copying number by number would take longer than the hydraulics."""
        twin = type(self)(self)
        vars(twin).update((name, deepcopy(value, memo)) for name, value in vars(self).items())
        return twin
