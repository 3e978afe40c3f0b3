"""Find the least-cost design."""

import math
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from pipesmith.api.autosave import Autosave
from pipesmith.api.finishing import finishing
from pipesmith.api.given import starting_from
from pipesmith.api.results import Result
from pipesmith.api.settings import SearchKeywords, searching, settings_from
from pipesmith.files.inp.toolkit import tidy
from pipesmith.heuristics.methods import search_for
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import is_within_gap
from pipesmith.hydraulics.binding import binding_defaults, broken_defaults
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.finer_steps import step_warnings
from pipesmith.hydraulics.remedies import remedies
from pipesmith.hydraulics.verdict import (
    Limit,
    Verdict,
    Violation,
    tightest_cases,
    whole_cost,
    with_kept_cases,
)
from pipesmith.problem import Design, Problem
from pipesmith.problem.loading import FEW_CASES
from pipesmith.problem.problem import only_cases, prices_energy
from pipesmith.results.design import OPTIMALITY_GAP, Status

_LATE_SHARE, _NOTABLE_GAIN = 0.3, 1e-3


@searching
def design(
    problem: Problem,
    *,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    **keywords: Unpack[SearchKeywords],
) -> Result:
    """Search for the cheapest design that meets every limit, and have EPANET confirm it.

    With no limit, the search stops when it has converged. The same seed, workers and
    `max_evaluations` give the same design. Ctrl-C ends the search and keeps its best design.

    SIGTERM and SIGHUP end the command's search in the same way. Once a search has ended, it takes
    two presses of Ctrl-C to abandon the result. An EPANET simulation that is under way at the time
    limit runs to its end. A note says so if the last 30% of the time still lowered the cost by
    0.1%.

    Args:
        method: The name of a method; "auto" picks the search that suits the problem.
        parameters: The method's own parameters, by name.
        solver: The Pyomo solver for the method's models; by default one that suits each. A note
            says so if the method never calls it.
        seed: The random seed.
        time_limit: In seconds. Reading, compiling, the final check and writing do not count.
        max_evaluations: The most designs to solve, each in every load case.
        workers: How many cores to use; by default all.
        start: A design to start from: a `Design`, diameters in metres by pipe, or a file.
        progress: Called with a `Progress` about ten times a second.
        autosave: A folder in which a long search keeps its best design, as `unchecked-design.csv`.
            That begins after 10 s, and is repeated at most every 5 s. EPANET has not confirmed it.
    """
    settings = settings_from(keywords)
    search = search_for(method, parameters or {})
    problem, first = starting_from(problem, keywords["start"])
    with_defaults(problem, settings.workers)  # on every core, before the run asks for them
    run = Run(problem, settings, first, keywords["progress"])
    return conduct(run, search, method, parameters or {}, keywords["autosave"])


def conduct(
    run: Run,
    search: Callable[[Run], object],
    method: str,
    parameters: Mapping[str, Any],
    autosave: str | PathLike[str] | None = None,
) -> Result:
    """Let a search run to its end, and make a result of the best design that EPANET accepts."""
    interrupted = False
    if autosave is not None:
        run.listeners.append(Autosave(run, Path(autosave)))
    with run:
        try:
            run.perform(search)
        except KeyboardInterrupt:
            interrupted = True
            run.notes.append("Interrupted: this is the best design found so far.")
    seconds, was_gaining = run.seconds, _was_gaining(run)
    with finishing():
        examined, verdict = _best_confirmed(run)
        if verdict.feasible:
            tightest = with_kept_cases(run.asked, verdict)
            defaults = binding_defaults(tightest, examined)
            run.notes += step_warnings(tightest, examined)
        else:
            defaults = broken_defaults(run.asked, verdict)
            run.notes += remedies(run.asked, _to_blame(run, verdict))
    cost, bound = whole_cost(run.asked, examined, verdict), run.lower_bound
    is_cheapest = math.isclose(cost, run.asked.space.cost.min(axis=1).sum())
    if verdict.feasible and is_cheapest and not (verdict.rules.costs or prices_energy(run.asked)):
        bound = cost  # Every variable has its cheapest option.
    if not verdict.feasible:
        status = Status.INFEASIBLE if bound == math.inf else Status.NOT_FOUND
    elif bound is not None and bound < math.inf and is_within_gap(bound, cost, OPTIMALITY_GAP):
        status = Status.OPTIMAL
    else:
        status = Status.FEASIBLE
    if was_gaining and status is Status.FEASIBLE:
        run.notes.append(
            "The time limit ended a search that was still gaining. "
            "A longer one may find a cheaper design."
        )
    if run.settings.solver is not None and not run.has_called_solver:
        run.notes.append(
            f"The solver {run.settings.solver!r} was never called: the method {method!r} handed it "
            "no model for this problem."
        )
    return Result(
        problem=run.asked,
        status=status,
        examined=examined,
        check=verdict,
        method=method,
        seconds=seconds,
        evaluations=run.evaluations,
        lower_bound=None if bound is None or bound == math.inf else tidy(bound),
        settings=run.settings,
        parameters=dict(parameters),
        history=tuple(run.history),
        logbook=run.logbook,
        notes=tuple(dict.fromkeys([*run.notes, *(d.message for d in defaults)])),
        defaults=tuple(defaults),
        interrupted=interrupted,
    )


def _to_blame(run: Run, verdict: Verdict) -> list[Violation]:
    """Without a search the design is just the widest, whose slow water is no limit's fault."""
    incidental = () if run.candidates else (Limit.MIN_VELOCITY, Limit.MAX_PRESSURE, Limit.SIZE_STEP)
    return [violation for violation in verdict.violations if violation.limit not in incidental]


def _was_gaining(run: Run) -> bool:
    """Whether the time is up, and its last part lowered the cost notably."""
    late = (1 - _LATE_SHARE) * run.seconds
    earlier = (step.cost for step in run.history if step.seconds < late and step.cost is not None)
    has_gained = run.best_cost < min(earlier, default=math.inf) * (1 - _NOTABLE_GAIN)
    return has_gained and not run.seconds_left


def _best_confirmed(run: Run) -> tuple[Design, Verdict]:
    """The best candidate that passes the final check, or else the best candidate."""
    space = run.problem.space
    hopeful = [candidate for candidate in run.candidates if candidate.violation == 0]
    closest = [candidate for candidate in run.candidates if candidate.violation > 0][:1]
    designs = (candidate.as_design(space) for candidate in hopeful + closest)
    problem, workers = with_defaults(run.asked), run.settings.workers
    rejected, to_blame = list[tuple[Design, Verdict]](), set[str]()
    for examined in designs if hopeful or closest else [space.design(space.largest)]:
        # The candidates are alike, so the cases that one fails soon show the next to fail.
        has_suspects = to_blame and len(problem.cases) > FEW_CASES
        if (
            has_suspects
            and not final_check(only_cases(problem, to_blame), examined, workers).feasible
        ):
            continue
        verdict = final_check(run.asked, examined, workers)
        if verdict.feasible:
            return examined, verdict
        rejected = rejected or [(examined, verdict)]
        to_blame.update(tightest_cases(verdict))
    return rejected[0]
