from dataclasses import replace

import pytest

import pipesmith as ps
from tests.emergencies import EMERGENCY, HOUR, head_loss, ring_with_spur, with_outages
from tests.equipped import equipped_town
from tests.utilities import VARIANTS, plus, second_opinion, town


def test_water_takes_the_long_way_round():
    result = ps.check(with_outages(ring_with_spur()))
    at_a = 50 - head_loss(0.7 * 0.035, 800, 0.15)
    at_b = at_a - head_loss(0.7 * 0.025, 600, 0.15)
    (case,) = (case for case in result.check.cases if case.case == "outage of RB")
    assert case.min_pressure[:2] == pytest.approx([at_a, at_b], abs=2e-3)


def test_a_junction_out_of_reach_is_reported_and_fails_nothing():
    result = ps.check(with_outages(ring_with_spur()))
    assert result.feasible
    assert result.to_dict()["cut_off"] == [
        {
            "case": "outage of BC",
            "junction_count": 1,
            "demand": pytest.approx(0.0035),
            "junctions": ["C"],
        }
    ]
    assert result.nodes["cut_off_in"].tolist() == ["", "", "outage of BC", ""]
    assert result.nodes["min_pressure_m"]["C"] > 14
    assert "No design can reach junction C" in str(result)


def test_a_closed_pipe_in_an_ordinary_case_excuses_nothing():
    result = ps.check(replace(ring_with_spur(), cases=[ps.LoadCase(closed=["BC"])]))
    assert [(v.limit, v.element) for v in result.check.violations] == [("connection", "C")]


def test_a_design_that_omits_the_second_path_fails():
    problem = with_outages(ring_with_spur())
    problem = replace(problem, rules=[ps.PipeRule(problem.network.select_pipes(), optional=True)])
    result = ps.check(problem, {"RA": 0.2, "RB": 0.2, "AB": 0, "BC": 0.2})
    assert {(v.case, v.element) for v in result.check.violations} == {
        ("outage of RA", "A"),
        ("outage of RB", "B"),
        ("outage of RB", "C"),
    }


def test_no_control_opens_a_pipe_that_is_out():
    problem = town(VARIANTS["operated pipe"], cases=ps.outage_cases(["BC"], EMERGENCY))
    _, heads = second_opinion(plus("[STATUS]\nBC Closed").encode(), problem.network.node_index)
    expected = heads.min(axis=0) - problem.network.elevation
    assert ps.check(problem).check.cases[0].min_pressure == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("valve", ["PBV", "FCV", "PRV"])
def test_a_valve_in_the_part_that_is_cut_off_is_idle_for_that_case_only(valve):
    problem = equipped_town(2, [valve], hours=0)
    outage = ps.outage_cases(["Main"], EMERGENCY, 0.7)
    alone = ps.check(replace(problem, cases=outage))
    assert alone.feasible
    assert not any("Valve" in note for note in alone.check.notes)
    after = ps.check(replace(problem, cases=[*outage, ps.LoadCase()])).check.cases[1]
    assert after.min_pressure == pytest.approx(ps.check(problem).check.cases[0].min_pressure)


def test_a_tank_must_last_as_long_as_the_repair():
    """The tower holds 462 m³. The town draws 272 m³ in 4 h, and 585 m³ in 6 h."""

    def limits_broken(hours):
        cases = ps.outage_cases(["Main"], ps.Limits(min_pressure=0), duration=hours * HOUR)
        result = ps.check(town(cases=cases, limits=ps.Limits(pressure_floor=-100)))
        return {violation.limit for violation in result.check.violations}

    assert limits_broken(4) == set()
    assert "connection" in limits_broken(6)


def test_a_failure_to_solve_behind_an_empty_tank_names_the_tank(monkeypatch):
    from pipesmith.hydraulics.epanet.stepping import Stepper

    solve = Stepper.solve

    def give_up_once_warned(stepper, *how):
        solve(stepper, *how)
        stepper.converged = not (stepper.warned and stepper._seconds.value > 4 * HOUR)

    monkeypatch.setattr(Stepper, "solve", give_up_once_warned)
    result = ps.check(town(cases=ps.outage_cases(["Main"], EMERGENCY)))
    assert "Tank Tower is empty then" in result.check.violations[0].message


def test_shortfalls_in_many_cases_share_one_note():
    result = ps.check(with_outages(town(VARIANTS["pressure-driven"]), demand_factor=1))
    assert sum("not delivered" in note for note in result.check.notes) == 1
