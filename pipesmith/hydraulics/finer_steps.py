"""Warns where a verdict rests on the file's time step."""

from collections.abc import Iterator

import numpy as np

from pipesmith.files.inp.as_built import as_built
from pipesmith.files.units import Units
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.wording import occasion
from pipesmith.problem import Design, Problem

_PARTS, _SHORTEST_STEP = 12, 60
_MOST_LINK_STEPS = 2e6
"""It caps the time and the memory: a large model gets fewer parts, or none."""
_WORTH_NOTING = 0.1
"""In metres."""


def step_warnings(problem: Problem, design: Design) -> Iterator[str]:
    """EPANET solves the start of each step only, and so misses the fall of a tank within it."""
    network, problem = problem.network, with_defaults(problem)
    link_seconds = len(network.links) * len(problem.cases) * network.duration
    given = network.timing.hydraulic_step
    step = round(max(given / _PARTS, _SHORTEST_STEP, link_seconds / _MOST_LINK_STEPS))
    if not (network.tanks and network.duration and 2 * step <= given):
        return
    worst, unit, sentence = _WORTH_NOTING, Units.of(network).pressure, ""
    with Simulation(problem, as_built(problem.space, design), step) as finer:
        for number, case in enumerate(problem.cases):
            trace, least = finer.run(number), problem.criteria[number].least_pressure
            lack = (least - trace.pressure[:, : len(least)])[trace.checked]
            if trace.converged and lack.max() > worst:
                moment, node = np.unravel_index(lack.argmax(), lack.shape)
                worst, when = (
                    lack.max(),
                    occasion(problem, case.name, trace.time[trace.checked][moment]),
                )
                sentence = (
                    f"At a step of {step / 60:.3g} min, junction {network.nodes[node].id} is "
                    f"{unit.show(worst, 3)} short of its pressure{when}, which the file's step of "
                    f"{given / 60:.3g} min misses. To design for that, shorten Hydraulic Timestep "
                    "under [TIMES]."
                )
    if sentence:
        yield sentence
