"""Load cases and limits, resolved into arrays by node and link."""

import bisect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipesmith.problem.arrays import Flags, Floats
from pipesmith.problem.network import Network, Period
from pipesmith.problem.requirements import Limits, LoadCase
from pipesmith.problem.space import DesignSpace

_DAY = 24 * 3600.0
_NO_LINK_LIMITS = {"min_velocity": 0.0, "max_velocity": np.inf, "max_gradient": np.inf}


class LinkLimits(NamedTuple):
    """By link of the design space."""

    min_velocity: Floats
    max_velocity: Floats
    max_gradient: Floats


@dataclass(frozen=True, eq=False)
class Criteria:
    """The limits in force in one load case. Pressures are by node; no limit is an infinity.

    Attributes:
        min_velocity, max_velocity, max_gradient: The general ones. `by_link` has those in force.
        least_pressure: The greater of the minimum and the floor, which is what a design must keep.
        has_default_floor: Where no limit that was stated sets the least pressure.
    """

    min_pressure: Floats
    max_pressure: Floats
    min_velocity: float
    max_velocity: float
    max_gradient: float
    times: tuple[float, ...] | None
    least_pressure: Floats
    has_default_floor: Flags
    by_link: LinkLimits

    @property
    def stops(self) -> list[int]:
        """The `times` in order, in EPANET's whole seconds."""
        return sorted(round(time) for time in self.times or ())

    @property
    def stated_pressure(self) -> Floats:
        """The least pressure, but for the default floor."""
        return np.where(self.has_default_floor, -np.inf, self.least_pressure)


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


def criteria_of(space: DesignSpace, general: Limits, case: LoadCase) -> Criteria:
    """The general limits, overridden by the case's."""
    network = space.network
    is_junction = ~network.is_source
    has_demand = drawing_water(network, case)
    lowest, highest, floor = np.repeat([[-np.inf], [np.inf], [np.nan]], len(is_junction), axis=1)
    layers = (Limits(pressure_floor=-np.inf),) if case.at_rest else (general, case.limits)
    for limits in layers:
        for name, values, where in (
            ("min_pressure", lowest, is_junction & (has_demand | np.isfinite(lowest))),
            ("max_pressure", highest, is_junction),
            ("pressure_floor", floor, is_junction),
        ):
            if (value := getattr(limits, name)) is not None:
                values[where] = value
            for node, limit in limits.nodes.items():
                if (own := getattr(limit, name)) is not None:
                    values[network.node_index[node]] = own
    has_default_floor = is_junction & np.isnan(floor) & (lowest == -np.inf)
    return Criteria(
        min_pressure=lowest,
        max_pressure=highest,
        min_velocity=_last_set(layers, "min_velocity"),
        max_velocity=_last_set(layers, "max_velocity"),
        max_gradient=_last_set(layers, "max_gradient"),
        times=next((limits.times for limits in reversed(layers) if limits.times), None),
        least_pressure=np.where(has_default_floor, 0.0, np.fmax(lowest, floor)),
        has_default_floor=has_default_floor,
        by_link=LinkLimits._make(_by_link(space, layers, name) for name in _NO_LINK_LIMITS),
    )


def drawing_water(network: Network, case: LoadCase) -> Flags:
    """By node: whether it has an emitter, or a demand at any time."""
    draws = np.zeros(len(network.nodes), dtype=bool)
    draws[[network.node_index[emitter.node] for emitter in network.emitters]] = not case.at_rest
    for period in network.periods:
        draws |= demand_in(network, case, period) > 0
    return draws


def _by_link(space: DesignSpace, layers: tuple[Limits, ...], name: str) -> Floats:
    pipe_of, index = space.pipe_of, space.network.pipe_index
    if not any(limits.pipes for limits in layers):  # one number, however many the load cases
        return np.broadcast_to(_last_set(layers, name), len(pipe_of))
    values = np.full(len(index), _NO_LINK_LIMITS[name])
    for limits in layers:
        if (general := getattr(limits, name)) is not None:
            values[:] = general
        for pipe, limit in limits.pipes.items():
            if (own := getattr(limit, name)) is not None:
                values[index[pipe]] = own
    return values[pipe_of]


def loadings_of(
    space: DesignSpace, cases: Iterable[tuple[LoadCase, Criteria]]
) -> tuple[Loading, ...]:
    """The distinct steady states in which limits hold, case by case."""
    network, loadings = space.network, []
    for case, criteria in cases:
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


def duration_of(network: Network, case: LoadCase) -> float:
    """A case ends with the first step that reaches this time. At rest, a day fills the tanks."""
    return min(network.duration, _DAY) if case.at_rest else network.duration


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


def _last_set(layers: tuple[Limits, ...], name: str) -> float:
    values = (getattr(limits, name) for limits in reversed(layers))
    return next((float(value) for value in values if value is not None), _NO_LINK_LIMITS[name])
