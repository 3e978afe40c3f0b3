"""What a front trades against cost: a built-in measure, or a user's own function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pipesmith.errors import InputError, suggestion
from pipesmith.hydraulics.evaluator import States
from pipesmith.hydraulics.measures import MEASURES, Measures
from pipesmith.problem import DesignSpace, Floats, Ints, Problem

_SHORT_NAMES = {"resilience": "network_resilience"}


@dataclass(frozen=True, eq=False)
class Batch:
    """Solved designs, for an objective of your own to score. All is in SI units.

    Attributes:
        links: The IDs of the network's pipes, then of the duplicates that may be laid beside them.
        nodes: The IDs of the network's nodes.
        diameter: By design and link; 0 where there is no pipe.
        flow: By design, steady state and link, from its start to its end.
        head, pressure, demand: By design, steady state and node. A supply is a negative demand.
    """

    links: tuple[str, ...]
    nodes: tuple[str, ...]
    diameter: Floats
    flow: Floats
    head: Floats
    pressure: Floats
    demand: Floats


GivenObjective: TypeAlias = str | Callable[[Batch], ArrayLike]


class Objective(NamedTuple):
    """`values` scores solved genomes: the higher the better, and NaN where it is undefined."""

    name: str
    label: str
    values: Callable[[States, Ints], Floats]


def objective_for(problem: Problem, given: GivenObjective) -> Objective:
    if callable(given):
        return _own_objective(problem.space, given)
    name = _SHORT_NAMES.get(given, str(given).replace("-", "_"))
    if name in ("reliability", "hydraulic_reliability", "failure_tolerance"):
        raise InputError(
            f"{given} fails every pipe in turn, which is too slow to search on. Use the objective "
            "'resilience' or 'entropy', then check the reliability of the designs that you like."
        )
    if name not in MEASURES:
        remedy = suggestion(name, [*_SHORT_NAMES, *MEASURES])
        raise InputError(f"there is no objective {given!r}. {remedy}")
    return Objective(name, MEASURES[name], Measures(problem).named(name))


def _own_objective(space: DesignSpace, function: Callable[[Batch], ArrayLike]) -> Objective:
    network = space.network
    nodes, links = tuple(network.node_index), space.link_ids
    name = getattr(function, "__name__", "")
    if not name.isidentifier() or name in ("cost", "design", *MEASURES):
        name = "objective"

    def values(states: States, genomes: Ints) -> Floats:
        head, flow, demand = (np.array(part, dtype=float) for part in states[:3])
        diameter, pressure = space.diameters_of(genomes), head - network.elevation
        batch = Batch(links, nodes, diameter, flow[..., : len(links)], head, pressure, demand)
        scores = np.asarray(function(batch), dtype=float)
        if scores.shape != (len(genomes),):
            raise InputError(
                f"the objective gave an array of shape {scores.shape} for {len(genomes)} designs. "
                "Return one number for each design of the batch."
            )
        return np.where(np.isfinite(scores), scores, np.nan)

    return Objective(name, name.replace("_", " ").strip().capitalize(), values)
