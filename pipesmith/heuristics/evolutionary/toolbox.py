"""What the evolutionary methods share: a DEAP toolbox that works on whole generations.

A generation is one array of genomes, a row for each individual, and its *fitness* is an array with
a row of objectives for each. A solve takes microseconds, so keeping an object for each individual
would cost more than the hydraulics. Lists of DEAP individuals work too, and with them DEAP's own
operators and algorithms.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, TypeAlias

import numpy as np
from annotated_types import Ge, Interval
from deap import tools
from deap.base import Toolbox
from numpy.typing import ArrayLike, NDArray

from pipesmith.errors import InputError
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation
from pipesmith.hydraulics.evaluator import Appraisal
from pipesmith.problem import Floats, Ints

Operator: TypeAlias = Callable[..., ArrayLike]
Count: TypeAlias = Annotated[int, Ge(1)]
Population: TypeAlias = Annotated[int, Interval(ge=4, le=100_000)]
Share: TypeAlias = Annotated[float, Interval(ge=0, le=1)]

VIOLATION, COST, OBJECTIVES, MARGINS = 0, 1, slice(2), slice(2, None)
"""The columns of the default fitness. It has the margins only on request."""

# A whole generation is one item, which spares a call for each individual.
_STATISTICS = tools.Statistics()
_STATISTICS.register("min", lambda items: tuple(items[0].min(axis=0).tolist()))
_STATISTICS.register("avg", lambda items: tuple((items[0].sum(axis=0) / len(items[0])).tolist()))


@contextmanager
def toolbox_for(run: Run, **operators: Callable[..., Any]) -> Iterator[Any]:
    """A toolbox with these operators, and by default `map`, `evaluate` and `record`.

    `toolbox.map(toolbox.evaluate, generation)` solves the generation in one batch. DEAP draws from
    the global `random`, so that is seeded from the run inside the block, and restored after it.
    `toolbox.record(fitness)` enters a generation in the run's logbook.
    """
    toolbox = Toolbox()
    run.logbook = tools.Logbook()
    run.logbook.header = ["gen", "evaluations", "best", *_STATISTICS.fields]
    defaults = {
        "map": _map_in_one_batch,
        "evaluate": partial(fitness_of, run),
        "record": partial(_record, run),
    }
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


def fitness_of(run: Run, genomes: Ints, with_margins: bool = False) -> Floats:
    """As `run.evaluate`, which gives no margins."""
    with run.affording(genomes) as affordable:
        found = run.evaluator.appraise(affordable, with_margins=with_margins)
        run.spend(len(affordable))
        run.offer_best(affordable, found.cost, found.violation)
    return as_fitness(found, with_margins)


def as_fitness(found: Appraisal, with_margins: bool) -> Floats:
    return np.column_stack([found.violation, found.cost, *([found.margins] * with_margins)])


def _record(run: Run, fitness: Floats) -> None:
    run.logbook.record(
        gen=len(run.logbook),
        evaluations=run.evaluations,
        best=run.best_cost,
        **_STATISTICS.compile([fitness]),
    )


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
