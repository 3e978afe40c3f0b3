import sys
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.files.encoding import decode_text
from pipesmith.files.inp.toolkit import EN
from pipesmith.files.units import Units
from tests.files.samples import CATALOGUE, NETWORK, faults, simulated, town, with_sections, write
from tests.networks import SHARED, needs_shared

wntr = pytest.importorskip("wntr", reason="WNTR comes with the extra 'wntr'")

ANY_SIZE = ps.Catalogue([ps.Size(0.15, 1)])
EQUIPMENT = """
[JUNCTIONS]\n D 5 2 day\n E 5 0
[TANKS]\n T 50 3 0 6 12 0
[PIPES]\n P5 T B 300 150 120 Closed\n P6 E A 50 150 120
[PUMPS]\n U R E 2.5
[VALVES]\n V C D 100 prv 200
[PATTERNS]\n day 0.123456 1.5
[CONTROLS]\n link P5 open at time 30 min\n link P2 closed at time 1 disabled
[RULES]
 rule 1\n if tank T level above 9\n then pipe P3 status is closed\n else pipe P3 status is open
 rule 2\n if system time > 1\n then pipe Q4 status is closed\n disabled
[TIMES]\n dura 120 min\n patt time 30 min
[OPTIONS]\n pressure kpa\n backflow allowed no\n accuracy 1e-6
"""


def model():
    built = wntr.network.WaterNetworkModel()
    built.add_reservoir("R", 60)
    built.add_junction("A", base_demand=0.02, elevation=10, coordinates=(3, 4))
    built.add_pipe("P", "R", "A", length=1000, diameter=0.2, roughness=130)
    return built


def assert_epanet_22_agrees(result, converted):
    """WNTR's own engine, on the converted model, gives the heads of `design.inp`."""
    network = result.problem.network
    theirs = wntr.sim.EpanetSimulator(converted).run_sim().node["head"][list(network.node_index)]
    ours = dict(simulated(decode_text(result.check.inp)[0], EN.HEAD))
    metres = np.array([ours[time] for time in theirs.index]) * Units.of(network).length.size
    assert np.abs(theirs.to_numpy() - metres).max() < 0.05


def test_a_model_is_designed_and_handed_back_in_si_units():
    given = model()
    before = given.to_dict()
    problem = ps.Problem.from_wntr(given, catalogue=write("p.csv", CATALOGUE), min_pressure=35)
    assert problem.limits.min_pressure == 35
    assert problem.network.node("A").demand == pytest.approx(0.02)
    assert problem.network.node("A").position == (3, 4)
    result = ps.check(problem, {"P": 0.15})
    designed = result.to_wntr()
    assert designed.get_link("P").diameter == pytest.approx(0.15)
    assert given.to_dict() == before
    assert_epanet_22_agrees(result, designed)


def test_a_stale_unit_of_pressure_does_not_change_a_valve():
    given = model()
    given.add_junction("B", base_demand=0.001)
    given.add_valve("V", "A", "B", 0.1, "PRV", initial_setting=25)
    given.options.hydraulic.inpfile_units = "LPS"
    given.options.hydraulic.inpfile_pressure_units = "PSI"
    problem = ps.Problem.from_wntr(given, catalogue=ANY_SIZE, min_pressure="10 m")
    assert ps.check(problem, {"P": 0.15}).nodes.min_pressure_m["B"] == pytest.approx(25)


def test_a_file_that_wntr_refuses_or_misreads_is_handed_over_whole():
    text = with_sections(EQUIPMENT).replace("Small town", "Año").encode("cp1252")
    result = ps.check(town(text, pipes=["P1"]))
    with pytest.raises(UnicodeError):
        wntr.network.WaterNetworkModel("town.inp")
    converted = result.to_wntr()
    assert converted.title == ["Año"]
    assert converted.options.time.duration == 7200
    assert converted.get_link("U").power == pytest.approx(2500)
    assert converted.get_link("V").initial_setting == pytest.approx(20.4, abs=0.01)
    assert converted.get_pattern("day").multipliers[0] == 0.123456
    assert len(converted.control_name_list) == 2
    assert_epanet_22_agrees(result, converted)


def test_cubic_metres_a_second_and_demand_categories_come_across():
    text = with_sections("[DEMANDS]\n A 0.0012345 ;homes\n A 0.002\n B 0.001").replace("LPS", "CMS")
    homes, other = ps.check(town(text)).to_wntr().get_node("A").demand_timeseries_list
    assert (homes.base_value, homes.category) == (pytest.approx(0.0012345), "homes")
    assert other.category is None


def test_what_wntr_cannot_hold_is_named():
    text = with_sections("[LEAKAGE]\n P1 1 0.1").replace("Q4", '"Rue é"').replace("P3", "Rue_é")
    with pytest.warns(ps.InputWarning) as caught:
        converted = ps.check(town(text)).to_wntr()
    assert "pipe P1 is left out" in str(caught[0].message)
    assert "'Rue é' is 'Rue_é2'" in str(caught[1].message)
    assert converted.get_link("Rue_é2").length == 900
    positional = ps.check(town(with_sections("[VALVES]\n V A B 100 PCV 50 1")))
    assert "positional control valve, such as V" in faults(positional.to_wntr)[0]


def test_a_leak_that_only_wntr_simulates_gets_a_warning():
    given = model()
    given.get_node("A").add_leak(given, area=1e-4, start_time=0)
    with pytest.warns(ps.InputWarning, match="leak at node A"):
        ps.Problem.from_wntr(given, catalogue=ANY_SIZE, min_pressure=10)


def test_a_failed_search_has_no_design_to_hand_over():
    failed = replace(ps.check(town(min_pressure="99 m")), method="auto")
    assert "no feasible design" in faults(failed.to_wntr)[0]


def test_a_path_or_a_missing_extra_gets_the_remedy(monkeypatch):
    assert "use pipesmith.load" in faults(ps.Problem.from_wntr, write("town.inp", NETWORK))[0]
    monkeypatch.setitem(sys.modules, "wntr", None)
    assert "pipesmith[wntr]" in faults(ps.Problem.from_wntr, None)[0]


@needs_shared
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", sorted(SHARED.glob("user-files/*.inp")), ids=lambda p: p.stem)
def test_every_public_file_goes_to_wntr_and_back(path):
    problem = ps.load(path, catalogue=ANY_SIZE, min_pressure=0)
    result = ps.check(problem)
    converted = result.to_wntr()
    back = ps.Problem.from_wntr(converted, catalogue=ANY_SIZE, min_pressure=0).network
    for pipe in problem.network.pipes:
        assert back.pipe(pipe.id).diameter == pytest.approx(pipe.diameter)
    if "leakage" not in problem.network.complications:
        assert_epanet_22_agrees(result, converted)
