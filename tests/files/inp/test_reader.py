import random
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipesmith as ps
from pipesmith.files.encoding import decode_text, encode
from pipesmith.files.inp import reader as network_file
from pipesmith.files.inp.reader import read_network
from pipesmith.files.inp.text import count_records, records
from pipesmith.files.inp.toolkit import EN
from pipesmith.files.units import PRESSURE_UNITS, Units
from tests.files.samples import NETWORK, faults, quickly, simulated, town, with_sections, write
from tests.networks import SHARED, needs_shared

LITRES_A_SECOND = {
    "CFS": 28.316846592,
    "GPM": 0.0630901964,
    "MGD": 43.812636388889,
    "IMGD": 52.616782407407,
    "AFD": 14.276410156800,
    "LPS": 1,
    "LPM": 1 / 60,
    "MLD": 1000 / 86.4,
    "CMH": 1 / 3.6,
    "CMD": 1 / 86.4,
    "CMS": 1000,
}
ACCENTED = NETWORK.replace("Small town", "Año").replace("Q4", "Caño")


def network(content=NETWORK):
    return read_network(write("town.inp", content))


def assert_has_epanets_demands_and_heads(read):
    units = Units.of(read)
    junctions = [not node.is_source for node in read.nodes]
    reservoirs = [node.is_source and not node.is_tank for node in read.nodes]
    for time, demand, head in simulated(read.source.text, EN.FULLDEMAND, EN.HEAD):
        period = [period for period in read.periods if period.time <= time][-1]
        assert np.allclose(period.demand[junctions], demand[junctions] * units.flow.size)
        assert np.allclose(period.head[reservoirs], head[reservoirs] * units.length.size)


@pytest.mark.parametrize("unit", LITRES_A_SECOND)
def test_every_flow_unit_comes_out_in_si(unit):
    read = network(NETWORK.replace("LPS", f"{unit}\n Headloss D-W"))
    is_us = unit in ("CFS", "GPM", "MGD", "IMGD", "AFD")
    length, diameter = (0.3048, 0.0254) if is_us else (1, 0.001)
    node, pipe = read.node("A"), read.pipe("P1")
    assert (node.demand, node.elevation, read.node("R").head) == pytest.approx(
        (0.005 * LITRES_A_SECOND[unit], 10 * length, 60 * length), rel=1e-12
    )
    assert (pipe.length, pipe.diameter, pipe.roughness) == pytest.approx(
        (1200 * length, 200 * diameter, 0.130 * length), rel=1e-12
    )


@pytest.mark.parametrize("unit", PRESSURE_UNITS)
def test_a_pressure_means_what_epanet_shows(unit):
    text = NETWORK.replace("LPS", f"LPS\n Pressure {unit}\n Specific Gravity 1.2")
    ((_, pressure, head),) = simulated(text, EN.PRESSURE, EN.HEAD)
    limit = town(text, min_pressure=pressure[0]).limits.min_pressure
    assert limit == pytest.approx(head[0] - 10, rel=1e-4)


@pytest.mark.filterwarnings("error::pipesmith.InputWarning", "ignore:.*never simulated")
@quickly
@given(
    factors=st.lists(st.integers(0, 30).map(lambda n: str(n / 10)), min_size=1, max_size=5),
    default=st.sampled_from(["1", "day", "other"]),
    start=st.integers(0, 300),
    step=st.sampled_from([30, 60, 120]),
    hours=st.integers(0, 9),
)
def test_demands_follow_categories_patterns_and_the_multiplier(
    factors, default, start, step, hours
):
    text = f"""
        [PATTERNS]\n day {" ".join(factors)}\n 1 0.5 2\n other 3\n tide 1 1.1 0.9
        [DEMANDS]\n B 2 day ;homes\n B 3 ;shops\n C -1 1
        [TIMES]\n Duration {hours}\n Pattern Timestep {step} min\n Pattern Start {start} min
        Hydraulic Timestep 0:10
        [OPTIONS]\n Demand Multiplier 0.45\n Pattern {default}"""
    read = network(with_sections(text, NETWORK.replace("R   60", "R 60 tide")))
    assert_has_epanets_demands_and_heads(read)


AS_SAVED = {
    **{name: ACCENTED.encode(name) for name in ("cp1252", "utf-8-sig", "utf-16", "utf-16-be")},
    "crlf": ACCENTED.replace("\n", "\r\n"),
    "cr": ACCENTED.replace("\n", "\r"),
    "nul padding": ACCENTED.replace("[END]", "") + "\0" * 500,
    "lower case": ACCENTED.replace("[PIPES]", "[pipes]").replace("Units LPS", "units lps"),
    "tabs": ACCENTED.replace("  ", "\t"),
    "epanet 2.3": with_sections("[LEAKAGE]\n[OPTIONS]\n Backflow Allowed Yes", ACCENTED),
}


@pytest.mark.parametrize("content", AS_SAVED.values(), ids=AS_SAVED)
def test_a_network_reads_alike_however_it_was_saved(content):
    assert network(content) == network(ACCENTED)


@quickly
@given(st.binary(max_size=200).filter(lambda data: b"\0" not in data and data[:1] < b"\xfe"))
def test_bytes_in_any_code_page_can_be_restored(data):
    assert encode(*decode_text(data)) == data


def test_spaces_and_accents_may_be_in_paths_and_ids_and_nothing_is_left_behind():
    Path("données 水").mkdir()
    path = write("données 水/ma ville.INP", NETWORK.replace("Q4", '"Rue é 4"'))
    assert "Rue é 4" in read_network(path).pipe_index
    assert list(Path().rglob("*.*")) == [path]


@pytest.mark.parametrize(
    ("section", "complication"),
    [
        ("[PUMPS]\n U R A 4.52", "pumps"),
        ("[VALVES]\n V A B 100 TCV 1", "valves"),
        ("[PIPES]\n P9 A B 10 100 100 0 CV", "check valves"),
        ("[EMITTERS]\n A 0.1", "emitters"),
        ("[LEAKAGE]\n P1 1 0.1", "leakage"),
        ("[CONTROLS]\n LINK P2 CLOSED AT TIME 1", "controls"),
        ("[RULES]\n RULE 1\n IF SYSTEM TIME > 1\n THEN PIPE P2 STATUS IS CLOSED", "rules"),
        ("[OPTIONS]\n Demand Model PDA", "pressure-driven demand"),
        ("[TANKS]\n T 40 2 0 5 9 0\n[PIPES]\n P9 T B 9 99 99\n[TIMES]\n Duration 2", "tanks"),
    ],
)
def test_what_only_epanet_can_simulate_is_named(section, complication):
    assert network(with_sections(section)).complications == (complication,)


def test_a_tank_at_one_instant_is_a_fixed_head():
    read = network(with_sections("[TANKS]\n T 40 2 0 5 9 0\n[PIPES]\n P9 T B 9 99 99"))
    assert read.is_gravity
    assert read.node("T").head == 42


def test_every_line_that_epanet_refuses_is_listed():
    first, second, *_ = faults(network, NETWORK.replace("800 ", "8oo ").replace("B  C", "B  X"))
    assert first.startswith("town.inp, line 15: illegal numeric value 8oo")
    assert second.startswith("town.inp, line 16: undefined node X")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("diameter,cost\n100,1\n", "has no pipes"),
        (bytes(range(256)) * 4, "has no pipes"),
        (b"\x06\x09<EPANET2>\x03", "File > Export > Network"),
        (NETWORK.replace("12    7", "nan 7"), "a value of node B is not a number"),
        (NETWORK.replace("12    7", "12 nan"), "a value of node B is not a number"),
        (NETWORK.replace("800   150", "800 inf"), "a value of pipe P2 is not a number"),
        (with_sections("[TIMES]\n Duration 9999\n Pattern Timestep 0:01"), "too many periods"),
    ],
)
def test_what_is_no_usable_network_is_refused(content, message):
    assert message in faults(network, content)[0]


def test_a_network_beyond_the_limits_is_refused_before_epanet_reads_it(monkeypatch):
    monkeypatch.setattr(network_file, "Project", None)
    monkeypatch.setattr(network_file, "MOST_LINKS", 3)
    assert "more than 3 links" in faults(network)[0]
    with Path("town.inp").open("ab") as file:
        file.truncate(network_file.LARGEST_NETWORK_FILE + 1)
    assert "limit of 200 MB" in faults(read_network, Path("town.inp"))[0]


@pytest.mark.filterwarnings("ignore::pipesmith.InputWarning")
@quickly
@given(st.integers(0, len(NETWORK)), st.integers(0, 30), st.text('01-.e A;"[]\n', max_size=5))
def test_a_damaged_network_gives_a_problem_or_an_input_error(start, length, junk):
    with suppress(ps.InputError):
        problem = town(NETWORK[:start] + junk + NETWORK[start + length :])
        assert np.isfinite(problem.loadings[0].demand).all()


def test_reading_takes_steps_in_proportion_to_the_network():
    def calls(pipes):
        nodes = "".join(f"J{n + 1} 0 1\n" for n in range(pipes))
        links = "".join(f"P{n} J{n} J{n + 1} 100 150 130\n" for n in range(pipes))
        text = f"[OPTIONS]\nUnits LPS\n[RESERVOIRS]\nJ0 50\n[JUNCTIONS]\n{nodes}[PIPES]\n{links}"
        events = []
        sys.setprofile(lambda *_: events.append(None))
        try:
            town(text)
        finally:
            sys.setprofile(None)
        return len(events)

    town()
    assert calls(1000) < 10 * calls(100)


@pytest.mark.filterwarnings("error::pipesmith.InputWarning", "ignore:.*never simulated")
@needs_shared
@pytest.mark.parametrize(
    "path",
    sorted([*SHARED.glob("user-files/*.inp"), *SHARED.glob("benchmarks/*/network.inp")]),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_public_files_have_the_demands_and_heads_that_epanet_gives_them(path):
    assert_has_epanets_demands_and_heads(read_network(path))


@pytest.mark.parametrize("seed", range(20))
def test_records_are_counted_as_they_are_read(seed):
    rng = random.Random(seed)
    lines = ["[PIPES]", " [pipes] ;x", "[TAGS]", "a b", "\t c ;d", "; e", "", " ", "\0", "[End]"]
    chosen = rng.choices(lines, [3, 3, 3, 9, 9, 3, 3, 3, 3, 1], k=30)
    text = rng.choice(["\n", "\r\n", "\r"]).join(chosen)
    assert count_records(text, ["PIPES"]) == sum(r.section == "PIPES" for r in records(text))
