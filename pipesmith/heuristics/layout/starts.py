"""First designs that form the layout, from thrifty to generous."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pipesmith.heuristics.layout.repair import repair_all
from pipesmith.heuristics.layout.rerouting import find_spanning_tree, new_spanning_tree
from pipesmith.heuristics.layout.size_table import DIAMETER_FLOW_EXPONENT, SizeTable, fit
from pipesmith.heuristics.layout.space import NONE, LayoutSpace
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.hydraulics.compiled import compiled
from pipesmith.problem import DesignSpace, Flags, Floats, Ints
from pipesmith.problem.layout import SUPPLY

_UNIT_LOG_DIAMETERS = np.log(np.geomspace(1.6, 0.4, 7))
"""Diameters for 1 m³/s, at gradients from about 1 in 10,000 to 1 in 10."""
_RANDOM_TRIES = 256


def first_designs(
    space: DesignSpace,
    layout: LayoutSpace,
    sizes: SizeTable,
    given: Ints | None,
    rng: np.random.Generator,
) -> Ints:
    """The given design, the largest, and the shortest paths at several gradients; all repaired."""

    def repaired(genomes: Ints) -> Ints:
        return genomes[repair_all(layout, genomes, stream_from(rng))]

    # No move touches a pipe that is closed whatever its size, so it starts at its cheapest.
    is_open = np.isin(np.arange(len(space.counts)), layout.variable[layout.present.any(axis=1)])
    largest = np.where(is_open, space.largest, space.cost.argmin(axis=1))
    sparse = largest.copy()
    spare = (layout.dropping != NONE) & ~_on_shortest_paths(layout, space.length)
    sparse[layout.variable[spare]] = layout.dropping[spare]
    fitted = _fitted(
        layout, sizes, repaired(np.tile(sparse, (len(_UNIT_LOG_DIAMETERS), 1))), _UNIT_LOG_DIAMETERS
    )
    own = [] if given is None else [np.where(is_open, given, largest)]
    found = repaired(np.array([*own, largest, sparse, *fitted]))
    return (
        found
        if len(found)
        else repaired(rng.integers(largest + 1, size=(_RANDOM_TRIES, len(largest))))
    )


def _on_shortest_paths(layout: LayoutSpace, length: Floats) -> Flags:
    graph, size = layout.graph, len(layout.graph.first) - 1
    links = np.flatnonzero(layout.present.any(axis=1))
    links = links[np.argsort(length[links], kind="stable")]
    ends = np.sort(np.column_stack([graph.start, graph.end])[links], axis=1)
    ends, shortest = np.unique(ends, axis=0, return_index=True)
    links, (low, high) = links[shortest], ends.T.astype(np.int32)
    lengths = csr_array((length[links], (low, high)), shape=(size, size))
    parent = dijkstra(lengths, directed=False, indices=[SUPPLY], return_predecessors=True)[1][0]
    return np.isin(np.arange(len(length)), links[(parent[low] == high) | (parent[high] == low)])


@compiled
def _fitted(
    layout: LayoutSpace, sizes: SizeTable, genomes: Ints, unit_log_diameters: Floats
) -> Ints:
    """Size the spanning tree of each genome for one gradient throughout."""
    tree = new_spanning_tree(layout, sizes)
    for row in range(len(genomes)):
        find_spanning_tree(layout, sizes, genomes[row], tree)
        for vertex in range(1, len(tree.via)):
            if layout.variable[tree.via[vertex]] >= 0:
                log_diameter = unit_log_diameters[row] + DIAMETER_FLOW_EXPONENT * np.log(
                    tree.flow[vertex]
                )
                fit(layout, sizes, genomes[row], tree.via[vertex], log_diameter)
    return genomes
