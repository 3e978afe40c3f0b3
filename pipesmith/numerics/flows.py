"""The flows that a model takes as given.

They are arrays by loading and link of the network (the pipes, then the pumps and valves), from
start node to end node. A pipe's flow includes that of its duplicate, and where pumps side by side
are chosen, the first has the flow of them all.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from pipesmith.errors import InputError, listing
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.numerics.modes import modes_of
from pipesmith.numerics.stations import chosen_stations, pooled
from pipesmith.problem import Action, Design, DesignSpace, Floats, Ints, Problem
from pipesmith.problem.decomposition import decompose_links
from pipesmith.problem.trees import Forest, branch_flows, shortest_distance_tree

GivenFlows: TypeAlias = Design | Mapping[str, float | Sequence[float]] | None

_NEGLIGIBLE_FLOW = 1e-7
"""In m³/s: what a solve leaves in a pipe that carries nothing."""
_AGREEMENT = 1e-3
"""Of the largest flow, the share by which given flows may miss continuity."""


def forests_of(problem: Problem) -> list[Forest]:
    """For each loading, the shortest-distance tree of the links that are open in it."""
    network, space = problem.network, problem.space
    forest_without = cache(lambda closed: shortest_distance_tree(network, closed))
    forests = []
    for loading in problem.loadings:
        is_open = {network.pipes[pipe].id for pipe in space.pipe_of[~loading.closed]}
        modes = modes_of(space, loading).items()
        is_open.update(device for device, own in modes if any(mode.feeds for mode in own))
        for first, *others in chosen_stations(space):
            is_open = is_open - {*others} | {first for pump in others if pump in is_open}
        forest = forest_without(frozenset(network.link_index.keys() - is_open))
        fed = {branch.node for branch in forest.branches}
        must_be_fed = (loading.demand != 0) | (loading.criteria.least_pressure > 0)
        needy = (node for node, needs in zip(network.nodes, must_be_fed, strict=True) if needs)
        if cut_off := [node.id for node in needy if not node.is_source and node.id not in fed]:
            raise InputError(
                f"in load case {loading.case.name!r}, closed pipes cut off junction "
                f"{listing(cut_off)}. Open one, or take away the demand and the pressure limit."
            )
        forests.append(forest)
    return forests


def tree_flows(problem: Problem, forests: Sequence[Forest], existing_chords: bool) -> Floats:
    """Flows with new chords idle. An existing one is idle too, or carries what it does today."""
    network, space = problem.network, problem.space
    chords = {chord for forest in forests for chord in forest.chords}
    is_new = [v.options[-1].action is Action.BUILD for v in space.variables]
    exists = ~np.array([*is_new, False])[space.variable[: len(network.pipes)]]
    exists = np.pad(exists, (0, len(network.devices)), constant_values=True)
    flows = np.zeros((len(problem.loadings), len(exists)))
    if existing_chords and any(exists[network.link_index[chord]] for chord in chords):
        # Nothing is duplicated. New pipes take their demands to the old network, and little else.
        in_tree = [variable.pipes[0] not in chords for variable in space.variables]
        today = space.largest
        today[: len(is_new)] *= np.logical_and(is_new, in_tree)
        flows = _flows_in_epanet(problem, today) * exists
    return _with_continuity(problem, forests, flows)


def _with_continuity(problem: Problem, forests: Sequence[Forest], flows: Floats) -> Floats:
    """Keep the flows of the chords, and give the trees those that then meet every demand."""
    network, pipes = problem.network, len(problem.network.pipes)
    start, end = np.delete(problem.space.ends, slice(pipes, len(problem.space.link_ids)), axis=0).T
    balanced = np.zeros_like(flows)
    for flow, given, forest, loading in zip(
        balanced, flows, forests, problem.loadings, strict=True
    ):
        chords = [network.link_index[chord] for chord in forest.chords]
        flow[chords] = given[chords]
        demand = loading.demand.copy()
        np.add.at(demand, start[chords], given[chords])
        np.subtract.at(demand, end[chords], given[chords])
        flow += branch_flows(network, forest.branches, demand)
    return np.where(np.abs(balanced) < 1e-12, 0.0, balanced)


def solved_flows(evaluator: Evaluator, genome: Ints) -> Floats:
    """The flows of a design, by one hydraulic solve."""
    problem = evaluator.problem
    if not problem.network.is_gravity:  # an evaluator gives just each case's peak
        return _flows_in_epanet(problem, genome)
    return _by_network_link(problem.space, genome, evaluator.solve(genome[None]).flow[0])


def _flows_in_epanet(problem: Problem, genome: Ints) -> Floats:
    """For a single design EPANET is quicker than the kernel, which must be loaded first."""
    from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator

    with EpanetEvaluator(problem) as evaluator:
        (design,) = evaluator.simulate(genome[None])
    traces = dict(zip((case.name for case in problem.cases), design.traces, strict=True))
    moments = ((traces[loading.case.name], loading.time) for loading in problem.loadings)
    flows = np.array([trace.flow[trace.step_at(time)] for trace, time in moments])
    return _by_network_link(problem.space, genome, flows)


def _by_network_link(space: DesignSpace, genome: Ints, flows: Floats) -> Floats:
    """From flows by loading and link of the design space, and then by device."""
    in_pipes, in_devices = np.hsplit(flows, [len(space.link_ids)])
    in_pipes = space.by_pipe((in_pipes * (space.diameters_of(genome) > 0)).T).T
    flows = pooled(space, np.hstack([in_pipes, in_devices]))
    return np.where(np.abs(flows) < _NEGLIGIBLE_FLOW, 0.0, flows)


def flows_from(problem: Problem, given: GivenFlows) -> Floats:
    """The flows that a user means; see `binary_milp`."""
    forests = forests_of(problem)
    if isinstance(given, Design):
        if missing := problem.space.variable_of.keys() - given.keys():
            raise InputError(
                f"the design says nothing of pipe {listing(sorted(missing))}. "
                "Give a design of this problem."
            )
        return _flows_in_epanet(problem, problem.space.genome(given))
    if given is None and (decompose_links(problem).core or any(f.chords for f in forests)):
        flows = _flows_in_epanet(problem, problem.space.largest)
        # The chords of a branched network are pumps side by side.
        return flows if decompose_links(problem).core else _with_continuity(problem, forests, flows)
    return _completed(problem, forests, given or {})


def _completed(
    problem: Problem, forests: Sequence[Forest], given: Mapping[str, float | Sequence[float]]
) -> Floats:
    network = problem.network
    if unknown := given.keys() - network.link_index.keys():
        names = listing(sorted(map(repr, unknown)))
        raise InputError(f"flows: the network has no pipe {names}. Check the ID.")
    chords = dict.fromkeys(chord for forest in forests for chord in forest.chords)
    if missing := [chord for chord in chords if chord not in given]:
        raise InputError(
            f"flows: there is none for pipe {listing(missing)}. Give one for each chord of the "
            "shortest-distance tree: the others follow from the demands."
        )
    flows = np.zeros((len(problem.loadings), len(network.link_index)))
    own = sum(not loading.case.at_rest for loading in problem.loadings)
    if own < len(flows):
        flows[own:] = _flows_in_epanet(problem, problem.space.largest)[own:]
    for pipe, flow in given.items():
        try:
            flows[:own, network.link_index[pipe]] = flow
        except (TypeError, ValueError):
            flows[:, network.link_index[pipe]] = np.nan
    if unusable := [
        pipe for pipe in given if not np.isfinite(flows[:, network.link_index[pipe]]).all()
    ]:
        raise InputError(
            f"flows: that of pipe {listing(unusable)} cannot be used. Give a number in m³/s, or "
            f"one for each of the {own} loads."
        )
    flows = pooled(problem.space, flows)
    balanced = _with_continuity(problem, forests, flows)
    differs = (np.abs(balanced - flows) > _AGREEMENT * np.abs(balanced).max(initial=0)).any(axis=0)
    if wrong := [pipe for pipe in given if differs[network.link_index[pipe]]]:
        raise InputError(
            f"flows: that of pipe {listing(wrong)} does not meet the demands. Give m³/s from start "
            f"node to end node, or give the chords alone: {listing(chords) or 'there are none'}."
        )
    return balanced
