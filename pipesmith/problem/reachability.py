"""Which nodes water can reach."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipesmith.problem.arrays import Flags, Ints

_REMEMBERED = 256


class _Forest(NamedTuple):
    """A breadth-first walk from the sources: `links` lead to `nodes`, and it missed `unreached`."""

    links: Ints
    nodes: Ints
    children: list[list[int]]
    unreached: list[int]


class Reachability:
    """Finds the nodes that open links do not join to a source, and remembers recent answers.

    Only the first question walks the whole network. Later ones walk the part that then lay behind
    a link that is now shut. A link that is `one_way` leads only from its start to its end.
    """

    def __init__(
        self, start: Ints, end: Ints, is_source: Flags, one_way: Flags | None = None
    ) -> None:
        self._is_source = is_source
        self._adjacent: list[list[tuple[int, int]]] = [[] for _ in is_source]
        for link, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
            self._adjacent[a].append((link, b))
            self._adjacent[b].append((link, a))
        self._barred: list[int] = np.where(
            False if one_way is None else one_way, start, -1
        ).tolist()
        self._known: dict[bytes, Flags] = {}
        self._forest: _Forest | None = None

    def cut_off(self, is_open: Flags) -> Flags:
        if (found := self._known.get(key := is_open.tobytes())) is None:
            if len(self._known) >= _REMEMBERED:
                self._known.clear()
            forest = self._forest = self._forest or self._first_walk(key)
            found = self._known[key] = self._rewalk(forest, is_open, key)
        return found

    def _first_walk(self, is_open: bytes) -> _Forest:
        cut_off = bytearray((~self._is_source).tobytes())
        links, nodes, children = [], [], [list[int]() for _ in cut_off]
        sources = np.flatnonzero(self._is_source).tolist()
        for parent, link, node in self._walk(sources, is_open, cut_off):
            links.append(link)
            nodes.append(node)
            children[parent].append(node)
        unreached = [node for node, is_cut in enumerate(cut_off) if is_cut]
        return _Forest(np.array(links, np.int64), np.array(nodes, np.int64), children, unreached)

    def _rewalk(self, forest: _Forest, is_open: Flags, flags: bytes) -> Flags:
        cut_off, doubtful = bytearray(len(self._adjacent)), []
        waiting = forest.unreached + forest.nodes[~is_open[forest.links]].tolist()
        for node in waiting:
            if not cut_off[node]:
                cut_off[node] = True
                doubtful.append(node)
                waiting += forest.children[node]
        border = {
            near for node in doubtful for _, near in self._adjacent[node] if not cut_off[near]
        }
        for _ in self._walk(list(border), flags, cut_off):
            pass
        return np.frombuffer(cut_off, dtype=bool)

    def _walk(
        self, reached: list[int], is_open: bytes, cut_off: bytearray
    ) -> Iterator[tuple[int, int, int]]:
        """Clear `cut_off` wherever water gets to, and give each step: from, along and to."""
        for parent in reached:
            for link, node in self._adjacent[parent]:
                if cut_off[node] and is_open[link] and self._barred[link] != node:
                    cut_off[node] = False
                    reached.append(node)
                    yield parent, link, node
