from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.files.inp.as_built import as_built
from pipesmith.files.inp.reader import network_from
from pipesmith.files.inp.writer import built_file
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.problem.equipped import equipped
from pipesmith.problem.network import SourceFile
from tests.systems import ECONOMICS, LEVEL_CONTROLS, PUMPS, SIZES, TANKS, town_text

RULES = """[RULES]
RULE both
IF TANK Tower LEVEL BELOW 1 ; low
THEN PUMP Lift STATUS IS OPEN
AND VALVE Reducer SETTING IS 25
ELSE PUMP Lift SETTING IS 0.9
AND PIPE AC STATUS IS OPEN
PRIORITY 2
RULE alone
IF SYSTEM CLOCKTIME >= 10 PM
AND TANK Tower LEVEL ABOVE 4
THEN PUMP Lift STATUS IS CLOSED
[OPTIONS]"""
SITE = ps.TankRule(
    "A", [ps.TankModel("new", 5, volume=300, elevation=47)], ("build", "omit"), max_level=5
)
EVERYTHING = (
    ps.PumpRule("Lift", PUMPS, ("keep", "replace", "duplicate", "omit"), efficiency=0.6),
    ps.TankRule("Tower", TANKS, ("keep", "replace", "omit"), min_level=0.3),
    SITE,
    ps.ValveRule("Reducer", (22, 30), optional=True),
)
FILES = {
    "plain": {},
    "rules": {"[OPTIONS]": RULES},
    "US units": {"Units LPS": "Units GPM"},
    "kilopascals": {"Units LPS": "Units LPS\nPressure kPa\nSpecific Gravity 1.1"},
    "bars": {"Units LPS": "Units LPS\nPressure bar"},
    "flow control": {"PRV 35 0": "FCV"},
    "old syntax": {"HEAD old": "58 24 ; as in 1994"},
    "power": {"HEAD old": "POWER 20 SPEED 0.9 PATTERN day"},
    "statuses": {"[OPTIONS]": "[STATUS]\nLift 0.8\nReducer Open\n[OPTIONS]"},
    "shut": {LEVEL_CONTROLS: "", "[OPTIONS]": "[STATUS]\nLift Closed\nReducer 12\n[OPTIONS]"},
    "a range": {"[OPTIONS]": "[STATUS]\nL Reducer Closed\n[OPTIONS]"},
    "own energy": {
        "Global Efficiency 65": "Pump Lift Price 2\nPump Lift Efficiency e\nDemand Charge 4",
        "old 24 58": "old 24 58\ne 10 50\ne 30 70",
    },
    "a volume curve": {"6 12 0": "6 12 15 v yes", "old 24 58": "old 24 58\nv 0 0\nv 3 90\nv 7 400"},
    "few sections": {
        f"[CONTROLS]\n{LEVEL_CONTROLS}\n": "",
        "[ENERGY]\nGlobal Price 0.12\nGlobal Pattern tariff\nGlobal Efficiency 65\n": "",
        "\n[END]\n": "",
    },
    "sections too early": {
        f"[CONTROLS]\n{LEVEL_CONTROLS}\n": "",
        "[JUNCTIONS]": "[STATUS]\n[CONTROLS]\n;none\n[JUNCTIONS]",
        "\n": "\r\n",
    },
    "no tank": {
        "[TANKS]\nTower 48 3 0.5 6 12 0": "Tower 50\n[COORDINATES]\nA 0 0\nB 50 50",
        LEVEL_CONTROLS: "",
    },
}


def town(changes, equipment, **keywords):
    text = town_text(controls=LEVEL_CONTROLS)
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    network = network_from(SourceFile("town.inp", text))
    if not network.tanks:
        equipment = [rule for rule in equipment if rule.ids != ("Tower",)]
    rules = [ps.PipeRule(network.pipe_index, "keep")]
    return ps.Problem(network, SIZES, rules=rules, equipment=equipment, **keywords)


def written(problem, design=None):
    design = design or problem.space.design(problem.space.largest)
    return built_file(as_built(problem.space, design)).text


def rounded(value):
    if isinstance(value, float):
        return float(f"{value:.8g}")
    if hasattr(value, "__dataclass_fields__"):
        return rounded([v for name, v in vars(value).items() if name not in ("beside", "site")])
    return tuple(map(rounded, value)) if isinstance(value, tuple | list) else value


def as_speed(network, control):
    """EPANET reads a pump's OPEN and CLOSED as speeds."""
    link, value = control.command.link, control.command.value
    if getattr(network.link(link), "is_pump", False):
        value = {"open": 1.0, "closed": 0.0}.get(value, value)
    return replace(control, command=(link, value))


def facts(network, absent):
    """Without the speed of a pump that is shut, or a least volume that follows from a curve."""
    devices = (
        replace(d, speed=0.0) if d.is_pump and d.closed else d
        for d in network.devices
        if d.id not in absent
    )
    tanks = (replace(t, min_volume=0.0) if t.volume_curve else t for t in network.tanks)
    return {
        "devices": set(map(rounded, devices)),
        "tanks": {rounded((t, network.node(t.node))) for t in tanks if t.node not in absent},
        "controls": {rounded(as_speed(network, control)) for control in network.controls},
        "rules": [
            (
                rule.premises,
                set(rounded([c for c in rule.then if c.value != "active"])),
                set(rounded(rule.otherwise)),
                rule.priority,
            )
            for rule in network.operating_rules
        ],
        "charge": network.demand_charge,
    }


@pytest.mark.filterwarnings("ignore:.*EPANET 2.2 reads them")
@pytest.mark.parametrize("variant", FILES)
def test_epanet_reads_back_the_equipment_of_any_design(variant):
    rng = np.random.default_rng(0)
    economics = replace(ECONOMICS, energy_price=(0.1, 0.2), demand_charge=2)
    schedules = ps.ScheduleRule(("Lift", "Reducer"), step=3661, period=3 * 3661)
    for problem in (
        town(FILES[variant], EVERYTHING),
        town(FILES[variant], (*EVERYTHING, schedules), economics=economics),
    ):
        for genome in rng.integers(problem.space.counts, size=(8, len(problem.space.counts))):
            design = problem.space.design(genome)
            built, given = equipped(problem.network, design), problem.network.as_given
            read = network_from(SourceFile("design.inp", written(problem, design)))
            absent = built.absent_links | built.absent_tanks
            assert facts(read, absent) == facts(built.network, absent)
            for name in absent:
                assert (name in read.link_index) == (name in given.link_index)
                assert (name in read.node_index) == (name in given.node_index)
                assert name not in read.link_index or read.link(name).closed


def changed_lines(problem):
    given, new = problem.network.source.text.splitlines(), written(problem).splitlines()
    return [s for s in given if s not in new], [s.split() for s in new if s not in given]


def test_a_new_pump_changes_its_own_line_and_adds_its_curve():
    pumps = ps.PumpRule("Lift", [ps.PumpModel("one", [(0.03, 60)], 1)])
    gone, new = changed_lines(town({"old 24 58": "old 24 58\nLift_head 1 1"}, [pumps]))
    assert gone == ["Lift Well Out HEAD old"]
    assert new == [
        ["Lift", "Well", "Out", "HEAD", "Lift_head2"],
        [";PUMP:"],
        ["Lift_head2", "30", "60"],
    ]


def test_switching_levels_are_written_in_the_files_unit():
    schedule = ps.ScheduleRule("Lift", by_levels=True, levels=(0.3048, 1.2192))
    gone, new = changed_lines(town(FILES["US units"], [schedule]))
    assert gone == LEVEL_CONTROLS.splitlines()
    assert list(map(" ".join, new)) == [
        "LINK Lift OPEN IF NODE Tower BELOW 1",
        "LINK Lift CLOSED IF NODE Tower ABOVE 4",
    ]


def test_a_rule_that_loses_its_then_keeps_its_else():
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME < 5\nTHEN PUMP Lift STATUS IS CLOSED\n"
    rule += "ELSE PIPE AC STATUS IS CLOSED\n[OPTIONS]"
    problem = town({"[OPTIONS]": rule}, [ps.ScheduleRule("Lift")])
    (trace,) = traces_of(problem)
    links, early = problem.space.link_index, trace.time < 5 * 3600
    assert np.array_equal(trace.is_open[:, links["AC"]], early)
    assert trace.is_open[:, links["Lift"]].all()


def traces_of(problem):
    with EpanetEvaluator(problem) as epanet:
        return epanet.simulate(problem.space.largest[None])[0].traces


@pytest.mark.parametrize(
    ("given", "equipment", "accuracy"),
    [
        ("", [SITE], "0.00001"),
        ("Accuracy 0.01", [SITE], "0.00001"),
        ("Accuracy 1e-6", [SITE], "1e-6"),
        ("Accuracy 0.01", [], "0.01"),
    ],
)
def test_only_a_whole_system_gets_a_tighter_accuracy(given, equipment, accuracy):
    problem = town({"Units LPS": f"Units LPS\n{given}"}, equipment)
    lines = final_check(problem, ps.Design({})).inp.decode().splitlines()
    assert [line.split()[1] for line in lines if "Accuracy" in line] == [accuracy]


@pytest.mark.parametrize("variant", ["rules", "old syntax", "no tank", "sections too early"])
def test_epanet_22_gives_the_same_pressures(variant, tmp_path):
    toolkit = pytest.importorskip("wntr.epanet.toolkit")
    pumps, schedule = ps.PumpRule("Lift", PUMPS[:1], "duplicate"), ps.ScheduleRule("Reducer")
    problem = town(FILES[variant], [pumps, *EVERYTHING[1:], schedule], economics=ECONOMICS)
    verdict = final_check(problem, problem.space.design(problem.space.largest))
    (tmp_path / "design.inp").write_bytes(verdict.inp)
    epanet = toolkit.ENepanet(version=2.2)
    epanet.ENopen(str(tmp_path / "design.inp"), str(tmp_path / "design.rpt"), "")
    epanet.ENopenH()
    epanet.ENinitH(0)
    pressures = []
    while not pressures or epanet.ENnextH():
        epanet.ENrunH()
        pressures.append([epanet.ENgetnodevalue(epanet.ENgetnodeindex(n), 11) for n in "AE"])
    epanet.ENclose()
    ours = verdict.envelope.min_pressure[[problem.network.node_index[n] for n in "AE"]]
    assert np.min(pressures, axis=0) == pytest.approx(ours, abs=0.01)


def test_a_pump_with_the_longest_id_gets_curves_that_epanet_reads():
    name = "L" * 31
    network = network_from(SourceFile("town.inp", town_text().replace("Lift", name)))
    kept = [ps.PipeRule(network.pipe_index, "keep")]
    bought = [ps.PumpRule(name, PUMPS, "duplicate")]
    problem = ps.Problem(network, SIZES, rules=kept, equipment=bought)
    written = final_check(problem, problem.space.design(problem.space.largest)).inp.decode()
    curves = [word for word in written.split() if word.endswith("_efficiency")]
    assert curves and max(map(len, curves)) == 30
