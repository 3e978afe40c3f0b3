"""A simulation's values beside the limits on them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.epanet.baseline import Baseline
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.evaluator import (
    DRY,
    METRES_PER_DURATION,
    METRES_PER_GRADIENT,
    METRES_PER_LEVEL,
    METRES_PER_SHARE,
    METRES_PER_VELOCITY,
    SHALLOW,
    SPARE,
    UNSOLVED,
)
from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Criteria, Flags, Floats, Ints, Network

OF_THE_WHOLE_RUN = (Limit.TANK_LEVEL, Limit.DELIVERY, Limit.CONNECTION)


class NewPipe(NamedTuple):
    """By stretch: whether it is laid, and its pressure class; and the stretches that may be."""

    laid: Flags
    pressure_class: Floats
    may_be_laid: Ints
    may_have_class: Ints


class Reading(NamedTuple):
    """One limit's `values` by time and element, which are NaN where it does not apply.

    `weight` turns the excess of a value over its bound into metres of margin.
    """

    limit: Limit
    elements: Ints
    time: Floats
    values: Floats
    bound: Floats | float
    weight: float

    def margins(self) -> Floats:
        """By time and element."""
        margins = (self.values - self.bound) * self.weight
        return np.maximum(np.where(margins < math.inf, margins, SPARE), UNSOLVED)


def needs_detail(criteria: Criteria) -> bool:
    return criteria.min_velocity > 0 or min(criteria.max_velocity, criteria.max_gradient) < math.inf


def readings(
    simulation: Simulation, new: NewPipe, criteria: Criteria, baseline: Baseline, trace: Trace
) -> Iterator[Reading]:
    """Every limit of a load case. Their number and order do not depend on the design."""
    steps = trace.limited
    time, pressure = trace.time[steps], trace.pressure[steps]
    for limit, bounds, weight in (
        (Limit.MIN_PRESSURE, criteria.min_pressure, 1),
        (Limit.MAX_PRESSURE, criteria.max_pressure, -1),
    ):
        if len(nodes := np.flatnonzero(np.isfinite(bounds))):
            yield Reading(limit, nodes, time, pressure[:, nodes], bounds[nodes], weight)
    nodes = np.arange(len(criteria.min_pressure))
    served = np.where(trace.unserved[steps, : len(nodes)], 0.0, math.nan)
    yield Reading(Limit.CONNECTION, nodes, time, served, 1.0, SPARE)

    if needs_detail(criteria):
        pipes, speed = np.arange(len(new.laid)), velocities(simulation, trace)[steps]
        if criteria.min_velocity > 0:
            slow, bound = np.where(new.laid, speed, math.nan), criteria.min_velocity
            laid = new.may_be_laid
            yield Reading(Limit.MIN_VELOCITY, laid, time, slow[:, laid], bound, METRES_PER_VELOCITY)
        if (bound := criteria.max_velocity) < math.inf:
            yield Reading(Limit.MAX_VELOCITY, pipes, time, speed, bound, -METRES_PER_VELOCITY)
        if (bound := criteria.max_gradient) < math.inf:
            slope = gradients(simulation, trace)[steps]
            yield Reading(Limit.MAX_GRADIENT, pipes, time, slope, bound, -METRES_PER_GRADIENT)
    if len(pipes := new.may_have_class):
        borne = np.maximum(pressure[:, simulation.start[pipes]], pressure[:, simulation.end[pipes]])
        yield Reading(Limit.PRESSURE_CLASS, pipes, time, borne, new.pressure_class[pipes], -1)

    end = trace.time[-1:]
    if len(tanks := baseline.tanks):
        yield Reading(Limit.TANK_LEVEL, tanks, end, trace.pressure[-1:, tanks], baseline.level, 1)
    if len(nodes := baseline.consumers):
        shares = trace.delivered_shares()[np.newaxis, nodes]
        yield Reading(Limit.DELIVERY, nodes, end, shares, baseline.share, METRES_PER_SHARE)


def overdrafts(network: Network, trace: Trace, final: Reading) -> Floats:
    """By tank that ends too low: about how far below its floor it would sink, if it could.

    Its level alone does not tell a search which design nearly copes and which is far from it.
    """
    least = {tank.node: tank.min_level for tank in network.tanks}
    level = trace.pressure[:, final.elements]
    dry = level < [least[network.nodes[node].id] + DRY for node in final.elements]
    fallen = np.maximum(-np.diff(level, axis=0), 0).sum(axis=0)
    dry_share = trace.lasting @ dry / trace.lasting.sum()
    return np.where(final.margins()[0] < 0, dry_share * fallen, 0.0)


def least_margins(network: Network, trace: Trace, reading: Reading) -> Floats:
    """By element, as a search sees them: a breach counts for more the further it is from a cure."""
    margins = reading.margins()
    least: Floats = margins.min(axis=0)
    if reading.limit is Limit.TANK_LEVEL:
        return METRES_PER_LEVEL * (least - overdrafts(network, trace, reading))
    if reading.limit is Limit.MIN_PRESSURE and not network.is_gravity and trace.time[-1]:
        depth = np.clip(margins / -SHALLOW, 0, 1)
        least -= METRES_PER_DURATION * (trace.lasting[trace.limited] @ depth) / network.duration
    return least


def velocities(simulation: Simulation, trace: Trace) -> Floats:
    """By step and stretch; NaN where a pipe is not open."""
    pipes, law = slice(len(simulation.length)), PipeLaw.of(simulation.problem.network)
    speed = law.velocity(trace.flow[:, pipes], simulation.diameter)
    return np.where(trace.is_open[:, pipes], speed, math.nan)


def gradients(simulation: Simulation, trace: Trace) -> Floats:
    """The head lost in a metre, with minor losses, by step and stretch; NaN where not open."""
    pipes, head = slice(len(simulation.length)), trace.pressure + simulation.elevation
    lost = np.abs(head[:, simulation.start[pipes]] - head[:, simulation.end[pipes]])
    return np.where(trace.is_open[:, pipes], lost / simulation.length, math.nan)
