from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from pipesmith.errors import InputError
from pipesmith.problem import Action, Device, Limits, Network, Node, Pipe, PipeRule, Problem
from pipesmith.problem.layout import Topology, depth_first_tree, layout_breaches
from tests.networks import catalogue, random_problem


def sketch(pipes, layout, devices=(), **options):
    """A problem from pipes such as 'Ra ab': capitals are sources, and a pipe's name is its ends."""
    names = sorted({letter for pipe in (*pipes.split(), *devices) for letter in pipe[:2]})
    network = Network(
        tuple(Node(n, head=50) if n.isupper() else Node(n, demand=0.01) for n in names),
        tuple(Pipe(pipe, pipe[0], pipe[1], 100, 0.2, 130) for pipe in pipes.split()),
        tuple(Device(name, name[0], name[1], is_pump=True) for name in devices),
    )
    return Problem(network, catalogue(), Limits(min_pressure=20), layout=layout, **options)


def breaches(problem, built):
    genome = np.array([int(v.pipes[0] in built.split()) for v in problem.space.variables])
    return layout_breaches(problem.space, problem.layout, problem.space.design(genome))


@pytest.mark.parametrize("seed", range(30))
def test_routes_equal_the_maximum_flow_from_the_sources(seed):
    problem = random_problem(seed, junctions=7, loops=6, sources=1 + seed % 3)
    network, graph = problem.network, Topology.of(problem.space)
    built = np.random.default_rng(seed).random(len(network.pipes)) < 0.75
    flows = nx.Graph(("supply", source.id) for source in network.sources)
    flows.add_nodes_from(network.node_index)
    for pipe in np.array(network.pipes)[built]:
        beside = flows.get_edge_data(pipe.start, pipe.end, {"capacity": 0})["capacity"]
        flows.add_edge(pipe.start, pipe.end, capacity=beside + 1)
    expected = [min(nx.maximum_flow_value(flows, "supply", j.id), 2) for j in network.junctions]
    assert depth_first_tree(graph, built).routes[graph.vertex][:7].tolist() == expected


def test_a_pipe_that_no_loop_can_include_is_named_with_what_it_feeds():
    with pytest.raises(InputError, match="loss of pipe bc cuts off junction c, d") as caught:
        sketch("Ra ab bR bc cd", "looped")
    assert len(caught.value.messages) == 1


def test_a_parallel_pipe_or_a_second_source_is_a_second_route():
    assert not breaches(sketch("Ra Ra2", "looped"), "Ra Ra2")
    assert not breaches(sketch("Ra ab bS", "looped"), "Ra ab bS")


def test_a_duplicate_is_a_second_route():
    problem = sketch("Ra", "looped", rules=[PipeRule(("Ra",), (Action.KEEP, Action.DUPLICATE))])
    assert not breaches(problem, "Ra")
    assert [breach.element for breach in breaches(problem, "")] == ["Ra"]


def test_required_pipes_that_form_a_loop_are_named():
    rules = [PipeRule(("Ra",)), PipeRule(("ab", "bc", "ca"), optional=False)]
    with pytest.raises(InputError, match="a loop along pipe ab, bc, ca, and none may be left out"):
        sketch("Ra ab bc ca", "branched", rules=rules)


def test_a_junction_behind_a_closed_existing_pipe_is_named():
    problem = sketch("Ra ab", "branched", rules=[PipeRule(("Ra",))])
    first, second = problem.network.pipes
    network = replace(problem.network, pipes=(first, replace(second, closed=True)))
    with pytest.raises(InputError, match="from a source to junction b"):
        replace(problem, network=network)


def test_a_branched_design_has_one_tree_for_each_source():
    problem = sketch("Ra ab bS", "branched")
    assert not breaches(problem, "Ra bS")
    assert not breaches(problem, "Ra ab")
    assert "between sources along pipe Ra, ab, bS" in breaches(problem, "Ra ab bS")[0].message
    assert [breach.element for breach in breaches(problem, "Ra")] == ["b"]


def test_pumps_neither_fail_like_pipes_nor_make_loops():
    assert not breaches(sketch("ab", "branched", devices=("Ra", "Ra2")), "ab")
    assert not breaches(sketch("ab bc ca", "looped", devices=("Ra",)), "ab bc ca")
