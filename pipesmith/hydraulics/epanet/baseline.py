"""What the given network achieves, which a design must match: tank levels and delivery."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from pipesmith.files.as_built import as_built, as_given
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.problem import Floats, Ints, Problem

DELIVERY_TOLERANCE = 1e-3
"""The share of its demand by which a junction may fall short of what it gets today."""


class Baseline(NamedTuple):
    """The least final level of each of `tanks`, and the least share delivered at each `consumer`.

    If the given network does not work, these are the starting levels and the whole demand. A tank
    may then end lower only as far as it does with the widest pipes, as one that nothing fills must.
    """

    tanks: Ints
    level: Floats
    consumers: Ints
    share: Floats
    given_works: bool


def baselines(problem: Problem) -> list[Baseline]:
    """One for each load case."""
    network, none = problem.network, np.zeros(0, dtype=np.int64)
    pressure_driven = network.pressure_driven is not None
    watched = network.duration > 0 and math.isfinite(problem.tank_tolerance)
    tanks = np.flatnonzero([node.is_tank and watched for node in network.nodes])
    if not (len(tanks) or pressure_driven):
        return [Baseline(none, np.zeros(0), none, np.zeros(0), True)] * len(problem.cases)
    consumers = np.flatnonzero([pressure_driven and not node.is_source for node in network.nodes])
    found = []
    with Simulation(problem, as_given(network)) as given, ExitStack() as opened:
        widest = None
        for case in range(len(problem.cases)):
            trace = given.run(case)
            level = trace.pressure[-1 if (works := _works(trace)) else 0, tanks]
            if not works and len(tanks):
                widest = widest or opened.enter_context(_at_widest(problem))
                if _works(wide := widest.run(case)):
                    level = np.minimum(level, wide.pressure[-1, tanks])
            level = level - problem.tank_tolerance
            share = trace.delivered_shares()[consumers] if works else np.ones(len(consumers))
            found.append(Baseline(tanks, level, consumers, share - DELIVERY_TOLERANCE, works))
    return found


def _works(trace: Trace) -> bool:
    return trace.converged and not trace.unserved.any()


def _at_widest(problem: Problem) -> Simulation:
    return Simulation(problem, as_built(problem, problem.space.design(problem.space.largest)))
