"""Rules for equipment become candidates, priced options and a network as built."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.problem.equipment import LinkStatus
from pipesmith.problem.equipped import equipped
from pipesmith.problem.operation import Trigger
from tests.systems import LEVEL_CONTROLS, PUMPS, TANKS, town_network, whole_town

SITE = ps.TankRule("C", TANKS, ("build", "omit"), max_level=5)
EVERYTHING = (
    ps.PumpRule("Lift", PUMPS, ("keep", "replace", "duplicate", "omit")),
    ps.TankRule("Tower", [ps.TankModel("more", 9000, volume=300)], ("keep", "enlarge")),
    SITE,
    ps.ValveRule("Reducer", (22, 30), cost=500, optional=True),
    ps.ScheduleRule("Lift", step=6 * 3600),
)


def labels(problem, number):
    return [option.label for option in problem.space.equipment.variables[number].options]


def test_every_genome_is_that_of_its_design():
    space = whole_town(equipment=EVERYTHING).space
    for genome in np.random.default_rng(0).integers(space.counts, size=(30, len(space.counts))):
        design = space.design(genome)
        assert space.genome(design).tolist() == genome.tolist()
        assert design.cost(space.network) == pytest.approx(space.cost_of(genome))


def test_the_candidates_are_added_once_and_can_be_taken_away():
    problem = whole_town(equipment=EVERYTHING)
    again, plain = replace(problem, tank_tolerance=0.1), replace(problem, equipment=())
    assert [device.id for device in again.network.devices] == ["Lift", "Reducer", "Lift_dup"]
    assert (again.network, again.rules) == (problem.network, problem.rules)
    assert again.network.pipe("C_riser").end == "C_tank"
    assert plain.network == town_network()
    assert list(plain.space.variable_of) == ["Main", "AB", "Spur"]


def test_options_rise_in_capacity():
    problem = whole_town(equipment=[ps.PumpRule("Lift", PUMPS[::-1], ("replace", "omit", "keep"))])
    assert labels(problem, 0) == [
        "omit",
        "replace small",
        "keep",
        "replace medium",
        "replace large",
    ]


def test_enlarging_adds_the_volume_at_the_same_levels():
    kept, enlarged = whole_town(equipment=EVERYTHING).space.equipment.variables[1].options
    assert kept.volume == pytest.approx(math.pi * 36 * 6)
    assert enlarged.volume == pytest.approx(kept.volume + 300)
    assert (enlarged.elevation, enlarged.start_level, enlarged.tank.max_level) == (48, 3, 6)


def test_a_twin_follows_the_controls_of_its_pump():
    network = whole_town(equipment=EVERYTHING[:1], controls=LEVEL_CONTROLS).network
    assert [control.command.link for control in network.controls] == 2 * ["Lift"] + 2 * ["Lift_dup"]


def test_a_timetable_takes_the_place_of_the_controls_and_wraps_round():
    problem = whole_town(equipment=EVERYTHING[-1:], controls=LEVEL_CONTROLS)
    design = problem.space.design(np.array([0, 0, 0, 1, 1, 0, 0]))
    controls = equipped(problem.network, design).network.controls
    assert [(c.trigger, c.value / 3600, c.command.value) for c in controls] == [
        (Trigger.TIME, 0, LinkStatus.OPEN),
        (Trigger.TIME, 12, LinkStatus.CLOSED),
        (Trigger.TIME, 24, LinkStatus.OPEN),
    ]


def test_what_is_left_out_is_absent_with_its_links():
    problem = whole_town(equipment=EVERYTHING)
    built = equipped(problem.network, problem.space.design(0 * problem.space.counts))
    assert built.absent_links == {"Lift", "Lift_dup", "C_riser"}
    assert built.absent_tanks == {"C_tank"}
    assert built.network.link("Reducer").status is LinkStatus.OPEN


@pytest.mark.parametrize(
    ("years", "rate", "hours", "expected"),
    [(20, 0.12, 24, 7.469444 * 365), (10, 0, 48, 1825), (1, 0.25, 0, 0.8 * 8760)],
)
def test_the_present_value_is_an_annuity(years, rate, hours, expected):
    economics = ps.Economics(years=years, discount_rate=rate)
    assert economics.factor(town_network(hours=hours)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (ps.PumpRule("Lfit", PUMPS), "no pump 'Lfit'.*Lift"),
        (ps.PumpRule("Lift"), "nothing to choose from"),
        (ps.PumpRule("Lift", PUMPS, "enlarge"), "choose its actions"),
        (ps.PumpRule("Lift", [ps.PumpModel("x", [(0, 9), (1, 10)], 0)]), "head must fall"),
        (ps.PumpRule("Lift", actions="keep", efficiency=65), "at most 100%"),
        (ps.TankRule("Well", TANKS), "is a reservoir"),
        (ps.TankRule("C", TANKS), "would be new at junction C"),
        (ps.TankRule("Tower", TANKS, "enlarge"), "at its own levels"),
        (ps.TankRule("Tower", actions="keep", reserve=4), "starts below its reserve"),
        (ps.TankRule("Tower", actions="keep", reserve=7), "below its greatest"),
        (ps.ValveRule("Reducer"), "nothing to choose"),
        (ps.ScheduleRule("Lift", step=1), "a minute or more"),
        (ps.ScheduleRule("Lift", by_levels=True, tank="Nope"), "no tank 'Nope'"),
        (ps.ScheduleRule("Lift", by_levels=True, levels=(1, 9)), "outside tank Tower"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    with pytest.raises(ps.InputError, match=message):
        whole_town(equipment=[rule])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give either years"),
        ({"years": 20, "discount_rate": 12}, "For 12%, give 0.12"),
        ({"years": 20, "energy_price": -1}, "energy_price must be a number"),
        ({"years": 20, "cases": {"peak": 1}}, "'peak' is not a load case"),
    ],
)
def test_faulty_economics_are_named(keywords, message):
    with pytest.raises(ps.InputError, match=message):
        whole_town(economics=ps.Economics(**keywords))


def test_a_link_that_the_design_does_not_schedule_runs_by_the_given_controls():
    rules = ps.PumpRule("Lift", PUMPS, "duplicate"), ps.ScheduleRule("Lift")
    problem = whole_town(equipment=rules, controls=LEVEL_CONTROLS)
    design = problem.space.design(problem.space.largest)
    design = replace(design, schedules={"Lift_dup": design.schedules["Lift_dup"]})
    built = equipped(problem.network, design)
    assert built.released == {"Lift_dup"}
    assert [(c.command.link, c.value) for c in built.network.controls] == [
        ("Lift", 2),
        ("Lift", 5),
        ("Lift_dup", 0),
    ]
