"""Turn any genome into one that forms the layout, by building and dropping pipes at random."""

import numpy as np

from pipesmith.heuristics.layout.space import (
    NONE,
    Connectivity,
    LayoutSpace,
    find_routes,
    new_connectivity,
)
from pipesmith.heuristics.search.random_stream import RandomStream, uniform
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Flags, Ints

_NEARBY = 8.0
_UNDOING = 1e-6


@compiled
def repair_all(layout: LayoutSpace, genomes: Ints, stream: RandomStream) -> Flags:
    """Repair each genome in place, and say which now form the layout."""
    repaired, routes_now = np.empty(len(genomes), dtype=np.bool_), new_connectivity(layout)
    for row in range(len(genomes)):
        repaired[row] = repair(layout, genomes[row], np.int64(NONE), routes_now, stream)
    return repaired


@subroutine
def repair(
    layout: LayoutSpace,
    genome: Ints,
    changed: np.int64,
    routes_now: Connectivity,
    stream: RandomStream,
) -> bool:
    """Connect what is cut off, then close or open loops, preferably beside the link `changed`.

    It can fail only where one decision builds several pipes.
    """
    graph, built, routes, block = (
        layout.graph,
        routes_now.built,
        routes_now.walk.routes,
        routes_now.walk.block,
    )
    for _ in range(2 * len(built) + 1):
        fewest = find_routes(layout, genome, routes_now)
        if fewest == 2 == layout.routes:
            return True
        chosen, total, has_loop = NONE, 0.0, False
        for link in range(len(built)):
            start, end = graph.start[link], graph.end[link]
            if fewest == 0:
                helps = (routes[start] == 0) != (routes[end] == 0)
            elif fewest < layout.routes:
                helps = not built[link] and block[start] != block[end]
            else:
                helps = built[link] and block[start] == block[end]
                has_loop |= helps
            if helps and layout.adding[link] != NONE:
                weight = _preference(layout, link, changed)
                total += weight
                if uniform(stream) * total <= weight:
                    chosen = link
        if chosen == NONE:
            return fewest >= layout.routes and not has_loop
        genome[layout.variable[chosen]] = (layout.dropping if built[chosen] else layout.adding)[
            chosen
        ]
    return False


@subroutine
def _preference(layout: LayoutSpace, link: int, changed: np.int64) -> float:
    if changed == NONE:
        return 1.0
    if layout.variable[link] == layout.variable[changed]:
        return _UNDOING
    start, end = layout.graph.start[changed], layout.graph.end[changed]
    near, far = layout.graph.start[link], layout.graph.end[link]
    return _NEARBY if near in (start, end) or far in (start, end) else 1.0
