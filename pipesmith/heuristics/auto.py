"""The default method: it picks the search that suits the problem."""

import math

from pipesmith.heuristics import enumeration, tree_design
from pipesmith.heuristics.run import Run
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.reach import unreachable

_FEW_EVALUATIONS = 5000
"""With no more slow simulations than this to spend, annealing would hardly have begun."""


def search(run: Run) -> None:
    # The compiled searches are imported only when chosen, which keeps start-up short.
    problem = run.problem
    if reasons := unreachable(problem):
        run.notes += reasons
        run.prove(math.inf)
    elif problem.layout is not None:
        with CLOCK.paused():
            from pipesmith.heuristics.layout.search import search as search_layouts

        search_layouts(run)
    elif tree_design.applies(problem):
        tree_design.search(run)
    elif enumeration.applies(run):
        enumeration.search(run)
    elif run.fallback or (run.evaluator.is_slow and run.evaluations_left <= _FEW_EVALUATIONS):
        with CLOCK.paused():
            from pipesmith.heuristics.frugal import search as search_frugally

        search_frugally(run)
    else:
        with CLOCK.paused():
            from pipesmith.heuristics.annealing.search import anneal

        anneal(run)
