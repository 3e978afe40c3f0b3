from dataclasses import replace

import networkx as nx
import pytest

import pipesmith as ps
from pipesmith.problem.cut_off import cut_offs
from tests.emergencies import EMERGENCY, HOUR, ring_with_spur, with_outages
from tests.networks import random_problem
from tests.utilities import town

TWO_MAINS = """\
[JUNCTIONS]
A 0 5
B 0 5
[RESERVOIRS]
R 50
[PIPES]
RA R A 100 150 120
RB R B 100 150 120
[CURVES]
lift 10 15
[TIMES]
Duration 4
[OPTIONS]
Units LPS
"""
SHUT = "[PIPES]\nX B A 100 150 120 0 Closed\n"
TANK = "[TANKS]\nT 40 {} 1 5 10 0\n[PIPES]\nTA T A 100 150 120\nBT B T 100 150 120\n"


def cut_off_without_ra(sections, limits=EMERGENCY, rules=(), **changes):
    case = ps.LoadCase(closed=["RA"], limits=limits, outage=True, **changes)
    problem = town(TWO_MAINS + sections, rules=(ps.PipeRule(["RB"]), *rules), cases=[case])
    return [problem.network.nodes[node].id for node in problem.criteria[0].cut_off]


@pytest.mark.parametrize(
    "link",
    [
        "[PIPES]\nX A B 100 150 120",
        "[PIPES]\nX B A 100 150 120 0 CV",
        SHUT + "[CONTROLS]\nLINK X OPEN AT TIME 1",
        "[PUMPS]\nX B A HEAD lift",
        "[VALVES]\nX B A 150 PRV 30",
        "[VALVES]\nX A B 150 TCV 5",
        "[VALVES]\nX A B 150 PRV 30\n[STATUS]\nX Open",
        TANK.format(2),
    ],
)
def test_a_second_way_in_keeps_a_junction_in_service(link):
    assert cut_off_without_ra(link) == []


@pytest.mark.parametrize(
    "link",
    [
        "",
        SHUT,
        "[PIPES]\nX A B 100 150 120 0 CV",
        "[PIPES]\nX A B 100 0.0001 120",
        "[PUMPS]\nX A B HEAD lift",
        "[PUMPS]\nX B A HEAD lift\n[STATUS]\nX Closed",
        "[VALVES]\nX A B 150 PRV 30",
        TANK.format(1),
    ],
)
def test_a_link_that_lets_no_water_in_is_no_path(link):
    assert cut_off_without_ra(link) == ["A"]


def test_an_empty_tank_counts_if_it_has_time_to_fill_or_the_case_fills_it():
    assert cut_off_without_ra(TANK.format(1), ps.Limits(times=[HOUR])) == []
    assert cut_off_without_ra(TANK.format(1), heads={"T": 43}) == []


def test_a_duplicate_that_may_be_laid_is_a_path():
    rule = ps.PipeRule(["RA"], (ps.Action.KEEP, ps.Action.DUPLICATE))
    assert cut_off_without_ra("", rules=[rule]) == []


def test_a_junction_that_is_cut_off_has_no_demand_and_no_limit():
    problem = with_outages(replace(ring_with_spur(), limits=ps.Limits(20, 80)))
    spur_out = problem.loadings[-1]
    assert spur_out.demand[:3] == pytest.approx([0.007, 0.014, 0])
    assert spur_out.criteria.least_pressure[:3].tolist() == [14, 14, -float("inf")]
    assert spur_out.criteria.max_pressure[:3].tolist() == [80, 80, float("inf")]


@pytest.mark.parametrize("seed", range(8))
def test_the_outages_reported_are_the_bridges_with_the_demand_behind_them(seed):
    problem = with_outages(random_problem(seed, junctions=12, loops=3, sources=1 + seed % 2))
    network, expected = problem.network, {}
    for out in network.pipes:
        graph = nx.Graph([(pipe.start, pipe.end) for pipe in network.pipes if pipe is not out])
        graph.add_edges_from(("all", source.id) for source in network.sources)
        if lost := set(network.node_index) - nx.node_connected_component(graph, "all"):
            demand = 0.7 * sum(network.node(node).demand for node in lost)
            expected[f"outage of {out.id}"] = lost, pytest.approx(demand)
    outages = cut_offs(problem).outages
    assert {each.case: (set(each.junctions), each.demand) for each in outages} == expected
    assert list(outages) == sorted(outages, key=lambda each: -each.demand)
