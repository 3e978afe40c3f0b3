"""The water of each consumer as a commodity of its own, which gives the tolls their meaning.

Any steady flow splits into paths from where water enters to where it is drawn, and perhaps some
that go round or end at an outlet. Along every path the losses add up to the fall in head. So, for
any potentials P and any price Λ ≥ 0 of a metre, a unit that goes from origin s to node n pays

    Σ (P[tail] - P[nose] + Λ · loss) = P[s] + Λ · head[s] - P[n] - Λ · head[n]

With P[s] = -Λ · (the highest head at s), the conduits' tolls plus Σ drawn · (P + Λ · head) come to
at most 0, and may be added to the cost. No conduit carries more of a commodity than there is. That
stops a relaxed pipe from being, one time in a hundred, a cheap main for the whole town.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from pipesmith.hydraulics.compiled import compiled
from pipesmith.numerics.relaxation.box import Box, size_at, window_of
from pipesmith.numerics.relaxation.conduits import HIGH, Conduits
from pipesmith.numerics.relaxation.curves import MOST_FLOW
from pipesmith.numerics.relaxation.pricing import END_HEAD, START_HEAD
from pipesmith.numerics.relaxation.tolls import EXEMPT, Tolls, ranked, room_for, unranked
from pipesmith.problem import Flags, Floats, Ints

_MOST_PAIRS = 100_000
"""Of a conduit and a commodity. Beyond that, neighbours share a commodity."""
_FEWEST = 20


class Commodities(NamedTuple):
    """A tree that hangs from the rest has known flows, and its demand counts at its root.

    Attributes:
        loading: By conduit, or `EXEMPT` in such a tree.
        drawn, is_origin: By node.
        of_node: By node: its loading, and the commodity that it or its root draws, or else -1.
        amount: By loading and commodity.
    """

    loading: Ints
    drawn: Floats
    is_origin: Flags
    of_node: Ints
    amount: Floats

    def tolls(self, box: Box, potential: Floats, per_loss: Floats) -> Tolls:
        """It sets the potentials at the origins."""
        (loading, own), origins = self.of_node, self.is_origin
        potential[origins] = -per_loss[loading[origins]] * box.head[origins, HIGH, None]
        per_head = self.drawn * per_loss[loading, own]
        constant = float(self.drawn @ potential[np.arange(len(own)), own])
        return Tolls(self.loading, potential, per_loss, self.amount, per_head, constant)


def commodities_of(conduits: Conduits) -> Commodities:
    nodes, loading = len(conduits.demand), conduits.loading
    drawn, root, is_hanging = _without_trees(conduits)
    is_origin = conduits.is_source | (drawn < 0)
    drawn = np.where(is_origin, 0.0, drawn)
    most = max(_MOST_PAIRS // max(int((~is_hanging).sum()), 1), _FEWEST)
    own, order = np.full(nodes, -1), _depth_first(conduits)
    for number in range(int(loading.max()) + 1):
        consumers = order[(loading[order] == number) & (drawn[order] > 0)]
        own[consumers] = (
            np.arange(len(consumers)) * min(most, len(consumers)) // max(len(consumers), 1)
        )
    amount = np.zeros((loading.max() + 1, max(own.max() + 1, 1)))
    np.add.at(amount, (loading, own), drawn)
    by_conduit = np.where(is_hanging, EXEMPT, loading[conduits.start])
    return Commodities(by_conduit, drawn, is_origin, np.array([loading, own[root]]), amount)


def _without_trees(conduits: Conduits) -> tuple[Floats, Ints, Flags]:
    """By node, what is drawn there or beyond, and its root; by conduit, whether it is in a tree."""
    ends, nodes = np.column_stack([conduits.start, conduits.end]), len(conduits.demand)
    drawn, root = np.where(conduits.is_source, 0.0, conduits.demand), np.arange(nodes)
    is_hanging = np.zeros(len(ends), dtype=bool)
    while True:
        is_leaf = (
            np.bincount(ends[~is_hanging].ravel(), minlength=nodes) == 1
        ) & ~conduits.is_source
        conduit, side = np.nonzero(is_leaf[ends] & ~is_leaf[ends[:, ::-1]] & ~is_hanging[:, None])
        if not len(conduit):
            return drawn, root, is_hanging
        leaves, parents = ends[conduit, side], ends[conduit, 1 - side]
        np.add.at(drawn, parents, drawn[leaves])
        parent = np.arange(nodes)
        drawn[leaves], is_hanging[conduit], parent[leaves] = 0, True, parents
        root = parent[root]


def _depth_first(conduits: Conduits) -> Ints:
    """All the nodes, in an order that keeps neighbours together."""
    nodes, sources = len(conduits.demand), np.flatnonzero(conduits.is_source)
    ends = np.append(conduits.start, 0 * sources + nodes), np.append(conduits.end, sources)
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (nodes + 1, nodes + 1))
    reached = depth_first_order(graph, nodes, directed=False, return_predecessors=False)[1:]
    return np.append(reached, np.setdiff1d(np.arange(nodes), reached))


@compiled
def loads_of(
    conduits: Conduits, box: Box, tolls: Tolls, modes: Ints, states: Floats
) -> tuple[Floats, Floats, Floats]:
    """With the cheapest load on each state: its toll; and in all, by node and commodity the net
    outflow, and by loading and commodity the sum of flow times loss."""
    paid, loads = np.zeros(len(modes)), room_for(tolls)
    outflow, lost = np.zeros_like(tolls.potential), np.zeros_like(tolls.per_loss)
    for row, mode in enumerate(modes):
        conduit, way = conduits.modes.conduit[mode], conduits.modes.way[mode]
        loading = tolls.loading[conduit]
        if loading == EXEMPT:
            continue
        tail, nose = conduits.start[conduit], conduits.end[conduit]
        if way < 0:
            tail, nose = nose, tail
        loss = way * (states[row, START_HEAD] - states[row, END_HEAD])
        room = size_at(conduits, mode, window_of(conduits, box, mode).size, MOST_FLOW, loss)
        for place in range(ranked(tolls, loads, loading, tail, nose, loss, unranked(loads))):
            commodity = loads.order[place]
            carried = min(room, tolls.amount[loading, commodity])
            paid[row] += carried * loads.rate_of[place]
            outflow[tail, commodity] += carried
            outflow[nose, commodity] -= carried
            lost[loading, commodity] += carried * loss
            room -= carried
    return paid, outflow, lost
