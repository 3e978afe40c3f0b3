"""Shares a run between the default search for a design and the proof of a bound."""

import math

from pipesmith.errors import InputError
from pipesmith.heuristics import auto
from pipesmith.heuristics.branch_and_bound.branched import solve_branched
from pipesmith.heuristics.branch_and_bound.incumbent import Incumbent
from pipesmith.heuristics.branch_and_bound.loadings import telling_loadings
from pipesmith.heuristics.branch_and_bound.proof import Proof
from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import is_within_gap
from pipesmith.heuristics.sizing import branched
from pipesmith.heuristics.sizing.enumeration import is_settled_exactly
from pipesmith.hydraulics.reach import unreachable
from pipesmith.numerics.relaxation.added_cost import CostFloor
from pipesmith.numerics.relaxation.coverage import ensure_covered
from pipesmith.problem import Problem
from pipesmith.problem.problem import has_many_cases

_FIRST_DESIGN, _FIRST_PROOF, _SECOND_DESIGN = 0.02, 0.15, 0.1
"""Shares of the time limit. An easy proof is over before the longer search for a design."""
_LONGEST_FIRST_DESIGN = 5.0
_FIRST_SECONDS = 15.0
_WORTHWHILE = 0.2
"""With no time limit, each stage is twice the last, and must close this share of the gap."""
_SLOW_PROOF = "The gap had stopped closing quickly. Give a time limit to go on longer."


def search(run: Run, *, gap: float) -> None:
    """Go on until the design is within `gap` of the bound, or until a limit."""
    ensure_covered(run.problem)
    incumbent, limit = Incumbent(run), run.seconds_left

    def is_proven() -> bool:
        return is_within_gap(run.lower_bound or 0.0, incumbent.cost, gap)

    _ensure_provable(run.problem, floor := incumbent.floor)
    run.prove(float(floor.prices.min(axis=1).sum()) + floor.offset)
    first = min(_FIRST_DESIGN * limit, _LONGEST_FIRST_DESIGN)
    _find_design(run, incumbent, first if limit < math.inf else math.inf)
    if is_proven() or run.exhausted:
        return
    proof = Proof(run, incumbent, telling_loadings(run, incumbent.binding))

    def grow(seconds: float) -> None:
        with run.limited(seconds):
            proof.grow(lambda: is_proven() or is_within_gap(proof.bound, incumbent.cost, gap))

    if limit < math.inf:
        grow(_FIRST_PROOF * limit)
        if not (is_proven() or run.exhausted):
            _find_design(run, incumbent, _SECOND_DESIGN * limit)
            grow(math.inf)
        return
    seconds, before = _FIRST_SECONDS, math.inf
    while not (is_proven() or run.exhausted):
        if (left := incumbent.cutoff + floor.offset - proof.bound) > (1 - _WORTHWHILE) * before:
            run.notes += [] if run.is_limited else [_SLOW_PROOF]
            return
        grow(seconds)
        seconds, before = 2 * seconds, left


def _ensure_provable(problem: Problem, floor: CostFloor) -> None:
    if extension := problem.extension:
        subject = f"A lower bound cannot honour the rule {extension.description}"
        if not is_settled_exactly(problem):
            raise InputError(
                f"{subject}: only a local solver can settle its variables. Make it linear in them."
            )
        if floor.offset == -math.inf:
            raise InputError(
                f"{subject}: no least value is known for the cost that it adds. Put that cost in a "
                "variable that has a lower bound."
            )


def _find_design(run: Run, incumbent: Incumbent, seconds: float) -> None:
    """Give the default search some seconds, and half of the evaluations that are left."""
    problem = run.problem
    is_tree = problem.network.is_gravity and not has_many_cases(problem)
    if is_tree and branched.applies(problem) and not unreachable(problem):
        solve_branched(run, incumbent)
        return
    with run.limited(seconds, run.evaluations_left / 2):
        if problem.extension or not problem.network.is_gravity:
            # Its own proofs would not allow for the check's tolerance
            delegate(run, auto.search, problem, run.start)
        else:
            auto.search(run)
    incumbent.review()
