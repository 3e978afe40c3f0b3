import math
from dataclasses import replace

import pytest

import pipesmith as ps
from tests.emergencies import EMERGENCY, flow_for, ring_with_spur, star, with_fires
from tests.networks import catalogue, random_problem
from tests.utilities import plus, second_opinion


def just_under(flow):
    return pytest.approx(flow * (1 - 5e-4), rel=7e-4)


def crest(height, **limits):
    """The main from R to A crosses H, which has no demand."""
    nodes = (ps.Node("H", height), ps.Node("A", 0, 0.002), ps.Node("R", 50, head=50))
    pipes = (ps.Pipe("RH", "R", "H", 500, 0.15, 130), ps.Pipe("HA", "H", "A", 500, 0.1, 130))
    cases = ps.fire_cases(["A"], 0.005, replace(EMERGENCY, **limits))
    return ps.Problem(ps.Network(nodes, pipes), catalogue(), ps.Limits(20), cases=cases)


@pytest.mark.parametrize("required", [0.001, 0.5])
def test_it_is_what_leaves_the_minimum_pressure_whatever_is_required(required):
    found = ps.check(with_fires(star(3), required, demand_factor=2)).fire_flows
    assert [each.flow for each in found] == [
        just_under(flow_for(50 - 14, length, 0.1) - 0.002) for length in (100, 101, 102)
    ]
    assert found[2][2:] == ("min_pressure", "J2", required, "fire at J2")


def test_suction_at_a_crest_stops_it():
    (found,) = ps.check(crest(48)).fire_flows
    assert found.flow == just_under(flow_for(2, 500, 0.15) - 0.002)
    assert (found.limit, found.element) == ("pressure_floor", "H")


def test_a_maximum_velocity_stops_it():
    (found,) = ps.check(crest(0, max_velocity=1.5)).fire_flows
    assert found.flow == just_under(1.5 * math.pi * 0.1**2 / 4 - 0.002)
    assert (found.limit, found.element) == ("max_velocity", "HA")


def test_it_is_zero_where_a_limit_fails_with_no_fire():
    (found,) = ps.check(crest(0, min_pressure=50)).fire_flows
    assert (found.flow, found.limit, found.element) == (0, "min_pressure", "A")


def test_it_is_zero_where_an_outage_cuts_the_junction_off():
    problem = replace(ring_with_spur(), cases=ps.outage_cases(["BC"], EMERGENCY))
    found = ps.check(problem, fire_flow=True).fire_flows
    assert [each.flow > 0 for each in found] == [True, True, False]
    assert found[2].limit == "connection"


def test_of_two_fires_that_with_the_least_to_spare_counts():
    (small,), (large,) = (ps.fire_cases(["J0"], flow, EMERGENCY) for flow in (0.01, 0.02))
    cases = small, replace(large, name="blaze")
    (found,) = ps.check(replace(star(2), cases=cases)).fire_flows
    assert (found.case, found.required) == ("blaze", 0.02)


def test_the_keyword_chooses_the_junctions():
    problem = replace(star(2), cases=[ps.LoadCase(), *ps.fire_cases(["J1"], 0.01, EMERGENCY)])
    assert ps.check(problem, fire_flow=False).fire_flows == ()
    assert [each.junction for each in ps.check(problem).fire_flows] == ["J1"]
    other, _ = ps.check(problem, fire_flow=True).fire_flows
    assert (other.flow, other.required) == (just_under(flow_for(36, 100, 0.1) - 0.001), None)
    plain, _ = ps.check(star(2), fire_flow=True).fire_flows
    assert plain.flow == just_under(flow_for(30, 100, 0.1) - 0.001)


@pytest.mark.parametrize("seed", range(4))
def test_epanet_2_2_keeps_the_limits_at_that_flow_and_not_above_it(seed):
    problem = with_fires(random_problem(seed, junctions=6, loops=3, sources=1 + seed % 2), 0.01)
    result, junctions = ps.check(problem), problem.network.junctions

    def least_pressure(junction, flow):
        demand = 1000 * (problem.network.node(junction).demand + flow)
        extra = f"[DEMANDS]\n{junction} {demand}\n[OPTIONS]\nAccuracy 0.00001"
        inp = plus(extra, result.check.inp.decode()).encode()
        (heads,) = second_opinion(inp, [node.id for node in junctions])[1]
        return min(head - node.elevation for head, node in zip(heads, junctions, strict=True))

    for each in result.fire_flows:
        assert least_pressure(each.junction, each.flow) > 14 - 2e-3
        assert least_pressure(each.junction, each.flow * 1.002) < 14
