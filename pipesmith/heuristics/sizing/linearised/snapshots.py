"""The few steps of a simulation that stand for all of them."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.epanet.evaluator import DesignTraces
from pipesmith.hydraulics.epanet.reading import Reading
from pipesmith.hydraulics.epanet.readings import OF_THE_WHOLE_RUN
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.problem import Floats, Ints

MOST_SNAPSHOTS = 32
_MOST_IN_A_CASE = 12
_ALIKE = 0.003
"""Steps are alike if their flows, as shares of each link's greatest, differ by this mean square."""


class Sample(NamedTuple):
    """Some `steps` of a load case, and for every step the place of the `nearest` of those.

    `first` is the place of its first step among the snapshots of all the cases.
    """

    case: int
    trace: Trace
    readings: list[Reading]
    steps: Ints
    nearest: Ints
    first: int


def samples_of(outcome: DesignTraces) -> list[Sample]:
    """Samples of the load cases that are nearest to their limits."""
    tightness = [min(r.margins().min() for r in case) for case in outcome.readings]
    cases = np.argsort(tightness, kind="stable")[:MOST_SNAPSHOTS].tolist()
    most = min(MOST_SNAPSHOTS // len(cases), _MOST_IN_A_CASE)
    samples: list[Sample] = []
    for case in cases:
        trace, readings = outcome.traces[case], outcome.readings[case]
        steps, nearest = _spread(trace, _critical_steps(trace, readings)[: -(-most // 3)], most)
        first = sum(len(sample.steps) for sample in samples)
        samples.append(Sample(case, trace, readings, steps, nearest, first))
    return samples


def _critical_steps(trace: Trace, readings: list[Reading]) -> list[int]:
    """The steps at which some limit is at its tightest, tightest first."""
    tables = [reading.margins() for reading in readings if reading.limit not in OF_THE_WHOLE_RUN]
    if not tables:
        return [trace.peak]
    margins = np.hstack(tables)
    steps = np.arange(len(trace.time))[trace.limited][margins.argmin(axis=0)]
    return list(dict.fromkeys(steps[np.argsort(margins.min(axis=0), kind="stable")].tolist()))


def _spread(trace: Trace, critical: list[int], most: int) -> tuple[Ints, Ints]:
    """The critical steps, then over and over the step that is least like those taken."""
    size = np.abs(trace.flow).max(axis=0)
    flow = trace.flow / (size + 0.01 * size.max() + 1e-12)
    squares = np.einsum("sl,sl->s", flow, flow)

    def distance_from(step: int) -> Floats:
        return np.asarray((squares + squares[step] - 2 * (flow @ flow[step])) / flow.shape[1])

    steps, distances = critical.copy(), list(map(distance_from, critical))
    while len(steps) < most and (nearest := np.min(distances, axis=0)).max() > _ALIKE:
        steps.append(int(nearest.argmax()))
        distances.append(distance_from(steps[-1]))
    return np.array(steps), np.argmin(distances, axis=0)
