"""The sums behind the resilience indices (Saleh 2013, sections 2.7.2 to 2.7.5).

Power is flow times head: the specific weight of water cancels everywhere.
"""

import numpy as np

from pipesmith.hydraulics.measures.entropy import Adjacency
from pipesmith.problem import Floats, Ints


def uniformity(graph: Adjacency, variable: Ints, diameter: Floats, genomes: Ints) -> Floats:
    """By design and node, the mean diameter of the pipes that meet there, over the largest.

    `diameter` is by link and option, and 0 for whatever is not an open pipe.
    """
    result = np.ones((len(genomes), len(graph.first) - 1))
    chosen = np.zeros(len(graph.start))
    for design in range(len(genomes)):
        for link in range(len(variable)):
            option = genomes[design, variable[link]] if variable[link] >= 0 else 0
            chosen[link] = diameter[link, option]
        for node in range(result.shape[1]):
            total = largest = pipes = 0.0
            for place in range(graph.first[node], graph.first[node + 1]):
                size = chosen[graph.incident[place]]
                total, largest, pipes = total + size, max(largest, size), pipes + (size > 0)
            if pipes:
                result[design, node] = total / (pipes * largest)
    return result


def powers(head: Floats, demand: Floats, required: Floats, weight: Floats) -> Floats:
    """Three rows by state: Σ w q (H - H*) and Σ q H* over consumers, and Σ q H of the supplies.

    `required` is H* by node, and NaN at sources. A tank that fills is a negative supply.
    """
    sums = np.empty((3, len(head)))
    for state in range(len(head)):
        surplus = needed = supplied = 0.0
        for node in range(len(required)):
            q = demand[state, node]
            if q > 0 and not np.isnan(required[node]):
                surplus += weight[state, node] * q * (head[state, node] - required[node])
                needed += q * required[node]
            else:
                supplied -= q * head[state, node]
        sums[0, state], sums[1, state], sums[2, state] = surplus, needed, supplied
    return sums


def surplus_power(loss_share: Floats, exponent: float) -> Floats:
    """Vaabel's s, for a pipe that loses this share of the head available to it (equation 2.53).

    The outlet's power peaks at the flow that loses 1 / (n + 1) of the head, so that
    (Q / Qmax)ⁿ = (n + 1) · share. A pipe past that peak has no surplus.
    """
    share = np.clip(loss_share, 0, 1 / (exponent + 1))
    load = ((exponent + 1) * share) ** (1 / exponent)
    return np.asarray(1 - (exponent + 1) / exponent * (1 - share) * load)
