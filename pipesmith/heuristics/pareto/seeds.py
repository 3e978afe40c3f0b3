"""A first rough front: the least-cost design, and ever wider versions of it."""

import numpy as np

from pipesmith.heuristics import auto
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.heuristics.pareto.widening import widened_by_flow, widened_evenly
from pipesmith.heuristics.search.delegation import delegate
from pipesmith.problem import Ints

_LEAST_COST_SHARE, _LAST_RESORT_SHARE = 0.15, 0.8
_WIDENINGS = 24
_BATCH = 1024


def fill_first_front(run: FrontRun) -> None:
    """Fill the archive, unless no design can be found that is feasible."""
    space = run.problem.space
    run.assess(np.array([space.largest] if run.start is None else [run.start, space.largest]))
    _widen(run, _least_cost(run, _LEAST_COST_SHARE))
    if not len(run.archive.cost) and run.lower_bound is None and run.is_limited:
        # Without one feasible design there is no front to improve.
        _widen(run, _least_cost(run, _LAST_RESORT_SHARE))


def assess_all(run: FrontRun, genomes: Ints) -> None:
    """Each once, in random order: wherever time runs out, the front is evenly covered."""
    genomes = run.rng.permutation(np.unique(genomes, axis=0))
    batch = run.evaluator.lanes * run.settings.workers if run.evaluator.is_slow else _BATCH
    for first in range(0, len(genomes), batch):
        run.assess(genomes[first : first + batch])


def _widen(run: FrontRun, cheapest: Ints | None) -> None:
    if cheapest is None:
        return
    space = run.problem.space
    for flow in run.assess(np.array([cheapest, space.largest])).states.flow:
        most = np.nan_to_num(np.abs(flow[:, : len(space.link_ids)]).max(axis=0))
        assess_all(run, widened_by_flow(space, cheapest, most, _WIDENINGS))
    assess_all(run, widened_evenly(cheapest, space.largest))


def _least_cost(run: FrontRun, share: float) -> Ints | None:
    """The best genome that the default design method finds with a share of what budget is left."""
    run.ensure_budget()
    with run.share(share):
        inner = delegate(run, auto.search, run.problem, run.start)
    run.notes += inner.notes
    if inner.lower_bound == np.inf:
        run.prove(np.inf)
    return inner.best_genome if inner.candidates else None
