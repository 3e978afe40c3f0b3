import csv
import json
import pkgutil
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pipesmith.cli import app

INSTANCE = Path(__file__).parents[2] / "instances" / "two-loop"
QUICK = ("--max-evaluations", "20000")
FLAGS = ("--catalogue", "catalogue.csv", "--min-pressure", "30m")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(INSTANCE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pipesmith(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_design_writes_its_files_and_prints_only_json(folder):
    ran = pipesmith("design", "network.inp", *FLAGS, *QUICK, "--out", "out", "--json")
    assert ran.exit_code == 0
    result = json.loads(ran.stdout)
    assert result == json.loads((folder / "out" / "result.json").read_text())
    promised = "format status cost lower_bound gap evaluations seconds seed method check measures"
    assert set(promised.split()) <= result.keys()
    written = {path.name for path in (folder / "out").glob("[!.]*")}
    assert written == {"result.json", "design.csv", "design.inp", "report.html"}
    with (folder / "out" / "design.csv").open(encoding="utf-8-sig") as file:
        assert sum(float(row["cost"]) for row in csv.DictReader(file)) == result["cost"]


def test_check_accepts_both_forms_of_a_written_design():
    designed = json.loads(pipesmith("design", "two-loop", *QUICK, "--out", "out", "--json").stdout)
    for given in (("two-loop", "--design", "out/design.csv"), ("out/design.inp", *FLAGS)):
        ran = pipesmith("check", *given, "--json")
        assert ran.exit_code == 0
        assert json.loads(ran.stdout)["cost"] == designed["cost"]


def test_an_unreachable_pressure_names_the_nodes_and_exits_1():
    ran = pipesmith("design", "two-loop", "--min-pressure", "50m")
    assert ran.exit_code == 1
    assert "infeasible" in ran.stdout
    assert "node 6" in ran.stdout.lower()


def test_all_bad_input_is_listed_at_once_with_exit_2(folder):
    (folder / "prices.csv").write_text("diameter_mm,unit_cost_per_m\n100,-5\n200,9\n")
    (folder / "pipes.csv").write_text("pipe\nnowhere\n")
    ran = pipesmith("design", "problem.toml", "--catalogue", "prices.csv", "--pipes", "pipes.csv")
    assert ran.exit_code == 2
    assert "prices.csv" in ran.stderr
    assert "nowhere" in ran.stderr


def test_an_input_is_never_overwritten(folder):
    given = (folder / "network.inp").rename(folder / "design.inp")
    before = given.read_bytes()
    ran = pipesmith("design", "design.inp", *FLAGS, *QUICK, "--out", ".")
    assert ran.exit_code == 2
    assert given.read_bytes() == before


def test_a_plain_design_loads_no_heavy_library():
    program = (
        "import sys, pipesmith.cli, pipesmith as ps;"
        "ps.design(ps.load('hanoi'), max_evaluations=1000);"
        "print(*{'pyomo', 'pandas', 'matplotlib', 'wntr', 'deap'} & sys.modules.keys())"
    )
    root = Path(__file__).parents[2]
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert (ran.returncode, ran.stdout.strip()) == (0, "")


def test_a_design_leaves_nothing_of_an_earlier_front_but_what_the_user_changed(folder):
    pipesmith("front", "two-loop", *QUICK, "--max-points", "3", "--out", "out")
    for name in ("design.csv", "designs/point-0001.csv", "designs/mine.csv"):
        (folder / "out" / name).write_text("mine")
    ran = pipesmith("check", "two-loop", "--out", "out")
    left = {path.name for path in (folder / "out").rglob("*.csv")}
    assert left == {"design.csv", "design.kept-1.csv", "point-0001.csv", "mine.csv"}
    assert "kept as design.kept-1.csv" in ran.stderr


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [
        ("--catalog catalogue.csv --min-pressure 30 m --time-limit 5s", 5),
        ("--catalogue catalogue.csv --min-pressure=42.648 psi --time-limit 2min", 120),
        ("--time-limit 1.5 h --min-pressure 2.9405 bar --catalogue catalogue.csv", 5400),
    ],
)
def test_flags_are_read_as_people_type_them(typed, seconds):
    result = json.loads(pipesmith("design", *typed.split(), "network.inp", *QUICK, "--json").stdout)
    assert result["time_limit"] == seconds
    assert result["cost"] == pytest.approx(419_000, rel=0.01)


def test_a_time_in_no_known_unit_is_refused():
    ran = pipesmith("design", "two-loop", "--time-limit", "2weeks")
    assert ran.exit_code == 2 and "'weeks' is not a unit" in ran.stderr


def test_the_least_velocity_is_a_flag():
    ran = pipesmith("check", "two-loop", "--min-velocity", "30", "m/s")
    assert "below the minimum of 30 m/s" in ran.stdout


@pytest.mark.parametrize("command", ["design", "front", "bound"])
def test_a_misspelt_solver_is_listed_with_the_other_faults(command):
    ran = pipesmith(command, "two-loop", "--solver", "higs", "--seed", "-1")
    assert ran.exit_code == 2
    assert "higs" in ran.stderr
    assert "seed" in ran.stderr


@pytest.mark.parametrize(
    "step", ["api.design.final_check", "results.design_files.replace_own_files"]
)
@pytest.mark.parametrize(("presses", "saved"), [(1, True), (2, False)])
def test_after_the_search_only_a_second_ctrl_c_abandons_the_result(
    folder, monkeypatch, step, presses, saved
):
    original = pkgutil.resolve_name(f"pipesmith.{step}")

    def interrupted(*arguments, **keywords):
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **keywords)

    monkeypatch.setattr(f"pipesmith.{step}", interrupted)
    (folder / "one-size.csv").write_text("diameter_mm,unit_cost_per_m\n600,500\n")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        ran = pipesmith("design", "two-loop", "--catalogue", "one-size.csv", "--out", "out")
    finally:
        signal.signal(signal.SIGINT, before)
    assert ran.exit_code == (0 if saved else 130)
    assert (folder / "out" / "design.inp").exists() == saved
