"""Settles by a solver the variables of a user's own for which there is no formula.

The subproblem is stated once, with all that depends on the design as parameters. HiGHS solves a
linear one exactly, and Ipopt any other to a local optimum.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import casadi
import highspy
import numpy as np

from pipesmith.problem import Floats
from pipesmith.problem.algebra.terms import Term, total, weighted_sum
from pipesmith.problem.extension import Subproblem

_REMEMBERED = 50_000
_FEASIBLE = 1e-7
_HIGHS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "mip_heuristic_run_feasibility_jump": False,  # it would take nine tenths of a small solve
}
_IPOPT: dict[str, Any] = {
    **dict.fromkeys(("error_on_fail", "print_time", "show_eval_warnings", "calc_lam_p"), False),
    "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0, "constr_viol_tol": 1e-9},
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "product": casadi.times,
    "quotient": casadi.rdivide,
    "abs": casadi.fabs,
    "max": lambda *values: reduce(casadi.fmax, values),
    "at_most": casadi.le,
    "below": casadi.lt,
    "if": casadi.if_else,
}


class Settled(NamedTuple):
    """By design. Where no values meet the conditions, those that come nearest `breach` them.

    The cost is -inf if it can fall without limit.
    """

    cost: Floats
    breach: Floats
    values: Floats


class _Programme(NamedTuple):
    """Minimise f over x, from `low` to `high`, with g <= 0. The names are casadi's."""

    x: Any
    p: Any
    f: Any
    g: Any
    low: Floats
    high: Floats
    is_integer: Floats


_Solver = Callable[[Sequence[float]], tuple[Floats | None, bool]]
"""From parameters to the optimum, if there is one, and whether the cost seems to have no limit."""


class SubproblemSolver:
    """For one thread. Designs that give the same parameters share one solve."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.parameters, self._programme = _stated(subproblem)
        x, p, cost, conditions, low, high, is_integer = self._programme
        breach = casadi.SX.sym("breach")
        wider = np.append(low, 0), np.append(high, math.inf), np.append(is_integer, 0)
        nearest = _Programme(casadi.vertcat(x, breach), p, breach, conditions - breach, *wider)
        solver = _by_highs if subproblem.is_linear else _by_ipopt
        self._least_cost, self._least_breach = solver(self._programme), solver(nearest)
        greatest = casadi.mmax(casadi.vertcat(0, conditions))
        self._scores = _in_numpy([x, p], casadi.vertcat(cost, greatest, casadi.sum1(conditions)))
        self._solve = lru_cache(_REMEMBERED)(self._solved)

    def settle(self, value_of: Callable[[Term], Floats], designs: int) -> Settled:
        parameters = np.empty((designs, len(self.parameters)))
        for column, term in enumerate(self.parameters):
            parameters[:, column] = value_of(term)
        return self.settle_at(parameters)

    def settle_at(self, parameters: Floats) -> Settled:
        """For rows of values of the `parameters`."""
        rows = [self._solve(tuple(row)) for row in parameters.tolist()]
        table = np.array(rows).reshape(len(rows), 2 + len(self._programme.low))
        return Settled(table[:, 0], table[:, 1], table[:, 2:])

    def _solved(self, parameters: Sequence[float]) -> tuple[float, ...]:
        *_, low, high, is_integer = self._programme
        values, is_unbounded = None, False
        if not any(map(math.isnan, parameters)):
            values, is_unbounded = self._least_cost(parameters)
            values = self._least_breach(parameters)[0] if values is None else values
        if values is None:
            return 0.0, math.inf, *np.clip(0.0, low, high)
        values = np.minimum(np.maximum(values[: len(low)], low), high)
        values = np.where(is_integer, np.rint(values), values)
        cost, breach, summed = self._scores(values, parameters).tolist()
        if not math.isfinite(cost) or math.isnan(summed):
            return 0.0, math.inf, *values
        if breach > _FEASIBLE:
            return cost, breach, *values
        return -math.inf if is_unbounded else cost, 0.0, *values


def _stated(subproblem: Subproblem) -> tuple[list[Term], _Programme]:
    """With the terms that are its parameters."""
    unknowns = {name: casadi.SX.sym(str(name)) for name in subproblem.unknowns}
    parameters: dict[Term, Any] = {}

    @cache
    def stated(term: Term) -> Any:
        if not term.parts:
            return casadi.SX(term.constant)
        if not term.unknowns:
            return parameters.setdefault(term, casadi.SX.sym("parameter"))
        if term.operation == "leaf":
            return unknowns[term.detail]
        if term.operation == "sum":  # all that depends on the design alone is one parameter
            own = total(part for part in term.parts if part[1].unknowns)
            return weighted_sum(own, [stated(part) for _, part in own.parts]) + stated(term - own)
        operation = _OPERATIONS.get(term.operation) or getattr(casadi, term.operation)
        return operation(*map(stated, term.operands))

    cost, conditions = stated(subproblem.cost), list(map(stated, subproblem.conditions))
    x, p, g = (
        casadi.vertcat(casadi.SX(0, 1), *column)
        for column in (unknowns.values(), parameters.values(), conditions)
    )
    low, high, is_integer = np.array(list(subproblem.unknowns.values()), dtype=float).T.copy()
    return list(parameters), _Programme(x, p, cost, g, low, high, is_integer)


def _by_highs(programme: _Programme) -> _Solver:
    x, p, f, g, low, high, is_integer = programme
    matrix, columns, rows = casadi.jacobian(g, x), x.numel(), g.numel()
    starts, places = (np.array(each, dtype=np.int32) for each in matrix.sparsity().get_ccs())
    numbers = _in_numpy([x, p], casadi.vertcat(casadi.gradient(f, x), -g, *matrix.nonzeros()))
    shape = columns, rows, len(places), int(highspy.MatrixFormat.kColwise), 1, 0.0
    highs, origin, free = highspy.Highs(), np.zeros(columns), np.full(rows, -math.inf)
    for option in _HIGHS.items():
        highs.setOptionValue(*option)

    def solve(parameters: Sequence[float]) -> tuple[Floats | None, bool]:
        data = numbers(origin, parameters)
        cost, most, values = data[:columns], data[columns : columns + rows], data[columns + rows :]
        whole = is_integer.astype(np.int32)
        passed = highs.passModel(*shape, cost, low, high, free, most, starts, places, values, whole)
        if passed == highspy.HighsStatus.kError:  # an infinite coefficient
            return None, False
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            return None, "Unbounded" in status.name
        return np.array(highs.getSolution().col_value), False

    return solve


def _by_ipopt(programme: _Programme) -> _Solver:
    x, p, f, g, low, high, _ = programme
    ipopt = casadi.nlpsol("settle", "ipopt", {"x": x, "p": p, "f": f, "g": g}, _IPOPT)

    def solve(parameters: Sequence[float]) -> tuple[Floats | None, bool]:
        found: Any = ipopt(x0=np.clip(1.0, low, high), p=parameters, lbx=low, ubx=high, ubg=0)
        if not (ending := ipopt.stats())["success"]:
            return None, ending["return_status"] == "Diverging_Iterates"
        return found["x"].full().ravel(), False

    return solve


def _in_numpy(inputs: list[Any], output: Any) -> Callable[..., Floats]:
    """A function that reads and writes arrays in place, as casadi's usual call is slow."""
    stated: Any = casadi.Function("f", inputs, [casadi.densify(output)])
    buffer, call = stated.buffer()
    arguments, answer = [np.zeros(each.numel()) for each in inputs], np.zeros(output.numel())
    for number, argument in enumerate(arguments):
        buffer.set_arg(number, argument.data)
    buffer.set_res(0, answer.data)

    def function(*values: Sequence[float], _kept_alive: object = buffer) -> Floats:
        for argument, value in zip(arguments, values, strict=True):
            argument[:] = value
        call()
        return answer.copy()

    return function
