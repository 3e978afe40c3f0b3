"""Starts in which a stretch of main takes another street.

Single steps seldom move a main: the old and the new route would both be paid for on the way.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple, cast

import networkx as nx
import numpy as np

from pipesmith.heuristics.sizing.annealing.moves import OptionRanges
from pipesmith.problem import DesignSpace, Ints
from pipesmith.problem.space import FIXED

_DRAWS = 6
_MEAN_REACH = 7
"""The pipes by which a stretch grows at each end."""
_SIZE_NOISE = 2.0
_OLD_ROUTE_SURCHARGE = 1.5
_DEAREST = 2.0
"""What a new route may cost, as a multiple of the stretch that it replaces."""


class _Detour(NamedTuple):
    """The pipes that it narrows and widens, and the `ratio` of their lengths, new over old."""

    ratio: float
    old: tuple[int, ...]
    new: tuple[int, ...]


class Detours:
    """A *main* is a pipe that is wider than its cheapest option. No detour is offered twice."""

    def __init__(self, space: DesignSpace, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self._cheapest = space.cost.argmin(axis=1)
        self._pipes = np.flatnonzero((space.variable != FIXED)[: len(space.network.pipes)])
        self._graph: nx.Graph[int] = nx.Graph()
        for pipe in self._pipes.tolist():
            self._graph.add_edge(int(space.start[pipe]), int(space.end[pipe]), pipe=pipe)
        pairs = cast(Iterable[tuple[int, int]], nx.bridges(self._graph))
        bridges = [self._graph.edges[pair]["pipe"] for pair in pairs]
        self._looped = space.variable[np.setdiff1d(self._pipes, bridges)]
        self._offered: set[_Detour] = set()
        self._exhausted: set[bytes] = set()

    def starts(self, genome: Ints, most: int) -> list[Ints]:
        """Designs that each differ from `genome` by the shortest of a few random detours."""
        starts: list[Ints] = []
        while len(starts) < most and genome.tobytes() not in self._exhausted:
            drawn = {detour for _ in range(_DRAWS) if (detour := self._drawn(genome))}
            if detour := min(drawn - self._offered, default=None):
                self._offered.add(detour)
                starts.append(self._taken(genome, detour))
            else:
                self._exhausted.add(genome.tobytes())
        return starts

    def mains_of(self, genomes: list[Ints]) -> OptionRanges:
        """Any option for equipment, and for a pipe that is a main in one of these designs."""
        widest = np.max(genomes, axis=0)
        is_main = (widest > self._cheapest) | (np.arange(len(widest)) >= len(self._space.variables))
        return OptionRanges.between(
            np.where(is_main, 0, widest), np.where(is_main, self._space.largest, widest)
        )

    def without_a_main(self, genome: Ints) -> OptionRanges | None:
        """Any design in which one looped main, most likely a narrow one, has its cheapest option.

        That moves the place where the flows around a loop meet, however long the loop.
        """
        excess = (genome - self._cheapest)[self._looped]
        if not (chance := (excess > 0) / np.maximum(excess, 1) ** 2).any():
            return None
        variable = self._rng.choice(self._looped, p=chance / chance.sum())
        low, high = np.zeros_like(genome), self._space.largest
        low[variable] = high[variable] = self._cheapest[variable]
        return OptionRanges.between(low, high)

    def _drawn(self, genome: Ints) -> _Detour | None:
        space, variables = self._space, self._space.variable[self._pipes]
        excess = space.options_of(np.maximum(genome - self._cheapest, 0))
        premium = space.cost[variables, genome[variables]] - space.cost.min(axis=1)[variables]
        chance = np.sqrt(premium) * (excess[self._pipes] > 0)
        if not chance.any():
            return None
        first = int(self._rng.choice(self._pipes, p=chance / chance.sum()))
        stretch, ends = self._stretch(first, excess)
        option = np.minimum(self._typical_option(genome, stretch), space.largest)
        widening = space.cost[np.arange(len(genome)), option] - space.cost.min(axis=1)
        price = widening[space.variable]
        most = _DEAREST * price[stretch].sum()
        price[stretch] *= _OLD_ROUTE_SURCHARGE
        prices = price.tolist()
        prices[first] = None  # which hides the pipe from the search
        with suppress(nx.NetworkXNoPath):
            _, nodes = nx.single_source_dijkstra(
                self._graph, *ends, cutoff=most, weight=lambda _, __, edge: prices[edge["pipe"]]
            )
            route = {self._graph.edges[pair]["pipe"] for pair in nx.utils.pairwise(nodes)}
            old, new = sorted(set(stretch) - route), sorted(route - set(stretch))
            return _Detour(space.length[new].sum() / space.length[old].sum(), (*old,), (*new,))
        return None

    def _stretch(self, first: int, excess: Ints) -> tuple[list[int], tuple[int, int]]:
        """A path that mostly follows the widest mains from both ends of a pipe, and its ends."""
        pipes, ends = [first], [int(self._space.start[first]), int(self._space.end[first])]
        visited = set(ends)
        for side in 0, 1:
            for _ in range(self._rng.geometric(1 / _MEAN_REACH) - 1):
                onward = [
                    (excess[edge["pipe"]] + self._rng.uniform(0, _SIZE_NOISE), node, edge["pipe"])
                    for node, edge in self._graph[ends[side]].items()
                    if node not in visited and excess[edge["pipe"]]
                ]
                if not onward:
                    break
                _, ends[side], pipe = max(onward)
                visited.add(ends[side])
                pipes.append(pipe)
        return pipes, (ends[0], ends[1])

    def _taken(self, genome: Ints, detour: _Detour) -> Ints:
        old, new = self._space.variable[list(detour.old)], self._space.variable[list(detour.new)]
        option, start = self._typical_option(genome, list(detour.old)), genome.copy()
        start[old] = self._cheapest[old]
        start[new] = np.clip(option, genome[new], self._space.largest[new])
        return start

    def _typical_option(self, genome: Ints, pipes: list[int]) -> int:
        return int(np.median(genome[self._space.variable[pipes]]) + 0.5)
