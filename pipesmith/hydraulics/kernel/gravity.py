"""Solves one loading of a network that has only pipes, fixed heads and fixed demands."""

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.forest import (
    balance_flows,
    drain_unsupplied,
    find_heads,
    find_supplied,
)
from pipesmith.hydraulics.kernel.lanes import (
    Lanes,
    any_lane,
    load,
    singles,
    store,
    store_where,
    where,
)
from pipesmith.hydraulics.kernel.newton import MOST_ITERATIONS, find_step, take_step
from pipesmith.hydraulics.kernel.pipes import find_losses, guess_losses
from pipesmith.hydraulics.kernel.system import System, Workspace


@subroutine
def solve(system: System, work: Workspace, loading: int, warm: bool, tolerance: float) -> Lanes:
    """Leave flows, losses and heads in the workspace, and return which lanes converged."""
    for node in system.graph.sources:
        store(work.head, node, system.loads.head[loading, node])
    return solve_at_heads(system, work, loading, warm, tolerance)


@inlined
def solve_at_heads(
    system: System, work: Workspace, loading: int, warm: bool, tolerance: float
) -> Lanes:
    """The same, with the sources' heads that the workspace has."""
    links, graph, loads = system.links, system.graph, system.loads
    closed, start = loads.closed[loading], work.warm_start[loading]
    if graph.feeds_cut_off:
        for node in range(len(work.supplied)):
            store(work.supplied, node, 1)
    elif graph.may_cut_off:
        find_supplied(links, graph, loads.is_source, closed, work, False)
    for loop, chord in enumerate(graph.chords):
        store(work.flow, chord, load(start, loop) if warm else singles(0))
    balance_flows(links, graph, loads.demand[loading], work)
    error = singles(0)
    for iteration in range(MOST_ITERATIONS):
        guessing = iteration == 0 and not warm
        if guessing:
            guess_losses(links, graph.looped, closed, work)
        else:
            find_losses(links, graph.looped, closed, work)
        find_step(system.equations, work)
        error = take_step(links, graph.looped, system.equations, work)
        if not guessing and not any_lane(error > tolerance):
            break
    converged = error < tolerance
    for loop, chord in enumerate(graph.chords):
        store(start, loop, where(converged, load(work.flow, chord), 0))
    find_losses(links, graph.branches, closed, work)
    find_heads(graph, work.head, work.loss)
    if graph.feeds_cut_off:
        find_supplied(links, graph, loads.is_source, closed, work, False)
        for link in range(len(links.ends)):
            store_where(load(work.supplied, links.ends[link, 0]) == 0, work.flow, link, singles(0))
    if graph.may_cut_off:
        drain_unsupplied(loads.elevation[loading], work.head, work.supplied)
    return converged
