"""Flow entropy, and the paths that its maximum rests on (Saleh 2013, section 2.7.1).

These are plain loops over a batch of steady states, which `Measures` may compile.
"""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.problem import Floats, Ints

NO_FLOW = 1e-9
"""A smaller share of the total supply has no direction."""
RESIDUAL_FLOW = 1e-3
"""Up to this share of the total supply, flow round a loop is what a solver left unbalanced."""


class Adjacency(NamedTuple):
    """The ends of each link. The links at a node are `incident[first[node] : first[node + 1]]`."""

    start: Ints
    end: Ints
    first: Ints
    incident: Ints

    @classmethod
    def of(cls, start: Ints, end: Ints, nodes: int) -> "Adjacency":
        ends = np.concatenate([start, end])
        order = np.argsort(ends, kind="stable")
        first = np.searchsorted(ends[order], np.arange(nodes + 1))
        return cls(start, end, first, order % max(len(start), 1))


def flow_entropy(graph: Adjacency, flow: Floats, demand: Floats) -> Floats:
    """S = ln T + (Σ Tᵢ ln Tᵢ - Σ q ln q) / T for each state: equations 2.42 to 2.44, gathered.

    T is the total supply, Tᵢ the flow through node i, and q each supply, demand and link flow.
    """
    entropy = np.full(len(flow), np.nan)
    through = np.empty(demand.shape[1])
    for state in range(len(flow)):
        supply = total = 0.0
        for node in range(len(through)):
            q = demand[state, node]
            through[node] = max(q, 0.0)
            supply += max(-q, 0.0)
            if q != 0:
                total -= abs(q) * math.log(abs(q))
        for link in range(flow.shape[1]):
            q = flow[state, link]
            if q != 0:
                through[graph.start[link] if q > 0 else graph.end[link]] += abs(q)
                total -= abs(q) * math.log(abs(q))
        for q in through:
            if q > 0:
                total += q * math.log(q)
        if supply > 0:
            entropy[state] = max(math.log(supply) + total / supply, 0.0)
    return entropy


def trace_paths(graph: Adjacency, flow: Floats, log_paths: Floats, water: Floats) -> bool:
    """Follow one state's flow downstream, counting paths as logarithms so that none overflows.

    `log_paths` and `water` are by node and source. They come filled in at the sources, with 0 and
    the supply, and leave with the paths to each node and the water that passes through it.
    Returns False if water circulates, as it can through a pump: the paths are then endless.
    """
    nodes, supply = len(water), water.sum()
    awaited_links, awaited_flow = np.zeros(nodes), np.zeros(nodes)
    for link in range(len(flow)):
        if abs(flow[link]) > NO_FLOW * supply:
            below = graph.end[link] if flow[link] > 0 else graph.start[link]
            awaited_links[below] += 1
            awaited_flow[below] += abs(flow[link])
    inflow = awaited_flow + 1e-300
    ready = [node for node in range(nodes) if awaited_links[node] == 0]
    for _ in range(nodes):
        if len(ready) == 0:
            nearly_ready = int(np.argmin(awaited_flow / inflow))
            if awaited_flow[nearly_ready] > RESIDUAL_FLOW * supply:
                return False
            ready.append(nearly_ready)
        node = ready.pop()
        awaited_links[node], awaited_flow[node] = 0, np.inf
        passing = water[node].sum() + 1e-300
        for link in graph.incident[graph.first[node] : graph.first[node + 1]]:
            below = graph.end[link] if flow[link] > 0 else graph.start[link]
            if abs(flow[link]) > NO_FLOW * supply and awaited_links[below] > 0:
                for source in range(water.shape[1]):
                    water[below, source] += abs(flow[link]) * (water[node, source] / passing)
                    log_paths[below, source] = np.logaddexp(
                        log_paths[below, source], log_paths[node, source]
                    )
                awaited_flow[below] -= abs(flow[link])
                awaited_links[below] -= 1
                if awaited_links[below] == 0:
                    ready.append(below)
    return True
