import math
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from pipesmith.files.inp.toolkit import power_excess
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.verdict import Limit
from pipesmith.problem import Catalogue, Limits, LoadCase, PipeRule, Size
from pipesmith.problem.matching import present_design
from tests.networks import catalogue
from tests.utilities import TOWN, VARIANTS, plus, second_opinion, town

HOUR = 3600


def verdict_on(problem, **options):
    """Of the present pipes, but for the option numbers given."""
    genome = problem.space.genome(present_design(problem.space))
    for pipe, option in options.items():
        genome[problem.space.variable_of[pipe]] = option
    return final_check(problem, problem.space.design(genome))


def failures(verdict):
    return {(violation.limit, violation.element) for violation in verdict.violations}


def lowest_by_second_opinion(problem, inp, at=None):
    times, heads = second_opinion(inp, problem.network.node_index)
    return heads[times == at if at else slice(None)].min(axis=0) - problem.network.elevation


@pytest.mark.parametrize("variant", VARIANTS)
def test_epanet_2_2_finds_the_same_pressures_in_the_finished_file(variant):
    problem = town(VARIANTS[variant])
    verdict = verdict_on(problem, AC=1, BC=2, Riser=3)
    expected = lowest_by_second_opinion(problem, verdict.inp)
    assert verdict.cases[0].min_pressure == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("pump", ["POWER 4.52", "4.52"])
def test_a_constant_power_pump_lifts_what_physics_says(pump):
    problem = town(
        "[JUNCTIONS]\nA 0 30\nB 0 0\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 10 100 120\n"
        f"[PUMPS]\nPump R A {pump}\n[OPTIONS]\nUnits LPS\n"
    )
    verdict = verdict_on(problem)
    assert verdict.cases[0].min_pressure[0] == pytest.approx(4520 / (9810 * 0.03), rel=2e-3)
    assert pump.encode() in verdict.inp
    assert any("rated power" in note for note in verdict.notes) == (power_excess() != 1)


def test_a_violation_says_where_when_and_by_how_much():
    problem = town(limits=Limits(min_pressure=33))
    verdict = verdict_on(problem, AB=1, AC=1)
    times, heads = second_opinion(verdict.inp, ["C"])
    worst, lowest = verdict.violations[0], heads.min() - 10
    assert (worst.limit, worst.element, worst.time) == ("min_pressure", "C", times[heads.argmin()])
    assert worst.value == pytest.approx(lowest, abs=1e-3)
    assert f"at {times[heads.argmin()] // HOUR}:00, {33 - lowest:.3g} m below" in worst.message


def test_limits_hold_only_at_the_chosen_times():
    problem = town(limits=Limits(min_pressure=20, times=(HOUR,)))
    verdict = verdict_on(problem)
    expected = lowest_by_second_opinion(problem, verdict.inp, at=HOUR)
    assert verdict.cases[0].min_pressure == pytest.approx(expected, abs=1e-3)


def test_a_chosen_time_between_steps_gets_a_step_of_its_own():
    problem = town(limits=Limits(min_pressure=20, times=(1.5 * HOUR,)))
    halved = plus("[TIMES]\nHydraulic Timestep 0:30").encode()
    expected = lowest_by_second_opinion(problem, halved, at=1.5 * HOUR)
    assert verdict_on(problem).cases[0].min_pressure == pytest.approx(expected, abs=5e-3)


def test_a_design_cannot_win_by_draining_a_tank():
    assert verdict_on(town()).feasible
    verdict = verdict_on(town(), Main=2)
    assert failures(verdict) == {(Limit.TANK_LEVEL, "Tower")}
    today = second_opinion(TOWN.encode(), ["Tower"])[1][-1, 0] - 45
    assert verdict.violations[0].bound == pytest.approx(today - 0.05, abs=1e-3)
    assert verdict_on(town(tank_tolerance=math.inf), Main=2).feasible


def test_a_network_of_placeholder_pipes_sets_no_standard_for_its_tanks():
    problem = town(TOWN.replace("400  100", "400  0.0001"))
    verdict = final_check(problem, problem.space.design(np.ones(6, dtype=int)))
    (level,) = (v for v in verdict.violations if v.limit is Limit.TANK_LEVEL)
    assert level.bound == pytest.approx(3 - 0.05)
    assert "sets no standard" in verdict.notes[0]


def test_a_design_cannot_win_by_delivering_less():
    problem = town(VARIANTS["pressure-driven"], tank_tolerance=math.inf)
    assert verdict_on(problem).feasible
    verdict = verdict_on(problem, AC=0, BC=0)
    assert (Limit.DELIVERY, "C") in failures(verdict)
    assert f"{verdict.cases[0].shortfall:.2%} of the demand is not delivered." in verdict.notes


@pytest.mark.parametrize(
    ("case", "text"),
    [
        (LoadCase(demand_factor=1.3), plus("[OPTIONS]\nDemand Multiplier 1.3")),
        (LoadCase(demands={"C": 0.009}), TOWN.replace("10  6   day", "10  9")),
        (LoadCase(extra_demands={"C": 0.004}), plus("[DEMANDS]\nC 6 day\nC 4")),
        (
            LoadCase(heads={"Well": 4, "Tower": 47}),
            TOWN.replace("Well  0", "Well  4").replace("45  3", "45  2"),
        ),
        (LoadCase(closed=("BC",)), plus("[STATUS]\nBC Closed")),
    ],
)
def test_a_load_case_is_the_file_with_that_change_and_leaves_no_trace(case, text):
    problem = town(cases=(case, LoadCase("after")))
    changed, after = verdict_on(problem).cases
    for found, inp in (changed, text), (after, TOWN):
        expected = lowest_by_second_opinion(problem, inp.encode())
        junctions = slice(5)
        assert found.min_pressure[junctions] == pytest.approx(expected[junctions], abs=2e-3)


@pytest.mark.parametrize(
    ("limits", "failure"),
    [
        (Limits(max_pressure=55), (Limit.MAX_PRESSURE, "Out")),
        (Limits(max_velocity=0.9), (Limit.MAX_VELOCITY, "CD")),
        (Limits(min_velocity=0.35), (Limit.MIN_VELOCITY, "CD")),
        (Limits(max_gradient=0.011), (Limit.MAX_GRADIENT, "CD")),
    ],
)
def test_each_limit_fails_where_it_should(limits, failure):
    # CD carries 2.5 to 7.5 L/s in 100 mm: 0.32 to 0.95 m/s, and at most 13 m/km.
    assert failure in failures(verdict_on(town(limits=limits)))
    looser = Limits(max_pressure=70, max_velocity=0.96, min_velocity=0.31, max_gradient=0.0135)
    assert failure not in failures(verdict_on(town(limits=looser)))


def test_a_pressure_class_holds_at_the_higher_end_of_a_pipe():
    sizes = Catalogue(tuple(Size(d, 100 * d, pressure_class=55) for d in (0.1, 0.15, 0.2)))
    assert failures(verdict_on(town(sizes=sizes, class_at_rest=False))) == {
        (Limit.PRESSURE_CLASS, "Main")
    }


def test_rules_are_checked_as_well_as_hydraulics():
    assert (Limit.SIZE_STEP, "AC") in failures(verdict_on(town(max_size_step=1), CD=0))
    grouped = replace(town(), rules=(PipeRule(("AB", "BC"), same_size=True),))
    assert failures(final_check(grouped, present_design(town().space))) == {(Limit.PIPE_RULE, "AB")}


def test_a_junction_that_is_cut_off_fails_for_that_alone():
    problem = town(sizes=catalogue(allows_omission=True), tank_tolerance=math.inf)
    assert failures(verdict_on(problem, CD=0)) == {(Limit.CONNECTION, "D")}


def test_a_solve_that_does_not_converge_is_never_feasible():
    verdict = verdict_on(town(plus("[OPTIONS]\nHeadError 1e-20\nFlowChange 1e-20")))
    assert verdict.violations[0].limit is Limit.CONVERGENCE


def test_no_file_is_left_behind_even_if_the_network_asks_for_some(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    text = plus("[OPTIONS]\nHydraulics SAVE saved.hyd\n[REPORT]\nFile report.txt")
    assert verdict_on(town(text)).feasible
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("short", "feasible"), [(0.5e-4, True), (2e-4, False)])
def test_a_limit_may_be_missed_by_a_tenth_of_a_millimetre(short, feasible):
    lowest = verdict_on(town()).cases[0].min_pressure[1:5].min()
    assert verdict_on(town(limits=Limits(lowest + short))).feasible == feasible


def test_the_least_share_delivered_is_a_tenth_of_a_point_under_the_given_one():
    problem = town(plus("[OPTIONS]\nDemand Model PDA\nRequired Pressure 20"), Limits(0))
    problem = replace(problem, catalogue=catalogue((0.03, 0.1, 0.15, 0.2)))
    found = [v for v in verdict_on(problem, CD=0).violations if v.limit is Limit.DELIVERY]
    assert [(v.element, v.bound) for v in found] == [("D", pytest.approx(0.999))]
