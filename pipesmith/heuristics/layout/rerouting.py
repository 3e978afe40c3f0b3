"""Feed part of a network by another route, and resize the pipes whose flow that changes.

Without the resizing, a new route would hardly ever be accepted. The flows are estimated on the
design's spanning tree of widest pipes, which carries nearly all the water in a
cheap looped design and all of it in a branched one.
"""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.layout.size_table import DIAMETER_FLOW_EXPONENT, SizeTable, fit
from pipesmith.heuristics.layout.space import NONE, LayoutSpace, option_of
from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Floats, Ints

_MOST_GROWTH = 3.0
_JITTER = 0.1
_CLIMBING = 0.5
_TRIES = 20


class SpanningTree(NamedTuple):
    """By vertex: the link that feeds it, the vertex at that link's other end, and its flow.

    `order` has parents first. The rest is a queue of links for each rank of diameter.
    """

    via: Ints
    parent: Ints
    depth: Ints
    flow: Floats
    order: Ints
    first: Ints
    last: Ints
    following: Ints


@compiled
def new_spanning_tree(layout: LayoutSpace, sizes: SizeTable) -> SpanningTree:
    size = len(sizes.demand)
    rows, queues = np.empty((4, size), np.int64), np.empty((2, sizes.rank.max() + 1), np.int64)
    following = np.empty(len(layout.variable), np.int64)
    flow = np.empty(size, np.float64)
    return SpanningTree(rows[0], rows[1], rows[2], flow, rows[3], queues[0], queues[1], following)


@subroutine
def find_spanning_tree(
    layout: LayoutSpace, sizes: SizeTable, genome: Ints, tree: SpanningTree
) -> None:
    """Prim's algorithm from the supply, for a genome that connects every junction."""
    graph, first, last = layout.graph, tree.first, tree.last
    for vertex in range(len(tree.depth)):
        tree.depth[vertex], tree.flow[vertex] = NONE, sizes.demand[vertex]
    for rank in range(len(first)):
        first[rank] = NONE
    tree.depth[0], tree.via[0], vertex, top = 0, NONE, 0, 0
    for place in range(1, len(tree.order)):
        for entry in range(graph.first[vertex], graph.first[vertex + 1]):
            link = graph.links[entry]
            if tree.depth[graph.start[link] + graph.end[link] - vertex] == NONE:
                rank = sizes.rank[link, option_of(layout, genome, link)]
                if first[rank] == NONE:
                    first[rank] = link
                else:
                    tree.following[last[rank]] = link
                last[rank], tree.following[link], top = link, NONE, max(top, rank)
        while tree.depth[vertex] != NONE:
            while first[top] == NONE:
                top -= 1
            link = first[top]
            first[top] = tree.following[link]
            vertex = graph.start[link] if tree.depth[graph.start[link]] == NONE else graph.end[link]
        parent = graph.start[link] + graph.end[link] - vertex
        tree.order[place], tree.via[vertex], tree.parent[vertex] = vertex, link, parent
        tree.depth[vertex] = tree.depth[parent] + 1
    for place in range(len(tree.order) - 1, 0, -1):
        tree.flow[tree.parent[tree.order[place]]] += tree.flow[tree.order[place]]


@subroutine
def reroute(
    layout: LayoutSpace, sizes: SizeTable, genome: Ints, tree: SpanningTree, stream: RandomStream
) -> int:
    """Feed a branch of the spanning tree through a new link. Gives the old one, or `NONE`."""
    new = _link_outside(layout, tree, stream)
    if new == NONE:
        return NONE
    fed, feeding = layout.graph.start[new], layout.graph.end[new]
    if below(stream, 2):
        fed, feeding = feeding, fed
    fork = _common_ancestor(tree, fed, feeding)
    if fed == fork:
        fed, feeding = feeding, fed
    cut = fed
    while tree.parent[cut] != fork and (
        uniform(stream) < _CLIMBING or not _may_idle(layout, tree.via[cut])
    ):
        cut = tree.parent[cut]
    old, moved = tree.via[cut], tree.flow[cut]
    if not _may_idle(layout, old):
        return NONE
    # ln of the diameter that would carry a unit flow at the old link's gradient.
    unit = sizes.log_diameter[
        old, option_of(layout, genome, old)
    ] - DIAMETER_FLOW_EXPONENT * np.log(moved)
    _carry(layout, sizes, genome, new, 0.0, moved, unit, stream)
    for vertex, change in ((fed, -moved), (feeding, moved)):
        while vertex != fork:
            flow = tree.flow[vertex]
            _carry(layout, sizes, genome, tree.via[vertex], flow, abs(flow + change), unit, stream)
            vertex = tree.parent[vertex]
    return int(old)


@subroutine
def _link_outside(layout: LayoutSpace, tree: SpanningTree, stream: RandomStream) -> int:
    for _ in range(_TRIES):
        link = below(stream, len(layout.variable))
        start, end = layout.graph.start[link], layout.graph.end[link]
        may_carry = layout.present[link, 0] or layout.adding[link] != NONE
        if may_carry and start != end and tree.via[start] != link and tree.via[end] != link:
            return link
    return NONE


@subroutine
def _common_ancestor(tree: SpanningTree, one: int, other: int) -> int:
    while one != other:
        if tree.depth[one] > tree.depth[other]:
            one = tree.parent[one]
        else:
            other = tree.parent[other]
    return one


@subroutine
def _may_idle(layout: LayoutSpace, link: int) -> bool:
    return bool(layout.routes == 2 or layout.dropping[link] != NONE)


@subroutine
def _carry(
    layout: LayoutSpace,
    sizes: SizeTable,
    genome: Ints,
    link: int,
    before: float,
    after: float,
    unit: float,
    stream: RandomStream,
) -> None:
    """Resize a link whose flow changes, so that it keeps about its gradient."""
    if layout.variable[link] < 0:
        return
    # A pipe that carried little may be as narrow as pipes come, which says little of its needs.
    if after < _MOST_GROWTH * before:
        unit = sizes.log_diameter[
            link, genome[layout.variable[link]]
        ] - DIAMETER_FLOW_EXPONENT * np.log(before)
    log_diameter = (
        unit + DIAMETER_FLOW_EXPONENT * np.log(after + 1e-12) + _JITTER * (uniform(stream) - 0.5)
    )
    fit(layout, sizes, genome, link, log_diameter)
