"""What a lower bound covers, and its refusal of the rest."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipesmith.errors import InputError, listing
from pipesmith.numerics.relaxation.fittings import devices_in
from pipesmith.problem import ALL_FEATURES, Feature, LoadCase, Problem
from pipesmith.problem.equipment import Pump
from pipesmith.problem.problem import prices_energy
from pipesmith.problem.reachability import Reachability

_REMEDY = "Use 'design' for a design without a proof."


def ensure_covered(problem: Problem) -> None:
    problem.ensure_supported("A lower bound", ALL_FEATURES - {Feature.LAYOUT}, _REMEDY)
    if reasons := list(_uncovered(problem)):
        raise InputError(f"A lower bound cannot honour {listing(reasons)}. {_REMEDY}")


def _uncovered(problem: Problem) -> Iterator[str]:
    network = problem.network
    if network.leaks:
        yield "leakage"
    pumps = [device for device in network.devices if isinstance(device, Pump)]
    if prices_energy(problem) and (paid := [p.id for p in pumps if min(p.tariff) < 0]):
        yield f"the negative price of energy for pump {listing(paid)}"
    if shorted := _joined_without_loss(problem):
        yield f"valves that join source {listing(shorted)} with no loss of head"


def _joined_without_loss(problem: Problem) -> list[str]:
    """Sources between which nothing would limit the flow."""
    network = problem.network
    if len(network.sources) < 2 or all(device.is_pump for device in network.devices):
        return []
    # By some later time, any control may have acted.
    later = replace(problem.loadings[0], case=LoadCase(), time=network.duration)
    is_free = [
        any(mode.size[1] == math.inf and not mode.loss.coefficient for mode in device.every_mode)
        for device in devices_in(problem.space, later)
    ]
    start, end = problem.space.ends[len(problem.space.link_ids) :].T
    for source in np.flatnonzero(network.is_source):
        alone = np.arange(len(network.nodes)) == source
        reached = network.is_source & ~Reachability(start, end, alone).cut_off(np.array(is_free))
        if reached.sum() > 1:
            return [network.nodes[node].id for node in np.flatnonzero(reached)]
    return []
