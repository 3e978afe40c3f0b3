"""SCIP, through Pyomo's direct interface to PySCIPOpt."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core.expr import AbsExpression

from pipesmith.errors import InputError
from pipesmith.model.solving.interfaces import answer_of
from pipesmith.model.solving.magnitudes import SMALL, finite, rows_with_tiny_terms, without_proof
from pipesmith.model.solving.solution import Answer, Request, SolverStatus

_IPOPT_OPTIONS = Path(__file__).with_name("scip_ipopt.opt")


def load() -> None:
    ScipDirect().available()  # imports PySCIPOpt
    with suppress(ImportError):  # Pyomo's interface has a handler for abs, but does not list it
        from pyomo.contrib.solver.solvers.scip.base import _handle_abs, _operator_map

        _operator_map.setdefault(AbsExpression, _handle_abs)


def solve_with_scip(model: pyo.ConcreteModel, request: Request) -> Answer:
    import pyscipopt

    load()
    trial = pyscipopt.Model()
    for name, value in request.options.items():
        try:
            trial.setParam(name, value)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"SCIP refuses the option {name}={value!r}. See its list of parameters."
            ) from None
    tiny = rows_with_tiny_terms(model, request.options.get("numerics/epsilon", SMALL))
    options: dict[str, Any] = {} if request.log else {"display/verblevel": 0}
    if "nlpi/ipopt/optfile" in trial.getParams():  # SCIP may be built without Ipopt
        options["nlpi/ipopt/optfile"] = str(_IPOPT_OPTIONS)
    if not getattr(model, "allows_presolve", True):
        options["propagating/probing/maxprerounds"] = 0
    request = request._replace(options={**options, **request.options})
    solver = _Scip(None if tiny else request.report)
    try:
        return without_proof(answer_of(solver, model, request), tiny)
    except NotImplementedError as error:
        raise InputError(
            f"SCIP cannot read this model ({error}). Write conditions and rounding with whole "
            "variables."
        ) from None
    except Exception as error:
        if not str(error).startswith("SCIP:"):  # PySCIPOpt has no exception class of its own
            raise
        return Answer(SolverStatus.STOPPED, message=str(error))


class _Scip(ScipDirect):  # type: ignore[misc]
    """Pyomo's interface has no public way to SCIP's model before it is solved."""

    def __init__(self, report: Callable[[Answer], None] | None) -> None:
        super().__init__()
        self._report = report

    def _create_solver_model(self, model: pyo.ConcreteModel, config: Any) -> tuple[Any, ...]:
        scip, *others = super()._create_solver_model(model, config)
        if self._report:
            _report_progress(scip, self._pyomo_var_to_solver_var_map, self._report)
        return _WithoutGil(scip), *others


class _WithoutGil:
    """A thread of Pyomo's reads SCIP's log from a pipe. If it cannot run, both wait for ever."""

    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, "optimizeNogil" if name == "optimize" else name)


def _report_progress(scip: Any, variables: Any, report: Callable[[Answer], None]) -> None:
    """Each better point and each new bound. `variables` maps Pyomo's to SCIP's."""
    from pyscipopt import SCIP_EVENTTYPE as EVENT

    def on_event(_: Any, event: Any) -> None:
        if found := event.getType() == EVENT.BESTSOLFOUND:
            point = scip.getBestSol()
            for ours, theirs in variables.items():
                ours.set_value(scip.getSolVal(point, theirs), skip_validation=True)
        report(Answer(SolverStatus.CRASHED, found, finite(scip.getDualbound())))

    new_bound = getattr(EVENT, "DUALBOUNDIMPROVED", EVENT.NODESOLVED)  # new in SCIP 10
    scip.attachEventHandlerCallback(on_event, [EVENT.BESTSOLFOUND, new_bound])
