"""Reads the heads of a few junctions from the losses on their ways to a source."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pipesmith.hydraulics.compiled import inlined
from pipesmith.hydraulics.kernel.equipment import Gauges
from pipesmith.hydraulics.kernel.lanes import Lanes, load
from pipesmith.hydraulics.kernel.loops import ForestEdge, Loop
from pipesmith.hydraulics.kernel.sparse import Signs, indices, row_product, starts_of
from pipesmith.problem.arrays import Singles


def gauges_at(
    nodes: Sequence[int], regulators: dict[int, int], forest: list[ForestEdge], loops: list[Loop]
) -> Gauges:
    """`regulators` gives the link of each such device. They belong to the first of the nodes."""
    edge_of, roots, paths = {edge.node: edge for edge in forest}, [], []
    for node in nodes:
        paths.append(path := list[tuple[int, int]]())
        while edge := edge_of.get(node):
            path.append((edge.link, edge.sign))
            node = edge.parent
        roots.append(node)
    through = defaultdict(list)
    for number, loop in enumerate(loops if regulators else ()):
        for link, sign in loop:
            through[link].append((number, sign))
    crossings = []
    for path in paths[: len(regulators)]:
        crossings.append(shared := defaultdict[int, Loop](list))
        for link, sign in path:
            for number, along in through[link]:
                shared[number].append((link, sign * along))
    signs = map(dict, paths[: len(regulators)])
    on_path = [[sign.get(link, 0) for link in regulators.values()] for sign in signs]
    return Gauges(
        root=indices(roots),
        path=Signs.of(paths),
        regulators=indices(list(regulators)),
        on_path=np.array(on_path, dtype=float).reshape(len(regulators), len(regulators)),
        loops_of_regulator=Signs.of([through[link] for link in regulators.values()]),
        first_crossing=starts_of([list(shared) for shared in crossings]),
        crossed_loop=indices([number for shared in crossings for number in shared]),
        links_of_crossing=Signs.of([links for shared in crossings for links in shared.values()]),
    )


@inlined
def head_at(gauges: Gauges, gauge: int, head: Singles, loss: Singles) -> Lanes:
    return load(head, gauges.root[gauge]) - row_product(gauges.path, gauge, loss)
