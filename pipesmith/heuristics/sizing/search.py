"""Picks the search for sizes that suits a problem."""

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing import branched, enumeration
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.critical_moments import CriticalMoments

_FEWEST_ROUNDS, _ROUNDS_A_VARIABLE = 400, 25
_SECONDS_A_LINK = 1.5e-7
"""About what a round of annealing takes for each link of its effort."""


def search(run: Run) -> None:
    if branched.applies(run.problem):
        branched.search(run)
    elif enumeration.applies(run):
        enumeration.search(run)
    else:
        _search_locally(run)


def _search_locally(run: Run) -> None:
    """Anneal, unless slow simulations leave so few rounds that each must change many pipes."""
    evaluator, settings = run.evaluator, run.settings
    moments, is_brief = None, bool(run.fallback)
    if evaluator.is_slow and not run.fallback:
        by_time = run.seconds_left / (evaluator.effort * _SECONDS_A_LINK)
        by_count = run.evaluations_left / (evaluator.lanes * settings.workers)
        needed = max(_FEWEST_ROUNDS, _ROUNDS_A_VARIABLE * len(run.problem.space.variables))
        moments = CriticalMoments.of(run.problem) if by_count >= _FEWEST_ROUNDS else None
        is_brief = min(by_time, by_count) < needed and not moments
    # The compiled searches are imported only when chosen, which keeps start-up short.
    if is_brief:
        with CLOCK.paused():
            from pipesmith.heuristics.sizing.linearised.search import search as search_linearised

        search_linearised(run)
    else:
        with CLOCK.paused():
            from pipesmith.heuristics.sizing.annealing.search import anneal

        anneal(run, moments)
