"""Chosen equipment and life-cycle cost in the formulations, against EPANET on every design."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.verdict import whole_cost
from tests.model.systems import drawn_system, pumped_system, tower_town
from tests.small_problems import accepted_designs, least_accepted_cost
from tests.solvers import needs
from tests.systems import PUMPS, TANKS, whole_town
from tests.utilities import town

FORMULATIONS = ps.model.tree_nlp, ps.model.binary_milp, ps.model.split_pipe_lp, ps.model.exact_minlp


def optimum(model):
    solution = ps.model.solve(model, gap=1e-6)
    assert solution.status.endswith(("optimal", "infeasible"))
    return solution.objective if solution.found else math.inf


def confirmed_cost(model):
    design = ps.model.design_from(model)
    verdict = final_check(model.problem, design)
    assert not verdict.violations
    return whole_cost(model.problem, design, verdict)


def assert_exact(model, problem):
    least = least_accepted_cost(problem)
    assert optimum(model) == pytest.approx(least, rel=1e-5)
    assert confirmed_cost(model) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("seed", [1, 3, 5, 7, 14, 25, 28, 34, 35])
def test_the_binary_model_gives_the_least_life_cycle_cost_of_a_pumped_tree(seed):
    problem = drawn_system(seed)
    assert_exact(ps.model.binary_milp(problem), problem)


def test_no_pump_may_work_off_its_curve():
    """The short pump would lift enough, on the line beyond its last point."""
    problem = pumped_system(0)
    (short, *_) = problem.equipment[0].models
    flow = ps.model.binary_milp(problem).flow["Lift", "base"]
    for end, is_feasible in (1.01, True), (0.99, False):
        model = replace(short, curve=((0, 70), (0.3 * flow, 68), (flow / 2, 66), (end * flow, 60)))
        alone = replace(problem, equipment=[ps.PumpRule("Lift", [model])])
        assert (optimum(ps.model.binary_milp(alone)) < math.inf) is is_feasible


def test_a_pump_with_a_least_flow_may_not_stand_against_shut_taps():
    problem = replace(pumped_system(7, "min flow"), cases=[ps.LoadCase(), ps.LoadCase("night", 0)])
    assert least_accepted_cost(problem) == math.inf
    assert optimum(ps.model.binary_milp(problem)) == math.inf


def test_a_booster_that_nothing_needs_is_left_out():
    given = pumped_system(0, "booster")
    rule = replace(given.equipment[0], actions=("build", "omit"))
    problem = replace(given, equipment=[rule], cases=[ps.LoadCase(demands={"E": 0})])
    assert_exact(model := ps.model.binary_milp(problem), problem)
    assert model.pump_built["V"]() == 0


def test_a_pump_that_only_marks_its_place_is_built_with_every_pipe_kept():
    text = (
        "[JUNCTIONS]\nA 0 0\nB 10 20\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 900 150 130\n[PUMPS]\n"
        "Lift R A HEAD c\n[CURVES]\nc 1 1\n[STATUS]\nLift Closed\n[OPTIONS]\nUnits LPS\n[END]\n"
    )
    economics = ps.Economics(years=10, energy_price=0.1)
    problem = ps.Problem(
        town(text).network,
        ps.Catalogue([]),
        ps.Limits(39),
        equipment=[ps.PumpRule("Lift", PUMPS)],
        economics=economics,
    )
    for formulation in FORMULATIONS[:3]:
        assert_exact(model := formulation(problem), problem)
        assert ps.model.design_from(model).pumps["Lift"].label == "medium"


@pytest.mark.parametrize("seed", range(2))
def test_the_binary_model_weighs_a_towers_height_against_the_pipes(seed):
    problem = tower_town(seed, start_level=ps.Level(0.2, is_share=True))
    assert_exact(ps.model.binary_milp(problem), problem)


def test_a_tank_that_starts_a_case_at_its_reserve_is_not_empty():
    cases = ps.LoadCase(), ps.LoadCase("low", tanks="low")
    problem = replace(tower_town(2, reserve=1.0), cases=cases)
    assert_exact(model := ps.model.binary_milp(problem), problem)
    assert model.head["Tower", "low"].value == pytest.approx(model.tank_elevation["Tower"]() + 1)


@pytest.mark.parametrize("problem", [drawn_system(1), drawn_system(14), tower_town(0)])
def test_split_pipes_cost_less_and_epanet_agrees_with_their_cost(problem):
    model = ps.model.split_pipe_lp(problem)
    assert optimum(model) < 0.99 * optimum(ps.model.binary_milp(problem))
    assert confirmed_cost(model) == pytest.approx(model.cost(), rel=1e-5)


@pytest.mark.parametrize("problem", [drawn_system(1), drawn_system(8), tower_town(0)])
def test_the_nlp_finds_the_best_of_its_optima_for_each_choice(problem):
    model = ps.model.tree_nlp(problem)
    solution = ps.model.solve(model)
    assert (solution.solver, solution.status) == ("casadi", "locally-optimal")
    confirmed_cost(model)
    each = []
    for at in getattr(model, name := "choose_pump" if model.devices else "choose_tank"):
        fixed = ps.model.tree_nlp(problem)
        getattr(fixed, name)[at].fix(1)
        each.append(optimum(fixed))
    assert solution.objective == pytest.approx(min(each), rel=1e-5)
    assert len(set(each)) > 2


@needs("scip")
@pytest.mark.parametrize(("seed", "loop"), [(0, None), (3, "ring"), (4, "tank")])
def test_the_exact_model_gives_the_least_life_cycle_cost(seed, loop):
    problem = drawn_system(seed, loop)
    assert_exact(ps.model.exact_minlp(problem), problem)


@needs("scip")
@pytest.mark.parametrize(("pressure", "built"), [(5, None), (25, "wide")])
def test_the_exact_model_builds_a_tank_at_a_site_that_is_wide_enough(pressure, built):
    """The narrow tank is cheaper, but would fall by more than the tolerance in an hour."""
    text = (
        "[JUNCTIONS]\nA 0 5\nB 0 15\n[RESERVOIRS]\nR 40\n[PIPES]\n1 R A 2000 150 120\n"
        "2 A B 1500 150 120\n[OPTIONS]\nUnits LPS\n[END]\n"
    )
    sizes = ("narrow", 10, 3), ("wide", 50, 30)
    tanks = [ps.TankModel(name, cost, diameter, elevation=26) for name, cost, diameter in sizes]
    rule = ps.TankRule("B", tanks, ("build", "omit"), max_level=4, riser_diameter=0.2)
    problem = ps.Problem(
        town(text).network, ps.Catalogue([]), ps.Limits(pressure), equipment=[rule]
    )
    assert_exact(model := ps.model.exact_minlp(problem), problem)
    assert ps.model.design_from(model).tanks["B_tank"].label == (built or "omit")


@pytest.mark.parametrize(("seed", "loop"), [(0, "tank"), (1, "tank"), (1, "ring")])
def test_at_its_own_flows_a_looped_system_is_found_again_or_bettered(seed, loop):
    problem = replace(drawn_system(seed, loop), rules=[ps.PipeRule("2")])
    best = problem.space.design(accepted_designs(problem)[0])
    least = whole_cost(problem, best, final_check(problem, best))
    assert optimum(ps.model.binary_milp(problem, best)) <= least * (1 + 1e-5)
    assert optimum(split := ps.model.split_pipe_lp(problem, best)) <= least * (1 + 1e-5)
    assert confirmed_cost(split) == pytest.approx(split.cost(), rel=1e-4)


def twin_limit(m):
    m.twin = pyo.Constraint(m.loads, rule=lambda m, load: m.flow["Lift_dup", load] <= 0.005)


def same_model(m):
    m.same = pyo.Constraint(
        m.pump_options["Lift"],
        rule=lambda m, o: m.choose_pump["Lift", o] == m.choose_pump["Other", o],
    )


def low_tower(m):
    m.sight = pyo.Constraint(expr=m.head["Tower", "base"] <= 45)


@pytest.mark.parametrize(
    ("problem", "rule"),
    [(drawn_system(1), twin_limit), (drawn_system(10), same_model), (tower_town(0), low_tower)],
)
def test_a_rule_on_equipment_moves_the_proven_optimum(problem, rule):
    result = ps.design(extended := problem.extended(rule), workers=1)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(least_accepted_cost(extended), rel=1e-5)
    assert result.cost > 1.001 * optimum(ps.model.binary_milp(problem))


@pytest.mark.parametrize("method", ["auto", "fixed-flow", "split-pipe"])
def test_methods_prove_the_life_cycle_optimum_of_a_pumped_tree(method):
    problem = drawn_system(1)
    result = ps.design(problem, method=method, workers=1)
    least = optimum(
        (ps.model.split_pipe_lp if "split" in method else ps.model.binary_milp)(problem)
    )
    assert result.status == "optimal"
    assert (result.cost, result.lower_bound) == pytest.approx((least, least), rel=1e-4)


def test_a_changed_model_is_that_of_the_changed_problem():
    model = ps.model.binary_milp(drawn_system(1))
    assert optimum(model) and ps.model.design_from(model).pumps["Lift"].label == "duplicate high"
    model.length["2"], model.elevation["B"] = 400, 3
    for action in "replace", "duplicate":
        model.pump_price["Lift", f"{action} high"] = 90_000
    ps.model.update(model)
    assert model.problem.network.as_given.pipe("2").length == 400
    assert_exact(model, model.problem)
    assert ps.model.design_from(model).pumps["Lift"].name != "high"
    model.pump_price["Lift", "keep"] = 5
    with pytest.raises(ps.InputError, match=r"pump_price\[Lift,keep\].* cannot have that value"):
        ps.model.update(model)


def test_a_model_with_equipment_can_be_exported(tmp_path):
    ps.model.export(ps.model.binary_milp(drawn_system(34)), path := tmp_path / "system.lp")
    assert "choose_pump(Lift_omit)" in path.read_text()


REFUSED = {
    "a choice of schedules": lambda: whole_town(equipment=[ps.ScheduleRule("Lift")]),
    "tanks over a duration": lambda: whole_town(equipment=[ps.TankRule("Tower", TANKS)]),
    "never_shut for tank Tower": lambda: tower_town(0, never_shut=True),
    "starts full or empty": lambda: replace(
        tower_town(0),
        equipment=[
            ps.TankRule("Tower", [ps.TankModel("tall", 9, max_level=8), *TANKS], start_level=4)
        ],
    ),
    "the running pumps of load case 'on'": lambda: replace(
        drawn_system(0), cases=[ps.LoadCase("on", running="Lift")]
    ),
    "only at some times": lambda: replace(drawn_system(8), limits=ps.Limits(20, times=(0,))),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_no_model_states_is_refused_by_name(words):
    problem = REFUSED[words]()
    for formulation in FORMULATIONS:
        with pytest.raises(ps.InputError, match=words):
            formulation(problem)


def test_what_sizes_only_pipes_refuses_equipment_and_energy_by_name():
    problem = drawn_system(0, "ring")
    methods = ("fixed-flow", "split-pipe", "nlp-de", "blp-de", "penalty")
    calls = [lambda p, method=method: ps.design(p, method=method) for method in methods]
    for call in (*calls, ps.model.hull_lp, ps.model.envelope_milp):
        with pytest.raises(ps.InputError, match="the cost of energy; a choice of pumps"):
            call(problem)
