"""The default method: it picks the search that suits the problem."""

import math

from pipesmith.heuristics import enumeration, tree_design
from pipesmith.heuristics.run import Run
from pipesmith.hydraulics.abridgement import Abridgement
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.reach import unreachable

_FEWEST_ROUNDS, _ROUNDS_A_VARIABLE = 400, 25
_SECONDS_A_LINK = 1.5e-7
"""About what a round of annealing takes for each link of its effort."""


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
    else:
        _search_sizes(run)


def _search_sizes(run: Run) -> None:
    """Anneal, unless slow simulations leave so few rounds that each must change many pipes."""
    evaluator, settings = run.evaluator, run.settings
    abridgement, is_brief = None, bool(run.fallback)
    if evaluator.is_slow and not run.fallback:
        by_time = (settings.time_limit or math.inf) / (evaluator.effort * _SECONDS_A_LINK)
        by_count = (settings.max_evaluations or math.inf) / (evaluator.lanes * settings.workers)
        needed = max(_FEWEST_ROUNDS, _ROUNDS_A_VARIABLE * len(run.problem.space.variables))
        abridgement = Abridgement.of(run.problem) if by_count >= _FEWEST_ROUNDS else None
        is_brief = min(by_time, by_count) < needed and not abridgement
    if is_brief:
        with CLOCK.paused():
            from pipesmith.heuristics.frugal import search as search_frugally

        search_frugally(run)
    else:
        with CLOCK.paused():
            from pipesmith.heuristics.annealing.search import anneal

        anneal(run, abridgement)
