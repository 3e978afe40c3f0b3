"""How the levels of tanks would respond to changed pipes."""

import numpy as np

from pipesmith.heuristics.sizing.linearised.reactions import SwitchedTank
from pipesmith.heuristics.sizing.linearised.response import Response
from pipesmith.heuristics.sizing.linearised.snapshots import Sample
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.problem import Floats, Ints

_MOST_GAIN = 10.0
"""Switch after switch can magnify a change without end, far past where a tangent means much."""


def inflow_effects(response: Response, snapshot: int, tanks: Ints) -> Floats:
    """By changed link, option and tank: the rise in its net inflow."""
    by_surplus = _inflows(response, np.array([snapshot]), tanks)[0, :, : len(response.links)]
    return np.asarray(response.surplus[snapshot][..., None] * by_surplus.T[:, None])


def _inflows(response: Response, snapshots: Ints, tanks: Ints) -> Floats:
    """Like `Response.heads`, for the net inflow of some tanks."""
    linearised = response.linearised
    into = (linearised.end == tanks[:, None]) * 1.0 - (linearised.start == tanks[:, None])
    feeders = np.flatnonzero(into.any(axis=0))
    return np.asarray(into[:, feeders] @ response.flows(snapshots[:, None], feeders))


def level_effects(response: Response, sample: Sample, weights: Floats, steps: Ints) -> Floats:
    """By changed link, option and row of `weights`: the rise in that sum of levels, at its step.

    A change δL in the levels obeys A dδL/dt = J δL + δQ, for the areas A, the response J of the
    inflows to the levels and their direct response δQ. This integrates the adjoint backwards,
    taking J and δQ at each step from the snapshot that stands for it.
    """
    linearised, trace, changed = response.linearised, sample.trace, len(response.links)
    tanks, snapshots = linearised.storage, sample.first + np.arange(len(sample.steps))
    area = np.array([tank.area for tank in tanks])
    rise = _inflows(response, snapshots, linearised.tanks) / area[:, None]

    nearest, lasting = sample.nearest[:-1], np.diff(trace.time)[:, None, None]
    carried = np.linalg.inv(np.eye(len(tanks)) - rise[nearest, :, changed:] * lasting)
    gains = np.transpose([_gains(trace, tank) for tank in tanks])
    carried *= gains[..., None]
    adjoint = np.zeros((len(trace.time), *weights.shape))
    # A tank that has just tripped a switch is at the switch's level, be it sooner or later.
    adjoint[steps, np.arange(len(steps))] = weights * (gains[steps - 1] == 1) * (steps > 0)[:, None]
    weight, onward = np.zeros((len(snapshots), *adjoint.shape[1:])), adjoint[-1]
    for step in reversed(range(len(carried))):
        onward = (onward @ carried[step]).clip(-_MOST_GAIN, _MOST_GAIN)
        weight[nearest[step]] += onward * lasting[step]
        onward += adjoint[step]
    by_surplus = weight @ rise[..., :changed]
    return np.asarray(np.einsum("stj,sjo->jot", by_surplus, response.surplus[snapshots]))


def _gains(trace: Trace, tank: SwitchedTank) -> Floats:
    """By step, how a change in the level passes a switch that the tank trips at the step's end.

    A tank that is δL higher trips it δL / rate sooner, and the new rate holds that much longer.
    Running dry counts as no switch, or nothing would seem to help a tank that ends dry.
    """
    level, rate = trace.pressure[:, tank.node, None], trace.outflow[:, tank.node] / tank.area
    slack = 2 * rate[:-1, None]  # EPANET times a switch to the nearest second
    crossed = (level[:-1] + slack < tank.triggers) != (level[1:] + slack < tank.triggers)
    switched = (trace.is_open[1:] != trace.is_open[:-1]).any(axis=1)
    tripped = switched & crossed.any(axis=1) & (rate[:-1] != 0)
    return np.asarray(np.divide(rate[1:], rate[:-1], out=np.ones(len(tripped)), where=tripped))
