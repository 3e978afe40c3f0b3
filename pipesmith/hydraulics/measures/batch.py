"""The measures of a batch of designs, from their steady states."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pipesmith.hydraulics.evaluator import States
from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.hydraulics.measures.entropy import Adjacency, flow_entropy, trace_paths
from pipesmith.hydraulics.measures.max_entropy import max_entropy
from pipesmith.hydraulics.measures.resilience import powers, surplus_power, uniformity
from pipesmith.problem import FIXED, Criteria, DesignSpace, Floats, Ints, Network, Problem
from pipesmith.problem.equipment_choices import Kind, TankChoice

Loop = TypeVar("Loop", bound=Callable[..., Any])


class _Case(NamedTuple):
    """One load case of a batch, by design. `required` is the head that each junction needs."""

    head: Floats
    flow: Floats
    demand: Floats
    required: Floats


class Measures:
    """Each method gives one value for each design: the least over the load cases, each at its
    time of highest demand. It is NaN where the measure is undefined or the solve failed.

    Args:
        interpreted: Run without Numba, which is sooner done for a single design.
    """

    def __init__(self, problem: Problem, *, interpreted: bool = False) -> None:
        network, space = problem.network, problem.space
        self._problem, self._interpreted = problem, interpreted
        start, end = np.ascontiguousarray(space.ends.T)
        self._graph = Adjacency.of(start, end, len(network.nodes))
        self._pumps = len(space.start) + np.flatnonzero([d.is_pump for d in network.devices])
        self._is_source = network.is_source
        self._required = [required_head(problem.network, criteria) for criteria in problem.criteria]
        self._variable, self._diameter = _open_diameters(space)
        self._peaks = peak_loadings(problem)

    def named(self, name: str) -> Callable[[States, Ints], Floats]:
        """One of `MEASURES`, as a function of the states and their genomes."""
        if name == "network_resilience":
            return self.network_resilience
        measure: Callable[[States], Floats] = getattr(self, name)
        return lambda states, _: measure(states)

    def entropy(self, states: States) -> Floats:
        """Tanyimboh and Templeman's flow entropy."""
        entropy = self._loop(flow_entropy)
        return self._least(states, lambda case: entropy(self._graph, case.flow, case.demand))

    def max_entropy(self, states: States) -> Floats:
        """The greatest flow entropy with the same supplies and flow directions."""
        trace = self._loop(trace_paths)
        return self._least(states, lambda c: max_entropy(self._graph, c.flow, c.demand, trace))

    def resilience_index(self, states: States) -> Floats:
        """Todini's index: the surplus power at the consumers, over the most that there could be."""
        return self.weighted_resilience(states, np.ones(states.head[:, 0].shape))

    def modified_resilience_index(self, states: States) -> Floats:
        """Jayaram and Srinivasan's index: the surplus power over the required power."""

        def index(case: _Case) -> Floats:
            weight = np.ones_like(case.head)
            surplus, needed, _ = self._loop(powers)(case.head, case.demand, case.required, weight)
            return _ratio(surplus, needed)

        return self._least(states, index)

    def network_resilience(self, states: States, genomes: Ints) -> Floats:
        """Prasad and Park's index: Todini's, weighted by the uniformity of each node's pipes."""
        weight = self._loop(uniformity)(self._graph, self._variable, self._diameter, genomes)
        return self.weighted_resilience(states, weight)

    def uniformity_of(self, diameters: Floats) -> Floats:
        """The weights of network resilience for one design, given its diameters by link."""
        space = self._problem.space
        table = np.where(space.closed, 0.0, diameters)[:, None]
        only_option = np.zeros((1, len(space.counts)), dtype=np.int64)
        return self._loop(uniformity)(self._graph, space.variable, table, only_option)

    def weighted_resilience(self, states: States, weight: Floats) -> Floats:
        """Todini's index, with each surplus scaled by a weight by design and node."""
        inlet, outlet = self._graph.start[self._pumps], self._graph.end[self._pumps]

        def index(case: _Case) -> Floats:
            sums = self._loop(powers)(case.head, case.demand, case.required, weight)
            surplus, needed, supplied = sums
            if len(self._pumps):
                lift = case.head[:, outlet] - case.head[:, inlet]
                supplied += (case.flow[:, self._pumps] * lift).sum(axis=1)
            return _ratio(surplus, supplied - needed)

        return self._least(states, index)

    def surplus_power_factor(self, states: States) -> Floats:
        """Vaabel's factor: its mean over the pipes that feed junctions, weighted by their flows."""
        network, space = self._problem.network, self._problem.space
        exponent = PipeLaw.of(network).flow_exponent

        def factor(case: _Case) -> Floats:
            flow = case.flow[:, : len(space.start)]
            first, second = case.head[:, space.start], case.head[:, space.end]
            outlet = np.where(flow > 0, space.end, space.start)
            available = np.maximum(first, second) - network.elevation[outlet]
            share = np.abs(first - second) / np.maximum(available, 1e-9)
            weight = np.abs(flow) * ~self._is_source[outlet]
            return _ratio((weight * surplus_power(share, exponent)).sum(axis=1), weight.sum(axis=1))

        return self._least(states, factor)

    def _least(self, states: States, measure: Callable[[_Case], Floats]) -> Floats:
        least = np.full(len(states.head), np.nan)
        for case in self._cases(states):
            least = np.fmin(least, measure(case))  # a case in which it is undefined has no say
        return np.where(states.converged.reshape(len(least), -1).all(axis=1), least, np.nan)

    def _cases(self, states: States) -> Iterator[_Case]:
        by_case = states.head.shape[1] == len(self._required)
        for case, peak in self._peaks.items():
            snapshot = case if by_case else peak
            head, flow, demand = (np.ascontiguousarray(x[:, snapshot], float) for x in states[:3])
            yield _Case(head, flow, demand, self._required[case])

    def _loop(self, function: Loop) -> Loop:
        return function if self._interpreted else cast(Loop, _compiled(function))


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    from pipesmith.hydraulics.compiled import compiled

    return compiled(function)


def _open_diameters(space: DesignSpace) -> tuple[Ints, Floats]:
    """By link, a variable and the diameter under each option. A kept pipe goes with its tank."""
    variable, diameter = space.variable.copy(), np.where(space.closed[:, None], 0.0, space.diameter)
    for decision, own in space.equipment.by_decision.items():
        if decision.kind is Kind.TANK:
            node = space.network.node_index[decision.element]
            links = (variable == FIXED) & ((space.start == node) | (space.end == node))
            variable[links] = space.variable_for[decision]
            omitted = [
                n for n, o in enumerate(own.options) if isinstance(o, TankChoice) and not o.tank
            ]
            diameter[np.ix_(np.flatnonzero(links), np.array(omitted, dtype=int))] = 0.0
    return variable, diameter


def required_head(network: Network, criteria: Criteria) -> Floats:
    """By node: the ground's level where there is no minimum pressure, and NaN at a source."""
    pressure = criteria.min_pressure
    head = network.elevation + np.where(pressure > -np.inf, pressure, 0)
    return np.where(network.is_source, np.nan, head)


def peak_loadings(problem: Problem) -> dict[int, int]:
    """For each load case that has any demand, its loading of highest demand."""
    number = {case.name: index for index, case in enumerate(problem.cases)}
    totals = np.array([np.maximum(loading.demand, 0).sum() for loading in problem.loadings])
    peaks: dict[int, int] = {}
    for index in np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].tolist():
        peaks.setdefault(number[problem.loadings[index].case.name], index)
    return peaks


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)
