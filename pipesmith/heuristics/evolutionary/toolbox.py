"""What the evolutionary methods share: a DEAP toolbox that works on whole generations.

A generation is one array of genomes, a row for each individual, and its *fitness* is an array with
a row of objectives for each. A solve takes microseconds, so a Python call for each individual would
cost more than the hydraulics. Lists of DEAP individuals work too, and with them DEAP's own
operators and algorithms.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np
from annotated_types import Ge, Interval
from deap.base import Toolbox
from numpy.typing import ArrayLike, NDArray

from pipesmith.errors import InputError
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation
from pipesmith.problem import Flags, Floats, Ints

Operator: TypeAlias = Callable[..., ArrayLike]
Count: TypeAlias = Annotated[int, Ge(1)]
Population: TypeAlias = Annotated[int, Interval(ge=4, le=100_000)]
Share: TypeAlias = Annotated[float, Interval(ge=0, le=1)]

VIOLATION, COST = 0, 1
"""The columns of the default fitness."""


@contextmanager
def toolbox_for(run: Run, **operators: Callable[..., Any]) -> Iterator[Any]:
    """A toolbox with these operators, and `map` and `evaluate` unless they are among them.

    `toolbox.map(toolbox.evaluate, generation)` solves the generation in one batch. DEAP draws from
    the global `random`, so that is seeded from the run inside the block, and restored after it.
    """
    toolbox = Toolbox()
    defaults = {"map": _map_in_one_batch, "evaluate": partial(_fitness, run)}
    for name, operator in (defaults | operators).items():
        toolbox.register(name, operator)
    state = random.getstate()
    random.seed(int(run.rng.integers(2**63)))
    try:
        yield toolbox
    finally:
        random.setstate(state)


def _map_in_one_batch(evaluate: Callable[[Ints], Any], generation: ArrayLike) -> Any:
    return evaluate(np.asarray(generation, dtype=np.int64))


def _fitness(run: Run, genomes: Ints) -> Floats:
    cost, violation = run.evaluate(genomes)
    return np.column_stack([violation, cost])


def constraint_tournament(holders: Floats, challengers: Floats) -> Flags:
    """Where the challenger wins: by less violation, or else by no more cost (Deb 2000)."""
    (violation, cost), (new_violation, new_cost) = holders.T, challengers.T
    wins: Flags = (new_violation < violation) | (new_violation == violation) & (new_cost <= cost)
    return wins


def checked(name: str, returned: ArrayLike, like: NDArray[Any]) -> NDArray[Any]:
    """What an operator returned, as an array with the shape and type of `like`."""
    try:
        return np.asarray(returned, dtype=like.dtype).reshape(like.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"the operator {name!r} must return an array of shape {like.shape}: "
            "one row for each individual of the generation."
        ) from None


class Patience:
    """Ends a search whose individuals have not improved for some generations.

    Unless the user chose `generations`, a run with a limit on time or evaluations is left to that.
    """

    DEFAULT = 100

    def __init__(self, run: Run, generations: int | None) -> None:
        self._allowed = generations or (np.inf if run.is_limited else self.DEFAULT)
        self._stagnation, self._generations = Stagnation(), 0

    def is_spent(self, fitness: Floats) -> bool:
        """Note one more generation."""
        self._generations += 1
        violation, cost = fitness[:, VIOLATION].sum(), fitness[:, COST].sum()
        return self._stagnation.note(violation, cost, self._generations) >= self._allowed
