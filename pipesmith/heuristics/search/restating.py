"""Gives every method the same problem, whichever way its duplicates are written."""

from collections.abc import Callable

from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.problem.parallel_pipes import with_duplicates


def on_fewest_loops(search: Callable[[Run], object], run: Run) -> None:
    """Search with each optional parallel pipe as a duplicate of the pipe beside it."""
    if (restated := with_duplicates(run.problem)) is None:
        search(run)
        return

    def adopt(inner: Run) -> None:
        """The problems are equivalent, so a bound holds for both."""
        run.notes += inner.notes
        run.history, run.logbook, run.lower_bound = inner.history, inner.logbook, inner.lower_bound

    delegate(run, search, restated.problem, run.start, adopt, translate=restated.as_given)
