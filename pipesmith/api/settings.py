"""The keywords that the searching functions share."""

from collections.abc import Callable
from os import PathLike
from typing import TypedDict

from pipesmith.api.given import GivenDesign
from pipesmith.errors import Faults
from pipesmith.heuristics.search.budget import Settings, available_cores
from pipesmith.heuristics.search.run import Progress
from pipesmith.keywords import with_keywords


class SearchKeywords(TypedDict, total=False):
    """`design` explains them."""

    solver: str | None
    seed: int
    time_limit: float | None
    max_evaluations: int | None
    workers: int | None
    start: GivenDesign | None
    progress: Callable[[Progress], None] | None
    autosave: str | PathLike[str] | None


searching = with_keywords(SearchKeywords, seed=0)


def settings_from(search: SearchKeywords, *, is_local: bool = True) -> Settings:
    """With every core of this machine, unless `workers` says otherwise."""
    faults = Faults()
    with faults.gathering():
        workers = available_cores() if search["workers"] is None else search["workers"]
        limits = search["time_limit"], search["max_evaluations"]
        settings = Settings(search["seed"], *limits, workers, search["solver"])
    with faults.gathering():
        ensure_installed(search["solver"] if is_local else None)
    faults.raise_any()
    return settings


def ensure_installed(solver: str | None) -> None:
    """Refuse a misspelt or missing solver, even if no model turns out to be needed."""
    if solver is not None:
        from pipesmith.model.solving.solvers import solver_named  # Pyomo is slow to import

        solver_named(solver)
