"""Entropy and its maximum, on flows made without any hydraulics."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from pipesmith.hydraulics.measures.entropy import Adjacency, flow_entropy, trace_paths
from pipesmith.hydraulics.measures.max_entropy import max_entropy


def entropies(ends, flow):
    start, end = np.array(ends).T
    flow = np.array([flow], dtype=float)
    nodes = np.max(ends) + 1
    demand = np.bincount(end, flow[0], nodes) - np.bincount(start, flow[0], nodes)
    graph, demand = Adjacency.of(start, end, nodes), demand.round(12)[None]
    return flow_entropy(graph, flow, demand)[0], max_entropy(graph, flow, demand, trace_paths)[0]


def random_flows(seed, sources):
    """Links from lower to higher nodes, carrying the sum of a few random paths."""
    rng, flows = np.random.default_rng(seed), {}
    for path in range(12):
        nodes = [path % sources, *sorted(rng.choice(6, rng.integers(1, 4), False) + sources)]
        flow = rng.uniform(0.1, 1)
        for link in itertools.pairwise(nodes):
            flows[link] = flows.get(link, 0) + flow
    return list(flows), np.array(list(flows.values()))


def test_a_tree_has_the_entropy_of_its_demands():
    expected = -sum(share * math.log(share) for share in (0.2, 0.3, 0.5))
    assert entropies([(0, 1), (2, 1), (1, 3)], [10, -3, 5]) == pytest.approx((expected, expected))


def test_separate_networks_need_no_balance_between_their_sources():
    assert entropies([(0, 1), (2, 3)], [1, 1]) == pytest.approx((math.log(2), math.log(2)))


@pytest.mark.parametrize("sources", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_maximum_entropy_equals_a_direct_maximisation(seed, sources):
    ends, flow = random_flows(seed, sources)
    incidence = np.zeros((6 + sources, len(ends)))
    for link, (start, end) in enumerate(ends):
        incidence[[start, end], link] = -1, 1
    loops = null_space(incidence)
    best = minimize(
        lambda x: -entropies(ends, flow + loops @ x)[0],
        np.zeros(loops.shape[1]),
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: flow + loops @ x},
        options={"ftol": 1e-12},
    )
    actual, greatest = entropies(ends, flow)
    assert actual < greatest == pytest.approx(-best.fun, abs=1e-6)


def test_more_paths_than_a_float_can_hold_are_counted():
    stages = 1500
    chain = [(n, n + 1) for n in range(stages) for _ in range(2)]
    second_source = [(stages + 1, stages)]
    _, greatest = entropies(chain + second_source, [0.3, 0.7] * stages + [1])
    assert greatest == pytest.approx((stages / 2 + 1) * math.log(2))


def test_circulating_water_has_no_maximum_entropy():
    actual, greatest = entropies([(0, 1), (1, 2), (2, 1), (2, 3)], [1, 1.5, 0.5, 1])
    assert actual > 0
    assert math.isnan(greatest)


def test_a_residual_flow_round_a_dead_loop_is_ignored():
    ends = [(0, 1), (1, 2), (1, 3), (3, 4), (4, 1), (0, 5)]
    assert entropies(ends, [1, 1, 1e-7, 1e-7, 1e-7, 1])[1] == pytest.approx(math.log(2))


def test_a_network_at_rest_has_no_entropy():
    assert np.isnan(entropies([(0, 1)], [0])).all()
