"""Warnings about input that is sound, but probably not what its author meant."""

import itertools
import math
import statistics
import warnings
from collections.abc import Iterator

import numpy as np

from pipesmith.errors import InputWarning, listing
from pipesmith.files.units import Units
from pipesmith.problem import HeadLossLaw, Network, Problem, Size
from pipesmith.problem.loading import drawing_water
from pipesmith.problem.matching import PLACEHOLDER

_ROUGHNESS = {
    HeadLossLaw.HAZEN_WILLIAMS: (20.0, 200.0),
    HeadLossLaw.DARCY_WEISBACH: (0.0, 0.03),
    HeadLossLaw.CHEZY_MANNING: (0.003, 0.1),
}
_LOWEST_CLASS = 25.0


def warn_of_oddities(problem: Problem) -> None:
    sizes = [*problem.catalogue, *(size for rule in problem.rules for size in rule.sizes or ())]
    for doubt in (
        *_diameters(problem.network, sizes),
        *_properties(problem, sizes),
        *_demands(problem),
    ):
        warnings.warn(doubt, InputWarning, stacklevel=4)


def _demands(problem: Problem) -> Iterator[str]:
    if not any(np.isfinite(criteria.min_pressure).any() for criteria in problem.criteria):
        yield "the minimum pressure holds at no junction. It applies only where there is demand."
        return
    network, bare = problem.network, np.zeros(len(problem.network.nodes), dtype=bool)
    seen = None
    for case, criteria in zip(problem.cases, problem.criteria, strict=True):
        if criteria is not seen:
            seen, unlimited = criteria, np.isinf(criteria.min_pressure)
            unlimited[criteria.cut_off] = False
            bare |= unlimited & drawing_water(network, case)
    if names := list(itertools.compress(network.node_index, bare)):
        yield (
            f"junction {listing(names)} has demand but no minimum pressure, so only the pressure "
            "floor holds there. Give it a minimum, or add --min-pressure."
        )


def _diameters(network: Network, sizes: list[Size]) -> Iterator[str]:
    """Inches taken for millimetres, or the reverse, are out by a factor of 25."""
    unit = Units.of(network).diameter
    narrowest, widest = min(s.diameter for s in sizes), max(s.diameter for s in sizes)
    stored = [pipe.diameter for pipe in network.pipes if pipe.diameter >= PLACEHOLDER]
    usual = statistics.median(stored) if stored else math.nan
    span = f"the catalogue's diameters run from {unit.show(narrowest)} to {unit.show(widest)}"
    if widest < 0.05 or widest > 6 or narrowest > 2:
        yield f"{span}. Check the unit in its heading: diameter_mm or diameter_in."
    elif usual < 0.02 or usual > 6 or usual > 10 * widest or usual < narrowest / 10:
        yield (
            f"{span}, but the network's are about {unit.show(usual)}. Check the unit of each: "
            f"with flows in {network.flow_units}, EPANET takes diameters in {unit.name}."
        )


def _properties(problem: Problem, sizes: list[Size]) -> Iterator[str]:
    network, units = problem.network, Units.of(problem.network)
    lowest, highest = _ROUGHNESS[network.law]
    given: dict[str, list[float | None]] = {
        "network": [statistics.median(pipe.roughness for pipe in network.pipes)],
        "catalogue": [size.roughness for size in sizes],
        "pipe rules": [r.cleaning.roughness if r.cleaning else r.roughness for r in problem.rules],
    }
    for place, values in given.items():
        if odd := [value for value in values if value and not lowest <= value <= highest]:
            yield (
                f"a roughness of {units.roughness.show(odd[0])} in the {place} does not suit the "
                f"head-loss formula {network.law}. Check which formula it is meant for."
            )
    if (weakest := min(size.pressure_class for size in sizes)) < _LOWEST_CLASS:
        yield (
            f"the catalogue has a pressure class of only {units.pressure.show(weakest)}. "
            "If it is in bar, name the column pressure_class_bar."
        )
