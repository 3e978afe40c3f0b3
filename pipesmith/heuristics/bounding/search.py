"""Shares a run between the default search for a design and the proof of a bound."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipesmith.heuristics import auto, tree_design
from pipesmith.heuristics.bounding.branched import solve_branched
from pipesmith.heuristics.bounding.judge import Judge
from pipesmith.heuristics.bounding.tree import Tree
from pipesmith.heuristics.run import BudgetSpent, Run
from pipesmith.hydraulics.reach import unreachable
from pipesmith.model.relaxation.ranges import ensure_covered
from pipesmith.problem import Loading

_FIRST_DESIGN, _FIRST_PROOF, _SECOND_DESIGN = 0.02, 0.15, 0.15
"""Shares of the time limit. An easy proof is over before the longer search for a design."""
_LONGEST_FIRST_DESIGN = 5.0
_FIRST_STRETCH = 15.0
_WORTHWHILE = 0.2
"""With no time limit, each stretch is twice the last, and must close this share of the gap."""
_MOST_CONDUITS, _MOST_LOADINGS = 1000, 6


def search(run: Run, *, gap: float) -> None:
    """Go on until the design is within `gap` of the bound, or until a limit."""
    ensure_covered(run.problem, "A lower bound")
    judge, limit = Judge(run), run.settings.time_limit

    def is_proven() -> bool:
        return (run.lower_bound or 0.0) >= judge.cutoff * (1 - gap)

    run.prove(float(run.problem.space.cost.min(axis=1).sum()))
    _find_design(run, judge, limit and min(_FIRST_DESIGN * limit, _LONGEST_FIRST_DESIGN))
    if is_proven() or run.exhausted:
        return
    tree = Tree(run, judge, _telling_loadings(run))

    def grow(seconds: float) -> None:
        tree.grow(seconds, lambda: is_proven() or tree.bound >= judge.cutoff * (1 - gap))

    if limit:
        grow(_FIRST_PROOF * limit)
        if not (is_proven() or run.exhausted):
            _find_design(run, judge, _SECOND_DESIGN * limit)
            grow(math.inf)
        return
    stretch, before = _FIRST_STRETCH, math.inf
    while not is_proven() and (left := judge.cutoff - tree.bound) <= (1 - _WORTHWHILE) * before:
        grow(stretch)
        stretch, before = 2 * stretch, left
    if not is_proven():
        run.notes.append("The gap had stopped closing quickly. Give a time limit to go on longer.")


def _find_design(run: Run, judge: Judge, seconds: float | None) -> None:
    """Give the default search some seconds, and half of the evaluations that are left."""
    if tree_design.applies(run.problem) and not unreachable(run.problem):
        solve_branched(run, judge)
        return
    whole = run.settings
    evaluations = whole.max_evaluations and run.evaluations + math.ceil(run.evaluations_left / 2)
    deadline = seconds and run.seconds + min(seconds, run.seconds_left)
    run.settings = replace(whole, time_limit=deadline, max_evaluations=evaluations)
    try:
        with suppress(BudgetSpent):
            auto.search(run)
    finally:
        run.settings = whole
    judge.review()


def _telling_loadings(run: Run) -> list[Loading]:
    """As many loadings as are quick to relax: those that leave the best design least pressure."""
    problem = run.problem
    count = min(max(_MOST_CONDUITS // len(problem.network.pipes), 1), _MOST_LOADINGS)
    # The relaxation has no pressure classes, which are all that holds at rest.
    loadings = [loading for loading in problem.loadings if not loading.case.at_rest]
    if len(loadings) <= count:
        return loadings
    heads = run.evaluator.solve(run.best_genome[None]).head[0, : len(loadings)]
    spare = heads - problem.network.elevation - [each.criteria.least_pressure for each in loadings]
    return [loadings[index] for index in np.argsort(spare.min(axis=1))[:count]]
