"""Ipopt with no executable: casadi reads Pyomo's NL file, and differentiates it."""

import importlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from pipesmith.errors import InputError
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.model.solving.solution import Answer, Request, SolverStatus
from pipesmith.problem import Floats

_FEASIBLE = 1e-6
# Ipopt's return codes, as casadi names them and as cyipopt numbers them.
_ENDINGS = [
    ("Solve_Succeeded", 0, SolverStatus.LOCALLY_OPTIMAL),
    ("Solved_To_Acceptable_Level", 1, SolverStatus.LOCALLY_OPTIMAL),
    ("Infeasible_Problem_Detected", 2, SolverStatus.LOCALLY_INFEASIBLE),
    ("Diverging_Iterates", 4, SolverStatus.UNBOUNDED),
    ("Maximum_CpuTime_Exceeded", -4, SolverStatus.TIME_LIMIT),
    ("Maximum_WallTime_Exceeded", -5, SolverStatus.TIME_LIMIT),
]
_STATUS = {key: status for *keys, status in _ENDINGS for key in keys}
_INVALID_OPTION, _INVALID_NUMBER = ("Invalid_Option", -12), ("Invalid_Number_Detected", -13)


class _Program(NamedTuple):
    """Minimise f(x) with x and g(x) in their ranges. `functions` maps x to f and g."""

    variables: list[Any]
    functions: Any
    start: Floats
    x_range: tuple[Floats, Floats]
    g_range: tuple[Floats, Floats]


def load_casadi() -> None:
    with CLOCK.paused():
        import casadi

        casadi.has_nlpsol("ipopt")  # loads it


def load_cyipopt() -> None:
    for name in ("casadi", "cyipopt"):
        importlib.import_module(name)


def solve_with_casadi(model: pyo.ConcreteModel, request: Request) -> Answer:
    load_casadi()
    import casadi

    program = _program_of(model)
    x = casadi.SX.sym("x", len(program.start))
    f, g = program.functions(x)
    options: dict[str, Any] = {
        "ipopt": _options(request, "max_wall_time"),
        "print_time": False,
        "show_eval_warnings": request.log,
    }
    try:
        solver = casadi.nlpsol("nlp", "ipopt", {"x": x, "f": f, "g": g}, options)
    except RuntimeError as error:
        raise _refusal(str(error).splitlines()[-1].split(": ", 1)[-1]) from None
    (lbx, ubx), (lbg, ubg) = program.x_range, program.g_range
    point = solver(x0=program.start, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"]
    if (ending := solver.stats()["return_status"]) == "User_Requested_Stop":
        raise KeyboardInterrupt  # casadi swallows Ctrl-C
    if ending in _INVALID_OPTION:
        # Freeing an Ipopt whose linear solver failed to load can crash, so it is never freed.
        cast(Any, solver).thisown = False
    return _answer(program, point.full().ravel(), ending, ending.replace("_", " "))


def solve_with_cyipopt(model: pyo.ConcreteModel, request: Request) -> Answer:
    import cyipopt

    program = _program_of(model)
    sizes = len(program.start), len(program.g_range[0])
    solver = cyipopt.Problem(*sizes, _callbacks(program), *program.x_range, *program.g_range)
    # Distributions still ship an Ipopt that knows no limit on wall time.
    for name, value in _options(request, "max_cpu_time").items():
        try:
            solver.add_option(name, value)
        except TypeError:
            raise _refusal(f"{name}={value!r}") from None
    point, info = solver.solve(program.start)
    return _answer(program, point, info["status"], info["status_msg"].decode())


def _program_of(model: pyo.ConcreteModel) -> _Program:
    import casadi

    nl = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory(prefix="pipesmith-") as folder:
        path = Path(folder, "model.nl")
        with path.open("w", newline="") as file:
            written = NLWriter().write(
                model,
                file,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
                skip_trivial_constraints=False,
            )
        try:
            nl.import_nl(str(path))
        except RuntimeError as error:
            raise InputError(
                f"casadi cannot read this model ({str(error).splitlines()[-1]}). Use smooth "
                "functions only, or choose 'scip' or an 'ipopt' executable."
            ) from None
    functions = casadi.Function("nlp", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)])
    return _Program(
        written.variables,
        functions.expand(),
        np.array(nl.x_init),
        (np.array(nl.x_lb), np.array(nl.x_ub)),
        (np.array(nl.g_lb), np.array(nl.g_ub)),
    )


def _options(request: Request, time_option: str) -> dict[str, Any]:
    options = {
        "print_level": 5 if request.log else 0,
        "sb": "yes",
        "constr_viol_tol": _FEASIBLE,
        "acceptable_constr_viol_tol": _FEASIBLE,
        # Relaxed bounds would let a diameter or a flow go negative under a fractional power.
        "bound_relax_factor": 0.0,
    }
    if request.time_limit is not None:
        options[time_option] = request.time_limit
    return options | dict(request.options)


def _callbacks(program: _Program) -> SimpleNamespace:
    """The functions and exact derivatives that cyipopt asks for."""
    import casadi

    x = casadi.SX.sym("x", len(program.start))
    f, g = program.functions(x)
    multipliers, weight = casadi.SX.sym("multipliers", g.numel()), casadi.SX.sym("weight")
    jacobian = casadi.jacobian(g, x)
    hessian = casadi.tril(casadi.hessian(weight * f + casadi.dot(multipliers, g), x)[0])

    def numeric(expression: Any, *arguments: Any) -> Callable[..., Floats]:
        function = casadi.Function("callback", [x, *arguments], [expression])
        return lambda *values: np.array(function(*values).nonzeros())

    objective = numeric(casadi.densify(f))
    return SimpleNamespace(
        objective=lambda point: objective(point)[0],
        gradient=numeric(casadi.densify(casadi.gradient(f, x))),
        constraints=numeric(casadi.densify(g)),
        jacobian=numeric(jacobian),
        jacobianstructure=jacobian.sparsity().get_triplet,
        hessian=numeric(hessian, multipliers, weight),
        hessianstructure=hessian.sparsity().get_triplet,
    )


def _answer(program: _Program, point: Floats, ending: str | int, message: str) -> Answer:
    if ending in _INVALID_OPTION:
        raise _refusal("one that it cannot act on, such as a linear solver that is not installed")
    if ending in _INVALID_NUMBER:
        message = (
            "the objective, a constraint or a derivative cannot be evaluated at Ipopt's point. "
            "Give the variables starting values and bounds within which they can"
        )
    status = _STATUS.get(ending, SolverStatus.STOPPED)
    f, g = (values.full().ravel() for values in program.functions(point))
    is_feasible = bool(np.isfinite(f).all()) and all(
        ((values >= lowest - _FEASIBLE) & (values <= highest + _FEASIBLE)).all()
        for values, (lowest, highest) in ((point, program.x_range), (g, program.g_range))
    )
    found = status is SolverStatus.LOCALLY_OPTIMAL or (
        is_feasible and status is not SolverStatus.UNBOUNDED
    )
    if found:
        for variable, value in zip(program.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
    return Answer(status, found, message=message)


def _refusal(detail: str) -> InputError:
    return InputError(f"Ipopt refuses an option ({detail}). See Ipopt's list of options.")
