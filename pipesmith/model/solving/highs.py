"""HiGHS, given the model as one sparse matrix. Pyomo's own interface adds row by row."""

import importlib
import signal
import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from pipesmith.errors import InputError
from pipesmith.model.solving.magnitudes import (
    FEASIBLE,
    INFINITE,
    SMALL,
    could_matter,
    finite,
    without_proof,
)
from pipesmith.model.solving.solution import Answer, Request, SolverStatus

_SMALLEST = 1e-12
"""HiGHS drops coefficients up to `small_matrix_value`, and this is its least value."""
_STATUS = {
    "kOptimal": SolverStatus.OPTIMAL,
    "kInfeasible": SolverStatus.INFEASIBLE,
    "kUnbounded": SolverStatus.UNBOUNDED,
    "kTimeLimit": SolverStatus.TIME_LIMIT,
}
_UNBOUNDED_IF_FEASIBLE = {
    SolverStatus.OPTIMAL: SolverStatus.UNBOUNDED,
    SolverStatus.INFEASIBLE: SolverStatus.INFEASIBLE,
    SolverStatus.STOPPED: SolverStatus.STOPPED,
}


def load() -> None:
    for name in ("highspy", "scipy.sparse"):
        importlib.import_module(name)


def solve_with_highs(model: pyo.ConcreteModel, request: Request) -> Answer:
    import highspy

    highs = highspy.Highs()
    limits = {"time_limit": request.time_limit, "mip_rel_gap": request.gap}
    given = {name: float(value) for name, value in limits.items() if value is not None}
    presolve = "choose" if getattr(model, "allows_presolve", True) else "off"
    for name, value in {
        "output_flag": request.log,
        "presolve": presolve,
        **given,
        **request.options,
    }.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refuses the option {name}={value!r}. See its list of options.")
    try:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
    except ValueError as error:
        raise InputError(f"HiGHS cannot take this model: {error} Choose 'scip'.") from None
    whole = [n for n, variable in enumerate(form.columns) if not variable.is_continuous()]
    if tiny := _rows_with_tiny_terms(form, SMALL):
        highs.setOptionValue("small_matrix_value", _SMALLEST)
    if highs.passModel(_program_of(form)) == highspy.HighsStatus.kError or not _is_finite(form):
        raise InputError(
            "HiGHS refuses this model: it has a coefficient of 1e15 or more, a cost or a required "
            "value of 1e20 or more, or one that is not a number. Change its units."
        )
    if request.warm_start and (known := [n for n in whole if form.columns[n].value is not None]):
        values = np.array([form.columns[n].value for n in known], dtype=float)
        highs.setSolution(len(known), np.array(known, dtype=np.int32), values)
    if request.report and whole and not tiny:
        # HiGHS completes a start by solving a narrower model, whose bounds do not hold for this.
        _report_progress(highs, form, request.report, with_bounds=not request.warm_start)
    _run_until_ctrl_c(highs)

    ending, info = highs.getModelStatus(), highs.getInfo()
    status, message = (
        _STATUS.get(ending.name, SolverStatus.STOPPED),
        highs.modelStatusToString(ending),
    )
    if ending == highspy.HighsModelStatus.kUnboundedOrInfeasible:
        highs.clearCallbacks()  # what follows is not about this objective
        return Answer(_UNBOUNDED_IF_FEASIBLE[_feasibility(highs)], message=message)
    has_point = info.primal_solution_status == highspy.kSolutionStatusFeasible
    point = highs.getSolution().col_value
    has_point = has_point and not (tiny and _rests_on_dropped_terms(form, point))
    if found := has_point and status is not SolverStatus.UNBOUNDED:
        _set_values(form, point)
    if whole:
        bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) and found else None
    else:
        bound = info.objective_function_value if status is SolverStatus.OPTIMAL else None
    unsure = _rows_in_doubt(highs, form, tiny, status) if tiny else []
    names = (form.rows[row].constraint.name for row in unsure)
    return without_proof(Answer(status, found, bound, message), names)


def _set_values(form: Any, point: Iterable[float]) -> None:
    for variable, value in zip(form.columns, point, strict=True):
        variable.set_value(value, skip_validation=True)


def _report_progress(
    highs: Any, form: Any, report: Callable[[Answer], None], with_bounds: bool
) -> None:
    """Each better point and each new bound of a search over integers."""
    last = None

    def on_event(event: Any, found: bool = False) -> None:
        nonlocal last
        if found:
            _set_values(form, map(float, event.data_out.mip_solution))
        bound = finite(event.data_out.mip_dual_bound) if with_bounds else None
        if found or bound != last:
            report(Answer(SolverStatus.CRASHED, found, last := bound))

    highs.cbMipInterrupt.subscribe(on_event)
    highs.cbMipImprovingSolution.subscribe(lambda event: on_event(event, found=True))


def _rows_with_tiny_terms(form: Any, small: float) -> list[int]:
    """As `magnitudes.rows_with_tiny_terms`, from the matrix that is at hand."""
    matrix = form.A.tocoo()
    entries = np.flatnonzero((matrix.data != 0) & (np.abs(matrix.data) <= small))
    telling = (n for n in entries if could_matter(matrix.data[n], form.columns[matrix.col[n]]))
    return sorted({int(matrix.row[entry]) for entry in telling})


def _rows_in_doubt(highs: Any, form: Any, tiny: list[int], status: SolverStatus) -> list[int]:
    """Those that lost a term, or that an infeasibility or unboundedness may rest on."""
    if status is SolverStatus.INFEASIBLE:
        highs.deleteRows(len(tiny), np.array(tiny, dtype=np.int32))
        return [] if _feasibility(highs) is SolverStatus.INFEASIBLE else tiny
    return tiny if status is SolverStatus.UNBOUNDED else _rows_with_tiny_terms(form, _SMALLEST)


def _rests_on_dropped_terms(form: Any, point: list[float]) -> bool:
    dropped = form.A.tocsr(copy=True)
    dropped.data[np.abs(dropped.data) > _SMALLEST] = 0
    return bool((np.abs(dropped @ point) > FEASIBLE).any())


def _is_finite(form: Any) -> bool:
    return bool((np.abs(form.c.data) < INFINITE).all() and np.isfinite(form.A.data).all())


def _feasibility(highs: Any) -> SolverStatus:
    """How the model ends without its objective: optimal, infeasible, or else stopped."""
    count = highs.getNumCol()
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
    _run_until_ctrl_c(highs)
    status = _STATUS.get(highs.getModelStatus().name)
    return status if status and status in _UNBOUNDED_IF_FEASIBLE else SolverStatus.STOPPED


def _run_until_ctrl_c(highs: Any) -> None:
    """HiGHS would swallow an exception from a callback, so the signal waits for it to stop."""
    if threading.current_thread() is not threading.main_thread():
        highs.run()
        return
    pressed = threading.Event()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(pressed.is_set()))
    handler = signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        highs.run()
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed.is_set():
        if not callable(handler):
            raise KeyboardInterrupt
        handler(signal.SIGINT, None)


def _program_of(form: Any) -> Any:
    import highspy

    lp, kinds = highspy.HighsLp(), highspy.HighsVarType
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.col_cost_, lp.offset_ = form.c.toarray().ravel(), float(form.c_offset[0])
    if not form.objectives[0].is_minimizing():
        lp.sense_ = highspy.ObjSense.kMaximize
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    lp.col_lower_, lp.col_upper_ = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T.tolist()
    lp.integrality_ = [
        kinds.kContinuous if variable.is_continuous() else kinds.kInteger
        for variable in form.columns
    ]
    # The side is -1 for a lower bound, 0 for an equation and 1 for an upper bound.
    side = np.array([row.bound_type for row in form.rows])
    lp.row_lower_ = np.where(side <= 0, form.rhs, -np.inf)
    lp.row_upper_ = np.where(side >= 0, form.rhs, np.inf)
    columns, matrix = form.A.tocsc(), lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    return lp
