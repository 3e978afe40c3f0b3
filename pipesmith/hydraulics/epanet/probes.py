"""Reads the heads and flows that users' rules ask for."""

import math

import numpy as np

from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.problem import DesignSpace, Ints
from pipesmith.problem.algebra.terms import Probe


def probed(space: DesignSpace, probe: Probe, trace: Trace, links: Ints | None = None) -> float:
    """From a detailed trace. It is NaN if the simulation failed.

    Args:
        links: The link of each stretch of pipe, unless the trace has each link once.
    """
    if not trace.converged:
        return math.nan
    network, step = space.network, trace.step_at(probe.time)
    if probe.quantity == "head":
        node = network.node_index[probe.element]
        return float(trace.head_at(step)[node])
    link = space.link_index[probe.element]
    if links is None:
        return float(trace.flow[step, link])
    if link >= len(space.link_ids):  # the devices follow the stretches
        return float(trace.flow[step, link - len(space.link_ids) + len(links)])
    stretches = np.flatnonzero(links == link)
    return float(trace.flow[step, stretches[0]]) if len(stretches) else 0.0
