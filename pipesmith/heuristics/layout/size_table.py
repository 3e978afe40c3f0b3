"""What moves need to know of sizes and demands, to guess the size that suits a flow."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.problem import Flags, Floats, Ints, Problem

DIAMETER_FLOW_EXPONENT = 0.38
"""At a given hydraulic gradient, the diameter grows with this power of the flow."""


class SizeTable(NamedTuple):
    """`log_diameter` and `rank`, which orders the diameters from 1, are by link and option.

    `counts` and `cost` are the design space's. A variable is `plain` if all its options but
    omission build the same links. `demand` is by vertex, and never quite 0.
    """

    log_diameter: Floats
    rank: Ints
    counts: Ints
    cost: Floats
    plain: Flags
    demand: Floats

    @classmethod
    def of(cls, problem: Problem, layout: LayoutSpace) -> "SizeTable":
        space = problem.space
        demand = np.abs([loading.demand for loading in problem.loadings]).mean(axis=0)
        by_vertex = np.bincount(layout.graph.vertex, demand)
        return cls(
            log_diameter=np.log(np.where(layout.present, space.diameter, 1e-9)),
            rank=np.where(layout.present, space.rank_of(space.diameter) + 1, 0),
            counts=space.counts,
            cost=space.cost,
            plain=np.array([space.twin_ids.keys().isdisjoint(v.pipes) for v in space.variables]),
            demand=by_vertex + 1e-3 * by_vertex.mean() + 1e-9,
        )


@subroutine
def fit(
    layout: LayoutSpace, sizes: SizeTable, genome: Ints, link: int, log_diameter: float
) -> None:
    """Build a link, with the option nearest to ln(diameter)."""
    variable = layout.variable[link]
    best, least = genome[variable], np.inf
    if layout.present[link, best]:
        least = abs(sizes.log_diameter[link, best] - log_diameter)
    for option in range(sizes.counts[variable]):
        if (
            layout.present[link, option]
            and abs(sizes.log_diameter[link, option] - log_diameter) < least
        ):
            best, least = option, abs(sizes.log_diameter[link, option] - log_diameter)
    genome[variable] = best
