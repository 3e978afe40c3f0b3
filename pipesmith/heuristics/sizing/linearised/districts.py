"""Sets of variables, near one another in the network, that one forecast can cover."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork
from pipesmith.problem import Ints

_FEWEST = 40
_MOST_RESPONSES = 1_500_000
"""Variables times limits in one forecast, which bounds its memory."""


class Districts:
    """A district's first variable is its centre, and the rest follow by distance."""

    def __init__(self, linearised: LinearisedNetwork) -> None:
        problem, space = linearised.problem, linearised.problem.space
        nodes, self._count = len(linearised.is_junction), len(space.variables)
        self._graph = csr_array(
            (np.ones(len(linearised.start)), (linearised.start, linearised.end)), (nodes,) * 2
        )
        self._node = np.array([nodes[0] for nodes in space.nodes_of])
        snapshots = 3 if len(problem.cases) > 1 or problem.network.duration else 1
        self._most = min(max(_MOST_RESPONSES // (nodes * snapshots), _FEWEST), self._count)

    def cover(self, rng: np.random.Generator) -> Iterator[Ints]:
        """The largest districts, until every variable has been in one."""
        left = np.ones(self._count, dtype=bool)
        while left.any():
            nearest = self._around(int(rng.choice(np.flatnonzero(left))), rng)
            district = nearest[left[nearest]][: self._most]
            left[district] = False
            yield district

    def any(self, rng: np.random.Generator, near: int | None) -> Ints:
        """A district of any size, mostly small, and mostly centred `near` the node, if any."""
        centre = int(rng.integers(self._count))
        if near is not None:
            centre = self._by_distance(near, rng)[int(self._count ** rng.random()) - 1]
        size = _FEWEST * (self._most / _FEWEST) ** (rng.random() ** 2)
        return self._around(centre, rng)[: max(round(size), _FEWEST)]

    def _around(self, centre: int, rng: np.random.Generator) -> Ints:
        nearest = self._by_distance(self._node[centre], rng)
        return np.append(centre, nearest[nearest != centre])

    def _by_distance(self, node: int, rng: np.random.Generator) -> Ints:
        hops = shortest_path(self._graph, "D", directed=False, unweighted=True, indices=node)
        distance = (hops[self._node] + 1) * rng.uniform(0.5, 1, self._count)
        return np.argsort(distance, kind="stable")
