"""Rules read the decisions on equipment. Each expected value is worked out from the design."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.evaluator import Appraisal
from pipesmith.hydraulics.extension.judging import judged
from pipesmith.hydraulics.extension.scoring import RuleScores
from pipesmith.hydraulics.extension.separable import Separation
from pipesmith.hydraulics.final_check import final_check
from tests.systems import LEVEL_CONTROLS, PUMPS, TANKS, town_network, whole_town

EVERYTHING = (
    ps.PumpRule("Lift", PUMPS, ("keep", "replace", "duplicate")),
    ps.TankRule(("A", "B", "C"), TANKS, ("build", "omit"), max_level=5, riser_diameter=0.2),
    ps.TankRule("Tower", (*TANKS, ps.TankModel("tall", 9e4, max_level=9)), reserve=1.0),
    ps.ValveRule("Reducer", (22, 30), cost=700, optional=True),
    ps.ScheduleRule("Lift", step=3 * 3600),
)
BY_LEVELS = (*EVERYTHING[:-1], ps.ScheduleRule("Lift", by_levels=True, tank="Tower"))
SITES = "A_tank", "B_tank", "C_tank"


def two_sites(m):
    m.sites = pyo.Constraint(expr=sum(m.tank_built[tank] for tank in SITES) <= 2)


def quiet_evening(m):
    for at, running in m.running.items():
        if 17 <= m.step_time[at] / 3600 < 20:
            running.fix(0)


def valve_by_size(m):
    m.cost.expr += 5e4 * m.diameter["Spur"] * m.valve_fitted["Reducer"] + m.valve_setting["Reducer"]


def budget(m):
    m.budget = pyo.Constraint(expr=m.capital <= 350_000)


def dearer_twin(m):
    m.pump_price["Lift", "duplicate small"] += 1000


def highest_tank(m):
    m.top = pyo.Var()
    m.above = pyo.Constraint(m.chosen_tanks, rule=lambda m, t: m.top >= m.tank_elevation[t])
    m.cost.expr += 10 * m.top + m.tank_volume["A_tank"]


def band(m):
    m.band = pyo.Constraint(expr=m.stop_level["Lift"] - m.start_level["Lift"] >= 2.01)
    m.cost.expr += m.start_level["Lift"]


def of_band(design, _):
    depth, levels = design.tanks["Tower"].tank.max_level - 1, design.schedules["Lift"]
    return (levels.stop.value - levels.start.value) * depth >= 2.01, 1 + levels.start.value * depth


def of_highest_tank(design, _):
    tank = design.tanks["A_tank"].tank
    volume = math.pi / 4 * tank.diameter**2 * 5 if tank else 0
    return True, 10 * max(choice.elevation for choice in design.tanks.values()) + volume


def of_valve(design, _):
    setting = design.valves["Reducer"].setting
    return True, 5e4 * design["Spur"] + setting if setting else 0


EXPECTED = {
    two_sites: lambda d, _: (not all(d.tanks[tank].tank for tank in SITES), 0),
    quiet_evening: lambda d, _: (not any(s.running[6] for s in d.schedules.values()), 0),
    valve_by_size: of_valve,
    budget: lambda d, network: (d.cost(network) <= 350_000, 0),
    dearer_twin: lambda d, _: (True, 1000 * (d.pumps["Lift"].label == "duplicate small")),
    highest_tank: of_highest_tank,
    band: of_band,
}


@pytest.mark.parametrize("rule", EXPECTED)
def test_searches_and_the_final_check_read_each_decision(rule):
    problem = whole_town(equipment=BY_LEVELS if rule is band else EVERYTHING).extended(rule)
    space, count = problem.space, 40
    genomes = np.random.default_rng(1).integers(space.counts, size=(count, len(space.counts)))
    designs = list(map(space.design, genomes))
    expected = [EXPECTED[rule](design, problem.network) for design in designs]
    assert len(set(expected)) > 1
    holds, costs = zip(*expected, strict=True)

    nothing = Appraisal(np.zeros(count), np.zeros(count), np.zeros((count, 0)), None)
    found = RuleScores(space, problem.extension).with_formulas(
        nothing, genomes, np.zeros((count, 0))
    )
    assert (found.violation == 0).tolist() == list(holds)
    assert found.cost == pytest.approx(costs)
    verdicts = [judged(problem.extension, design, {}) for design in designs]
    assert [not violations for _, violations in verdicts] == list(holds)
    assert [sum(findings.costs.values()) for findings, _ in verdicts] == pytest.approx(costs)


def test_a_rule_reads_the_flow_of_a_twin_all_day_whether_or_not_it_is_built():
    def twin_limit(m):
        m.twin = pyo.Constraint(m.loads, rule=lambda m, load: m.flow["Lift_dup", load] <= 0.02)

    pumps = ps.PumpRule("Lift", PUMPS, ("keep", "duplicate"))
    problem = whole_town(pipes=(), equipment=[pumps], controls=LEVEL_CONTROLS).extended(twin_limit)
    verdicts = [final_check(problem, problem.space.design([n])) for n in range(4)]
    twins = [verdict.energy.pumps.get("Lift_dup") for verdict in verdicts]
    too_fast = [bool(twin and twin.max_flow > 0.02) for twin in twins]
    assert too_fast == [False, False, False, True]
    assert [any(v.limit == "rule" for v in each.violations) for each in verdicts] == too_fast


def test_a_price_on_equipment_is_told_option_by_option():
    problem = whole_town(equipment=EVERYTHING).extended(dearer_twin)
    prices, rest = Separation(problem.space).prices(problem.extension.cost)
    added = np.where(prices < math.inf, prices, 0) - np.nan_to_num(problem.space.cost, posinf=0)
    ((variable, option),) = np.argwhere(added)
    design = problem.space.design(np.eye(len(prices), dtype=int)[variable] * option)
    assert (design.pumps["Lift"].label, added.sum(), rest.parts) == ("duplicate small", 1000, [])


def test_rules_need_no_pipe_to_size():
    problem = ps.Problem(town_network(), ps.Catalogue([]), equipment=EVERYTHING).extended(two_sites)
    widest = problem.space.design(problem.space.largest)
    assert [each.element for each in judged(problem.extension, widest, {})[1]] == ["sites"]
    assert not judged(problem.extension, ps.Design({}), {})[1]


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.add_component("cap", pyo.Constraint(expr=m.cost.expr <= 1e6)),
        lambda m: m.cost.set_value(1.2 * m.cost.expr),
        lambda m: m.cost.set_value(m.capital),
    ],
)
def test_a_rule_on_the_whole_cost_is_refused_only_where_that_includes_energy(rule, recwarn):
    with pytest.raises(ps.InputError, match=r"cost of energy.*Use m\.capital"):
        whole_town().extended(rule)
    problem = whole_town(economics=None).extended(rule)
    with pytest.raises(ps.InputError, match="cost of energy"):
        replace(problem, economics=ps.Economics(years=10))
