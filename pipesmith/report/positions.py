"""Where to draw each node: at its coordinates or, failing those, where the graph suggests.

Points in the plane are complex numbers, x + iy.
"""

from collections import deque
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pipesmith.problem import Floats, Ints, Network

Points: TypeAlias = NDArray[np.complex128]

_GOLDEN_ANGLE = 2.39996
_PAIRS = 120_000
"""About how many distances a layout tries to keep: all of them in a small network."""
_SWEEPS = 120


def is_schematic(network: Network) -> bool:
    """Whether too few nodes have coordinates of their own to draw the network by them."""
    return len({node.position for node in network.nodes} - {None}) <= len(network.nodes) / 2


def positions(network: Network) -> Points:
    """By node."""
    start, end = np.array(
        [(network.node_index[link.start], network.node_index[link.end]) for link in network.links]
    ).T
    if is_schematic(network):
        lengths = np.array([pipe.length for pipe in network.pipes])
        # Pipe lengths span decades, and the shortest pipes must still be seen.
        drawn = np.clip(np.sqrt(lengths / np.median(lengths)), 0.6, 2.0)
        return _laid_out(
            len(network.nodes), start, end, np.append(drawn, [0.6] * len(network.devices))
        )
    given = [complex(*node.position) if node.position else np.nan for node in network.nodes]
    return _completed(_without_strays(np.array(given, dtype=complex)), start, end)


def routes(network: Network, at: Points) -> list[Points]:
    """By link: from its start, through its vertices, to its end."""
    index, bends = network.node_index, not is_schematic(network)
    seen: dict[frozenset[str], int] = {}
    found = []
    for link in network.links:
        first, last = at[index[link.start]], at[index[link.end]]
        middle = [complex(*vertex) for vertex in link.vertices] if bends else []
        if not middle:
            ends = frozenset((link.start, link.end))
            seen[ends] = seen.get(ends, -1) + 1
            if earlier := seen[ends]:  # bow a parallel link, so that it hides no other
                across = 0.09j * earlier * (last - first) * (1 if link.start < link.end else -1)
                middle = [first + share * (last - first) + across for share in (0.2, 0.8)]
        found.append(np.array([first, *middle, last]))
    return found


def _without_strays(at: Points) -> Points:
    """Some programs put a node that has no place at (0, 0), which may be far from the rest."""
    placed = at[~np.isnan(at) & (at != 0)]
    is_far = abs(placed.mean()) > 10 * np.abs(placed - placed.mean()).max() > 0
    return np.where(at == 0, np.nan, at) if is_far else at


def _completed(at: Points, start: Ints, end: Ints) -> Points:
    """Put each node that has no coordinates beside the neighbours that do."""
    missing = np.isnan(at)
    if not missing.any():
        return at
    neighbours: list[list[int]] = [[] for _ in at]
    for a, b in zip(start.tolist(), end.tolist(), strict=True):
        neighbours[a].append(b)
        neighbours[b].append(a)
    step = np.abs(at[~missing] - at[~missing].mean()).mean() / np.sqrt(len(at))
    waiting = deque(np.flatnonzero(~missing).tolist())
    while waiting:
        for node in neighbours[waiting.popleft()]:
            if np.isnan(at[node]):
                at[node] = np.nanmean(at[neighbours[node]]) + step * np.exp(
                    1j * _GOLDEN_ANGLE * node
                )
                waiting.append(node)
    return np.where(np.isnan(at), np.nanmean(at), at)


def _laid_out(count: int, start: Ints, end: Ints, length: Floats) -> Points:
    """Make distances on the page resemble those along the pipes.

    Classical scaling on the distances to a few pivots gives the outline. Sweeps then lower the
    stress, sum of w (|z_i - z_j| - d_ij)², over the pairs that are near or that include a pivot.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    _, single = np.unique(np.sort([start, end], axis=0), axis=1, return_index=True)
    half = coo_array((length[single], (start[single], end[single])), shape=(count, count))
    graph = (half + half.T).tocsr()

    pivots, rows, nearest = [0], list[Floats](), np.full(count, np.inf)
    while len(rows) < min(count, max(_PAIRS // count, 20)):
        rows.append(dijkstra(graph, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    far = np.array(rows).T
    far[np.isinf(far)] = 0.7 * far[np.isfinite(far)].max()  # separate parts stand side by side
    at = _scaled(far)

    near = coo_array(graph + graph @ graph)
    direct = graph[near.row, near.col]
    served = np.bincount(far.argmin(axis=1), minlength=len(rows))
    node = np.concatenate([np.repeat(np.arange(count), len(rows)), near.row])
    other = np.concatenate([np.tile(pivots[:-1], count), near.col])
    distance = np.concatenate([far.ravel(), np.where(direct > 0, direct, 1.8)])
    importance = np.concatenate([np.tile(np.sqrt(served), count), np.ones(near.nnz)])
    apart = node != other
    return _relaxed(at, node[apart], other[apart], distance[apart], importance[apart])


def _scaled(distances: Floats) -> Points:
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    _, axes = np.linalg.eigh(centred.T @ centred)
    at = centred @ (axes[:, -1] + 1j * axes[:, -2])
    at *= distances[:, 0].sum() / np.abs(at - at[0]).sum()
    # Leaves of one branch are equally far from every pivot, and need a nudge to part.
    return np.asarray(at + 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(at))))


def _relaxed(at: Points, node: Ints, other: Ints, distance: Floats, importance: Floats) -> Points:
    weight = importance / distance**2
    weight /= np.bincount(node, weight)[node]
    for _ in range(_SWEEPS):
        offset = at[node] - at[other]
        pull = offset * (weight * (distance / np.maximum(np.abs(offset), 1e-9) - 1))
        at = at + 0.9 * (np.bincount(node, pull.real) + 1j * np.bincount(node, pull.imag))
    return at
