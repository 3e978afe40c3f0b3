"""Random changes to a design that keep its layout valid."""

import numpy as np

from pipesmith.heuristics.layout.repair import repair
from pipesmith.heuristics.layout.rerouting import (
    SpanningTree,
    find_spanning_tree,
    new_spanning_tree,
    reroute,
)
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import (
    NONE,
    Connectivity,
    LayoutSpace,
    find_routes,
    new_connectivity,
    option_of,
)
from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Floats, Ints

_REROUTING = 0.3
_TOGGLING = 0.1
_JUMPING = 0.05
_ATTEMPTS = 20


@compiled
def propose(
    layout: LayoutSpace, sizes: SizeTable, genomes: Ints, allowance: Floats, stream: RandomStream
) -> Ints:
    """A neighbour of each genome that costs at most its `allowance` more; itself if none is met.

    The genomes must form the layout. Refusing a move on its cost saves solving it.
    """
    proposals, routes_now, tree = (
        genomes.copy(),
        new_connectivity(layout),
        new_spanning_tree(layout, sizes),
    )
    for row in range(len(genomes)):
        _propose(
            layout, sizes, genomes[row], proposals[row], allowance[row], routes_now, tree, stream
        )
    return proposals


@subroutine
def _propose(
    layout: LayoutSpace,
    sizes: SizeTable,
    genome: Ints,
    proposal: Ints,
    allowance: float,
    routes_now: Connectivity,
    tree: SpanningTree,
    stream: RandomStream,
) -> None:
    has_tree = False
    for _ in range(_ATTEMPTS):
        kind, changed = uniform(stream), NONE
        if kind < _REROUTING:
            if not has_tree:
                find_spanning_tree(layout, sizes, genome, tree)
                has_tree = True
            changed = reroute(layout, sizes, proposal, tree, stream)
            if changed != NONE and (layout.routes == 1 or below(stream, 2)):
                _set(layout, proposal, changed, layout.dropping[changed])
        elif kind < _REROUTING + _TOGGLING and layout.routes == 2:
            changed = below(stream, len(layout.variable))
            is_built = layout.present[changed, option_of(layout, genome, changed)]
            _set(
                layout, proposal, changed, (layout.dropping if is_built else layout.adding)[changed]
            )
        else:
            changed = _resize(layout, sizes, proposal, stream)
        valid = changed == NONE or repair(layout, proposal, np.int64(changed), routes_now, stream)
        if valid and changed != NONE and layout.routes == 2:
            _thin(layout, genome, proposal, routes_now, stream)
        rise, moved = 0.0, False
        for variable in range(len(genome)):
            new, old = proposal[variable], genome[variable]
            if new != old:
                rise, moved = rise + sizes.cost[variable, new] - sizes.cost[variable, old], True
        if valid and moved and rise <= allowance:
            return
        for variable in range(len(genome)):
            proposal[variable] = genome[variable]


@subroutine
def _set(layout: LayoutSpace, genome: Ints, link: int, option: int) -> None:
    if option != NONE:
        genome[layout.variable[link]] = option


@subroutine
def _resize(layout: LayoutSpace, sizes: SizeTable, genome: Ints, stream: RandomStream) -> int:
    """Step one to three pipes by a size, mostly neighbours and in opposite directions.

    Now and then a pipe takes a random size instead.
    Gives a link whose duplicate may have come or gone, or `NONE`.
    """
    graph = layout.graph
    link, step, rebuilt = below(stream, len(layout.variable)), 2 * below(stream, 2) - 1, NONE
    remaining = 1 + below(stream, 3)
    for _ in range(_ATTEMPTS):
        variable = layout.variable[link]
        if variable >= 0 and (layout.present[link, genome[variable]] or not sizes.plain[variable]):
            jumps = uniform(stream) < _JUMPING
            option = below(stream, sizes.counts[variable]) if jumps else genome[variable] + step
            if 0 <= option < sizes.counts[variable] and layout.present[link, option]:
                if not sizes.plain[variable]:
                    rebuilt = link
                genome[variable] = option
                remaining -= 1
                if not remaining:
                    break
                step = -step if below(stream, 4) else step
        if below(stream, 3):
            vertex = graph.start[link] if below(stream, 2) else graph.end[link]
            first = graph.first[vertex]
            link = graph.links[first + below(stream, graph.first[vertex + 1] - first)]
        else:
            link = below(stream, len(layout.variable))
    return rebuilt


@subroutine
def _thin(
    layout: LayoutSpace, before: Ints, genome: Ints, routes_now: Connectivity, stream: RandomStream
) -> None:
    """At each end of each new link, try to drop the narrowest old one: it may now be spare."""
    for new, variable in enumerate(layout.variable):
        if variable < 0 or layout.present[new, before[variable]]:
            continue
        for vertex in (layout.graph.start[new], layout.graph.end[new]):
            if layout.present[new, genome[variable]] and below(stream, 5):
                spare = _narrowest_old_link(layout, before, genome, vertex, stream)
                if spare != NONE:
                    kept = genome[layout.variable[spare]]
                    _set(layout, genome, spare, layout.dropping[spare])
                    if find_routes(layout, genome, routes_now) < 2:
                        _set(layout, genome, spare, kept)


@subroutine
def _narrowest_old_link(
    layout: LayoutSpace, before: Ints, genome: Ints, vertex: int, stream: RandomStream
) -> int:
    """Of those that may be dropped, give or take a size; `NONE` if the vertex has none to spare."""
    graph, spare, least, built = layout.graph, NONE, np.inf, 0
    for entry in range(graph.first[vertex], graph.first[vertex + 1]):
        link = graph.links[entry]
        option = option_of(layout, genome, link)
        if layout.present[link, option]:
            built += 1
            if (
                layout.dropping[link] != NONE
                and layout.present[link, before[layout.variable[link]]]
            ):
                width = option + 2 * uniform(stream)
                if width < least:
                    spare, least = link, width
    return spare if built > 2 else NONE
