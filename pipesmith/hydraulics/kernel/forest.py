"""Passes over the spanning forest: supply, flows and heads."""

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.flows import is_open
from pipesmith.hydraulics.kernel.lanes import any_lane, load, singles, store, store_where, where
from pipesmith.hydraulics.kernel.system import RESISTANCE, Graph, Links, Workspace
from pipesmith.problem import Flags
from pipesmith.problem.arrays import Singles


@subroutine
def find_supplied(
    links: Links, graph: Graph, is_source: Flags, closed: Flags, work: Workspace, by_status: bool
) -> None:
    """Mark with 1 the nodes that built pipes join to a source: `by_status`, only those now open.

    With `feeds_cut_off`, find their heads on the way. The forest may pass a closed pipe whose loss
    is then too great for single precision.
    """
    for node in range(len(work.supplied)):
        store(work.supplied, node, is_source[node])
    in_forest, resistance = len(graph.forest), work.properties[RESISTANCE]
    spreading = True
    while spreading:
        spreading = False
        for turn in range(in_forest + len(graph.chords)):
            link = graph.forest[turn, 2] if turn < in_forest else graph.chords[turn - in_forest]
            a, b = links.ends[link, 0], links.ends[link, 1]
            differ = abs(load(work.supplied, a) - load(work.supplied, b)) > 0
            joins = differ & (load(resistance, link) > 0)
            if by_status:
                joins &= is_open(work, link)
            if not closed[link] and any_lane(joins):
                if graph.feeds_cut_off:
                    loss, forward = load(work.loss, link), load(work.supplied, a) > 0
                    store_where(joins & forward, work.head, b, load(work.head, a) - loss)
                    store_where(joins & ~forward, work.head, a, load(work.head, b) + loss)
                store(work.supplied, a, where(joins, 1, load(work.supplied, a)))
                store(work.supplied, b, where(joins, 1, load(work.supplied, b)))
                spreading = True


@subroutine
def balance_flows(links: Links, graph: Graph, demand: Singles, work: Workspace) -> None:
    """Give the forest the flows that meet every demand, with the chords' flows as they are."""
    by_lane = len(work.demand) > 0
    for node in range(len(work.outflow)):
        drawn = load(work.demand, node) if by_lane else singles(demand[node])
        store(work.outflow, node, drawn * load(work.supplied, node))
    route_outflows(links, graph, work.outflow, work.flow)


@inlined
def route_outflows(links: Links, graph: Graph, outflow: Singles, flow: Singles) -> None:
    """The same for any `outflow` by node, which it uses up."""
    for chord in graph.chords:
        a, b = links.ends[chord, 0], links.ends[chord, 1]
        store(outflow, a, load(outflow, a) + load(flow, chord))
        store(outflow, b, load(outflow, b) - load(flow, chord))
    for edge in range(len(graph.forest) - 1, -1, -1):
        parent, link, sign = graph.forest[edge, 1], graph.forest[edge, 2], graph.forest[edge, 3]
        drawn = load(outflow, graph.forest[edge, 0])
        store(flow, link, sign * drawn)
        store(outflow, parent, load(outflow, parent) + drawn)


@subroutine
def find_heads(graph: Graph, head: Singles, loss: Singles) -> None:
    """From those of the sources."""
    for edge in range(len(graph.forest)):
        parent, link, sign = graph.forest[edge, 1], graph.forest[edge, 2], graph.forest[edge, 3]
        store(head, graph.forest[edge, 0], load(head, parent) - sign * load(loss, link))


@subroutine
def drain_unsupplied(elevation: Singles, head: Singles, supplied: Singles) -> None:
    """A node that is cut off has no pressure."""
    for node, ground in enumerate(elevation):
        store_where(load(supplied, node) == 0, head, node, ground)
