"""Which nodes water can reach."""

import numpy as np

from pipesmith.problem.arrays import Flags, Ints

_REMEMBERED = 256


class Reachability:
    """Finds the nodes that open links do not join to a source, and remembers recent answers."""

    def __init__(self, start: Ints, end: Ints, is_source: Flags) -> None:
        self._sources: list[int] = np.flatnonzero(is_source).tolist()
        self._adjacent: list[list[tuple[int, int]]] = [[] for _ in is_source]
        for link, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
            self._adjacent[a].append((link, b))
            self._adjacent[b].append((link, a))
        self._known: dict[bytes, Flags] = {}

    def cut_off(self, is_open: Flags) -> Flags:
        if (key := is_open.tobytes()) not in self._known:
            if len(self._known) == _REMEMBERED:
                self._known.clear()
            self._known[key] = self._walk(key)
        return self._known[key]

    def _walk(self, is_open: bytes) -> Flags:
        cut_off = [True] * len(self._adjacent)
        frontier = self._sources.copy()
        for source in frontier:
            cut_off[source] = False
        while frontier:
            for link, node in self._adjacent[frontier.pop()]:
                if is_open[link] and cut_off[node]:
                    cut_off[node] = False
                    frontier.append(node)
        return np.array(cut_off)
