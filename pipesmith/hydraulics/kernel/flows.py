"""The flows of a solved state, as they are reported."""

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.lanes import Lanes, load, store, where
from pipesmith.hydraulics.kernel.system import CLOSED_GRADIENT, Links, Loads, Workspace
from pipesmith.problem.arrays import Singles


@subroutine
def find_drawn(links: Links, loads: Loads, work: Workspace, row: int, drawn: Singles) -> None:
    """What leaves the network at each node, for a row of demands: negative at a source."""
    ends = links.ends
    for node in range(len(drawn)):
        store(drawn, node, loads.demand[row, node] * load(work.supplied, node))
    for link in range(links.first_outlet):
        for node, sign in ((ends[link, 0], -1), (ends[link, 1], 1)):
            if loads.is_source[node]:
                store(drawn, node, load(drawn, node) + sign * open_flow(work, link))
    for link in range(links.first_outlet, len(ends)):
        node = ends[link, 0]
        store(drawn, node, load(drawn, node) + load(work.flow, link) * load(work.supplied, node))


@inlined
def is_open(work: Workspace, link: int) -> Lanes:
    return load(work.gradient, link) != CLOSED_GRADIENT


@inlined
def open_flow(work: Workspace, link: int) -> Lanes:
    """Without the trickle by which the kernel models a closed link."""
    return where(is_open(work, link), load(work.flow, link), 0)
