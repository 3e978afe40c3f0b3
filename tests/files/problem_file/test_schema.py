import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipesmith as ps
from pipesmith.files.problem_file import requirements, schema
from tests.files.samples import (
    HEAD,
    MINIMUM,
    described,
    faults,
    quickly,
    town,
    with_sections,
    write,
)

PRODUCTS = """name,material,nominal_diameter_mm,diameter_mm,unit_cost_per_m
PE 110,PE,110,96.8,20
DI 100,DI,100,100,30
PE 160,PE,160,141,40
DI 200,DI,200,200,70
"""
EVERYTHING = """
max_size_step = 2
tank_tolerance = "1 ft"

[limits]
min_pressure = "20 m"
max_pressure = 80
min_velocity = "0.1 m/s"
max_velocity = 2
max_gradient = "10 m/km"
nodes = [{ tag = "hospital", min_pressure = "30 m" }]

[[pipes]]
pattern = "P*"
price_factor = 1.5
same_size = true

[[pipes]]
tag = "old"
actions = ["keep", "clean", "replace", "duplicate"]
roughness = 140
cleaning = { unit_cost = "3.048 per ft", roughness = 125 }

[[cases]]
name = "repair"
demand_factor = 0.5
demands = { A = "36 m3/h" }
extra_demands = { C = 2 }
heads = { R = "100 ft" }
closed = "P3"
limits = { min_pressure = "10 m" }

[[fire]]
ids = ["A", "B"]
flow = "30 L/s"
limits = { min_pressure = "14 m", max_velocity = "none" }
"""


def test_a_file_and_python_describe_the_same_problem():
    plain = town()
    network = plain.network
    hospital = dict.fromkeys(network.select_junctions(tag="hospital"), ps.NodeLimit(30))
    renewal = ["keep", "clean", "replace", "duplicate"]
    old = network.select_pipes(tag="old")
    expected = replace(
        plain,
        max_size_step=2,
        tank_tolerance=0.3048,
        limits=ps.Limits(20, 80, hospital, min_velocity=0.1, max_velocity=2, max_gradient=0.01),
        rules=[
            ps.PipeRule(network.select_pipes("P*"), price_factor=1.5, same_size=True),
            ps.PipeRule(old, renewal, roughness=140, cleaning=ps.Cleaning(10, 125)),
        ],
        cases=[
            ps.LoadCase(),
            ps.LoadCase(
                "repair", 0.5, {"A": 0.01}, {"C": 0.002}, {"R": 30.48}, "P3", ps.Limits(10)
            ),
            *ps.fire_cases(["A", "B"], 0.03, ps.Limits(14, max_velocity=math.inf)),
        ],
    )
    assert described(EVERYTHING) == expected
    assert old == ("P2", "P3")


def test_a_fire_adds_its_flow_and_brings_its_limits():
    fire = described(EVERYTHING).loadings[-1]
    assert fire.case.name == "fire at B"
    assert fire.demand[:3] == pytest.approx([0.005, 0.037, 0])
    assert fire.criteria.min_pressure[:3].tolist() == [14, 14, -math.inf]


@pytest.mark.parametrize(
    ("selection", "pipes"),
    [
        ("", "P1 P2 P3 Q4"),
        ('ids = ["Q4", "P1"]', "P1 Q4"),
        ('pattern = ["P[12]", "?4"]', "P1 P2 Q4"),
        ('tag = "old"\nids = "Q4"', "P2 P3 Q4"),
        ('file = "pipes.csv"', "P3"),
    ],
)
def test_pipes_are_picked_by_id_pattern_tag_or_file(selection, pipes):
    write("pipes.csv", "pipe\nP3\n")
    assert described(f"{MINIMUM}[[pipes]]\n{selection}").rules[0].pipes == tuple(pipes.split())


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ('sizes = ["PE 160", 110, "0.2 m"]', ["PE 110", "PE 160", "DI 200"]),
        ('materials = "DI"', ["DI 100", "DI 200"]),
        ('min_diameter = 100\nmax_diameter = "6 in"', ["DI 100", "PE 160"]),
        ('catalogue = "own.csv"', ["Steel"]),
    ],
)
def test_a_rule_narrows_the_sizes(keys, names):
    write("own.csv", "name,diameter,cost\nSteel,300,99\n")
    (rule,) = described(f"{MINIMUM}[[pipes]]\n{keys}", prices=PRODUCTS).rules
    assert [size.name for size in rule.sizes] == names


def test_the_minimum_can_extend_to_junctions_without_demand():
    assert described(MINIMUM).criteria[0].min_pressure[2] == -math.inf
    assert described(MINIMUM + "every_junction = true").criteria[0].min_pressure[2] == 20


@pytest.mark.parametrize("change", ["demand_factor = 0", "demands = { A = 0 }"])
@pytest.mark.parametrize(
    "text",
    [
        "every_junction = true\n[[cases]]\nname = 1\n",
        "[[cases]]\nname = 1\nlimits = { min_pressure = 20, every_junction = true }\n",
    ],
)
def test_the_extended_minimum_holds_where_a_case_takes_the_demand_away(text, change):
    assert list(described(MINIMUM + text + change).criteria[1].min_pressure[:3]) == [20] * 3


def test_times_are_hours_clock_readings_or_have_a_unit():
    day = with_sections("[TIMES]\n Duration 24")
    problem = described(MINIMUM + 'times = [7, "18:30", "90 min"]', day)
    assert problem.limits.times == (25200, 66600, 5400)


def test_the_base_case_can_give_way_to_others():
    write("peak.csv", "node,demand_lps\nA,9\n")
    toml = f'base_case = false\n{MINIMUM}[[cases]]\nname = 2040\ndemands_file = "peak.csv"'
    assert described(toml).cases == (ps.LoadCase("2040", demands={"A": 0.009}),)


def test_paths_are_relative_to_the_file_with_either_slash():
    expected = described(MINIMUM)
    Path("briefs").mkdir()
    moved = HEAD.replace('"town', '"../town').replace('"prices.csv"', "'..\\prices.csv'")
    assert ps.load(write("briefs/a.toml", moved + MINIMUM)) == expected


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(" = ", "\xa0= ").replace('"20 m"', "“20 m”").encode("cp1252"),
    ],
)
def test_a_problem_file_reads_alike_however_it_was_saved(saved):
    assert described(EVERYTHING) == ps.load(write("other.TOML", saved(HEAD + EVERYTHING)))


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("max_presure = 9", "limits.max_presure is not a known key. Did you mean 'max_pressure'?"),
        ("max_size_step = 1", "Move it to the top of the file"),
        ("max_pressure = 20 m", "not valid TOML: .* line 6"),
        ("max_pressure = true", "limits.max_pressure cannot be True"),
        ('max_pressure = "10 m"', "the minimum pressure is above the maximum"),
        ("times = [5]", "5 h is outside the simulation"),
        ('nodes = [{ ids = "A" }]', r"limits.nodes\[1\]: it sets no limit"),
        ('[[pipes]]\nids = ["P1", 7]', r"pipes\[1\]: the network has no pipe '7'"),
        ("[[pipes]]\nids = []", "it picks no pipe"),
        ('[[pipes]]\npattern = "X*"', r"no pipe matches 'X\*'"),
        ('[[pipes]]\ntag = "olde"', "Did you mean 'old'?"),
        ('[[pipes]]\nactions = "reline"', "cannot be 'reline'"),
        ('[[pipes]]\nactions = "clean"', "cleaning is allowed but not described"),
        ("[[pipes]]\ncleaning = { unit_cost = 1, roughness = 99 }", "it would not be used"),
        ("[[pipes]]\nsizes = [125]", "125 is not in the catalogue. Choose from: 100 mm"),
        ("[[pipes]]\nmin_diameter = 900", "it allows no size"),
        ("[[pipes]]\nprice_factor = -1", "price_factor cannot be -1"),
        ("[[cases]]\nname = 1\nheads = { A = 9 }", "no source 'A'"),
        ("[[cases]]\nname = 1\n[[cases]]\nname = 1", "several load cases are named '1'"),
        ("[[cases]]\nname = 1\nlimits.every_junction = true", "needs a min_pressure"),
        ('[[fire]]\nids = "A"', r"fire\[1\].flow is missing"),
        ("[[fire]]\nflow = 0", "it must be above 0"),
        ("[[fire]]\nflow = 9\nmin_pressure = 14", "Write limits.min_pressure"),
    ],
)
def test_a_fault_is_named_with_its_place(toml, message):
    with pytest.raises(ps.InputError, match=message) as caught:
        described(MINIMUM + toml)
    assert len(caught.value.messages) == 1


def test_unknown_keys_do_not_hide_other_faults():
    toml = f'colour = 1\n{MINIMUM}[[pipes]]\nids = "P9"\nsize = 1\n[[fire]]\nids = "Z"\nflow = "x"'
    assert len(faults(described, toml)) == 5


def test_a_faulty_value_does_not_hide_the_faults_beside_it():
    toml = (
        f'{MINIMUM}times = []\nfile = "lost.csv"\n[[pipes]]\nsame_size = 7\n[[pipes]]\nids = "P8"'
    )
    *_, last = messages = faults(described, toml)
    assert len(messages) == 4
    assert "pipes[2]: the network has no pipe 'P8'" in last


def test_the_format_must_be_stated_and_known():
    described(MINIMUM)
    unversioned, later = (HEAD.replace("format = 1", line) + MINIMUM for line in ("", "format = 2"))
    assert "format = 1" in faults(ps.load, write("a.toml", unversioned))[0]
    assert "upgrade Pipesmith" in faults(ps.load, write("a.toml", later))[0]


def test_more_load_cases_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(requirements, "MOST_CASE_NODES", 12)
    assert "4 load cases are too many" in faults(described, MINIMUM + "[[fire]]\nflow = 9")[0]


@pytest.mark.filterwarnings("ignore::pipesmith.InputWarning")
@pytest.mark.parametrize(
    ("start", "section"),
    [
        ("", schema.ProblemFile),
        ("[[cases]]\nname = 1\n[cases.limits]", schema.LimitsSection),
        ("[[pipes]]", schema.PipesSection),
        ("[[cases]]", schema.CaseSection),
        ("[[fire]]", schema.FireSection),
    ],
)
@quickly
@given(data=st.data())
def test_any_value_under_any_key_gives_a_problem_or_an_input_error(start, section, data):
    values = ["0", "-1", "2", "nan", "inf", "true", '""', '"A"', '"none"', "[]", "[[1]]", "{}"]
    values += ["{ A = 1 }", "[{ x = 1 }]", "12:00:00", "1e400", "9" * 400]
    keys = st.sampled_from(list(section.model_fields))
    lines = data.draw(st.dictionaries(keys, st.sampled_from(values), max_size=2))
    text = "".join(f"{key} = {value}\n" for key, value in lines.items())
    with suppress(ps.InputError):
        assert described(f"limits.min_pressure = 20\n{start}\n{text}").loadings


def test_mistakes_in_python_are_input_errors_too():
    problem = town()
    assert "Did you mean 'replace'?" in faults(ps.PipeRule, "P1", "replce")[0]
    assert "in SI units" in faults(replace, problem, limits=ps.Limits("20 m"))[0]
    assert "NodeLimit(20)" in faults(replace, problem, limits=ps.Limits(nodes={"A": 20}))[0]
    assert "Catalogue([Size(" in faults(town, catalogue={0.1: 20})[0]


def test_the_tolerance_on_delivery_may_be_a_percentage():
    assert described('delivery_tolerance = "2%"' + EVERYTHING).delivery_tolerance == 0.02
