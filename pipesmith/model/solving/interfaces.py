"""Solvers reached through Pyomo, which has a current interface and a classic one."""

import math
import re
import subprocess
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from pipesmith.errors import InputError
from pipesmith.model.solving.crashes import crashed, is_crash
from pipesmith.model.solving.magnitudes import finite, rows_with_tiny_terms, without_proof
from pipesmith.model.solving.solution import Answer, Request, SolverStatus

# Termination conditions by name: the two interfaces have an enumeration each.
_STATUS = {
    "convergenceCriteriaSatisfied": SolverStatus.OPTIMAL,
    "optimal": SolverStatus.OPTIMAL,
    "globallyOptimal": SolverStatus.OPTIMAL,
    "locallyOptimal": SolverStatus.LOCALLY_OPTIMAL,
    "provenInfeasible": SolverStatus.INFEASIBLE,
    "infeasible": SolverStatus.INFEASIBLE,
    "locallyInfeasible": SolverStatus.LOCALLY_INFEASIBLE,
    "unbounded": SolverStatus.UNBOUNDED,
    "maxTimeLimit": SolverStatus.TIME_LIMIT,
}
_OPTIMA = (SolverStatus.OPTIMAL, SolverStatus.LOCALLY_OPTIMAL)
_SMALL_TO_OTHERS = 1e-12
"""CBC's presolve and Gurobi drop coefficients of about this size."""
_IPOPT_REFUSAL = re.compile(
    r"^.*(Unknown keyword|not a valid (option|setting)|OPTION_INVALID).*$", re.M
)
_LIMIT_OPTIONS = {
    "cbc": ("sec", "ratio"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mipgap"),
    "cplex_direct": ("timelimit", "mip_tolerances_mipgap"),
    "scip": ("limits/time", "limits/gap"),
}
"""What solvers of the classic interface call the time limit and the gap."""


def solve_with_current(name: str, model: pyo.ConcreteModel, request: Request) -> Answer:
    tiny = rows_with_tiny_terms(model, _SMALL_TO_OTHERS)
    return without_proof(answer_of(SolverFactory(name), model, request), tiny)


def answer_of(solver: Any, model: pyo.ConcreteModel, request: Request) -> Answer:
    """Solve with an instance of the current interface."""
    if "rel_gap" in solver.config:
        solver.config.rel_gap = request.gap
    if "warmstart_discrete_vars" in solver.config:
        solver.config.warmstart_discrete_vars = request.warm_start
    results = solver.solve(
        model,
        tee=request.log,
        time_limit=request.time_limit,
        solver_options=dict(request.options),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if (ending := results.termination_condition.name) == "interrupted":
        raise KeyboardInterrupt  # the solver caught Ctrl-C itself
    if is_crash(exit_code := getattr(results.extra_info, "return_code", None)):
        return crashed(exit_code)
    if request.options and (refusal := _IPOPT_REFUSAL.search(results.solver_log or "")):
        raise InputError(f"Ipopt refuses an option: {refusal[0].strip()} See its list of options.")
    status = _status(ending, model)
    has_point = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if found := has_point and status is not SolverStatus.UNBOUNDED:
        results.solution_loader.load_vars()
    return Answer(status, found, finite(results.objective_bound), ending)


def solve_with_classic(name: str, model: pyo.ConcreteModel, request: Request) -> Answer:
    solver = pyo.SolverFactory(name)
    options, keywords = _classic_settings(name, solver, request)
    tiny, began = rows_with_tiny_terms(model, _SMALL_TO_OTHERS), time.monotonic()
    try:
        results = solver.solve(
            model, tee=request.log, load_solutions=False, options=options, **keywords
        )
    except subprocess.TimeoutExpired:
        return Answer(SolverStatus.TIME_LIMIT, message="ended from outside, at the time limit")
    except ApplicationError:
        if is_crash(exit_code := getattr(solver, "_rc", None)):
            return crashed(exit_code)
        raise
    ending = str(results.solver.termination_condition)
    # CBC's name for a limit reached before any whole-numbered point.
    timed_out = ending == "intermediateNonInteger" and request.time_limit is not None
    status = SolverStatus.TIME_LIMIT if timed_out else _status(ending, model)
    if name == "glpk" and ending == "feasible":  # it does not say which limit it reached
        if time.monotonic() - began >= (request.time_limit or math.inf):
            status = SolverStatus.TIME_LIMIT
        elif request.gap and not request.options:
            status = SolverStatus.OPTIMAL
    has_point = len(results.solution) > 0 and not timed_out
    if found := has_point and (
        status in (*_OPTIMA, SolverStatus.TIME_LIMIT) or ending == "feasible"
    ):
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo warns of the limit
        model.solutions.load_from(results)
    minimises = all(o.is_minimizing() for o in _objectives(model))
    bound = finite(results.problem.lower_bound) if minimises and found else None
    return without_proof(Answer(status, found, bound, ending), tiny)


def _classic_settings(
    name: str, solver: Any, request: Request
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The solver's own options, and the keywords of Pyomo's `solve`."""
    options: dict[str, Any] = {}
    keywords: dict[str, Any] = {}
    time_option, gap_option = _LIMIT_OPTIONS.get(name, (None, None))
    if request.time_limit is not None:
        seconds = math.ceil(request.time_limit)  # GLPK takes whole seconds only
        if time_option:
            options[time_option] = seconds
        else:
            keywords["timelimit"] = seconds
    if request.gap is not None and gap_option:
        options[gap_option] = request.gap
    if request.warm_start and solver.warm_start_capable():
        keywords["warmstart"] = True
    return options | dict(request.options), keywords


def _status(ending: str, model: pyo.ConcreteModel) -> SolverStatus:
    # Presolve often cannot tell which, but an objective with finite bounds settles it.
    if ending == "infeasibleOrUnbounded":
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

        if all(None not in compute_bounds_on_expr(o.expr) for o in _objectives(model)):
            return SolverStatus.INFEASIBLE
    return _STATUS.get(ending, SolverStatus.STOPPED)


def _objectives(model: pyo.ConcreteModel) -> list[Any]:
    return list(model.component_data_objects(pyo.Objective, active=True))
