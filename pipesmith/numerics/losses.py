"""At given flows, what each option does to a pipe: the data of every linear model."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.numerics.feeders import SAME_FLOW, feeders, feeding
from pipesmith.numerics.modes import CHECKED_PIPE, WAYS, Modes, barred_ways
from pipesmith.numerics.stations import chosen_stations, pooled_modes
from pipesmith.problem import FIXED, DesignSpace, Flags, Floats, Ints, Loading, Problem
from pipesmith.problem.decomposition import decompose_links
from pipesmith.problem.equipment_rules import EquipmentAction

_SHARING_ROUNDS = 60
_LEAST_FLOW = 1e-12


class Losses(NamedTuple):
    """Arrays by loading, pipe and option. A pipe that no decision touches has option 0 alone.

    Attributes:
        flow: By loading and link of the network: the pipes, then the pumps and valves.
        loss: The head at the start node less that at the end node.
        slope: The derivative of the loss by the flow.
        spare_flow: By how much the flow could grow within the limits on velocity and gradient.
        velocity: By loading, link of the design space and option; NaN where it is not open.
        allowed: By pipe and option: whether it carries the flows within those limits.
        joins: By loading and pipe: whether the heads at its ends are tied. They are not if it is
            closed, or carries nothing and is left out.
        stopped: By loading and pipe: the way, 1 or -1, in which head may fall along a pipe that a
            check valve or a tank shuts. Else 0.
        modes: By loading: those in which each pump and valve may be, at these flows or near them.
    """

    flow: Floats
    loss: Floats
    slope: Floats
    spare_flow: Floats
    velocity: Floats
    allowed: Flags
    joins: Flags
    stopped: Ints
    modes: Sequence[Modes]


def losses_at(problem: Problem, flows: Floats) -> Losses:
    """Tabulate the head losses at flows by loading and link.

    A pipe with no flow is left out, if it may be. If it is one-way, it is shut unless it must feed.
    """
    network, space, pipes = problem.network, problem.space, len(problem.network.pipes)
    stopped = np.zeros((len(flows), pipes), dtype=np.int64)
    if network.is_gravity:
        return _losses_at(problem, flows, stopped != 0, stopped, [{} for _ in flows])

    modes = [pooled_modes(space, *each) for each in zip(problem.loadings, flows, strict=True)]
    spared = _spared_stations(problem)
    barred = [barred_ways(space, loading) for loading in problem.loadings]
    forward, back = (np.array([each[way][:pipes] for each in barred]) for way in WAYS)
    is_idle = (forward | back) & (np.abs(flows[:, :pipes]) <= SAME_FLOW)
    shut = is_idle | np.where(flows[:, :pipes] > 0, forward, back)
    idle_flows = np.where(np.pad(is_idle, ((0, 0), (0, len(network.devices)))), 0.0, flows)
    trial = _losses_at(problem, idle_flows, shut, stopped, modes)
    is_built = ~(trial.allowed & (space.diameter[:pipes] == 0)).any(axis=1)
    names = np.array(list(network.pipe_index))
    for row, loading in enumerate(problem.loadings):
        may_open = space.by_pipe(~loading.closed) > 0
        checked = is_idle[row] & is_built & may_open & (forward[row] != back[row])
        candidates = modes[row] | {pipe: list(CHECKED_PIPE) for pipe in names[checked].tolist()}
        ways = feeders(network, candidates, flows[row], names[trial.joins[row]].tolist())
        modes[row] = feeding(modes[row], {k: way for k, way in ways.items() if k not in spared})
        feeds = np.isin(names, list(ways))
        shut[row] &= ~feeds
        stopped[row] = (checked & ~feeds) * np.where(forward[row], 1, -1)
        idle_flows[row, :pipes][feeds] = flows[row, :pipes][feeds]
    return _losses_at(problem, idle_flows, shut, stopped, modes)


def _losses_at(
    problem: Problem, all_flows: Floats, shut: Flags, stopped: Ints, modes: Sequence[Modes]
) -> Losses:
    space, pipes = problem.space, len(problem.network.pipes)
    flows = all_flows[:, :pipes]
    by_loading = [
        _tabulate(space, loading, flow, loading.closed | own[space.pipe_of])
        for loading, flow, own in zip(problem.loadings, flows, shut, strict=True)
    ]
    tables = map(np.array, zip(*by_loading, strict=True))
    loss, slope, spare_flow, velocity, fast_enough, is_open = tables
    exists = np.arange(space.width) < np.append(space.counts, 1)[space.variable[:pipes], None]
    carries = np.where(is_open, (spare_flow >= -_LEAST_FLOW) & fast_enough, flows[:, :, None] == 0)
    allowed = exists & carries.all(axis=0)

    is_omission = space.diameter[:pipes] == 0
    allowed &= ~(is_omission & _feeds_a_limit(problem)[:pipes, None])
    for variable in space.variables:
        if len(variable.pipes) > 1:
            group = [problem.network.pipe_index[pipe] for pipe in variable.pipes]
            allowed[group] = allowed[group].all(axis=0)
    left_out = (allowed & is_omission).any(axis=1)
    allowed[left_out] &= is_omission[left_out]
    joins = is_open.any(axis=2) & (is_open | ~allowed).all(axis=2)
    return Losses(all_flows, loss, slope, spare_flow, velocity, allowed, joins, stopped, modes)


def pipe_options(space: DesignSpace, genome: Ints) -> Ints:
    """Each pipe's option, to index the tables of `Losses`."""
    return space.options_of(genome)[: len(space.network.pipes)]


def by_variable(space: DesignSpace, flags: Flags) -> Flags:
    """A table by pipe and option as one by variable and option."""
    variable = space.variable[: len(flags)]
    table = np.ones(space.cost.shape, dtype=bool)
    np.logical_and.at(table, variable[variable != FIXED], flags[variable != FIXED])
    return table


def _tabulate(
    space: DesignSpace, loading: Loading, flow: Floats, closed: Flags
) -> tuple[Floats, Floats, Floats, Floats, Flags, Flags]:
    """The loss, slope, spare_flow and velocity; whether a pipe is fast enough, and whether open."""
    law, limits = PipeLaw.of(space.network), loading.criteria.by_link
    is_open = (space.diameter > 0) & ~closed[:, None]
    diameter, length = np.where(is_open, space.diameter, 1.0), space.length[:, None]

    def lost(link_flow: Floats) -> Floats:
        link_flow = np.maximum(link_flow, _LEAST_FLOW)
        return law.head_loss(
            link_flow, length, diameter, space.roughness, space.minor_loss[:, None]
        )

    # A pipe and its duplicate share a flow so as to lose the same head. Under a power law the first
    # round is exact; minor losses and Darcy's f take more.
    total = np.maximum(np.abs(flow), _LEAST_FLOW)[:, None]
    link_flow = total[space.pipe_of] * is_open
    for _ in range(_SHARING_ROUNDS if space.twin_ids else 0):
        capacity = link_flow / lost(link_flow) ** (1 / law.flow_exponent)
        share = capacity / np.maximum(space.by_pipe(capacity), 1e-300)[space.pipe_of]
        link_flow, before = total[space.pipe_of] * share, link_flow
        if np.allclose(link_flow, before, rtol=1e-12, atol=0):
            break

    link_loss, velocity = lost(link_flow), law.velocity(link_flow, diameter)
    exponent = np.log(lost(np.maximum(link_flow, _LEAST_FLOW) * 1.001) / link_loss) / np.log(1.001)
    loss = space.by_pipe(link_loss * is_open, np.maximum)
    growth = np.minimum(
        limits.max_velocity[:, None] / np.maximum(velocity, 1e-30),
        (limits.max_gradient[:, None] * length / link_loss) ** (1 / exponent),
    )
    too_slow = is_open & space.laid & (velocity < limits.min_velocity[:, None])
    return (
        loss * np.sign(flow)[:, None],
        loss / total * space.by_pipe(exponent * is_open, np.maximum),
        total * (space.by_pipe(np.where(is_open, growth, np.inf), np.minimum) - 1),
        np.where(is_open, velocity, np.nan),
        space.by_pipe(too_slow) == 0,
        space.by_pipe(is_open) > 0,
    )


def _spared_stations(problem: Problem) -> set[str]:
    """Those at dead ends that need no water, whose pumps a design may leave out."""
    in_trees = {branch.pipe for branch in decompose_links(problem).branches}
    idle = in_trees - set(itertools.compress(problem.network.link_index, _feeds_a_limit(problem)))
    omitted = {
        variable.decision.element
        for variable in problem.space.equipment.variables
        if variable.options[0].label == EquipmentAction.OMIT
    }
    return {pumps[0] for pumps in chosen_stations(problem.space) if omitted & {*pumps}} & idle


def _feeds_a_limit(problem: Problem) -> Flags:
    """By link: whether it is a dead end's only way to a junction that needs pressure or water."""
    network = problem.network
    feeds = np.zeros(len(network.link_index), dtype=bool)
    if not (problem.equipment or any(variable.optional for variable in problem.space.variables)):
        return feeds
    needy = np.any(
        [(load.criteria.least_pressure > 0) | (load.demand != 0) for load in problem.loadings],
        axis=0,
    )
    for pipe, parent, node in reversed(decompose_links(problem).branches):
        feeds[network.link_index[pipe]] = needy[network.node_index[node]]
        needy[network.node_index[parent]] |= needy[network.node_index[node]]
    return feeds
