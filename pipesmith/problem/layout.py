"""Whether pipes form a branched or a looped layout, and if not, where they fail to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipesmith.errors import listing
from pipesmith.problem.arrays import Flags, Ints
from pipesmith.problem.design import Action, Design
from pipesmith.problem.requirements import Layout
from pipesmith.problem.space import DesignSpace

SUPPLY = 0
"""The vertex that stands for all the sources."""
NO_LINK = -1
_LOOPS_NAMED = 10


class Topology(NamedTuple):
    """The links of a design space as a graph, in which a layout is easily told.

    All sources are one vertex, so that a path between two of them is a loop. The ends of a pump or
    valve are one vertex too: it neither fails like a pipe nor makes a loop with its standby.
    `links[first[v]:first[v + 1]]` meet at vertex v, and `vertex` is by node of the network.
    """

    start: Ints
    end: Ints
    first: Ints
    links: Ints
    vertex: Ints

    @classmethod
    def of(cls, space: DesignSpace) -> "Topology":
        network = space.network
        leader = [SUPPLY, *(SUPPLY if n.is_source else i + 1 for i, n in enumerate(network.nodes))]

        def find(member: int) -> int:
            while leader[member] != member:
                member = leader[member]
            return member

        for device in network.devices:
            low, high = sorted(find(network.node_index[n] + 1) for n in (device.start, device.end))
            leader[high] = low
        vertex = np.unique([find(i) for i in range(len(leader))], return_inverse=True)[1][1:]
        start, end = vertex[space.start], vertex[space.end]
        ends = np.concatenate([start, end])
        first = np.append(0, np.cumsum(np.bincount(ends, minlength=vertex.max() + 1)))
        links = np.tile(np.arange(len(start)), 2)[np.argsort(ends, kind="stable")]
        return cls(start, end, first, links, vertex)


class DepthFirstTree(NamedTuple):
    """A depth-first walk along the built links, from the supply first.

    `order` lists the vertices as visited. By vertex, `via` is the link that led there, `routes` is
    how many paths with no link in common lead from the supply (2 stands for more too), and `block`
    is shared by vertices that the loss of no one link can separate. `visit` is its place in the
    order, `lowest` the earliest place that its descendants touch, and `cursor` its next link.
    """

    order: Ints
    via: Ints
    routes: Ints
    block: Ints
    visit: Ints
    lowest: Ints
    cursor: Ints


def depth_first_tree(graph: Topology, built: Flags) -> DepthFirstTree:
    """On lists, which Python indexes several times faster than arrays."""
    found = DepthFirstTree._make([0] * (len(graph.first) - 1) for _ in DepthFirstTree._fields)
    search_depth_first(Topology._make(part.tolist() for part in graph), built.tolist(), found)
    return DepthFirstTree._make(map(np.array, found))


def search_depth_first(graph: Topology, built: Flags, found: DepthFirstTree) -> None:
    """Tarjan's search for bridges, in linear time. It is written so that Numba can compile it."""
    order, via, routes, block, visit, lowest, cursor = found
    size, visited = len(order), 0
    for vertex in range(size):
        visit[vertex], via[vertex] = -1, NO_LINK
    for root in range(size):
        here = root if visit[root] < 0 else -1
        while here >= 0:
            if visit[here] < 0:
                order[visited], cursor[here] = here, graph.first[here]
                visit[here] = lowest[here] = visited
                visited += 1
            if cursor[here] < graph.first[here + 1]:
                link = graph.links[cursor[here]]
                cursor[here] += 1
                if built[link] and link != via[here]:
                    there = graph.start[link] + graph.end[link] - here
                    if visit[there] < 0:
                        via[there], here = link, there
                    else:
                        lowest[here] = min(lowest[here], visit[there])
            elif here == root:
                here = -1
            else:
                child, here = here, graph.start[via[here]] + graph.end[via[here]] - here
                lowest[here] = min(lowest[here], lowest[child])
    for here in order:
        if via[here] == NO_LINK:
            block[here], routes[here] = here, 2 if here == SUPPLY else 0
            continue
        parent = graph.start[via[here]] + graph.end[via[here]] - here
        if lowest[here] < visit[here]:
            block[here], routes[here] = block[parent], routes[parent]
        else:
            block[here], routes[here] = here, min(routes[parent], 1)


def presence(space: DesignSpace) -> Flags:
    """By link and option: whether there is an open pipe."""
    return (space.diameter > 0) & ~space.closed[:, None]


class Breach(NamedTuple):
    """The pipe or junction at which pipes fail to form a layout, and a sentence that says how."""

    element: str
    message: str


def layout_breaches(space: DesignSpace, layout: Layout | None, design: Design) -> list[Breach]:
    """Where a design fails to form the layout; nowhere, if none is asked for."""
    if layout is None:
        return []
    omitted = {pipe for pipe, choice in design.choices.items() if choice.action is Action.OMIT}
    doubled = {pipe for pipe, choice in design.choices.items() if choice.action is Action.DUPLICATE}
    built = [pipe not in omitted for pipe in space.network.pipe_index]
    built += [pipe in doubled for pipe in space.twin_ids]
    survey = _Survey(space, np.array(built, dtype=bool) & ~space.closed)
    own = survey.loops() if layout is Layout.BRANCHED else survey.bridges()
    return [
        Breach(element, f"the layout is not {layout}: {fact}.")
        for element, fact in (*survey.cut_off(), *own)
    ]


def layout_faults(space: DesignSpace, layout: Layout) -> Iterator[str]:
    """Why no choice among the candidate pipes can form the layout."""
    present = presence(space)
    possible = _Survey(space, np.asarray(present.any(axis=1)))
    opening = f"no {layout} layout can be formed:"
    for _, fact in possible.cut_off():
        yield f"{opening} {fact}. Add a candidate pipe, or open a closed one."
    if layout is Layout.LOOPED:
        for _, fact in possible.bridges():
            yield f"{opening} {fact}. Add a candidate pipe beside it, or on another route."
    else:
        for _, fact in _Survey(space, np.asarray(present.all(axis=1))).loops():
            yield f"{opening} {fact}, and none may be left out. Make one of them optional."


class _Survey:
    """Puts into words what a walk finds."""

    def __init__(self, space: DesignSpace, built: Flags) -> None:
        self.ids, self.nodes, self.built = space.link_ids, space.network.nodes, built
        self.graph = Topology.of(space)
        self.walk = depth_first_tree(self.graph, built)

    def cut_off(self) -> Iterator[Breach]:
        routes = self.walk.routes[self.graph.vertex]
        if names := [self.nodes[node].id for node in np.flatnonzero(routes == 0)]:
            yield Breach(names[0], f"no open pipe leads from a source to junction {listing(names)}")

    def bridges(self) -> Iterator[Breach]:
        """The first pipe of each part that hangs on one pipe. Those beyond it add little news."""
        order, via, routes, *_ = self.walk
        feed: dict[int, int] = {}
        for vertex in order[routes[order] == 1].tolist():
            feed[vertex] = feed.get(self._parent(vertex), int(via[vertex]))
        beyond: dict[int, list[str]] = {}
        for node, vertex in zip(self.nodes, self.graph.vertex.tolist(), strict=True):
            if vertex in feed:
                beyond.setdefault(feed[vertex], []).append(node.id)
        for link, names in beyond.items():
            pipe = self.ids[link]
            yield Breach(pipe, f"the loss of pipe {pipe} cuts off junction {listing(names)}")

    def loops(self) -> Iterator[Breach]:
        chords = np.setdiff1d(np.flatnonzero(self.built), self.walk.via).tolist()
        for chord in chords[:_LOOPS_NAMED]:
            # In a depth-first walk, one end of a chord is an ancestor of the other.
            ends = int(self.graph.start[chord]), int(self.graph.end[chord])
            top, vertex = sorted(ends, key=lambda end: self.walk.visit[end])
            links = [chord]
            while vertex != top:
                links.append(self.walk.via[vertex])
                vertex = self._parent(vertex)
            pipes = listing(self.ids[link] for link in sorted(links))
            shape = "a loop or a path between sources" if top == SUPPLY else "a loop"
            yield Breach(self.ids[chord], f"there is {shape} along pipe {pipes}")
        if rest := [self.ids[chord] for chord in chords[_LOOPS_NAMED:]]:
            yield Breach(rest[0], f"further loops are closed by pipe {listing(rest)}")

    def _parent(self, vertex: int) -> int:
        link = self.walk.via[vertex]
        return int(self.graph.start[link] + self.graph.end[link]) - vertex
