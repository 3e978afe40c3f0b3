"""Load cases and limits, resolved into arrays by node and link."""

import bisect
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pipesmith.problem.arrays import Flags, Floats
from pipesmith.problem.network import Network, Period
from pipesmith.problem.requirements import Limits, LoadCase

if TYPE_CHECKING:
    from pipesmith.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Criteria:
    """The limits in force in one load case. Pressures are by node; no limit is an infinity."""

    min_pressure: Floats
    max_pressure: Floats
    min_velocity: float
    max_velocity: float
    max_gradient: float
    times: tuple[float, ...] | None


@dataclass(frozen=True, eq=False)
class Loading:
    """One steady state to serve: a load case at one time.

    `demand` and `head` are by node, with NaN for a junction's head. `closed` is by link.
    """

    case: LoadCase
    time: float
    demand: Floats
    head: Floats
    closed: Flags
    criteria: Criteria


def criteria_of(problem: "Problem", case: LoadCase) -> Criteria:
    """The problem's limits, overridden by the case's."""
    network = problem.network
    is_junction = np.array([not node.is_source for node in network.nodes])
    has_demand = np.zeros_like(is_junction)
    has_demand[[network.node_index[emitter.node] for emitter in network.emitters]] = True
    for period in network.periods:
        has_demand |= demand_in(network, case, period) > 0
    lowest, highest = np.full(len(is_junction), -np.inf), np.full(len(is_junction), np.inf)
    layers = (problem.limits, case.limits)
    for limits in layers:
        if limits.min_pressure is not None:
            lowest[is_junction & (has_demand | np.isfinite(lowest))] = limits.min_pressure
        if limits.max_pressure is not None:
            highest[is_junction] = limits.max_pressure
        for node, limit in limits.nodes.items():
            if limit.min_pressure is not None:
                lowest[network.node_index[node]] = limit.min_pressure
            if limit.max_pressure is not None:
                highest[network.node_index[node]] = limit.max_pressure
    return Criteria(
        min_pressure=lowest,
        max_pressure=highest,
        min_velocity=_last_set(layers, "min_velocity", 0.0),
        max_velocity=_last_set(layers, "max_velocity", np.inf),
        max_gradient=_last_set(layers, "max_gradient", np.inf),
        times=case.limits.times or problem.limits.times,
    )


def loadings_of(problem: "Problem") -> tuple[Loading, ...]:
    """The distinct steady states in which limits hold, case by case."""
    network, space = problem.network, problem.space
    loadings = []
    for case, criteria in zip(problem.cases, problem.criteria, strict=True):
        closed = space.closed.copy()
        closed[[network.pipe_index[pipe] for pipe in case.closed]] = True
        seen = set()
        for time, period in _checked_periods(network, criteria):
            demand, head = demand_in(network, case, period), head_in(network, case, period)
            if (state := (demand.tobytes(), head.tobytes())) not in seen:
                seen.add(state)
                loadings.append(Loading(case, time, demand, head, closed, criteria))
    return tuple(loadings)


def _checked_periods(network: Network, criteria: Criteria) -> list[tuple[float, Period]]:
    periods = network.periods
    if criteria.times is None:
        return [(period.time, period) for period in periods]
    starts = [period.time for period in periods]
    return [(time, periods[bisect.bisect_right(starts, time) - 1]) for time in criteria.times]


def demand_in(network: Network, case: LoadCase, period: Period) -> Floats:
    demand = period.demand * case.demand_factor
    for node, flow in case.demands.items():
        demand[network.node_index[node]] = flow
    for node, flow in case.extra_demands.items():
        demand[network.node_index[node]] += flow
    return demand


def head_in(network: Network, case: LoadCase, period: Period) -> Floats:
    head = period.head.copy()
    head[[network.node_index[node] for node in case.heads]] = list(case.heads.values())
    return head


def _last_set(layers: tuple[Limits, ...], name: str, default: float) -> float:
    values = (getattr(limits, name) for limits in reversed(layers))
    return next((float(value) for value in values if value is not None), default)
