import networkx as nx
import numpy as np
import pytest

from pipesmith.problem.reachability import Reachability


@pytest.mark.parametrize("seed", range(10))
def test_every_answer_is_that_of_a_fresh_walk(seed):
    rng = np.random.default_rng(seed)
    start, end = rng.integers(15, size=(2, 24))
    is_source, one_way = np.arange(15) < 2, rng.random(24) < 0.3 * (seed % 2)
    reachability = Reachability(start, end, is_source, one_way)
    for is_open in rng.random((30, 24)) < 0.75:
        graph = nx.DiGraph([(0, 1), *zip(start[is_open], end[is_open], strict=True)])
        graph.add_edges_from(zip(end[is_open & ~one_way], start[is_open & ~one_way], strict=True))
        reached = nx.descendants(graph, 0) | {0}
        assert reachability.cut_off(is_open).tolist() == [n not in reached for n in range(15)]
