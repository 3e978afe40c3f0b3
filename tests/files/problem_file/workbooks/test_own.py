import datetime
import math
from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from tests.files.samples import faults, workbook, write

SHEETS = {
    "Nodes": [["ID", "Elevation (m)", "Demand (L/s)", "Head (m)"], [1, 90, None, 100], [2, 60, 5]],
    "Pipes": [["ID", "From", "To", "Length (m)", "Roughness"], [1, 1, 2, 1000, 130]],
    "Pipe prices": [["Diameter (mm)", "Cost per m"], [80, 16], [100, 22]],
    "Limits": [["Minimum pressure", "20 m"]],
}


def scheme(flags=None, **sheets):
    return ps.load(write("s.xlsx", workbook(**SHEETS | sheets)), **flags or {})


@pytest.mark.parametrize(
    "limits",
    [
        [["Limits"], ["Minimum pressure", "20 m"], ["max_velocity", "1,5 m/s"]],
        [
            ["Min. pressure (m)", 20],
            ["Maximum velocity", 1.5, "m/s"],
            ["Maximum pressure", None, "m"],
            ["Minimum velocity", "-"],
        ],
        [
            ["No.", "Limit", "Unit", "Value", "Note"],
            [1, "Minimum pressure", "m", 20],
            [2, "Maximum velocity", "m/s", 1.5, "by the code"],
            [3, "Maximum pressure", "m", None, "none"],
        ],
        [["min_pressure_m", "Max velocity (m/s)"], [20, 1.5]],
    ],
    ids=["with the value", "beside it", "under headings", "along a row"],
)
def test_limits_read_alike_in_any_usual_layout(limits):
    assert scheme(Limits=limits).limits == ps.Limits(20, max_velocity=1.5)


def test_the_sheet_of_limits_may_list_nodes():
    limits = [["Maximum pressure", "60 m"], ["Node", "Min pressure (m)"], [2, 12]]
    assert scheme(Limits=limits).limits == ps.Limits(None, 60, {"2": ps.NodeLimit(12)})


def test_settings_reach_the_title_block_and_the_network():
    rows = [["Project", "Wadi"], ["Date", datetime.date(2025, 3, 1)], ["Revision", 2]]
    problem = scheme(Project=[*rows, ["Supply hours", 6], ["Layout", "Branched"]])
    assert problem.project == ps.Project("Wadi", date="2025-03-01", revision="2")
    assert (problem.network.node("2").demand, problem.layout) == (0.02, "branched")


@pytest.mark.parametrize(
    "row",
    [
        ["Peak factor", "150%"],
        ["Peak factor (%)", 150],
        ["Peak factor", 150, "percent"],
        ["Peak factor", "150 % of average"],
        ["Peak factor (per cent of average)", 150],
        ["Peak factor", 1.5, "times"],
        ["Peak factor (hour)", 1.5],
        ["Supply hours", "960 minutes daily"],
        ["Supply hours", "16 /day"],
        ["Supply hours", 960, "min"],
        ["Supply hours", "57600 s"],
        ["Supply hours", "960 min a day"],
        ["Supply hours", 16, "hrs/day"],
        ["Supply hours", "16 per day"],
        ["Supply hours/day", 16],
        ["Supply hours per day", 16],
        ["Supply hours (h/d)", 16],
        ["Supply hours (min/day)", 960],
    ],
    ids=str,
)
def test_a_factor_on_the_demands_is_read_in_its_unit(row):
    assert scheme(Project=[row]).network.node("2").demand == pytest.approx(1.5 * 0.005)


def test_supply_hours_may_be_a_share_of_a_day():
    problem = scheme(Project=[["Supply hours", 0.25, "day"]])
    assert problem.network.node("2").demand == pytest.approx(4 * 0.005)


@pytest.mark.parametrize("row", [["Peak factor", 2, "h"], ["Supply hours", "20%"]], ids=str)
def test_a_unit_of_another_kind_is_not_passed_over(row):
    (fault,) = faults(scheme, Project=[row])
    assert "is not a unit that fits here" in fault


def test_flags_and_a_problem_file_override_the_workbook():
    prices = write("other.csv", "diameter_mm,unit_cost_per_m\n150,30\n")
    problem = scheme({"min_pressure": "5 m", "catalogue": prices})
    assert (problem.limits.min_pressure, problem.catalogue.sizes) == (5, (ps.Size(0.15, 30),))
    problem = ps.load(
        write("p.toml", 'format = 1\nnetwork = "s.xlsx"\nlimits.max_pressure = "70 m"')
    )
    assert (problem.limits, len(problem.catalogue)) == (ps.Limits(20, 70), 2)


def test_faulty_settings_are_told_with_their_cells():
    limits = [["Minimum presure", 20], ["Maximum velocity", "2 m"], ["Layout", "ring"]]
    unknown, layout, unit = faults(scheme, Limits=limits)
    assert unknown.startswith("s.xlsx, sheet 'Limits', cell B1, Minimum presure: there is no such")
    assert "cell B2, Maximum velocity: 'm' is not a unit that fits" in unit
    assert "cell B3, Layout: layout cannot be 'ring'" in layout


def test_a_sheet_that_is_missing_or_not_read_is_named():
    with pytest.warns(ps.InputWarning, match="sheet 'Pumps' is not read"):
        scheme(Pumps=[["Pump", "Head"]])
    assert "no sheet named Nodes among 'Pipes'" in faults(scheme, Nodes=[])[0]


def test_init_writes_a_workbook_that_designs_as_it_is_and_never_overwrites():
    assert CliRunner().invoke(app, ["init", "village.xlsx"]).exit_code == 0
    result = ps.design(ps.load("village.xlsx"), workers=1)
    assert result.check.feasible
    assert 0 < result.cost < math.inf
    write("village.xlsx", "mine")
    assert CliRunner().invoke(app, ["init", "village.xlsx"]).exit_code != 0
    assert Path("village.xlsx").read_text() == "mine"


def test_sheets_of_any_name_are_known_by_their_headings():
    unnamed = {f"Sheet{number}": rows for number, rows in enumerate(SHEETS.values(), start=1)}
    problem = ps.load(write("other.xlsx", workbook(**unnamed)))
    assert (problem.network.pipe("1").length, problem.network.node("2").demand) == (1000, 0.005)
    assert (problem.limits, len(problem.catalogue)) == (ps.Limits(20), 2)


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "Pipes": [
                ["Sr. No.", "Reach", "Node", None, "Length", "Roughness"],
                [None, None, "From", "To", "(m)"],
                [1, 1, 1, 2, 1000, 130],
            ]
        },
        {"Nodes": [SHEETS["Nodes"][0], [1, 90, 0, 100], [2, 60, 5, 0]]},
        {"Limits": [["Made by: AK", None, "Date: 3/4/2024"], ["Minimum residual head (m)", 20]]},
        {"Limits": [["Minimum pressure: 20 m"]]},
    ],
    ids=["merged headings", "zeros for blanks", "a title's fields", "a setting in one cell"],
)
@pytest.mark.filterwarnings("error")
def test_an_untidy_sheet_reads_as_a_tidy_one(sheets):
    untidy, tidy = scheme(**sheets), scheme()
    assert (untidy.network, untidy.limits) == (tidy.network, ps.Limits(20))


def test_a_mistyped_setting_in_one_cell_is_no_title():
    (fault,) = faults(scheme, Limits=[*SHEETS["Limits"], ["Max velocty: 2 m/s"]])
    assert "cell A2, Max velocty: there is no such setting. Did you mean 'max velocity'?" in fault


def test_a_total_may_say_of_what_and_in_which_unit():
    with pytest.warns(ps.InputWarning, match="row 4: 'Total peak demand .* is not data"):
        problem = scheme(Nodes=[*SHEETS["Nodes"], ["Total peak demand (L/s)", None, 5]])
    assert len(problem.network.nodes) == 2


def test_a_last_row_with_only_a_sum_is_a_total_and_with_another_number_a_fault():
    pipes = [*SHEETS["Pipes"], [2, 1, 2, 500, 130]]
    with pytest.warns(ps.InputWarning, match="row 4: the totals are not data"):
        assert len(scheme(Pipes=[*pipes, [None, None, None, 1500]]).network.pipes) == 2
    assert "cell A4, ID" in faults(scheme, Pipes=[*pipes, [None, None, None, 1400]])[0]


def test_optional_columns_may_stand_under_a_merged_heading():
    headings, source, junction = SHEETS["Nodes"]
    nodes = [[*headings, "Position"], [*[None] * 4, "X", "Y"], source, [*junction, None, 3, 4]]
    assert scheme(Nodes=nodes).network.node("2").position == (3, 4)


def test_names_beside_the_ids_label_the_nodes():
    rows = zip(SHEETS["Nodes"], ("Name", "Spring", "School"), strict=True)
    assert scheme(Nodes=[[name, *row] for row, name in rows]).network.node("2").tag == "School"


def test_a_workbook_of_results_gets_one_error():
    ps.check(scheme(), {"1": 0.1}).export("results.xlsx")
    (fault,) = faults(ps.load, "results.xlsx")
    assert "holds Pipesmith's results" in fault


@pytest.mark.parametrize(
    ("limit", "remedy"),
    [
        (["Minimum pressure", "45 m"], "by more than 5 m, or lower the minimum pressure there."),
        # 5 L/s in 100 mm is 0.6366 m/s.
        (["Maximum velocity", "0.5 m/s"], "or raise the maximum velocity to 0.637 m/s."),
    ],
)
def test_remedies_are_in_the_words_of_the_workbook(limit, remedy):
    limits = dict([*SHEETS["Limits"], limit])
    result = ps.design(scheme(Limits=[*map(list, limits.items())]), workers=1)
    assert any(note.endswith(remedy) for note in result.notes)


def test_a_class_that_binds_at_rest_is_lifted_as_its_note_says():
    prices = {"Pipe prices": [["Diameter (mm)", "Cost per m", "Max pressure (m)"], [80, 16, 30]]}
    notes = ps.design(scheme(**prices), workers=1).notes
    assert any("'Class at rest' with the value 'no'" in note for note in notes)
    assert not scheme(**prices, Project=[["Class at rest", "no"]]).class_at_rest


def test_the_templates_headings_stand_over_their_numbers():
    CliRunner().invoke(app, ["init", "village.xlsx"])
    node, elevation, *_ = openpyxl.load_workbook("village.xlsx")["Nodes"][1]
    assert (node.alignment.horizontal, elevation.alignment.horizontal) == (None, "right")
