"""The solvers that can be named: what each solves, and how to get it."""

import importlib.util
import logging
import shutil
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory

from pipesmith.errors import InputError, suggestion
from pipesmith.model.solving import highs, interfaces, ipopt, scip
from pipesmith.model.solving.kinds import Kind
from pipesmith.model.solving.solution import Answer, Request

_LINEAR = (Kind.LP, Kind.MILP)
_SMOOTH = (Kind.LP, Kind.NLP)
DEFAULTS = {Kind.LP: "highs", Kind.MILP: "highs", Kind.NLP: "casadi", Kind.MINLP: "scip"}


class Solver(NamedTuple):
    """One way to solve a model.

    Attributes:
        is_local: Whether it proves nothing about a nonlinear model.
        load: Loads its library, if it is one that works in a forked process.
        is_always_isolated: Whether its solves take so long that a fork costs nothing beside them.
    """

    name: str
    summary: str
    kinds: tuple[Kind, ...]
    remedy: str
    is_installed: Callable[[], bool]
    run: Callable[[pyo.ConcreteModel, Request], Answer]
    is_local: bool = False
    load: Callable[[], object] | None = None
    is_always_isolated: bool = False


def _has_module(name: str) -> Callable[[], bool]:
    return lambda: importlib.util.find_spec(name) is not None


def _pyomo_finds(name: str) -> bool:
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def _through_pyomo(name: str, summary: str, kinds: tuple[Kind, ...], remedy: str) -> Solver:
    if name in SolverFactory:
        run, finds = interfaces.solve_with_current, lambda: bool(SolverFactory(name).available())
    else:
        run, finds = interfaces.solve_with_classic, partial(_pyomo_finds, name)
    is_local = not name.startswith(("baron", "couenne", "gurobi", "scip"))
    return Solver(name, summary, kinds, remedy, finds, partial(run, name), is_local)


def _run_any_ipopt(model: pyo.ConcreteModel, request: Request) -> Answer:
    if shutil.which("ipopt"):
        return interfaces.solve_with_current("ipopt", model, request)
    return ipopt.solve_with_casadi(model, request)


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "highs",
            "HiGHS",
            _LINEAR,
            "pip install highspy",
            _has_module("highspy"),
            highs.solve_with_highs,
            load=highs.load,
        ),
        Solver(
            "casadi",
            "Ipopt, from the casadi wheel",
            _SMOOTH,
            "pip install casadi",
            _has_module("casadi"),
            ipopt.solve_with_casadi,
            is_local=True,
            load=ipopt.load_casadi,
        ),
        Solver(
            "ipopt",
            "The ipopt on the PATH, or else casadi's",
            _SMOOTH,
            "pip install casadi",
            _has_module("casadi"),
            _run_any_ipopt,
            is_local=True,
            load=ipopt.load_casadi,
        ),
        Solver(
            "cyipopt",
            "The system's Ipopt library",
            _SMOOTH,
            "apt-get install coinor-libipopt-dev liblapack-dev libblas-dev pkg-config g++, "
            "then pip install 'pipesmith[cyipopt]'",
            _has_module("cyipopt"),
            ipopt.solve_with_cyipopt,
            is_local=True,
            load=ipopt.load_cyipopt,
        ),
        Solver(
            "scip",
            "SCIP, a global solver",
            tuple(Kind),
            "pip install 'pipesmith[scip]'",
            _has_module("pyscipopt"),
            scip.solve_with_scip,
            load=scip.load,
            is_always_isolated=True,
        ),
        _through_pyomo("cbc", "COIN-OR CBC", _LINEAR, "apt-get install coinor-cbc"),
        _through_pyomo("glpk", "GLPK", _LINEAR, "apt-get install glpk-utils"),
        _through_pyomo("gurobi", "Gurobi", _LINEAR, "pip install gurobipy, and get a licence"),
    )
}


def solver_named(name: str) -> Solver:
    """One of `SOLVERS`, or any other that Pyomo knows.

    Raises:
        InputError: If there is no such solver, or it is not installed.
    """
    if name.lower() in SOLVERS:
        solver = SOLVERS[name.lower()]
    elif name in SolverFactory or name in pyo.SolverFactory or shutil.which(name):
        solver = _through_pyomo(name, name, tuple(Kind), "see Pyomo's page on this solver")
    else:
        raise InputError(
            f"there is no solver {name!r}. {suggestion(name, SOLVERS)} "
            "Any other solver of Pyomo's works by its name."
        )
    if not solver.is_installed():
        raise InputError(
            f"the solver {solver.name!r} is not installed. To get it: {solver.remedy}."
        )
    return solver


def solver_for(kind: Kind, name: str | None) -> Solver:
    """The named solver, if it can solve this class of model; with no name, the default one."""
    solver = solver_named(name or DEFAULTS[kind])
    if kind not in solver.kinds:
        able = [other.name for other in SOLVERS.values() if kind in other.kinds]
        raise InputError(
            f"the solver {solver.name!r} solves {' and '.join(solver.kinds)} only, and this model "
            f"is of class {kind}. Choose from: {', '.join(able)}."
        )
    return solver
