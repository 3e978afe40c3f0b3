"""The exact methods for a branched network, made to allow for the final check's tolerance."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent
from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing import branched as tree_design
from pipesmith.hydraulics.evaluator import METRES_PER_GRADIENT, METRES_PER_VELOCITY
from pipesmith.numerics.relaxation.fittings import LIMIT_TOLERANCE
from pipesmith.problem import Feature, Limits, NodeLimit, PipeLimit, Problem
from pipesmith.problem.problem import with_extension

SomeLimits = TypeVar("SomeLimits", Limits, NodeLimit, PipeLimit)

_TIME_SHARE = 0.4
_WIDENING = {
    "min_pressure": -LIMIT_TOLERANCE,
    "pressure_floor": -LIMIT_TOLERANCE,
    "max_pressure": LIMIT_TOLERANCE,
    "min_velocity": -LIMIT_TOLERANCE / METRES_PER_VELOCITY,
    "max_velocity": LIMIT_TOLERANCE / METRES_PER_VELOCITY,
    "max_gradient": LIMIT_TOLERANCE / METRES_PER_GRADIENT,
}


def solve_branched(run: Run, incumbent: Incumbent) -> None:
    """Take a bound from the problem with its limits widened, and a design from either problem."""
    problem = run.problem
    cases = tuple(replace(case, limits=_widened(case.limits)) for case in problem.cases)
    limits = _widened(problem.limits)
    if limits.pressure_floor is None:
        # Once it is stated, the floor also holds where a minimum below zero took its place.
        minima = (c.min_pressure[np.isfinite(c.min_pressure)] for c in problem.criteria)
        limits = replace(
            limits, pressure_floor=min(m.min(initial=0) for m in minima) - LIMIT_TOLERANCE
        )
    widened = replace(problem, limits=limits, cases=cases, extension=None)
    bound = _solve(run, incumbent, with_extension(widened, problem.extension))
    # Classes, and rules on heads and flows, are not widened: their proof is left to the regions.
    is_strict = Feature.PRESSURE_CLASS in problem.features
    if bound is not None and not (is_strict or (problem.extension and problem.extension.probes)):
        run.prove(min(bound, incumbent.cost))
    if (run.lower_bound or 0) < incumbent.cost * (1 - 1e-12):
        _solve(run, incumbent, problem)


def _solve(run: Run, incumbent: Incumbent, problem: Problem) -> float | None:
    """Offer the designs of a variant of the run's problem, and return its lower bound."""
    if run.exhausted:
        return None
    with run.limited(_TIME_SHARE * run.seconds_left):
        variant = delegate(run, tree_design.search, problem, run.start)
    incumbent.review()
    return variant.lower_bound


def _widened(limits: Limits) -> Limits:
    nodes = {node: _moved(own) for node, own in limits.nodes.items()}
    pipes = {pipe: _moved(own) for pipe, own in limits.pipes.items()}
    return replace(_moved(limits), nodes=nodes, pipes=pipes)


def _moved(limits: SomeLimits) -> SomeLimits:
    given = {name: getattr(limits, name, None) for name in _WIDENING}
    return replace(limits, **{n: v + _WIDENING[n] for n, v in given.items() if v is not None})
