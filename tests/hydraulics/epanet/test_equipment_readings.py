import math
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import NO_LIMIT
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.remedies import remedies
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem.equipment_choices import PumpChoice, TankChoice, ValveChoice
from pipesmith.problem.equipment_rules import EquipmentAction
from tests.station import HOUR, KEPT, station, timetable


def broken(problem, design=None):
    verdict = final_check(problem, design or ps.Design({}))
    assert all(remedies(problem, verdict.violations))
    return {v.limit: v.value for v in verdict.violations}


def levels(problem, case=0):
    with EpanetEvaluator(problem) as epanet:
        trace = epanet.simulate(problem.space.largest[None])[0].traces[case]
    return trace.pressure[:, problem.network.node_index["T"]]


@pytest.mark.parametrize(
    ("hours", "duration", "starts", "spell"),
    [
        ("111111000000000000111111", 24, 1, 12),
        ("111111111111000000000000", 24, 1, 12),
        ("110000001111111111000000", 24, 2, 2),
        ("100000011111111110000001", 48, 2, 2),
        ("1100", 24, 6, 2),
        ("111111111111111000001100", 36, 2, 2),
        ("111111110000000000001111", 36, 1, 12),
    ],
)
def test_starts_and_spells_of_a_timetable_count_round_the_clock(hours, duration, starts, spell):
    def found(**limits):
        return broken(station(ps.ScheduleRule("P", **limits), hours=duration), timetable(hours))

    assert found(max_starts=starts, min_run=spell * HOUR) == {}
    assert found(max_starts=starts - 1, min_run=spell * HOUR + 60) == {
        Limit.MAX_STARTS: starts,
        Limit.MIN_RUN: spell * HOUR,
    }


def test_the_cut_off_spells_of_level_controls_do_not_count():
    """It is on for an hour, and then off and on for 5 h each, until 21 h."""
    rule = ps.ScheduleRule("P", by_levels=True, levels=(2.28, 3.18), min_run=6 * HOUR, max_starts=2)
    problem = station(rule, tank_tolerance=math.inf)
    assert broken(problem, problem.space.design(problem.space.largest)) == pytest.approx(
        {Limit.MIN_RUN: 5 * HOUR, Limit.MAX_STARTS: 3}, rel=1e-3
    )


def test_a_valve_starts_when_it_is_opened():
    problem = station(ps.ScheduleRule("V", max_starts=1), cases=[ps.LoadCase(demand_factor=0)])
    design = ps.Design({}, schedules={"V": ps.Timetable(4 * HOUR, [True, False])})
    assert broken(problem, design)[Limit.MAX_STARTS] == 3


def test_a_pump_must_stay_on_its_curve():
    def found(floor, inflow=36, **limits):
        rule = ps.PumpRule("P", actions="keep", **limits)
        return broken(station(rule, hours=0, floor=floor, inflow=inflow))

    assert found(50, min_flow=0.74) == {}
    assert found(50, min_flow=0.8) == pytest.approx({Limit.MIN_FLOW: 0.75}, rel=1e-3)
    assert found(109)[Limit.SHUTOFF_HEAD] == pytest.approx(112 - 107, abs=0.01)
    assert found(40, inflow=54)[Limit.PUMP_CURVE] == pytest.approx(54 / 48, rel=1e-3)


def test_the_curve_scales_with_the_speed():
    problem = station(ps.PumpRule("P", actions="keep"), hours=0, pump="HEAD c SPEED 0.5")
    assert broken(problem)[Limit.SHUTOFF_HEAD] == pytest.approx(53 - 107 / 4, abs=0.01)


def test_a_tank_keeps_its_reserve_and_turns_over():
    """It falls by 12 x 0.18 = 2.16 m, to 0.84 m."""
    design, schedule = timetable("0" * 12 + "1" * 12), ps.ScheduleRule("P")
    loose = replace(KEPT, reserve=0.8, min_turnover=0.35, never_shut=True)
    assert broken(station(loose, schedule), design) == {}
    tight = replace(KEPT, reserve=0.9, min_turnover=0.4)
    assert broken(station(tight, schedule, hours=48), design) == pytest.approx(
        {Limit.RESERVE: 0.84, Limit.MIN_TURNOVER: 2.16 / 6}, abs=1e-3
    )


def test_a_search_sees_for_how_long_a_tank_is_full():
    """It is full after 3 m / 0.18 m/h = 16 h 40 min."""
    problem = station(replace(KEPT, never_shut=True))
    assert broken(problem) == pytest.approx({Limit.NEVER_SHUT: 0}, abs=1e-6)
    with EpanetEvaluator(problem) as epanet:
        assert 0.006 < epanet.evaluate(problem.space.largest[None]).violation[0] < 20 * 7.4 / 24


@pytest.mark.parametrize(("hours", "end"), [(0, 2.82), (10, 1.2)])
def test_with_equipment_a_tank_must_end_where_it_starts(hours, end):
    shut = {"more": "[STATUS]\nP Closed", "hours": hours}
    assert broken(station(**shut)) == {}
    for rule in (KEPT, ps.ValveRule("V", [30])):
        assert broken(station(rule, **shut)) == pytest.approx({Limit.TANK_LEVEL: end}, abs=1e-3)


def test_the_final_level_is_judged_by_the_chosen_start():
    higher = ps.TankRule("T", [ps.TankModel("high", 1, elevation=60)], start_level=5)
    problem = station(higher, ps.ScheduleRule("P"))
    design = replace(problem.space.design(problem.space.largest), schedules={})
    verdict = final_check(problem, replace(design, schedules=timetable("100").schedules))
    (violation,) = verdict.violations
    assert (violation.value, violation.bound) == pytest.approx((5 - 8 * 0.18, 4.95), abs=1e-3)
    assert verdict.states.head[0, 0, problem.network.node_index["T"]] == pytest.approx(65)


SWITCHES = {
    "time": "[CONTROLS]\nLINK P {0} AT TIME 0\nLINK P {0} AT TIME 2",
    "level": "[CONTROLS]\nLINK P {0} IF NODE T BELOW 5",
    "pressure": "[CONTROLS]\nLINK P {0} IF NODE A ABOVE 5",
    "rule": "[STATUS]\nP {0}\n[RULES]\nRULE 1\nIF SYSTEM TIME > 2\nTHEN PUMP P STATUS IS {0}\n"
    "ELSE PUMP P STATUS IS {0}",
}


@pytest.mark.parametrize("switch", SWITCHES)
@pytest.mark.parametrize(("held", "sign"), [("running", 1), ("closed", -1)])
def test_a_load_case_holds_a_pump_whatever_switches_it(switch, held, sign):
    cases = [ps.LoadCase("held", **{held: "P"}), ps.LoadCase("free")]
    more = SWITCHES[switch].format("CLOSED" if held == "running" else "OPEN")
    problem = station(hours=5, more=more, cases=cases)
    ends = [levels(problem, case)[-1] for case in (0, 1)]
    assert ends == pytest.approx([3 + sign * 0.9, 3 - sign * 0.9], abs=1e-3)


def test_a_running_pump_takes_its_twin_along_and_ignores_its_pattern():
    twin = ps.PumpModel("same", station().network.link("P").curve, 1)
    cases = [ps.LoadCase("held", running="P"), ps.LoadCase("free")]
    rule = ps.PumpRule("P", [twin], "duplicate")
    problem = station(rule, hours=5, pump="HEAD c PATTERN off", inflow=72, cases=cases)
    assert [levels(problem, case)[-1] for case in (0, 1)] == pytest.approx([5.7, 2.1], abs=1e-3)


def test_a_closed_valve_cuts_its_district_off_in_that_case_alone():
    cases = [ps.LoadCase("shut", closed="V"), ps.LoadCase("open")]
    problem = station(hours=3, more="[CONTROLS]\nLINK V 25 AT TIME 0", cases=cases)
    violations = final_check(problem, ps.Design({})).violations
    assert [(v.limit, v.element, v.case) for v in violations] == [(Limit.CONNECTION, "A", "shut")]


@pytest.mark.parametrize(("rules", "low"), [((), 0), ((replace(KEPT, reserve=1.5),), 1.5)])
def test_a_load_case_sets_the_levels(rules, low):
    cases = [ps.LoadCase(state, tanks=state) for state in ("low", "full")]
    problem = station(*rules, hours=1, cases=[*cases, ps.LoadCase()])
    assert [levels(problem, case)[0] for case in range(3)] == pytest.approx([low, 5.998, 3])


def test_a_head_wins_over_the_state_of_the_tanks():
    problem = station(hours=1, cases=[ps.LoadCase(tanks="low", heads={"T": 54})])
    assert levels(problem)[0] == pytest.approx(4)


@pytest.mark.parametrize("hours", [0, 2])
def test_what_is_not_built_keeps_its_columns_and_has_no_limits(hours):
    new = ps.TankModel("new", 1, diameter=5, elevation=28, max_level=4, reserve=1)
    site = ps.TankRule("A", [new], ("build", "omit"), never_shut=True, riser_diameter=0.02)
    pumps = ps.PumpRule("P", [ps.PumpModel("weak", [(0.01, 10)], 1)], ("keep", "duplicate"))
    problem = station(site, pumps, hours=hours)
    with EpanetEvaluator(problem) as epanet:
        found = epanet.appraise(np.array([[0, 0], [1, 1], [0, 0]]), with_states=True)
    none, both, again = found.margins
    assert np.array_equal(none, again)
    assert (found.violation > 0).tolist() == [False, True, False]
    # The twin's shut-off head; the tank's final level, reserve and clearance.
    assert np.count_nonzero((none >= NO_LIMIT) & (both < NO_LIMIT)) == 4
    riser = problem.space.link_index["A_riser"]
    assert found.states.flow[0, 0, riser] == 0


def test_an_action_that_is_not_on_offer_is_a_violation():
    problem = station(ps.ValveRule("V", [30]), ps.PumpRule("P", actions="keep"), hours=0)
    omit = EquipmentAction.OMIT
    for kind, name, choice in (
        ("pumps", "P", PumpChoice(omit)),
        ("tanks", "T", TankChoice(omit)),
        ("valves", "V", ValveChoice()),
        ("schedules", "P", ps.Timetable(HOUR, [True])),
    ):
        violations = final_check(problem, ps.Design({}, **{kind: {name: choice}})).violations
        assert [v.element for v in violations if v.limit is Limit.EQUIPMENT_RULE] == [name]
    assert broken(problem) == {}


def test_a_tank_that_shuts_at_its_reserve_gives_the_rest_only_in_an_emergency():
    rule = replace(KEPT, reserve=2.1, shuts_at_reserve=True)
    cut = ps.LoadCase("cut", closed="P", duration=20 * HOUR, tanks="low")
    problem = station(rule, cases=[cut, ps.LoadCase(closed="P")])
    for case, least, hours in ((0, 0.0, 2.1 / 0.18), (1, 2.1, 0.9 / 0.18)):
        level = levels(problem, case)
        assert level.min() == pytest.approx(least, abs=1e-3)
        assert np.count_nonzero(level > least + 1e-3) == math.ceil(hours - 1e-6)
