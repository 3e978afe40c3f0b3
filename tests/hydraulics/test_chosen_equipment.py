"""What surrounds the final check, once equipment is chosen or energy is priced."""

from dataclasses import replace

import pytest

import pipesmith as ps
from pipesmith.hydraulics.binding import binding_defaults
from pipesmith.hydraulics.class_screening import without_weak_sizes
from pipesmith.hydraulics.critical_moments import CriticalMoments
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.finer_steps import step_warnings
from pipesmith.hydraulics.fire_flow import fire_flows
from pipesmith.hydraulics.measures.batch import Measures
from pipesmith.hydraulics.measures.reliability import reliability_of
from pipesmith.hydraulics.measures.single import measures_of
from pipesmith.hydraulics.verdict import Limit
from tests.station import KEPT, station, timetable
from tests.systems import ECONOMICS, TANKS, whole_town

SITE = ps.TankRule("A", TANKS, ("build", "omit"), max_level=6, riser_diameter=0.05)


def largest(problem):
    return problem.space.design(problem.space.largest)


def test_at_rest_the_chosen_tank_is_full():
    """It is 20 m higher than the given one, and so full at 76 m."""
    classed = ps.Catalogue([ps.Size(0.3, 1, pressure_class=75)])
    problem = station(ps.TankRule("T", [ps.TankModel("high", 1, elevation=70)]), hours=0)
    problem = replace(problem, catalogue=classed, rules=[ps.PipeRule("Down")])
    violations = final_check(problem, largest(problem)).violations
    (broken,) = (v for v in violations if v.limit is Limit.PRESSURE_CLASS)
    assert (broken.case, broken.value) == ("at rest", pytest.approx(75.998, abs=1e-4))


def test_sizes_are_screened_with_priced_energy_but_not_with_chosen_equipment():
    sizes = [ps.Size(d / 100, d, pressure_class=c) for d in range(10, 20) for c in (5, 200)]
    for equipment, count in (((), 10), (None, 20)):
        problem = whole_town(hours=3, pipes=("Main", "AB", "BC", "AC"), equipment=equipment)
        problem = with_defaults(replace(problem, catalogue=ps.Catalogue(sizes)))
        assert without_weak_sizes(problem).space.counts[0] == count


def test_no_few_moments_stand_for_energy_or_equipment():
    plain = replace(station(hours=12, inflow=20), limits=ps.Limits(20))
    assert CriticalMoments.of(plain)
    assert not CriticalMoments.of(replace(plain, economics=ECONOMICS))
    assert not CriticalMoments.of(replace(plain, equipment=[KEPT]))


@pytest.mark.parametrize(("reserve", "cut_off"), [(None, ["A", "B"]), (1, [])])
def test_in_an_outage_a_tank_at_its_reserve_is_a_source(reserve, cut_off):
    case = ps.LoadCase("out", closed="Up", outage=True, tanks="low")
    problem = station(replace(KEPT, reserve=reserve), hours=0, cases=[case])
    assert [problem.network.nodes[n].id for n in problem.criteria[0].cut_off] == cut_off


def test_the_end_of_a_chosen_pumps_curve_stops_a_fire_flow():
    """The curve ends at 48 m³/h, of which the flow-control valve passes 36."""
    fires = ps.fire_cases("Out", 0.001, ps.Limits())
    problem = station(ps.PumpRule("P", actions="keep"), hours=0, cases=fires)
    (found,) = fire_flows(problem, ps.Design({}), False, 1)
    assert (found.limit, found.element) == (Limit.PUMP_CURVE, "P")
    assert found.flow * 3600 == pytest.approx(12, rel=2e-3)


def test_a_finer_step_finds_a_tank_that_ends_too_low():
    """The pump gives p = (107 - 80 - level) m³/h, and the level moves by (p - 18) / 100 m/h.

    From 3 m it thus rises by 0.06 x 48 = 2.88 m in one step, but only 6 (1 - e^-0.48) = 2.29 m in
    truth. Then 15 h without the pump take 2.7 m.
    """
    more = "[TIMES]\nHydraulic Timestep 48\nPattern Timestep 48\nReport Timestep 48\n"
    more += "[CONTROLS]\nLINK P CLOSED AT TIME 48"
    problem = station(KEPT, hours=63, floor=80, more=more)
    assert final_check(problem, ps.Design({})).feasible
    (warning,) = step_warnings(problem, ps.Design({}))
    assert "tank T ends 0.32" in warning


def test_a_tank_that_is_not_built_changes_no_measure():
    plain, with_site = (whole_town(hours=0, pipes=(), equipment=e) for e in ((), [SITE]))
    without = with_site.space.design([0])
    expected = measures_of(plain, ps.Design({}), final_check(plain, ps.Design({})))
    assert measures_of(with_site, without, final_check(with_site, without)) == pytest.approx(
        expected
    )
    with EpanetEvaluator(with_site) as epanet:
        genomes = with_site.space.genome(without)[None]
        batch = Measures(with_site, interpreted=True).network_resilience(
            epanet.solve(genomes), genomes
        )
    assert batch[0] == pytest.approx(expected["network_resilience"])
    assert reliability_of(with_site, without) == reliability_of(plain, ps.Design({}))


def test_a_tank_does_not_govern_by_starting_at_its_reserve():
    problem = station(replace(KEPT, reserve=3), hours=4, limits=ps.Limits(min_pressure=20))
    (governing,) = final_check(problem, largest(problem)).governing
    assert governing.limit is Limit.MIN_PRESSURE


def test_suction_is_not_blamed_where_the_supply_fails():
    """With the pump off, the tank is empty at 16:40."""
    problem = station(ps.ScheduleRule("P"), limits=ps.Limits(min_pressure=20))
    broken = {violation.limit for violation in final_check(problem, timetable("0")).violations}
    assert broken == {Limit.CONNECTION, Limit.TANK_LEVEL}


def test_no_default_bounds_a_design_that_would_have_no_supply_without_its_pump():
    new = ps.PumpModel("new", [(0.01, 70)], 1)
    problem = station(ps.PumpRule("P", [new], ("build", "omit")), inflow=18)
    (bought,) = (d for n in (0, 1) if (d := problem.space.design([n])).pumps["P"].cost)
    assert binding_defaults(problem, bought) == []


def test_the_summary_says_so_if_no_site_gets_a_tank():
    problem = station(SITE, hours=0)
    (design,) = (d for d in map(problem.space.design, ([0], [1])) if not d.tanks["A_tank"].tank)
    assert "A_tank: omit" in str(ps.check(problem, design))
