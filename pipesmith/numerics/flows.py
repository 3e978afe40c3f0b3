"""The flows that a model takes as given.

They are arrays by loading and pipe, from start node to end node. A pipe's flow includes that of
its duplicate.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from pipesmith.errors import InputError, listing
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.problem import Action, Design, Floats, Ints, Problem
from pipesmith.problem.decomposition import decompose
from pipesmith.problem.trees import Forest, branch_flows, shortest_distance_tree

GivenFlows: TypeAlias = Design | Mapping[str, float | Sequence[float]] | None

_NEGLIGIBLE_FLOW = 1e-7
"""In m³/s: what a solve leaves in a pipe that carries nothing."""
_AGREEMENT = 1e-3
"""Of the largest flow, the share by which given flows may miss continuity."""


def forests_of(problem: Problem) -> list[Forest]:
    """For each loading, the shortest-distance tree of the pipes that are open in it."""
    network, space = problem.network, problem.space
    forest_without = cache(lambda closed: shortest_distance_tree(network, closed))
    forests = []
    for loading in problem.loadings:
        is_open = {network.pipes[pipe].id for pipe in space.pipe_of[~loading.closed]}
        forest = forest_without(frozenset(network.pipe_index.keys() - is_open))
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
    flows = np.zeros((len(problem.loadings), len(network.pipes)))
    if existing_chords and any(exists[network.pipe_index[chord]] for chord in chords):
        # Nothing is duplicated. New pipes take their demands to the old network, and little else.
        in_tree = [variable.pipes[0] not in chords for variable in space.variables]
        today = np.where(np.logical_and(is_new, in_tree), space.largest, 0)
        flows = _flows_in_epanet(problem, today) * exists
    return _with_continuity(problem, forests, flows)


def _with_continuity(problem: Problem, forests: Sequence[Forest], flows: Floats) -> Floats:
    """Keep the flows of the chords, and give the trees those that then meet every demand."""
    network, space = problem.network, problem.space
    balanced = np.zeros_like(flows)
    for flow, given, forest, loading in zip(
        balanced, flows, forests, problem.loadings, strict=True
    ):
        chords = [network.pipe_index[chord] for chord in forest.chords]
        flow[chords] = given[chords]
        demand = loading.demand.copy()
        np.add.at(demand, space.start[chords], given[chords])
        np.subtract.at(demand, space.end[chords], given[chords])
        flow += branch_flows(network, forest.branches, demand)
    return np.where(np.abs(balanced) < 1e-12, 0.0, balanced)


def solved_flows(evaluator: Evaluator, genome: Ints) -> Floats:
    """The flows of a design, by one hydraulic solve."""
    space = evaluator.problem.space
    by_link = evaluator.solve(genome[None]).flow[0] * (space.diameters_of(genome) > 0)
    flows = space.by_pipe(by_link.T).T
    return np.where(np.abs(flows) < _NEGLIGIBLE_FLOW, 0.0, flows)


def _flows_in_epanet(problem: Problem, genome: Ints) -> Floats:
    """For a single design EPANET is quicker than the kernel, which must be loaded first."""
    from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator

    with EpanetEvaluator(problem) as evaluator:
        return solved_flows(evaluator, genome)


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
    if given is None and decompose(problem).core:
        return _flows_in_epanet(problem, problem.space.largest)
    return _completed(problem, forests, given or {})


def _completed(
    problem: Problem, forests: Sequence[Forest], given: Mapping[str, float | Sequence[float]]
) -> Floats:
    network = problem.network
    if unknown := given.keys() - network.pipe_index.keys():
        names = listing(sorted(map(repr, unknown)))
        raise InputError(f"flows: the network has no pipe {names}. Check the ID.")
    chords = dict.fromkeys(chord for forest in forests for chord in forest.chords)
    if missing := [chord for chord in chords if chord not in given]:
        raise InputError(
            f"flows: there is none for pipe {listing(missing)}. Give one for each chord of the "
            "shortest-distance tree: the others follow from the demands."
        )
    flows = np.zeros((len(problem.loadings), len(network.pipes)))
    own = sum(not loading.case.at_rest for loading in problem.loadings)
    if own < len(flows):
        flows[own:] = _flows_in_epanet(problem, problem.space.largest)[own:]
    for pipe, flow in given.items():
        try:
            flows[:own, network.pipe_index[pipe]] = flow
        except (TypeError, ValueError):
            flows[:, network.pipe_index[pipe]] = np.nan
    if unusable := [
        pipe for pipe in given if not np.isfinite(flows[:, network.pipe_index[pipe]]).all()
    ]:
        raise InputError(
            f"flows: that of pipe {listing(unusable)} cannot be used. Give a number in m³/s, or "
            f"one for each of the {own} loads."
        )
    balanced = _with_continuity(problem, forests, flows)
    differs = (np.abs(balanced - flows) > _AGREEMENT * np.abs(balanced).max(initial=0)).any(axis=0)
    if wrong := [pipe for pipe in given if differs[network.pipe_index[pipe]]]:
        raise InputError(
            f"flows: that of pipe {listing(wrong)} does not meet the demands. Give m³/s from start "
            f"node to end node, or give the chords alone: {listing(chords) or 'there are none'}."
        )
    return balanced
