"""Pumps, valves and tanks in the formulations, against EPANET's verdict on every design."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.hydraulics.verdict import Limit
from tests.model.schemes import LOOPS, PUMPS, VALVES, drawn_scheme, scheme
from tests.networks import enumerated_optimum
from tests.small_problems import accepted_designs
from tests.solvers import needs
from tests.utilities import town

FORMULATIONS = ps.model.tree_nlp, ps.model.binary_milp, ps.model.split_pipe_lp, ps.model.exact_minlp


def optimum(model):
    solution = ps.model.solve(model, gap=0)
    assert solution.status in ("optimal", "infeasible")
    return solution.objective if solution.found else math.inf


def checked(problem, model):
    """EPANET's result for the model's design, which must have the model's heads and flows."""
    result = ps.check(problem, ps.model.design_from(model))
    assert result.feasible
    heads = [model.head[node, model.loads.first()].value for node in model.nodes]
    if not problem.network.duration:
        assert result.check.states.head[0, 0] == pytest.approx(heads, abs=2e-3)
    return result


@pytest.mark.parametrize("seed", range(40))
def test_the_binary_model_gives_the_enumerated_optimum_of_a_pumped_tree(seed):
    problem = drawn_scheme(seed)
    model = ps.model.binary_milp(problem)
    least = enumerated_optimum(problem)
    assert optimum(model) == pytest.approx(least)
    if least < math.inf:
        assert checked(problem, model).cost == pytest.approx(least)


@pytest.mark.parametrize("seed", range(len(VALVES)))
def test_split_pipes_use_up_the_head_of_a_pumped_tree(seed):
    problem = scheme(seed + 10, PUMPS[seed % len(PUMPS)], VALVES[seed])
    model = ps.model.split_pipe_lp(problem)
    assert optimum(model) < enumerated_optimum(problem)
    assert checked(problem, model).cost == pytest.approx(model.cost())
    assert min(abs(row.slack()) for row in model.min_pressure.values()) < 1e-6


@pytest.mark.parametrize("seed", range(len(VALVES)))
def test_epanet_finds_the_heads_of_the_nlp_in_a_pumped_tree(seed):
    problem = scheme(seed + 10, PUMPS[seed % len(PUMPS)], VALVES[seed])
    model = ps.model.tree_nlp(problem)
    assert ps.model.solve(model).status == "locally-optimal"
    rules = (ps.PipeRule((p,), sizes=(ps.Size(d.value, 1),)) for p, d in model.diameter.items())
    exact = replace(problem, rules=tuple(rules))
    heads = ps.check(exact, exact.space.design(exact.space.largest)).check.states.head[0, 0]
    assert heads == pytest.approx([model.head[n, "base"].value for n in model.nodes], abs=0.011)


@needs("scip")
@pytest.mark.parametrize(
    ("seed", "loops"),
    [
        *((seed, (None,)) for seed in range(10)),
        *((seed, LOOPS) for seed in (1, 2, 3, 5, 15, 58)),
    ],
)
def test_the_exact_model_gives_the_enumerated_optimum(seed, loops):
    problem = drawn_scheme(seed, loops)
    model = ps.model.exact_minlp(problem)
    least = enumerated_optimum(problem)
    assert optimum(model) == pytest.approx(least)
    if least < math.inf and not problem.network.duration:
        flows = checked(problem, model).check.states.flow[0, 0]
        assert [model.flow[k, "base"]() for k in model.links] == pytest.approx(flows, abs=2e-5)


@pytest.mark.parametrize("seed", range(2 * len(LOOPS)))
def test_at_its_own_flows_a_looped_design_is_found_again_or_bettered(seed):
    problem = scheme(seed, PUMPS[seed % len(PUMPS)], VALVES[seed % len(VALVES)], LOOPS[seed // 2])
    best = problem.space.design(accepted_designs(problem)[0])
    split = ps.model.split_pipe_lp(problem, best)
    assert optimum(ps.model.binary_milp(problem, best)) <= best.cost(problem.network) + 1e-6
    assert optimum(split) <= best.cost(problem.network) + 1e-6
    checked(problem, split)


@pytest.mark.parametrize("build", FORMULATIONS)
def test_pumps_and_valves_have_flows_and_documented_components(build):
    model = build(scheme(0))
    assert {("Lift", "base"), ("V", "base")} <= set(model.flow)
    assert [part.name for part in model.component_objects() if not part.doc] == []


@pytest.mark.parametrize("build", FORMULATIONS[:3])
@pytest.mark.parametrize(
    "link",
    ["2 B A 100 100 100 0 CV", "[PUMPS]\nU B A POWER 1", "[VALVES]\nV A B 100 FCV 5"],
)
def test_a_demand_that_a_link_cannot_pass_is_infeasible(build, link):
    nodes = "[JUNCTIONS]\nA 0 1\nB 0 10\n[RESERVOIRS]\nR 60\n[OPTIONS]\nUnits LPS\n"
    problem = town(f"{nodes}[PIPES]\n1 R A 100 100 100\n{link}\n")
    assert enumerated_optimum(problem) == math.inf
    assert ps.model.solve(build(problem)).status.endswith("infeasible")


@pytest.mark.parametrize("build", FORMULATIONS)
@pytest.mark.parametrize(
    ("lines", "name"),
    [
        ("[CONTROLS]\nLINK Lift CLOSED AT TIME 1", "controls"),
        ("[EMITTERS]\nA 0.1", "emitters"),
        ("[OPTIONS]\nDemand Model PDA", "pressure-driven demand"),
        ("[TIMES]\nDuration 5", "tanks over a duration, speed patterns over a duration"),
    ],
)
def test_what_has_no_steady_state_at_fixed_demands_is_refused_by_name(build, lines, name):
    text = scheme(0, "pattern", loop="tank").network.source.text
    with pytest.raises(ps.InputError, match=f"cannot honour {name}"):
        build(town(text.replace("[END]", lines)))


@pytest.mark.parametrize("build", [ps.model.hull_lp, ps.model.envelope_milp])
def test_the_relaxations_refuse_equipment(build):
    with pytest.raises(ps.InputError, match=r"cannot honour equipment \(pumps, valves\)"):
        build(scheme(0))


def test_a_pumped_tree_without_a_regulating_valve_is_a_linear_program():
    model = ps.model.split_pipe_lp(scheme(0, "table", "TCV", loads="fire"))
    assert all(variable.is_continuous() for variable in model.component_data_objects(pyo.Var))


def test_split_pipes_at_flows_that_drain_a_tank_are_infeasible():
    problem = scheme(0, loop="tank")
    narrow = problem.space.design(problem.space.largest * [0, 1, 1, 1, 1])
    assert Limit.TANK_LEVEL in {v.limit for v in ps.check(problem, narrow).check.violations}
    problem = replace(problem, limits=ps.Limits(pressure_floor=-math.inf))
    assert optimum(ps.model.split_pipe_lp(problem, narrow)) == math.inf
    assert optimum(ps.model.split_pipe_lp(replace(problem, tank_tolerance=9), narrow)) < math.inf


def test_a_pump_beside_a_tank_is_a_chord_whose_main_the_nlp_sizes_for_its_flow():
    model = ps.model.tree_nlp(scheme(0, loop="tank"))
    assert ps.model.solve(model).found
    lift = 4 / 3 * 50 - 50 / 3 * (model.flow["Lift", "base"] / 0.03) ** 2
    assert list(model.chords) == ["Lift"]
    assert model.head["Out", "base"].value == pytest.approx(lift, abs=0.03)
