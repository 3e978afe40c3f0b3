"""At given flows, what each option does to a pipe: the data of every linear model."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.problem import FIXED, DesignSpace, Flags, Floats, Ints, Loading, Problem
from pipesmith.problem.decomposition import decompose

_SHARING_ROUNDS = 60
_LEAST_FLOW = 1e-12


class Losses(NamedTuple):
    """Arrays by loading, pipe and option. A pipe that no decision touches has option 0 alone.

    Attributes:
        flow: By loading and pipe.
        loss: The head at the start node less that at the end node.
        slope: The derivative of the loss by the flow.
        spare_flow: By how much the flow could grow within the limits on velocity and gradient.
        allowed: By pipe and option: whether it carries the flows within those limits.
        joins: By loading and pipe: whether the heads at its ends are tied. They are not if it is
            closed, or carries nothing and is left out.
    """

    flow: Floats
    loss: Floats
    slope: Floats
    spare_flow: Floats
    allowed: Flags
    joins: Flags


def losses_at(problem: Problem, flows: Floats) -> Losses:
    """Tabulate the head losses. A pipe with no flow is left out, if it may be."""
    space, pipes = problem.space, len(problem.network.pipes)
    by_loading = [
        _tabulate(problem.space, loading, flow)
        for loading, flow in zip(problem.loadings, flows, strict=True)
    ]
    loss, slope, spare_flow, fast_enough, is_open = map(np.array, zip(*by_loading, strict=True))
    exists = np.arange(space.width) < np.append(space.counts, 1)[space.variable[:pipes], None]
    carries = np.where(is_open, (spare_flow >= -_LEAST_FLOW) & fast_enough, flows[:, :, None] == 0)
    allowed = exists & carries.all(axis=0)

    is_omission = space.diameter[:pipes] == 0
    allowed &= ~(is_omission & _feeds_a_limit(problem)[:, None])
    for variable in space.variables:
        if len(variable.pipes) > 1:
            group = [problem.network.pipe_index[pipe] for pipe in variable.pipes]
            allowed[group] = allowed[group].all(axis=0)
    left_out = (allowed & is_omission).any(axis=1)
    allowed[left_out] &= is_omission[left_out]
    joins = is_open.any(axis=2) & (is_open | ~allowed).all(axis=2)
    return Losses(flows, loss, slope, spare_flow, allowed, joins)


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
    space: DesignSpace, loading: Loading, flow: Floats
) -> tuple[Floats, Floats, Floats, Flags, Flags]:
    """By pipe and option: loss, slope, spare_flow, whether it is fast enough, and whether open."""
    law, limits = PipeLaw.of(space.network), loading.criteria.by_link
    is_open = (space.diameter > 0) & ~loading.closed[:, None]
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
        space.by_pipe(too_slow) == 0,
        space.by_pipe(is_open) > 0,
    )


def _feeds_a_limit(problem: Problem) -> Flags:
    """By pipe: whether it is a dead end's only way to a junction that needs pressure or water."""
    network = problem.network
    feeds = np.zeros(len(network.pipes), dtype=bool)
    if not any(variable.optional for variable in problem.space.variables):
        return feeds
    needy = np.any(
        [(load.criteria.least_pressure > 0) | (load.demand != 0) for load in problem.loadings],
        axis=0,
    )
    for pipe, parent, node in reversed(decompose(problem).branches):
        feeds[network.pipe_index[pipe]] = needy[network.node_index[node]]
        needy[network.node_index[parent]] |= needy[network.node_index[node]]
    return feeds
