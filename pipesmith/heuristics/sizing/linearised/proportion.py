"""First designs, by the rule of thumb that every pipe should lose head at one gradient."""

import numpy as np

from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.problem import FIXED, Ints


def proportioned(linearised: LinearisedNetwork, traces: list[Trace], gradient: float) -> Ints:
    """The cheapest options that carry each pipe's greatest flow at no more than `gradient`."""
    space = linearised.problem.space
    links, options = np.arange(len(space.link_ids))[:, np.newaxis], np.arange(space.width)
    probe = space.diameter**2 + 1e-9
    slope = linearised.head_loss(probe, links, options) / space.length[links]
    capacity = probe * (gradient / slope) ** (1 / linearised.law.flow_exponent)
    greatest = np.max([np.abs(trace.flow).max(axis=0) for trace in traces], axis=0)
    spare = space.by_pipe(capacity - greatest[links])
    link, option = np.nonzero((spare < 0) & (space.variable[: len(spare), None] != FIXED))
    cost = space.cost.copy()
    cost[space.variable[link], option] = np.inf
    return np.where(np.isfinite(cost).any(axis=1), cost.argmin(axis=1), space.largest)
