"""Fires and outages in the report and the exports."""

import json
from dataclasses import replace

import openpyxl
import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from pipesmith.report import sheets
from pipesmith.report.maps import by_fire_flow
from pipesmith.report.view import View
from tests.emergencies import EMERGENCY, flow_for, star, with_fires, with_outages

AVAILABLE = [flow_for(50 - 14, 100 + ray, 0.1) - 0.001 for ray in range(4)]
REQUIRED = (AVAILABLE[1] + AVAILABLE[2]) / 2


@pytest.fixture(scope="module")
def result():
    problem = with_fires(star(4), REQUIRED)
    return ps.check(replace(problem, cases=[*problem.cases, *ps.outage_cases(["P1"], EMERGENCY)]))


def test_the_table_the_json_and_the_geojson_have_the_fire_flows(result, tmp_path):
    litres = pytest.approx([1000 * flow for flow in AVAILABLE], rel=2e-3)
    features = json.loads(result.export(tmp_path / "town.geojson", crs="EPSG:27700").read_text())
    mapped = [feature["properties"].get("fire_flow_lps") for feature in features["features"]]
    assert [flow for flow in mapped if flow] == litres
    assert result.nodes["fire_flow_lps"].tolist()[:4] == litres
    assert [1000 * each["flow"] for each in result.to_dict()["fire_flows"]] == litres
    assert "too little at 2 of 4 junctions" in str(result)


def test_the_workbook_has_the_worst_first(result, tmp_path):
    book = openpyxl.load_workbook(result.export(tmp_path / "town.xlsx"))
    _, worst, *_ = book["Fire flow"].values
    flows = (pytest.approx(1000 * flow, rel=2e-3) for flow in (REQUIRED, AVAILABLE[3]))
    assert worst == ("J3", *flows, "the minimum pressure at junction J3")
    assert [row[0] for row in book["Governing cases"].values][1:3] == ["fire at J3", "fire at J2"]
    assert list(book["Cut off"].values)[1:] == [("outage of P1", 1, "J1")]


def test_the_map_marks_the_junctions_with_too_little(result):
    bands = {band.label: list(band.nodes) for band in by_fire_flow(View(result)).bands}
    assert bands["less than required"] == [2, 3]
    assert result.plot("fire-flow").axes


def test_a_map_without_fire_flows_says_how_to_get_them():
    with pytest.raises(ps.InputError, match="fire_flow=True"):
        ps.check(star(2)).plot("fire-flow")


def test_the_flag_finds_fire_flows_in_a_problem_with_no_fire(tmp_path):
    ran = CliRunner().invoke(app, ["check", "two-loop", "--fire-flow", "--out", str(tmp_path)])
    assert ran.exit_code == 0
    assert len(json.loads((tmp_path / "result.json").read_text())["fire_flows"]) == 6


def test_a_case_that_fails_is_shown_before_those_with_less_pressure():
    fires = with_fires(star(6), 0.02)
    fast = ps.LoadCase("fast", limits=ps.Limits(max_velocity=0.1))
    view = View(ps.check(replace(fires, cases=[*fires.cases, fast]), fire_flow=False))
    assert list(sheets.load_cases(view, 3).fields[0].cells) == ["base", "fast", "fire at J5"]


def test_hundreds_of_cases_add_little_to_the_report():
    problem = with_fires(star(250), 0.03)
    many = replace(problem, cases=[*problem.cases, *with_outages(problem).cases[1:]])
    plain, page = (ps.check(each, fire_flow=False).to_html() for each in (star(250), many))
    assert len(page) < len(plain) + 40_000
    assert "and the same for 249 more junctions" in page
