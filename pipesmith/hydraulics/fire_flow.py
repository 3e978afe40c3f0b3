"""Available fire flow: the most that EPANET lets a junction draw while the limits hold."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.baseline import Baseline
from pipesmith.hydraulics.epanet.readings import needs_detail, readings
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.solved_cases import SolvedCases
from pipesmith.hydraulics.verdict import TOLERANCE, Limit
from pipesmith.problem import Criteria, Design, Floats, Ints, LoadCase, Problem, with_cases

_PRECISION, _LEAST_FLOW = 1e-3, 1e-6
"""The answer is under the truth by at most this share of it, or by this many m³/s."""
_FIRST_FLOW, _MOST_FLOW = 0.02, 100.0
_MOST_GROWTH = 20.0
_MOST_INTERPOLATIONS = 10
_EXPONENT = 1.85
"""Margins fall about in proportion to this power of the flow."""
_STOPPING = (
    *(Limit.MIN_PRESSURE, Limit.CONNECTION),
    *(Limit.MAX_VELOCITY, Limit.MAX_GRADIENT, Limit.PUMP_CURVE),
)
"""The limits that a greater flow breaks."""


class FireFlow(NamedTuple):
    """The `flow` available at a junction, in m³/s, and the `limit` and `element` that stop it.

    It is 0 if the limit fails with no fire, and the limit is `None` if nothing stops it.
    `required` is the flow of the junction's fire `case`, if it has one.
    """

    junction: str
    flow: float
    limit: Limit | None
    element: str
    required: float | None
    case: str | None

    @property
    def spare(self) -> float:
        return self.flow - (self.required or 0.0)


def fire_flows(
    problem: Problem, design: Design, everywhere: bool, workers: int
) -> tuple[FireFlow, ...]:
    """In the network's order. Of a junction's fires, that with the least to spare counts.

    Args:
        everywhere: Also at junctions with no fire of their own, as in the first fire's case or,
            with none, in the first load case.
    """
    problem = with_defaults(problem, workers)
    fires = [case for case in problem.cases if _is_fire(case)]
    cases = [*fires, *(_other_fires(problem, fires) if everywhere else ())]
    if not cases:
        return ()
    found: dict[str, FireFlow] = {}
    with SolvedCases(with_cases(problem, cases), design, workers) as solved:
        search = partial(_available, solved, {})
        for each in solved.pool.map(lambda worker, n: search(worker[0], n), range(len(cases))):
            if each.junction not in found or each.spare < found[each.junction].spare:
                found[each.junction] = each
    return tuple(found[node] for node in problem.network.node_index if node in found)


def _is_fire(case: LoadCase) -> bool:
    return case.fire and [flow > 0 for flow in case.extra_demands.values()] == [True]


def _other_fires(problem: Problem, fires: list[LoadCase]) -> Iterator[LoadCase]:
    served, model = {node for case in fires for node in case.extra_demands}, problem.cases[0]
    model = fires[0] if fires else model
    for node in (junction.id for junction in problem.network.junctions):
        if node not in served:
            yield replace(model, name=node, extra_demands={node: _FIRST_FLOW}, fire=False)


class _Trial(NamedTuple):
    """One flow, with each limit's margins by element, and all of them in a row.

    `share` is what the junction gets of what it asks. A margin is negative if the limit fails.
    """

    flow: float
    share: float
    parts: list[tuple[Limit, Ints]]
    margins: Floats

    @property
    def holds(self) -> bool:
        return bool(self.margins.min() >= 0)


def _available(
    cases: SolvedCases, without_fire: dict[str, Trace], simulation: Simulation, number: int
) -> FireFlow:
    """`without_fire` remembers the last such trace, which most fires have in common."""
    case, criteria = cases.problem.cases[number], cases.problem.criteria[number]
    ((junction, usual),) = case.extra_demands.items()
    node = cases.problem.network.node_index[junction]
    detailed = needs_detail(cases.problem, criteria, Baseline())
    loads = case.demand_factor, case.demands, case.heads, case.closed, case.outage
    operation = case.running, case.tanks
    if (
        idle := without_fire.get(key := repr((loads, operation, criteria.times, case.duration)))
    ) is None:
        without_fire.clear()
        idle = without_fire[key] = simulation.run(number, detailed=True, extra_factor=0.0)

    def tried(flow: float) -> _Trial:
        trace = simulation.run(number, detailed, flow / usual) if flow else idle
        return _trial(cases, criteria, trace, node, flow)

    limit: Limit | None
    if node in criteria.cut_off:
        flow, limit, element = 0.0, Limit.CONNECTION, junction
    else:
        low, high = _bracket(tried, usual)
        flow, (limit, element) = low.flow * low.share, _stop(cases, criteria, high)
    is_own = case.fire
    return FireFlow(
        junction, flow, limit, element, usual if is_own else None, case.name if is_own else None
    )


def _trial(cases: SolvedCases, criteria: Criteria, trace: Trace, node: int, flow: float) -> _Trial:
    if not trace.converged:
        return _Trial(flow, 1.0, [(Limit.CONVERGENCE, np.array([node]))], np.array([-math.inf]))
    found = readings(cases.simulation, cases.pipes, criteria, Baseline(), trace)
    stopping = [reading for reading in found if reading.limit in _STOPPING]
    margins = np.concatenate([reading.margins().min(axis=0) for reading in stopping]) + TOLERANCE
    wanted, delivered = trace.wanted[trace.limited, node], trace.delivered[trace.limited, node]
    share = np.divide(delivered, wanted, out=np.ones_like(wanted), where=wanted > 0).min()
    return _Trial(flow, float(share), [(each.limit, each.elements) for each in stopping], margins)


def _bracket(tried: Callable[[float], _Trial], first: float) -> tuple[_Trial, _Trial | None]:
    """The greatest flow found to hold the limits, and one just over it that does not.

    The secant method runs on every margin at once, and gives way to bisection if that is slow.
    """
    low = earlier = tried(0.0)
    if not low.holds:
        return low, low
    high, flow, trials = None, first, 0
    while True:
        latest, trials = tried(flow), trials + 1
        low, high = (latest, high) if latest.holds else (low, latest)
        width = max(_PRECISION * low.flow, _LEAST_FLOW)
        if (high.flow - low.flow <= width) if high else (low.flow >= _MOST_FLOW):
            return low, high
        flow, earlier = _first_root(earlier, latest), latest
        is_slow = trials > _MOST_INTERPOLATIONS
        if high is None:
            least = 2 * low.flow if is_slow else low.flow + 0.99 * width
            flow = min(max(flow, least), _MOST_GROWTH * low.flow, max(_MOST_FLOW, least))
        elif is_slow or not low.flow - width < flow < high.flow + width:
            flow = (low.flow + high.flow) / 2
        else:  # a step to just past the root closes the bracket
            step = min(0.99 * width, (high.flow - low.flow) / 2)
            flow = min(max(flow, low.flow + step), high.flow - step)


def _first_root(a: _Trial, b: _Trial) -> float:
    """The least flow at which a margin reaches zero, on lines through two trials."""
    if not (np.isfinite(a.margins[0]) and np.isfinite(b.margins[0])):
        return math.inf
    load_a, load_b = a.flow**_EXPONENT, b.flow**_EXPONENT
    fall = (a.margins - b.margins) / (load_b - load_a)
    falling = fall > 0
    load = load_b + (b.margins[falling] / fall[falling]).min(initial=math.inf)
    return float(max(load, 0.0) ** (1 / _EXPONENT))


def _stop(cases: SolvedCases, criteria: Criteria, high: _Trial | None) -> tuple[Limit | None, str]:
    """The most broken limit, and its element."""
    if high is None:
        return None, ""
    place = int(high.margins.argmin())
    for limit, elements in high.parts:  # noqa: B007 - the last one is the answer
        if place < len(elements):
            break
        place -= len(elements)
    element = int(elements[place])
    if limit is Limit.MIN_PRESSURE and criteria.is_floor(element):
        limit = Limit.PRESSURE_FLOOR
    return limit, cases.element(element, limit)
