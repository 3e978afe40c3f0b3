"""A spanning forest that hangs from the sources, and a short loop for each link outside it."""

import heapq
from typing import NamedTuple

from pipesmith.problem import Flags, Ints

Loop = list[tuple[int, int]]
"""Links, each with 1 if the loop runs from its start to its end, and else -1."""
_Step = tuple[int, int, int]
"""A node, the link that leads to it, and the direction in which that link is taken."""


class ForestEdge(NamedTuple):
    """How a junction hangs in the forest. `sign` is 1 if the link runs from parent to node."""

    node: int
    parent: int
    link: int
    sign: int


def spanning_forest(start: Ints, end: Ints, is_source: Flags, reluctance: Ints) -> list[ForestEdge]:
    """Parents before children, by the fewest links, avoiding each as much as its `reluctance`."""
    around: list[list[ForestEdge]] = [[] for _ in is_source]
    for link, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        around[a].append(ForestEdge(b, a, link, 1))
        around[b].append(ForestEdge(a, b, link, -1))
    reached = is_source.tolist()
    weight = [len(start) ** level for level in reluctance.tolist()]
    waiting = sorted((weight[t.link], t) for near in around for t in near if reached[t.parent])
    forest = []
    while waiting:
        distance, edge = heapq.heappop(waiting)
        if not reached[edge.node]:
            reached[edge.node] = True
            forest.append(edge)
            for onward in around[edge.node]:
                if not reached[onward.node]:
                    heapq.heappush(waiting, (distance + weight[onward.link], onward))
    return forest


def short_loops(
    start: Ints, end: Ints, is_source: Flags, forest: list[ForestEdge], first_outlet: int
) -> list[Loop]:
    """Independent loops, each beginning with its chord. A path between two sources is a loop too.

    Each chord is closed by the shortest way through the forest and the chords before it. Short
    loops overlap little, which keeps Newton's matrix sparse. Outlets come last: there may be one
    at every junction, and all would offer the pipes' loops a way through the ground.
    """
    # All the sources are one node, number 0; junctions are numbered as the forest reaches them.
    number = [0] * len(is_source)
    for position, edge in enumerate(forest, 1):
        number[edge.node] = position
    ends = [(number[a], number[b]) for a, b in zip(start.tolist(), end.tolist(), strict=True)]
    chords = sorted(
        set(range(len(ends))) - {edge.link for edge in forest},
        key=lambda chord: (chord >= first_outlet, max(ends[chord])),
    )
    around: list[list[_Step]] = [[] for _ in range(len(forest) + 1)]

    def connect(link: int) -> None:
        a, b = ends[link]
        around[a].append((b, link, 1))
        around[b].append((a, link, -1))

    leads_to_chord = {node for chord in chords for node in ends[chord]}
    for edge in reversed(forest):
        if number[edge.node] in leads_to_chord:
            leads_to_chord.add(number[edge.parent])
            connect(edge.link)
    loops = []
    for chord in chords:
        goal, origin = ends[chord]
        loops.append([(chord, 1), *_shortest_way(around, origin, goal, chord >= first_outlet)])
        connect(chord)
    return loops


def _shortest_way(around: list[list[_Step]], origin: int, goal: int, from_goal: bool) -> Loop:
    """Spreads out from both ends until they meet, which visits far fewer nodes than from one.

    It spreads only `from_goal` if the origin has very many neighbours.
    """
    came_by: list[dict[int, _Step]] = [{end: (end, -1, 0)} for end in (origin, goal)]
    fringes, middle = [[origin], [goal]], origin
    while middle not in came_by[0] or middle not in came_by[1]:
        side = from_goal or len(fringes[1]) < len(fringes[0])
        own, other, reached = came_by[side], came_by[not side], []
        for node in fringes[side]:
            for neighbour, link, sign in around[node]:
                if neighbour not in own:
                    own[neighbour] = (node, link, sign)
                    reached.append(neighbour)
        fringes[side] = reached
        middle = next((node for node in reached if node in other), middle)
    way = []
    for steps, end, direction in zip(came_by, (origin, goal), (1, -1), strict=True):
        node = middle
        while node != end:
            node, link, sign = steps[node]
            way.append((link, sign * direction))
    return way
