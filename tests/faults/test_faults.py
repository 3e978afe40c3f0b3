"""Small inputs that once got a wrong or misleading answer. Each folder holds one."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from pipesmith.files.inp.text import records
from tests.utilities import second_opinion


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a copy of a folder, and gives its result, its messages and its status."""

    def in_folder(name, command="design", *flags, pressure="20m", prices="prices.csv"):
        shutil.copytree(Path(__file__).parent / name, tmp_path, dirs_exist_ok=True)
        problem = ["net.inp", "--catalogue", prices]
        problem += ["--min-pressure", pressure] if pressure else []
        if Path("problem.toml").exists():
            problem = ["problem.toml"]
        ran = CliRunner().invoke(
            app, [command, *problem, *flags, "--out", "out", "--json"], catch_exceptions=False
        )
        return json.loads(ran.stdout or "{}"), ran.stderr, ran.exit_code

    monkeypatch.chdir(tmp_path)
    return in_folder


def delivered():
    return list(records(Path("out/design.inp").read_text()))


@pytest.mark.parametrize(
    ("name", "line"), [("stale-tag", "NODE"), ("empty-energy-pattern", "GLOB")]
)
def test_a_refused_line_without_hydraulics_is_skipped_and_named(run, name, line):
    result, said, _ = run(name)
    assert result["cost"] == 8500
    assert f"line 8 ({line}" in said
    assert not any(record.tokens[0].startswith(line) for record in delivered())


def test_the_old_keyword_multiplies_the_demands(run):
    assert run("multiply", pressure="30m")[0]["cost"] == 12_000


def test_a_long_pattern_is_read_whole_and_delivered_wrapped(run):
    assert run("long-pattern")[0]["cost"] == 57_000
    lines = [record.tokens[1:] for record in delivered() if record.section == "PATTERNS"]
    assert max(map(len, lines)) < 39 and sum(map(len, lines)) == 48


def test_an_error_after_a_wrapped_line_has_the_number_that_the_user_sees(run):
    run("long-pattern", "check")
    lines = [*Path("net.inp").read_text().splitlines(), "[PIPES]", "P2 A Nowhere 10 100 100"]
    Path("net.inp").write_text("\n".join(lines))
    with pytest.raises(ps.InputError, match=f"line {len(lines)}: .*P2 A Nowhere"):
        ps.load("net.inp", catalogue="prices.csv", min_pressure="20m")


def test_a_range_of_statuses_does_not_open_a_pipe_that_is_left_out(run):
    assert run("status-range", "check", "--design", "design.csv")[0]["status"] == "infeasible"
    assert [r.tokens for r in delivered() if r.section == "STATUS"][-1] == ("3", "Closed")


def test_a_tank_of_no_diameter_takes_the_head_of_its_load_case(run):
    (violation,) = run("zero-diameter-tank", "check")[0]["check"]["violations"]
    assert violation["value"] == pytest.approx(30.2, abs=0.06)


def test_an_inflow_behind_a_check_valve_is_cut_off(run):
    (violation,) = run("inflow-behind-cv", "check")[0]["check"]["violations"]
    assert (violation["limit"], violation["element"]) == ("connection", "Well")


def test_an_emitter_is_owed_the_minimum_pressure(run):
    assert run("sprinklers-unprotected", pressure="25m")[0]["cost"] == 25_000


def test_placeholders_do_not_ask_a_tank_with_no_inflow_to_stay_full(run):
    assert run("tank-only-placeholders", pressure="15m")[0]["cost"] == 21_200


def test_a_pipe_that_is_not_built_does_not_leak(run):
    assert run("ghost-leak", "check", "--design", "design.csv", pressure="31.2m")[2] == 0
    assert run("ghost-leak", "check", "--design", "design.csv", pressure="31.4m")[2] == 1


def test_water_at_rest_is_a_solution(run):
    assert run("zero-demand", "check")[0]["status"] == "feasible"


def test_limits_hold_for_the_duration_and_no_longer(run):
    assert run("overshoot")[0]["cost"] == 40_000


@pytest.mark.parametrize(
    ("name", "pressure", "words"),
    [
        ("no-units", "20m", "the Units option is missing, so EPANET assumes GPM"),
        ("snapshot-at-night", "20m", "demand reaches only 17% of it"),
        ("pressure-keyword", "35psi", "are read in METERS"),
    ],
)
def test_a_doubtful_file_gets_a_warning(run, name, pressure, words):
    assert words in run(name, "check", pressure=pressure)[1]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("pump-off-curve", "Pump PU runs past the last flow of its curve"),
        ("too-few-trials", "the file allows 2"),
    ],
)
def test_a_doubtful_result_gets_a_note(run, name, words):
    result, _, status = run(name, "check")
    assert status == 0
    assert any(words in note for note in result["notes"])


def test_a_price_in_parts_is_refused_by_its_columns(run):
    _, said, status = run("two-prices", "check", "--design", "design.csv", prices="two-columns.csv")
    assert status == 2 and "'Pipe cost per m', 'Laying cost per m'" in said


def test_a_column_of_units_prices_each_row(run):
    result, *_ = run("two-prices", "check", "--design", "design.csv", prices="per-foot.csv")
    assert result["cost"] == pytest.approx(506_535, abs=1)


def test_a_table_of_long_form_is_refused_by_its_missing_columns(run):
    said = run("long-form-diameters", "check", "--design", "diameters.csv")[1]
    assert "line 1: there is no column diameter_mm among 'ElemType'" in said


def test_too_many_steps_are_refused_by_the_limit(run):
    _, said, status = run("ten-years", "check")
    assert status == 2 and "limit of 100,000,000" in said


def test_a_coordinate_that_is_no_number_is_left_off_the_map(run):
    _, said, status = run("nan-coordinate", "design", "--export", "map.geojson")
    assert status == 0 and "node B is not a number" in said
    assert "NaN" not in Path("map.geojson").read_text()


def test_a_job_in_inches_gets_inches_and_a_round_cost(run):
    run("us-output")
    with Path("out/design.csv").open() as file:
        rows = list(csv.DictReader(file))
    columns = "diameter_in", "length_ft", "unit_cost_per_ft", "cost"
    assert [rows[0][name] for name in columns] == ["8", "900", "60", "54000"]
    assert ps.check(ps.load("problem.toml"), "out/design.csv").cost == 900 * 60 + 600 * 45

    Path("edited.csv").write_text("pipe,diameter_mm,diameter_in\nP1,152.4,8\nP2,152.4,6\n")
    with pytest.raises(ps.InputError, match=r"line 2.*'diameter_in' gives another diameter"):
        ps.check(ps.load("problem.toml"), "edited.csv")


@pytest.mark.parametrize("name", ["nodefault", "rulefill", "start12", "tank0"])
def test_wntr_gets_the_same_network(name, tmp_path):
    wntr, folder = pytest.importorskip("wntr"), Path(__file__).parent / "wntr-export"
    problem = ps.load(folder / f"{name}.inp", catalogue=folder / "prices.csv", min_pressure="1m")
    result = ps.check(problem)
    simulated = wntr.sim.EpanetSimulator(result.to_wntr()).run_sim(str(tmp_path / "run"))
    lowest = simulated.node["pressure"].min()
    for node in "AB":
        ours = result.check.cases[0].min_pressure[problem.network.node_index[node]]
        assert lowest[node] == pytest.approx(ours, abs=0.01)


def binding(result):
    return [(default["name"], default["element"]) for default in result["defaults"]]


def test_a_crest_is_kept_from_suction_unless_the_floor_is_lifted(run):
    result = run("vacuum-at-crest", pressure="10m")[0]
    assert (result["status"], result["cost"]) == ("optimal", 71_700)
    assert binding(result) == [("pressure_floor", "Crest")]
    assert any("--pressure-floor none" in note for note in result["notes"])
    lifted = run("vacuum-at-crest", "design", "--pressure-floor", "none", pressure="10m")[0]
    assert (lifted["cost"], lifted["defaults"]) == (39_900, [])


def test_the_emitters_rule_is_listed_where_it_binds(run):
    assert [name for name, _ in binding(run("sprinklers-unprotected", pressure="25m")[0])] == [
        "emitters"
    ]


@pytest.mark.parametrize("row", ["J2,\n", "", "J2,n/a\n", "J2,NaN\n"])
def test_a_junction_without_a_minimum_gets_the_floor_and_is_named(run, row):
    Path("own.csv").write_text(f"node,min_pressure_m\nJ1,30\n{row}J3,30\n")
    result, said, _ = run("blank-limit", "design", "--limits", "own.csv", pressure=None)
    assert result["status"] == "optimal" and "junction J2 has demand but no minimum" in said
    assert second_opinion(Path("out/design.inp").read_bytes(), ["J2"])[1].min() >= 50


def test_a_pressure_class_holds_when_the_taps_are_shut(run):
    result = run("class-ignores-static")[0]
    assert (result["status"], result["cost"]) == ("optimal", 17_200)
    assert binding(result) == [("class_at_rest", "P2")]


def test_a_steady_model_keeps_its_tank_fed(run):
    result = run("tank-feed-starved", pressure="15m")[0]
    assert binding(result) == [("tank_tolerance", "Store")]
    given, designed = (
        second_opinion(Path(name).read_bytes() + b"[TIMES]\nDuration 1\n", ["Store"])[1][-1, 0]
        for name in ("net.inp", "out/design.inp")
    )
    assert given > 47.3 and designed >= given - 0.05


@pytest.mark.parametrize("step", ["1:00", "0:20", "0:01"])
def test_an_empty_tank_supplies_nothing_at_any_step(run, step):
    run("empty-tank", "check")
    text = Path("net.inp").read_text().replace("[TIMES]", f"[TIMES]\nHydraulic Timestep {step}")
    Path("net.inp").write_text(text)
    problem = ps.load("net.inp", catalogue="prices.csv", min_pressure="20m")
    assert ps.design(problem).cost == 233_000
    assert not ps.check(problem, {"Main": 0.15, "Riser": 0.2}).feasible


def test_the_one_pipe_that_is_too_slow_is_blamed_with_a_remedy_that_works(run):
    result = run("min-velocity-blames-all")[0]
    assert [violation["element"] for violation in result["check"]["violations"]] == ["P3"]
    assert "pipe P3" in result["notes"][0] and "min_velocity to 0.254 m/s" in result["notes"][0]
    with Path("problem.toml").open("a") as file:
        file.write('[[limits.pipes]]\nids = "P3"\nmin_velocity = "0.254 m/s"\n')
    assert ps.design(ps.load("problem.toml")).cost == 200 * (41 + 17 + 10)
