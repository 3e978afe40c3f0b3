"""The sections for economics, pumps, tanks, valves and schedules."""

import pytest

import pipesmith as ps
from tests.files.samples import faults, system, with_sections, write
from tests.systems import town_text

WITH_PUMPS = '[[pumps]]\ncatalogue = "pumps.csv"\n'
WITH_TANKS = '[[tanks]]\ncatalogue = "tanks.csv"\n'
TWO_VALVES = town_text().replace("PRV 35 0", "PRV 35 0\nMeter D E 100 FCV 5 0")


def test_every_section_becomes_its_rule():
    problem = system(
        f"""
        [economics]
        years = 20
        discount_rate = "12%"
        energy_price = 0.12
        {WITH_PUMPS}ids = ["Lift"]
        actions = "build"
        {WITH_TANKS}ids = ["Tower"]
        [[valves]]
        ids = ["Reducer"]
        settings = ["30 m", "40 m"]
        [[schedules]]
        ids = ["Lift"]
        step = "1 h"
        max_starts = 3
        """
    )
    pumps, tanks, valves, schedules = problem.equipment
    assert problem.economics == ps.Economics(years=20, discount_rate=0.12, energy_price=0.12)
    assert [(m.name, m.cost) for m in pumps.models] == [("small", 14_000), ("large", 27_500.5)]
    assert tanks.models[0] == ps.TankModel("low", 40_000, diameter=9, elevation=43)
    assert valves == ps.ValveRule("Reducer", (30, 40))
    assert schedules == ps.ScheduleRule("Lift", step=3600, max_starts=3)
    assert not problem.space.variables
    assert {path.name for path in problem.inputs} >= {"pumps.csv", "tanks.csv"}


@pytest.mark.parametrize("efficiency", ['"65%"', "65", "0.65"])
def test_a_pumps_keys_are_read_into_shares_and_seconds(efficiency):
    keys = 'models = "large"\nprice_factor = 2\noptional = true\nmin_flow = "30%"\nmin_run = "0:30"'
    (rule,) = system(f"{WITH_PUMPS}{keys}\nefficiency = {efficiency}").equipment
    assert (rule.efficiency, rule.min_flow, rule.min_run) == (0.65, 0.3, 1800)
    assert (rule.actions, [m.cost for m in rule.models]) == (("build", "omit"), [55_001])


def test_without_a_catalogue_every_tank_is_kept_under_the_rules_given():
    keys = 'reserve = "25%"\nstart_level = "10 ft"\nnever_shut = true\nmin_turnover = "120%"'
    assert system(f"[[tanks]]\n{keys}").equipment == (
        ps.TankRule(
            "Tower",
            actions="keep",
            reserve=ps.Level(0.25, is_share=True),
            start_level=3.048,
            never_shut=True,
            min_turnover=1.2,
        ),
    )


@pytest.mark.parametrize(
    ("keys", "picked"),
    [('pattern = "*"', ("Tower",)), ('pattern = "[AC]"', ("A", "C")), ('file = "at.csv"', ("B",))],
)
def test_a_pattern_picks_junctions_as_sites_only_if_it_finds_no_tank(keys, picked):
    write("at.csv", "Junction\nB\n")
    riser = "" if picked == ("Tower",) else "riser_diameter = 200"
    assert system(f"{WITH_TANKS}max_level = 5\n{riser}\n{keys}").equipment[0].ids == picked


def test_pumps_are_picked_by_tag():
    network = with_sections("[TAGS]\nLINK Lift station", town_text())
    assert system('[[schedules]]\ntag = "station"', network).equipment[0].ids == ("Lift",)


def test_each_kind_of_valve_gets_the_settings_that_suit_it():
    keys = 'settings = ["10 ft", "18 m3/h", 7]\nactions = ["build", "omit"]\ncost = "$900"'
    assert system(f"[[valves]]\n{keys}", TWO_VALVES).equipment == (
        ps.ValveRule("Reducer", (3.048, 7), 900, optional=True),
        ps.ValveRule("Meter", (0.005, 0.007), 900, optional=True),
    )


def test_cases_say_how_the_equipment_is_run():
    _, peak, fire, *outages = system(
        """
        [economics]
        energy_factor = 40
        [[cases]]
        name = "peak"
        start = "18:00"
        duration = 1
        tanks = "full"
        [[fire]]
        ids = "A"
        flow = 20
        tanks = "low"
        closed = "Lift"
        [[outage]]
        ids = ["Reducer", "Lift", "AB"]
        running = "Lift"
        """
    ).cases
    assert (peak.start, peak.duration, peak.tanks) == (64_800, 3600, "full")
    assert (fire.name, fire.closed, fire.tanks, fire.fire) == ("fire at A", ("Lift",), "low", True)
    assert [(case.closed, case.running) for case in outages] == [
        (("AB",), ("Lift",)),
        (("Lift",), ()),
        (("Reducer",), ("Lift",)),
    ]


def test_an_outage_with_a_pattern_or_no_key_is_of_pipes():
    for keys in ("", 'pattern = "*"'):
        cases = system(f'[[pipes]]\nactions = "keep"\n[[outage]]\n{keys}').cases
        assert len(cases) == 1 + 7


def test_flags_size_pipes_beside_the_equipment():
    prices = write("prices.csv", "diameter_mm,cost\n100,20\n150,30\n")
    section = f'{WITH_TANKS}ids = "C"\nmax_level = 5'
    problem = system(section, catalogue=prices, pipes=["Main"])
    assert list(problem.space.variable_of) == ["Main", "C_riser"]


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ("[economics]\nyears = 9\ndiscount_rate = 12", 'For 12%, write "12%"'),
        ("[economics]\ndiscount_rate = 0.1", "economics: give either years"),
        ('[economics]\nyears = 9\ncases = "summer"', "'summer' is not a load case"),
        ("[economics]\nyaers = 9", "Did you mean 'years'?"),
        ("years = 9\n[[pumps]]", "Move it under [economics]"),
        ("[[pumps]]\nstep = 1", "Move it under [[schedules]]"),
        ('[[schedules]]\npumps = "Lift"', "Pick them with ids"),
        ('[[pumps]]\nids = "lift"', "pumps[1]: the network has no pump 'lift'. Did you mean"),
        (f'{WITH_PUMPS}models = "lage"', "Did you mean 'large'?"),
        ('[[pumps]]\n[[pumps]]\nactions = "replace"', "pumps[2]: there is nothing to choose from"),
        ("[[pumps]]\nmin_flow = 30", 'write "30%"'),
        ('[[tanks]]\nreserve = "130%"', "tanks[1].reserve: '130%' is outside any tank"),
        (f'{WITH_TANKS}ids = "C"\nmax_level = 5', "riser at junction C has no sizes"),
        ("[[tanks]]\nreserve = 7", "its least level and its reserve must be below"),
        ("[[valves]]\noptional = true\n[[valves]]\nsettings = -1", "valves[2]: each setting"),
        ('[[valves]]\nsettings = "30 m"', "none suits a FCV"),
        ('[[valves]]\nsettings = "3 h"', "for a PRV, 'h' is not a unit"),
        ('[[schedules]]\n[[schedules]]\nby = "levels"\ntank = "T"', "schedules[2]: the network"),
        ('[[pumps]]\n[[fire]]\nflow = 9\nclosed = "Lyft"', "no pipe, pump or valve 'Lyft'"),
    ],
)
def test_a_fault_is_told_once_with_its_place(toml, words):
    (message,) = faults(system, toml, TWO_VALVES)
    assert message.startswith("town.toml: ")
    assert words in message


def test_pipes_that_are_laid_still_need_a_price_list():
    (message,) = faults(system, '[[pumps]]\n[[pipes]]\nids = "Main"')
    assert message.startswith("no price list is given")


@pytest.mark.parametrize(
    ("toml", "network", "words"),
    [
        ("[economics]\nyears = 9", town_text().replace("Price 0.12", "Price 0"), "the price 0"),
        (f"[economics]\nyears = 9\nenergy_price = {[0.1] * 24}", town_text(), "cover 72 h"),
        ("[economics]\nyears = 9", town_text(hours=21), "a part of the day's tariff"),
        (
            "[[valves]]\nsettings = [20, 30]",
            town_text(controls="LINK Reducer 25 AT TIME 3"),
            "gives valve Reducer another setting",
        ),
    ],
)
def test_what_would_count_for_nothing_gets_a_warning(toml, network, words):
    with pytest.warns(ps.InputWarning, match=words):
        system(toml, network)
