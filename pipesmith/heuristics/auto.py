"""The default method: it picks the search that suits the problem."""

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.search import search as search_sizes
from pipesmith.hydraulics.clock import CLOCK


def search(run: Run) -> None:
    if run.proves_unreachable():
        return
    if run.problem.layout is None:
        search_sizes(run)
    else:
        with CLOCK.paused():  # it loads Numba
            from pipesmith.heuristics.layout.search import search as search_layouts

        search_layouts(run)
