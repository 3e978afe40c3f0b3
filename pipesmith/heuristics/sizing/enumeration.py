"""Solves every design of a tiny problem, which on a gravity network proves the best one optimal."""

import math
from dataclasses import replace

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import (
    FULL_DEPTH,
    METRES_PER_DURATION,
    UNSOLVED,
    Appraisal,
    Evaluator,
)
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.numerics.relaxation.added_cost import range_in
from pipesmith.problem import Feature, Flags, Floats, Ints, Problem
from pipesmith.problem.problem import needs_solver, prices_energy, with_extension

_MOST_LINK_SOLVES = 2_000_000
_MOST_WITH_EQUIPMENT, _MOST_DESIGNS, _SECONDS_A_LINK_SOLVE, _TIME_SHARE = 2e8, 500_000, 3e-8, 0.5
_FEW_DESIGNS = 1000
"""Annealing would solve more than this before it stopped, however slow each is."""
_ERROR_MARGIN = 5e-3
"""A design that misses a limit by less than this in the kernel might still pass in EPANET."""
_RULE_ERROR_MARGIN, _COST_ERROR = 0.1, 1e-3
_EPANET_ERROR = 1e-6
"""A share of a cost that reads heads or flows: the final check solves another file."""
_SETTLED_AT_ONCE, _MOST_IN_EPANET = 32, 5000


def applies(run: Run) -> bool:
    """A choice of equipment makes costs and margins jump, so far more designs are worth solving."""
    designs, most = math.prod(run.problem.space.counts.tolist()), float(_MOST_LINK_SOLVES)
    if run.problem.equipment and not (run.fallback or needs_solver(run.problem)):
        timely = _TIME_SHARE * run.seconds_left * run.settings.workers / _SECONDS_A_LINK_SOLVE
        most = max(min(timely, _MOST_WITH_EQUIPMENT), most) * (designs <= _MOST_DESIGNS)
    if run.problem.equipment and designs <= _FEW_DESIGNS and run.seconds_left == math.inf:
        most = math.inf
    return designs * run.evaluator.effort <= most and designs <= run.evaluations_left


def search(run: Run) -> None:
    problem = run.problem
    genomes = every_genome(problem.space.counts)
    if needs_solver(problem):
        genomes = _worth_settling(run, genomes)
    found = run.evaluator.appraise(genomes, with_margins=True)
    run.spend(len(genomes) * (not needs_solver(problem)))
    for design in np.lexsort((found.cost, found.violation))[: run.RESERVES]:
        run.offer(genomes[design], float(found.violation[design]), float(found.cost[design]))
    # With statuses to choose, EPANET may settle on another state than the kernel, and accept more.
    if problem.equipment:
        _offer_near_misses(run, genomes, found)
    if Feature.UTILITY in problem.features or not is_settled_exactly(problem):
        return
    hopeful = might_pass(run.evaluator, genomes, found.margins)
    if problem.extension and problem.extension.probes:
        _prove_in_epanet(run, genomes[hopeful], found.cost[hopeful])
    else:
        run.prove(float(found.cost[hopeful].min(initial=math.inf)))


def _offer_near_misses(run: Run, genomes: Ints, found: Appraisal) -> None:
    """Cheaper designs that the kernel only just rejects, if EPANET accepts them."""
    is_near = (found.violation > 0) & (found.margins.min(axis=1) >= -_error_margin(run.problem))
    near = np.flatnonzero(is_near & (found.cost < run.best_cost))
    if len(near := near[np.argsort(found.cost[near], kind="stable")[: run.RESERVES]]):
        with EpanetEvaluator(run.problem) as epanet:
            judged = epanet.appraise(genomes[near], with_margins=True)
        passes = judged.margins.min(axis=1) >= -TOLERANCE
        run.offer_best(genomes[near[passes]], judged.cost[passes], np.zeros(passes.sum()))


def _worth_settling(run: Run, genomes: Ints) -> Ints:
    """The designs that a solver must settle, which it does from the cheapest up to the optimum."""
    problem, extension = run.problem, run.problem.extension
    assert extension
    easier = with_extension(problem, replace(extension, subproblems=()))
    with evaluator_for(easier, run.settings.workers) as evaluator:
        found = evaluator.appraise(genomes, with_margins=True)
        hopeful = might_pass(evaluator, genomes, found.margins)
    run.spend(len(genomes))
    if not hopeful.any():
        return genomes[[found.violation.argmin()]]
    order = np.flatnonzero(hopeful)[np.argsort(found.cost[hopeful], kind="stable")]
    least = found.cost[order] + range_in(problem, extension.settled_cost).low
    for first in range(0, len(order), _SETTLED_AT_ONCE):
        batch = genomes[order[first : first + _SETTLED_AT_ONCE]]
        if least[first] > run.best_cost + cost_error(problem, run.best_cost):
            return genomes[order[:first]]
        run.offer_best(batch, *run.evaluator.evaluate(batch))
        run.checkpoint()
    return genomes[order]


def _prove_in_epanet(run: Run, genomes: Ints, cost: Floats) -> None:
    """Rules on heads and flows may magnify the kernel's error, so EPANET judges what is close."""
    close = genomes[cost <= run.best_cost + cost_error(run.problem, run.best_cost)]
    if len(close) <= _MOST_IN_EPANET:
        with EpanetEvaluator(run.problem) as epanet:
            found = epanet.appraise(close, with_margins=True)
        passes = found.margins.min(axis=1) >= -TOLERANCE
        run.offer_best(close[passes], found.cost[passes], 0 * found.cost[passes])
        if passes.any() or len(close) == len(genomes):
            least = float(found.cost[passes].min(initial=math.inf))
            run.prove(least * (1 - math.copysign(_EPANET_ERROR, least)))


def is_settled_exactly(problem: Problem) -> bool:
    """A local solver may miss the best values of a rule's own variables, and so proves nothing."""
    return not problem.extension or all(each.is_linear for each in problem.extension.subproblems)


def cost_error(problem: Problem, cost: float) -> float:
    """How far the kernel's cost of a design may be from EPANET's."""
    extension = problem.extension
    is_solved_for = prices_energy(problem) or (extension and extension.costs and extension.probes)
    return _COST_ERROR * abs(cost) if is_solved_for else 0.0


def every_genome(counts: Ints) -> Ints:
    """All the rows of option numbers, with the first variable changing fastest."""
    strides = np.cumprod(counts) // counts
    return np.asarray(np.arange(math.prod(counts.tolist()))[:, None] // strides % counts)


def _error_margin(problem: Problem) -> float:
    """Over a duration, a margin also counts how long a shortfall lasts that the check tolerates."""
    lasts = bool(problem.network.duration) and not problem.network.is_gravity
    return _ERROR_MARGIN + lasts * TOLERANCE * METRES_PER_DURATION / FULL_DEPTH


def might_pass(evaluator: Evaluator, genomes: Ints, margins: Floats) -> Flags:
    """By design: whether its margins leave room for EPANET to accept it."""
    if (extension := evaluator.problem.extension) and extension.probes:
        reads = [bool(margin.probes) for margin in extension.margins]
        reads += [False] * len(extension.subproblems)
        margins = margins + _RULE_ERROR_MARGIN * np.pad(reads, (margins.shape[1] - len(reads), 0))
    worst = margins.min(axis=1)
    doubtful, floored = worst >= -_error_margin(evaluator.problem), worst <= UNSOLVED
    # The floor on margins hides whether a solve failed or a pipe is absurdly narrow.
    doubtful[floored] = ~evaluator.solve(genomes[floored]).converged.all(axis=1)
    return np.asarray(doubtful)
