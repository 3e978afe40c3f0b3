import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from tests.networks import random_problem
from tests.small_problems import least_accepted_cost
from tests.systems import whole_town
from tests.utilities import plus, town


@pytest.mark.parametrize(("name", "record"), [("two-loop", 419_000), ("new-york", 38_637_600)])
def test_a_published_record_is_proven_optimal(name, record):
    result = ps.bound(ps.load(name), max_evaluations=400_000, workers=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(record, rel=2e-4)
    assert result.cost * (1 - 1e-4) <= result.lower_bound <= result.cost


def test_an_interrupted_proof_keeps_its_design_and_its_bound():
    def interrupt(progress):
        if (progress.lower_bound or 0) > 0.6 * 130_666_045:
            raise KeyboardInterrupt

    result = ps.bound(ps.load("kadu"), max_evaluations=20_000, workers=1, progress=interrupt)
    assert (result.status, result.interrupted) == ("feasible", True)
    assert 0.6 * 130_666_045 < result.lower_bound < result.cost
    bounds = [step.lower_bound for step in result.history]
    assert bounds == sorted(bounds)


@pytest.mark.parametrize("limit", [{"time_limit": 1e-3}, {"max_evaluations": 3}])
def test_a_tiny_budget_still_gives_a_valid_bound(limit):
    result = ps.bound(ps.load("hanoi"), workers=1, **limit)
    assert 0 < result.lower_bound <= 6_081_128
    assert result.status != "optimal"
    assert result.evaluations <= limit.get("max_evaluations", float("inf"))


def test_limits_that_contradict_only_through_the_loops_are_proven_infeasible():
    hanoi = ps.load("hanoi")
    problem = replace(hanoi, limits=ps.Limits(min_pressure=60))
    assert ps.design(problem, max_evaluations=500, workers=1).status == "not-found"
    result = ps.bound(problem, max_evaluations=20_000, workers=1)
    assert (result.status, result.cost, result.lower_bound) == ("infeasible", None, None)


def test_many_load_cases_are_all_honoured():
    cases = tuple(ps.LoadCase(f"hour {n}", 0.5 + n / 8) for n in range(9))
    problem = replace(random_problem(4, junctions=9), cases=cases)
    result = ps.bound(problem, max_evaluations=60_000, workers=1)
    peak_only = ps.bound(replace(problem, cases=cases[-1:]), max_evaluations=60_000, workers=1)
    assert (result.status, peak_only.status) == ("optimal", "optimal")
    assert result.cost == pytest.approx(peak_only.cost, rel=1e-4)


@pytest.mark.parametrize(("shortfall", "is_accepted"), [(5e-5, True), (5e-4, False)])
@pytest.mark.parametrize("floor", [25, 0])
def test_a_branched_network_is_bounded_within_the_tolerance_too(floor, shortfall, is_accepted):
    problem = replace(random_problem(0, loops=0), limits=ps.Limits(floor, min_velocity=0.0))
    best = ps.bound(problem, workers=1)
    lowest = best.check.cases[0].min_pressure[:4].min()
    edgy = replace(problem, limits=ps.Limits(min_pressure=lowest + shortfall))
    result = ps.bound(edgy, workers=1)
    assert (best.status, result.status) == ("optimal", "optimal")
    assert result.lower_bound == pytest.approx(least_accepted_cost(edgy), rel=1e-4)
    assert (result.lower_bound <= best.cost) == is_accepted


@pytest.mark.parametrize("hours", [0, 6])
def test_a_town_with_equipment_and_energy_to_choose_meets_enumeration(hours):
    problem = whole_town(0, hours, pipes=("Main", "AB"))
    result = ps.bound(problem, max_evaluations=20_000, workers=1)
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(least_accepted_cost(problem), rel=1e-4)


def test_a_note_says_if_the_relaxation_counts_no_energy():
    result = ps.bound(whole_town(0, 6), max_evaluations=40, workers=1)
    assert any("counts no energy, because tanks or controls" in note for note in result.notes)


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        ("[LEAKAGE]\nAB 2 0", "leakage"),
        ("[ENERGY]\nGlobal Price 1\nGlobal Pattern paid\n[PATTERNS]\npaid 1 -1", "pump Pump"),
        ("[RESERVOIRS]\nLake 50\n[VALVES]\nOpen Lake Tower 100 TCV 0", "Lake"),
    ],
)
def test_what_has_no_valid_relaxation_is_refused_by_name(sections, named):
    problem = town(plus(sections), economics=ps.Economics(years=10))
    with pytest.raises(ps.InputError, match=f"A lower bound cannot honour .*{named}"):
        ps.bound(problem)


def test_the_command_reports_and_saves_the_bound(tmp_path):
    flags = ["--max-evaluations", "200000", "--workers", "1", "--json", "--out", str(tmp_path)]
    outcome = CliRunner().invoke(app, ["bound", "two-loop", *flags])
    assert outcome.exit_code == 0
    summary = json.loads(outcome.stdout)
    assert (summary["status"], summary["method"], summary["cost"]) == ("optimal", "bound", 419_000)
    assert summary["gap"] <= 1e-4 and summary["lower_bound"] <= 419_000
    assert (tmp_path / "design.inp").exists()


def test_the_command_refuses_a_layout_as_bad_input():
    outcome = CliRunner().invoke(app, ["bound", "grid9", "--layout", "looped"])
    assert outcome.exit_code == 2
    assert "cannot honour a choice of layout" in outcome.stderr


def test_the_gap_is_a_share_of_the_cost():
    result = ps.design(random_problem(0, loops=0))
    assert replace(result, lower_bound=0.75 * result.cost).gap == pytest.approx(0.25)
