"""A first rough front: the least-cost design, and ever wider versions of it."""

import numpy as np

from pipesmith.heuristics import auto
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.heuristics.pareto.widening import widened_by_flow, widened_evenly
from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Ints
from pipesmith.problem.problem import with_energy_factor

_LEAST_COST_SHARE, _LAST_RESORT_SHARE = 0.15, 0.8
_LOPSIDED = 1000
_WIDENINGS = 24
_BATCH = 1024


def fill_first_front(run: FrontRun) -> None:
    """Fill the archive, unless no design can be found that is feasible."""
    space = run.problem.space
    run.assess(np.array([space.largest] if run.start is None else [run.start, space.largest]))
    factors = _energy_factors(run) if run.objective.is_energy else [None]
    has_one_cost = run.objective.is_energy and not _range_of_capital(run)
    for factor in factors:
        share = _LAST_RESORT_SHARE if has_one_cost else _LEAST_COST_SHARE
        _widen(run, _least_cost(run, share, factor))
        if run.lower_bound is not None:
            return
    if not len(run.archive.cost) and run.is_limited:
        # Without one feasible design there is no front to improve.
        _widen(run, _least_cost(run, _LAST_RESORT_SHARE, factors[0]))


def _energy_factors(run: FrontRun) -> list[float | None]:
    """Weights of energy that put the least cost in the middle of the front, and at its ends."""
    if not (capital := _range_of_capital(run)):
        return [1.0]
    run.ensure_budget()
    energy = run.evaluator.appraise(run.problem.space.largest[None]).energy[0]
    run.spend(1)
    economics = run.problem.economics
    even = capital / energy if energy > 0 else 1.0
    middle = economics.factor(run.problem.network) if economics else 0.0
    return [middle or even, even / _LOPSIDED, even * _LOPSIDED]


def _range_of_capital(run: FrontRun) -> float:
    cost = run.problem.space.cost
    return float((cost.max(axis=1, where=cost < np.inf, initial=0) - cost.min(axis=1)).sum())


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
    pipes = len(space.variables)
    widest = np.concatenate([space.largest[:pipes], cheapest[pipes:]])

    def with_its_equipment(genomes: Ints) -> Ints:
        return np.where(np.arange(len(widest)) < pipes, genomes, cheapest)

    for flow in run.assess(np.array([cheapest, widest])).states.flow:
        most = np.nan_to_num(np.abs(flow[:, : len(space.link_ids)]).max(axis=0))
        assess_all(run, with_its_equipment(widened_by_flow(space, cheapest, most, _WIDENINGS)))
    assess_all(run, with_its_equipment(widened_evenly(cheapest, widest)))


def _least_cost(run: FrontRun, share: float, energy_factor: float | None) -> Ints | None:
    """The best genome that the default design method finds with a share of what budget is left."""

    def at_own_cost(inner: Run) -> None:
        for candidate in inner.candidates[:1]:
            run.offer(candidate.design, candidate.violation)

    run.ensure_budget()
    with run.share(share):
        if energy_factor is None:
            inner = delegate(run, auto.search, run.problem, run.start)
        else:
            weighed = with_energy_factor(run.evaluated, energy_factor)
            inner = delegate(run, auto.search, weighed, run.start, at_own_cost)
    run.notes += inner.notes
    if inner.lower_bound == np.inf:
        run.prove(np.inf)
    return inner.best_genome if inner.candidates else None
