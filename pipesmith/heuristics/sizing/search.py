"""Picks the search for sizes that suits a problem."""

import math

from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing import (
    binding_cases,
    branched,
    cutting_planes,
    enumeration,
    random_steps,
)
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.critical_moments import CriticalMoments
from pipesmith.hydraulics.epanet.pool import steps_in
from pipesmith.problem import Feature, Problem
from pipesmith.problem.loading import FEW_CASES
from pipesmith.problem.problem import (
    has_added_costs,
    has_many_cases,
    is_extended,
    needs_solver,
    unextended,
)

_FEWEST_ROUNDS, _ROUNDS_A_VARIABLE, _ROUNDS_TO_REFINE, _AMPLE_ROUNDS = 400, 25, 30, 100
_SECONDS_A_LINK = 1.5e-7
"""About what a round of annealing takes for each link of its effort."""
_SMALL, _LARGE, _VAST = 2e4, 5e5, 5e6
"""The links that are solved if each variable is tried once."""
_MOST_EFFORT = 400_000
"""Beyond it, solving every case for every trial takes too much memory and time."""
_DESIGNS_A_ROUND, _DESIGNS_A_SWEEP = 16, 50
"""The designs that annealing solves in one of its rounds, and in the time of an adjoint sweep."""
_FIRST_STAGE_SHARE, _FIRST_STAGE_SWEEPS, _CHECKING_SHARE = 0.3, 20_000, 0.15
_BINARY_MODEL_SHARE = 0.6
_FORECAST = {
    *(Feature.UTILITY, Feature.SEVERAL_LOADINGS, Feature.GROUPS, Feature.PRESSURE_CLASS),
    *(Feature.MAX_PRESSURE, Feature.MAX_VELOCITY, Feature.MAX_GRADIENT),
    *(Feature.DUPLICATION, Feature.REHABILITATION, Feature.OPTIONAL_PIPES, Feature.SIZE_STEP),
}


def search(run: Run) -> None:
    problem = run.problem
    if not _is_plain(problem):
        _prepare(run)
        if branched.is_solved(run):
            return
    if _is_plain(problem) and not has_many_cases(problem) and branched.applies(problem):
        branched.search(run)
    elif _needs_adjoints(run) and _fits(run):
        _search_by_adjoints(run)
    elif has_many_cases(problem) and _effort(problem) > _MOST_EFFORT:
        binding_cases.search(run, _search_every_case)
    else:
        _search_every_case(run)


def _is_plain(problem: Problem) -> bool:
    """Whether it only sizes pipes, at their own prices."""
    return not (problem.equipment or is_extended(problem))


def _prepare(run: Run) -> None:
    """The binary model may solve a tree. Where a search that is blind to rules and to energy would
    suit, it gives annealing its start."""
    problem, plain = run.problem, unextended(run.problem)
    if not has_many_cases(problem) and branched.applies(problem):
        with run.share(_BINARY_MODEL_SHARE):
            branched.search(run)
        run.start = run.best_genome
    elif problem.equipment:
        return
    elif has_many_cases(problem) or (
        not enumeration.applies(run)
        and (branched.applies(plain) or run.evaluator.is_slow or _needs_adjoints(run))
    ):
        _start_from(run, plain)


def _start_from(run: Run, plain: Problem) -> None:
    """A bound on the plain problem holds for the run's too, unless that adds to the cost."""
    has_costs = has_added_costs(run.problem)

    def adopt(inner: Run) -> None:
        if inner.candidates:
            run.start = inner.best_genome
            if not has_many_cases(run.problem) and run.evaluations_left:
                run.offer(run.start, run.violation_of(run.start))
        if (bound := inner.lower_bound) is not None and (bound == math.inf or not has_costs):
            run.prove(bound)

    with run.share(_FIRST_STAGE_SHARE):
        delegate(run, search, plain, run.start, adopt)


def _effort(problem: Problem) -> int:
    """The links to solve for one design."""
    states = len(problem.loadings) if problem.network.is_gravity else steps_in(problem)
    return len(problem.space.ends) * states


def _work(problem: Problem) -> int:
    return len(problem.space.variables) * _effort(problem)


def _needs_adjoints(run: Run) -> bool:
    """With ample time for plain sizing, annealing ends a little cheaper from its own start."""
    problem, work = run.problem, _work(run.problem)
    if len(problem.cases) > FEW_CASES:
        return work > _SMALL
    is_plain = problem.features.isdisjoint({Feature.OPTIONAL_PIPES, Feature.SIZE_STEP})
    is_ample = _AMPLE_ROUNDS * work * _SECONDS_A_LINK < run.seconds_left < math.inf
    is_ample &= run.evaluations_left == math.inf
    return work > _LARGE and not (is_plain and is_ample and work < _VAST)


def _fits(run: Run) -> bool:
    """Whether the adjoint search does. It sees neither classes, nor the twin of a shut pipe."""
    problem, space = run.problem, run.problem.space
    if run.fallback or not problem.features <= _FORECAST or space.width == 1:
        return False
    if Feature.PRESSURE_CLASS in problem.features:
        # Without a case at rest, only sizes that bear the highest static pressure are left.
        are_screened = problem.class_at_rest and problem.network.is_gravity
        if not are_screened or any(case.at_rest for case in problem.cases):
            return False
    shut = {pipe.id for pipe in problem.network.pipes if pipe.closed}
    if shut.union(*(case.closed for case in problem.cases)) & space.twin_ids.keys():
        return False
    with CLOCK.paused():
        from pipesmith.hydraulics.kernel.across_loadings import fits_in_lanes

    return fits_in_lanes(problem)


def _search_by_adjoints(run: Run) -> None:
    """Where there is time to, a search that solves each trial goes on from the result."""
    with CLOCK.paused():
        from pipesmith.heuristics.sizing.adjoint.search import search as search_adjoint

    problem, work = run.problem, _work(run.problem)
    if has_many_cases(problem):
        run.is_audited = False
        with run.share(1 if problem.network.is_gravity else 1 - _CHECKING_SHARE):
            search_adjoint(run)
        if not problem.network.is_gravity:
            binding_cases.confirm_best(run)
        return
    rounds = _ROUNDS_TO_REFINE * len(problem.space.variables)
    is_timely = run.seconds_left > _ROUNDS_TO_REFINE * work * _SECONDS_A_LINK
    is_afforded = run.evaluations_left > rounds * _DESIGNS_A_ROUND * run.settings.workers
    if not (is_timely and is_afforded and (run.is_limited or work < _VAST)):
        search_adjoint(run)
        return
    sweeps = min(_FIRST_STAGE_SHARE * run.evaluations_left / _DESIGNS_A_SWEEP, _FIRST_STAGE_SWEEPS)
    with run.limited(_FIRST_STAGE_SHARE * run.seconds_left, sweeps if run.is_limited else math.inf):
        search_adjoint(run)
    run.start = run.best_genome
    _search_locally(run)


def _search_every_case(run: Run) -> None:
    if _is_plain(run.problem) and branched.applies(run.problem):
        branched.search(run)
    elif enumeration.applies(run):
        enumeration.search(run)
    else:
        _search_locally(run)


def _search_locally(run: Run) -> None:
    """Anneal, unless slow simulations leave so few rounds that each must change many pipes."""
    evaluator, settings = run.evaluator, run.settings
    is_plain = _is_plain(run.problem)
    if not is_plain and (run.fallback or needs_solver(run.problem)):
        if needs_solver(run.problem) and not run.fallback:
            cutting_planes.search(run, _search_locally)
        random_steps.search(run)
        return
    if run.problem.equipment:
        with CLOCK.paused():
            from pipesmith.heuristics.sizing.whole_system import search as search_whole_system

        search_whole_system(run)
        return
    moments, is_brief = None, bool(run.fallback)
    if evaluator.is_slow and is_plain and not run.fallback:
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
