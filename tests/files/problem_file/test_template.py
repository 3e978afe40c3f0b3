import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from pipesmith.files.units import FLOW_UNITS
from tests.files.samples import NETWORK, write
from tests.networks import SHARED, needs_shared
from tests.systems import town_text

pytestmark = pytest.mark.filterwarnings("ignore::pipesmith.InputWarning")


def init(*arguments):
    return CliRunner().invoke(app, ["init", *map(str, arguments)])


def with_every_example(path):
    """All but the layout, which not every network can form."""
    text = re.sub(r"^#(?=\S)(?!layout)", "", path.read_text("utf-8"), flags=re.MULTILINE)
    return ps.load(write(path, text))


@pytest.mark.parametrize("unit", FLOW_UNITS)
def test_the_file_loads_as_written_and_with_every_example(unit):
    assert init(write("town.inp", NETWORK.replace("LPS", f"{unit}\nHeadloss D-W"))).exit_code == 0
    assert ps.load("town.toml").limits.min_pressure == pytest.approx(20, abs=1.2)
    full = with_every_example(Path("town.toml"))
    assert (len(full.rules), len(full.cases)) == (3, 4)


@pytest.mark.parametrize("unit", ["LPS", "GPM", "CMH", "MLD"])
@pytest.mark.parametrize("hours", [0, 24])
def test_the_examples_choose_the_networks_own_equipment(unit, hours):
    output = init(write("town.inp", town_text(hours=hours).replace("LPS", unit))).output
    assert "town-catalogue.csv, town-pumps.csv and town-tanks.csv" in output
    assert not ps.load("town.toml").equipment
    full = with_every_example(Path("town.toml"))
    chosen = ["Lift"] * (1 + bool(hours)) + ["Reducer", "Tower"]
    assert sorted(name for rule in full.equipment for name in rule.ids) == chosen
    assert full.economics.years == 20
    given = full.network.link("Lift").curve[0]
    assert full.equipment[0].models[1].curve[2] == pytest.approx(given, rel=0.005)


def test_the_files_are_in_the_networks_units():
    init(write("town.inp", NETWORK.replace("LPS", "GPM")))
    assert 'min_pressure = "30 psi"' in Path("town.toml").read_text()
    assert Path("town-catalogue.csv").read_text().startswith("diameter_in,unit_cost_per_ft\n")


def test_odd_names_and_another_folder_do_no_harm():
    network = write("ma ville é.inp", NETWORK.replace(" B ", " B\\é "))
    assert "'brief/ma ville é.toml'" in init(network, "--out", "brief").output
    assert with_every_example(Path("brief/ma ville é.toml")).cases[-2].name == "fire at B\\é"


def test_an_edited_file_is_not_overwritten():
    edited = write("town.toml", "mine")
    result = init(write("town.inp", NETWORK))
    assert (result.exit_code, edited.read_text()) == (2, "mine")
    assert "town.toml exists" in result.output
    assert not Path("town-catalogue.csv").exists()


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("user-files/*.inp")), ids=lambda p: p.stem)
def test_every_public_file_gets_a_problem_file_that_loads(path):
    assert init(path).exit_code == 0
    assert len(with_every_example(Path(f"{path.stem}.toml")).cases) == 4
