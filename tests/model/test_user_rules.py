"""A problem's rules in each formulation."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.problem import Action, PipeRule
from tests import house_rules as house
from tests.house_rules import KINDS, every_two_loop_design, least_cost, two_loop
from tests.networks import all_genomes, random_problem
from tests.solvers import installed

TREE = random_problem(3, junctions=5, loops=0)


def linear(m):
    house.stock(m)
    m.band = pyo.Constraint(expr=(40, m.head["J3", "base"], 50))
    m.energy = pyo.Constraint(expr=m.diameter["P4"] >= m.flow["P4", "base"])
    m.cost.expr += 20 * m.length["P0"] * sum(m.stocked.values()) - 300 * m.head["J4", "base"]


def least_on(tree):
    def plain(s):
        charge = 20 * tree.network.pipe("P0").length * s.size_count
        return house.unless(abs(s.h["J3"] - 45) <= 5, charge - 300 * s.h["J4"])

    return least_cost(house.solved_by_epanet(tree, all_genomes(tree)), plain)


def test_the_binary_model_has_the_rules_by_name_and_follows_its_parameters():
    problem = TREE.extended(linear)
    model = ps.model.binary_milp(problem)
    assert ps.model.solve(model).objective == pytest.approx(least_on(TREE))
    assert ps.check(problem, ps.model.design_from(model)).cost == pytest.approx(least_on(TREE))
    assert model.stocked["200 mm"].is_binary()
    assert (model.band.lb, model.band.ub, len(model.energy_rule)) == (40, 50, 1)
    model.length["P0"] = 100
    first, *others = TREE.network.pipes
    shorter = replace(TREE.network, pipes=(replace(first, length=100), *others))
    expected = least_on(replace(TREE, network=shorter))
    assert ps.model.solve(model).objective == pytest.approx(expected)


def test_split_pipes_count_by_their_shares_in_the_model_and_the_check():
    problem = TREE.extended(linear)
    model = ps.model.split_pipe_lp(problem)
    objective = ps.model.solve(model).objective
    result = ps.check(problem, ps.model.design_from(model))
    assert any(len(choice.segments) > 1 for choice in result.design.choices.values())
    assert result.feasible
    assert result.cost == pytest.approx(objective, rel=1e-6)
    assert objective < least_on(TREE)


@pytest.mark.parametrize("solver", installed("scip"))
@pytest.mark.parametrize("rule", [house.licence, house.direction, house.lorries, house.rebate])
def test_the_exact_model_has_the_optimum_of_enumeration(rule, solver):
    solution = ps.model.solve(ps.model.exact_minlp(two_loop().extended(rule)), solver)
    least = least_cost(every_two_loop_design(), KINDS[rule])
    assert solution.objective == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("formulation", ["hull_lp", "envelope_milp"])
@pytest.mark.parametrize("rule", [house.taper, house.rebate, house.size_charge, house.tariff])
def test_a_relaxation_stays_one_and_feels_the_rule(formulation, rule):
    build = getattr(ps.model, formulation)
    plain, own = (
        ps.model.solve(build(p)).objective for p in (two_loop(), two_loop().extended(rule))
    )
    assert own <= least_cost(every_two_loop_design(), KINDS[rule]) + 1e-3
    assert own < plain if rule is house.rebate else own > plain


def test_the_tree_nlp_takes_rules_on_diameters_and_refuses_those_on_choices():
    model = ps.model.tree_nlp(ps.load("two-loop").extended(house.taper))
    assert ps.model.solve(model).found
    assert model.diameter["4"].value >= model.diameter["6"].value - 1e-6
    with pytest.raises(ps.InputError, match=r"tree_nlp cannot honour in_stock \(house_rules.py, l"):
        ps.model.tree_nlp(ps.load("two-loop").extended(house.size_charge))


def test_given_flows_that_break_a_rule_make_the_model_infeasible():
    def dry(m):
        m.dry = pyo.Constraint(expr=abs(m.flow["P4", "base"]) <= 1e-4)

    assert ps.model.solve(ps.model.binary_milp(TREE.extended(dry))).status == "infeasible"


def test_a_flow_that_means_something_else_is_refused():
    doubled = replace(TREE, rules=[PipeRule(["P4"], (Action.KEEP, Action.DUPLICATE))])

    def old_main(m):
        m.old_main = pyo.Constraint(expr=m.flow["P4", "base"] <= 1)

    with pytest.raises(ps.InputError, match=r"cannot honour old_main.*includes the duplicate's"):
        ps.model.binary_milp(doubled.extended(old_main))
    with pytest.raises(ps.InputError, match=r"rules of your own \(old_main"):
        ps.model.choice_tables(doubled.extended(old_main))
