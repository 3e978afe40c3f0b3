"""A design with pumps, tanks, valves and schedules reads back whole."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.api.given import given_design, starting_from
from pipesmith.files.tables.design import design_csv, read_design
from pipesmith.problem.equipment_choices import SwitchLevels, Timetable
from pipesmith.problem.matching import present_design
from tests.files.samples import faults, write
from tests.systems import LEVEL_CONTROLS, PUMPS, TANKS, whole_town

SITE = ps.TankRule("C", TANKS, ("build", "omit"), max_level=5)
EVERYTHING = (
    ps.PumpRule("Lift", PUMPS, ("keep", "replace", "duplicate", "omit")),
    ps.TankRule("Tower", TANKS, ("keep", "replace")),
    SITE,
    ps.ValveRule("Reducer", (22.123456, 30), cost=900, optional=True),
    ps.ScheduleRule("Lift", step=5400),
    ps.ScheduleRule("Reducer", by_levels=True, tank="C"),
)
DAILY = whole_town(pipes=(), equipment=[ps.ScheduleRule("Lift", step=6 * 3600)])
HEADER = "pipe,action,name,setting,schedule,levels,elevation_m"


def in_units(problem, flow_units):
    pressure = "PSI" if flow_units == "GPM" else "METERS"
    network = replace(problem.network.as_given, flow_units=flow_units, pressure_units=pressure)
    return replace(problem, network=network)


def read(problem, *rows):
    return read_design(write("design.csv", "\n".join([HEADER, *rows])), problem.space)


def rows_of(problem, design):
    text = design_csv(problem.network, design).decode()
    return {row["pipe"]: row for row in csv.DictReader(io.StringIO(text))}


@pytest.mark.parametrize("flow_units", ["LPS", "GPM"])
@pytest.mark.parametrize("pipes", [(), ("Main", "AB")])
def test_every_kind_of_choice_survives_the_file(pipes, flow_units):
    problem = in_units(whole_town(pipes=pipes, equipment=EVERYTHING), flow_units)
    space, rng = problem.space, np.random.default_rng(1)
    for genome in rng.integers(space.counts, size=(12, len(space.counts))):
        design = space.design(genome)
        path = write("design.csv", design_csv(problem.network, design))
        assert read_design(path, space) == design
        assert starting_from(problem, path)[1].tolist() == genome.tolist()
        costs = [float(row["cost"]) for row in rows_of(problem, design).values()]
        assert sum(costs) == pytest.approx(space.cost_of(genome))


def test_the_rows_say_what_an_engineer_needs_and_lay_no_pipe():
    problem = in_units(whole_town(pipes=(), equipment=EVERYTHING[:2] + EVERYTHING[3:5]), "GPM")
    design = read(
        problem, "tank Tower,,9 at 43", "valve Reducer,,,30 m", "schedule Lift,,,,on 22:30-6:00"
    )
    rows = rows_of(problem, design)
    assert {(row["diameter_mm"], row["length_m"]) for row in rows.values()} == {("0", "0")}
    assert rows["schedule Lift"]["schedule"] == "on 0:00-6:00, 22:30-24:00 every 24 h"
    assert rows["schedule Lift_dup"]["action"] == "unused"
    valve, tank = rows["valve Reducer"], rows["tank Tower"]
    assert (valve["setting"], valve["setting_us"][:5], valve["cost"]) == ("30 m", "42.64", "900")
    assert (tank["action"], tank["elevation_m"], tank["volume_m3"]) == ("replace", "43", "381.7035")


@pytest.mark.parametrize(
    ("text", "step", "running"),
    [
        ("ON 0:00 \N{EN DASH} 6:00; 18:00 to 24:00", 6, [1, 0, 0, 1]),
        ("18-6", 6, [1, 0, 0, 1]),
        ("off 6:00-18:00", 6, [1, 0, 0, 1]),
        ("on", 6, [1, 1, 1, 1]),
        ("off", 6, [0, 0, 0, 0]),
        ("on 0-6 every 12 h", 6, [1, 0, 1, 0]),
        ("on 8:00-16:00", 8, [0, 1, 0]),
    ],
)
def test_a_timetable_is_read_as_people_write_it(text, step, running):
    design = read(DAILY, f'schedule Lift,,,,"{text}"')
    assert design.schedules == {"Lift": Timetable(step * 3600, running)}


def test_an_operation_that_is_not_on_offer_is_taken_as_it_is():
    rules = ps.ValveRule("Reducer", (20, 30), cost=900), ps.ScheduleRule("Lift")
    problem = whole_town(pipes=(), equipment=rules)
    design = read(problem, "valve Reducer,,,26 m", "schedule Lift,,,,,2 m to 80%")
    assert (design.valves["Reducer"].setting, design.cost(problem.network)) == (26, 900)
    assert design.schedules["Lift"] == SwitchLevels("Tower", 2, ps.Level(0.8, is_share=True))


def test_a_tank_is_found_by_its_site_and_its_measures():
    problem = whole_town(pipes=(), equipment=[replace(SITE, models=TANKS[:2], riser_diameter=0.2)])
    assert read(problem, "tank C,,,,,,49").tanks["C_tank"].name == "9 at 49"
    with pytest.warns(ps.InputWarning, match="has another elevation"):
        assert read(problem, "tank C,,9 at 43,,,,49").tanks["C_tank"].elevation == 43


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("pump Lift,replace,huge", "'huge' is not on offer. Choose from: 'small', 'medium'"),
        ("tank Tower,enlarge,9 at 43", "Its actions are: "),
        ("pump Lyft,replace,small", "does not choose pump Lyft"),
        ("pump Lift,keep\npump Lift,omit", "line 3: pump Lift is listed twice"),
        ("valve Reducer,build", "line 2: the valve has no setting"),
        ("valve Reducer,,,5 L/s", "line 2: 'L/s' is not a unit that fits"),
        ("schedule Lift,,,,110011", "line 2: '110011' is no timetable"),
        ("schedule Lift,,,,on 20:00-30:00", "repeats every 24 h"),
        ("schedule Lift,,,,,5 m to 2 m", "start at a lower level than it stops"),
        ("schedule Lift,,,,,2 m to 50 m", "within tank Tower"),
    ],
)
def test_a_faulty_row_is_refused_with_a_remedy(row, words):
    (message,) = faults(read, whole_town(pipes=(), equipment=EVERYTHING), row)
    assert words in message


def test_what_is_not_mentioned_is_kept_if_it_may_be():
    design = given_design(whole_town(pipes=["AB"], equipment=EVERYTHING).space, {"AB": 0.1})
    assert {n: c.action for n, c in (design.pumps | design.tanks).items()} == {
        "Lift": "keep",
        "Tower": "keep",
        "C_tank": "omit",
    }
    assert (design.valves["Reducer"].setting, design["C_riser"], design.schedules) == (35, 0, {})


def test_what_must_be_bought_must_be_named_for_a_check_but_not_for_a_start():
    rules = ps.PumpRule("Lift", PUMPS), replace(SITE, actions="build")
    problem = whole_town(pipes=["AB"], equipment=rules)
    pump, tank, riser = faults(given_design, problem.space, {"AB": 0.1})
    assert "add a row 'pump Lift' with one of these names: 'small'" in pump
    assert "tank C_tank" in tank and "C_riser" in riser
    assert starting_from(problem, {"AB": 0.1})[1].tolist() == [1, 3, 2, 3]


def test_the_present_design_is_the_network_as_it_stands_and_reads_back():
    rules = ps.PumpRule("Lift", PUMPS), ps.TankRule("Tower", TANKS), SITE, ps.ScheduleRule("Lift")
    problem = whole_town(pipes=(), equipment=rules, controls=LEVEL_CONTROLS)
    with pytest.warns(ps.InputWarning, match="is checked as it stands, at no cost"):
        design = present_design(problem.space)
        assert (
            read_design(write("d.csv", design_csv(problem.network, design)), problem.space)
            == design
        )
    assert design.pumps["Lift"].pump.curve == ((0.024, 58),)
    assert (design.tanks["Tower"].elevation, design.cost(problem.network)) == (48, 0)


def test_the_equipment_that_is_there_can_pass_a_check():
    rules = ps.PumpRule("Lift", PUMPS), ps.ScheduleRule("Lift")
    problem = whole_town(pipes=(), equipment=rules, controls=LEVEL_CONTROLS, tank_tolerance=9)
    with pytest.warns(ps.InputWarning, match="as it stands"):
        result = ps.check(problem)
    given = ps.check(whole_town(pipes=(), equipment=(), controls=LEVEL_CONTROLS))
    assert (result.status, result.cost) == ("feasible", pytest.approx(given.cost))


def test_another_problems_design_takes_this_ones_prices():
    dear = [replace(model, cost=2 * model.cost) for model in PUMPS]
    ours = whole_town(pipes=(), equipment=[ps.PumpRule("Lift", dear, "replace")])
    theirs = whole_town(pipes=(), equipment=[ps.PumpRule("Lift", PUMPS)]).space.design([0])
    assert given_design(ours.space, theirs).cost(ours.network) == 28_000


def test_a_start_takes_the_nearest_timetable_and_a_check_the_users_own():
    own = ps.Design({}, schedules={"Lift": Timetable(3600, [1] * 10 + [0] * 14)})
    assert given_design(DAILY.space, own) == own
    assert starting_from(DAILY, own)[1].tolist() == [1, 1, 0, 0]
    assert (
        "a schedule for Lift"
        in faults(given_design, whole_town(pipes=(), equipment=()).space, own)[0]
    )


def test_a_design_with_nothing_to_choose_reads_back():
    problem, nothing = whole_town(pipes=(), equipment=[]), ps.Design({})
    path = write("design.csv", design_csv(problem.network, nothing).decode())
    assert read_design(path, problem.space) == nothing
    with pytest.raises(ps.InputError, match="no rows"):
        read_design(path, DAILY.space)
