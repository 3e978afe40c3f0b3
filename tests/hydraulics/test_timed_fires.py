import math

import pytest

import pipesmith as ps
from tests.emergencies import EMERGENCY, HOUR, head_loss
from tests.utilities import VARIANTS, plus, second_opinion, town

DRAINING = """\
[JUNCTIONS]
A 0 10
[TANKS]
T 30 6 0 8 10 0
[PIPES]
P T A 500 200 130
[TIMES]
Duration 24
[OPTIONS]
Units LPS
"""
AREA = math.pi * 10**2 / 4


def fire(junction, flow, start, duration):
    return ps.fire_cases([junction], flow, EMERGENCY, start=start, duration=duration)


@pytest.mark.parametrize("start", [0, 3 * HOUR, 3.4 * HOUR])
def test_the_fire_finds_the_tank_as_the_hours_before_left_it(start):
    result = ps.check(town(DRAINING, cases=fire("A", 0.03, start, 2 * HOUR)))
    level = 6 - (0.01 * start + 0.04 * (2 * HOUR - 1)) / AREA
    (case,) = result.check.cases
    assert result.feasible  # though the tank ends lower, and would run dry later in the day
    assert case.min_pressure[0] == pytest.approx(30 + level - head_loss(0.04, 500, 0.2), abs=2e-3)
    assert case.time_of_min_pressure[0] == start + 2 * HOUR - 1


def test_a_fire_that_outlasts_the_tank_fails_when_it_is_empty():
    result = ps.check(town(DRAINING, cases=fire("A", 0.03, 6 * HOUR, 2 * HOUR)))
    (violation,) = result.check.violations
    empty_at = 6 * HOUR + (6 * AREA - 0.01 * 6 * HOUR) / 0.04
    assert (violation.limit, violation.time) == ("connection", pytest.approx(empty_at, abs=2))


def test_the_available_flow_is_what_the_tank_can_give_for_so_long():
    (found,) = ps.check(town(DRAINING, cases=fire("A", 0.03, 6 * HOUR, 2 * HOUR))).fire_flows
    assert found.flow == pytest.approx((6 * AREA - 0.01 * 8 * HOUR) / (2 * HOUR), rel=2e-3)
    assert found.limit == "connection"


@pytest.mark.parametrize("variant", ["pump and tank", "controls", "reducing valve", "emitters"])
def test_epanet_2_2_finds_the_same_with_the_fire_as_a_pattern(variant):
    problem = town(VARIANTS[variant], cases=fire("C", 0.015, 4 * HOUR, HOUR + 1))
    verdict = ps.check(problem, fire_flow=False).check
    assert verdict.inp == ps.check(town(VARIANTS[variant])).check.inp
    burning = "[DEMANDS]\nC 6 day\nC 15 fire\n[PATTERNS]\nfire 0 0 1 0 0 0"
    inp = plus(burning, verdict.inp.decode()).encode()
    times, heads = second_opinion(inp, problem.network.node_index)
    lowest = heads[(times >= 4 * HOUR) & (times <= 5 * HOUR)].min(axis=0)
    expected = lowest - problem.network.elevation
    assert verdict.cases[0].min_pressure == pytest.approx(expected, abs=2e-3)
