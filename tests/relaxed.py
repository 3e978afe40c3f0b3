"""Whether the relaxation holds the states that EPANET finds, and never prices them too high."""

from contextlib import suppress

import numpy as np

from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent
from pipesmith.heuristics.branch_and_bound.proof import Proof
from pipesmith.heuristics.search.budget import BudgetSpent, Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.numerics.relaxation.ascent import climb
from pipesmith.numerics.relaxation.box import tighten
from pipesmith.numerics.relaxation.hull import Region
from pipesmith.numerics.relaxation.lagrangian import exclude_dearer, price
from pipesmith.numerics.relaxation.stack import datum_of, stack

_FLOW_ERROR, _HEAD_ERROR = 2e-5, 2e-3


def moving_loadings(problem):
    return [loading for loading in problem.loadings if not loading.case.at_rest]


def spread_over(genomes, count=12):
    """The first, and others at even steps."""
    return genomes[:: max(len(genomes) // count, 1)]


def is_above(bound, cost):
    """By more than the final check's cost may differ from that of another simulation."""
    return bound > cost * (1 + 1e-6)


def box_around(problem, whole, genome, traces):
    """With a design's options, and only flows and consumers' heads that are next to EPANET's."""
    box, space, loadings = whole.copy(), problem.space, moving_loadings(problem)
    box.live[: len(genome)] &= np.arange(space.width) == genome[:, None]
    by_loading = (np.split(ranges, len(loadings)) for ranges in (box.flow, box.head))
    for loading, flows, heads in zip(loadings, *by_loading, strict=True):
        trace = next(trace for trace in traces if trace.case.name == loading.case.name)
        step, drawing = trace.step_at(loading.time), np.flatnonzero(loading.demand > 0)
        flow = np.append(space.by_pipe(trace.flow[step]), trace.flow[step, len(space.link_ids) :])
        head = trace.head_at(step)[drawing] - datum_of(problem)
        for ranges, rows, value, error in (
            (flows, np.arange(len(flow)), flow, _FLOW_ERROR),
            (heads, drawing, head, _HEAD_ERROR),
        ):
            ranges[rows, 0] = np.maximum(ranges[rows, 0], value - error)
            ranges[rows, 1] = np.minimum(ranges[rows, 1], value + error)
    return box


def bounds_around(problem, genomes):
    """By design, its cost; and the bound next to its state, without multipliers and with the best.

    A bound is infinite if the relaxation has lost the state.
    """
    conduits, whole = stack(problem, moving_loadings(problem))
    with EpanetEvaluator(problem) as epanet:
        costs, outcomes = epanet.evaluate(genomes).cost, epanet.simulate(genomes)
    root, bounds = whole.copy(), np.full((len(genomes), 2), np.inf)
    if not (len(genomes) and tighten(conduits, root)):
        return costs, bounds
    plain = Region.whole(conduits, root)
    climbed = climb(conduits, conduits, plain, costs.max() + 1, lambda: 1.0)
    for row, (genome, outcome) in enumerate(zip(genomes, outcomes, strict=True)):
        for column, region in enumerate(filter(None, (plain, climbed))):
            box = box_around(problem, region.box, genome, outcome.traces)
            if tighten(conduits, box):
                priced = price(conduits, box, region.multipliers, region.tolls)
                if exclude_dearer(conduits, box, priced, costs[row] * (1 + 1e-9) + 1e-6):
                    bounds[row, column] = priced.bound
    return costs, bounds


def bound_after(problem, regions):
    """That of a tree with tolls, which enumerates nothing but single designs."""
    with Run(problem, Settings()) as run, suppress(BudgetSpent):
        proof = Proof(run, Incumbent(run), moving_loadings(run.problem)[:2], 0, 0)
        steps = iter(range(4 + 2 * regions))
        proof.grow(enough=lambda: next(steps, None) is None)
    return run.lower_bound
