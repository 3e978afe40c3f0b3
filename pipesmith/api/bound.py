"""Find a design, and prove how far from the least cost it can be."""

from functools import partial
from typing import Unpack

from pipesmith.api.design import conduct
from pipesmith.api.given import starting_from
from pipesmith.api.results import Result
from pipesmith.api.settings import SearchKeywords, searching, settings_from
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Problem
from pipesmith.results.design import OPTIMALITY_GAP


@searching
def bound(problem: Problem, **keywords: Unpack[SearchKeywords]) -> Result:
    """Search for a design, and for a `lower_bound` that no feasible design undercuts.

    It stops with the status `optimal` once the `gap` is at most 0.01%, or else at a limit. With no
    time limit it stops once the gap closes only slowly. Ctrl-C keeps the design and the bound.
    The arguments are those of `design`. The proof runs on HiGHS, whatever `solver` the search for
    a design uses.

    Raises:
        InputError: If the problem chooses a layout, or has what no valid relaxation covers, such
            as leakage.
    """
    # Imported late: it loads HiGHS, SciPy and NetworkX.
    from pipesmith.heuristics.branch_and_bound.search import search

    settings = settings_from(keywords)
    problem, first = starting_from(problem, keywords["start"])
    run = Run(problem, settings, first, keywords["progress"])
    return conduct(run, partial(search, gap=OPTIMALITY_GAP), "bound", {}, keywords["autosave"])
