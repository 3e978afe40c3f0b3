"""From a problem to its conduits, and the box that holds all its feasible designs."""

from collections.abc import Sequence

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.numerics.relaxation.added_cost import cost_floor
from pipesmith.numerics.relaxation.box import Box, Conduits
from pipesmith.numerics.relaxation.curves import curves_of
from pipesmith.numerics.relaxation.ranges import ranges_of
from pipesmith.problem import FIXED, Floats, Loading, Problem
from pipesmith.problem.network import FOOT

_CLOSED_CONDUCTANCE = 1e-8 * FOOT**2
"""The flow that EPANET lets through a closed pipe for each metre of head."""


def stack(problem: Problem, loadings: Sequence[Loading]) -> tuple[Conduits, Box]:
    """Conduit `l · pipes + p` is pipe p in loading l, and nodes are numbered likewise."""
    space, network = problem.space, problem.network
    pipes, copies = len(network.pipes), len(loadings)
    ranges = [ranges_of(problem, loading) for loading in loadings]
    bores, head, flow, allowed_loss = (np.concatenate(part) for part in zip(*ranges, strict=True))

    variable = space.variable[:pipes].copy()
    kept = variable == FIXED
    variable[kept] = len(space.variables) + np.arange(kept.sum())
    floor = problem.derived(cost_floor)
    cost = np.vstack([floor.prices, np.full((kept.sum(), space.width), np.inf)])
    cost[len(space.variables) :, 0] = 0

    span = max(max(float(np.ptp(one.head)) for one in ranges), 1.0)
    may_be_closed = (space.diameter == 0).any(axis=1) | np.any([x.closed for x in loadings], axis=0)
    leak = _CLOSED_CONDUCTANCE * span * may_be_closed.sum()
    distinct, curve = np.unique(bores.reshape(-1, 2, 3), axis=0, return_inverse=True)
    first_node = np.repeat(np.arange(copies) * len(network.nodes), pipes)
    conduits = Conduits(
        start=np.tile(space.start[:pipes], copies) + first_node,
        end=np.tile(space.end[:pipes], copies) + first_node,
        length=np.tile(space.length[:pipes], copies),
        variable=np.tile(variable, copies),
        curve=curve.reshape(-1, space.width).astype(np.int64),
        allowed_loss=allowed_loss,
        demand=np.concatenate([_balanced_demand(loading) for loading in loadings]),
        cost=cost,
        curves=curves_of(PipeLaw.of(network), distinct, span / space.length.min(), leak),
    )
    most = conduits.curves.most_flow[conduits.curve, -1].max(axis=1, keepdims=True)
    loss = np.tile([-span, span], (len(flow), 1))
    flow = np.where(np.isinf(flow), np.sign(flow) * most, flow)
    live = np.vstack([floor.live, cost[len(space.variables) :] < np.inf])
    return conduits, Box(head - datum_of(problem), flow, loss, live)


def datum_of(problem: Problem) -> float:
    """The level from which a box measures heads, to keep their products with flows small."""
    return float(np.nanmax(problem.loadings[0].head))


def _balanced_demand(loading: Loading) -> Floats:
    is_source = ~np.isnan(loading.head)
    supply = -loading.demand[~is_source].sum() if is_source.sum() == 1 else np.nan
    return np.where(is_source, supply, loading.demand)
