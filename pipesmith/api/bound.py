"""Find a design, and prove how far from the least cost it can be."""

from collections.abc import Callable
from functools import partial
from os import PathLike

from pipesmith.api.design import conduct
from pipesmith.api.given import GivenDesign, starting_from
from pipesmith.api.result import OPTIMALITY_GAP, Result
from pipesmith.api.settings import settings_from
from pipesmith.heuristics.run import Progress, Run
from pipesmith.problem import Problem


def bound(
    problem: Problem,
    *,
    solver: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    workers: int | None = None,
    start: GivenDesign | None = None,
    progress: Callable[[Progress], None] | None = None,
    autosave: str | PathLike[str] | None = None,
) -> Result:
    """Search for a design, and for a `lower_bound` that no feasible design undercuts.

    It stops with the status `optimal` once the `gap` is at most 0.01%, or else at a limit. With no
    time limit it stops once the gap closes only slowly. Ctrl-C keeps the design and the bound.
    The arguments are those of `design`. The proof runs on HiGHS, whatever `solver` the search for
    a design uses.

    Raises:
        InputError: If the problem chooses a layout, or has equipment such as pumps or valves.
    """
    # Imported late: it loads HiGHS, SciPy and NetworkX.
    from pipesmith.heuristics.bounding.search import search

    settings = settings_from(seed, time_limit, max_evaluations, workers, solver)
    problem, first = starting_from(problem, start)
    run = Run(problem, settings, first, progress)
    return conduct(run, partial(search, gap=OPTIMALITY_GAP), "bound", {}, autosave)
