"""A problem's rules in each formulation."""

from dataclasses import replace

import numpy as np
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
@pytest.mark.parametrize("rule", [house.velocity, house.direction, house.lorries, house.in_between])
def test_the_exact_model_has_the_optimum_of_enumeration(rule, solver):
    solution = ps.model.solve(ps.model.exact_minlp(two_loop().extended(rule)), solver)
    least = least_cost(every_two_loop_design(), KINDS[rule])
    assert solution.objective == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("formulation", ["hull_lp", "envelope_milp"])
@pytest.mark.parametrize("rule", [house.taper, house.rebate, house.size_charge, house.tariff])
def test_a_relaxation_stays_one_and_feels_the_rule(formulation, rule):
    build = getattr(ps.model, formulation)
    models = [build(p) for p in (two_loop(), two_loop().extended(rule))]
    plain, own = (ps.model.solve(model).objective for model in models)
    assert own <= least_cost(every_two_loop_design(), KINDS[rule]) + 1e-3
    if rule is house.tariff:  # a relaxation may else avoid that pipe at no cost
        for model in models:
            model.flow["3", "base"].setlb(0.05)
        plain, own = (ps.model.solve(model).objective for model in models)
    assert own < plain if rule is house.rebate else own > plain


def test_the_tree_nlp_takes_rules_on_diameters_and_refuses_those_on_choices():
    model = ps.model.tree_nlp(ps.load("two-loop").extended(house.taper))
    assert ps.model.solve(model).found
    assert model.diameter["4"].value >= model.diameter["6"].value - 1e-6
    with pytest.raises(ps.InputError, match=r"tree_nlp cannot honour in_stock \(house_rules.py, l"):
        ps.model.tree_nlp(ps.load("two-loop").extended(house.size_charge))


def test_a_function_of_one_size_keeps_the_binary_model_linear():
    def stepped(m):
        wide = pyo.Expr_if(m.diameter["P0"] >= 0.15, 90_000, 0)
        m.cost.expr += wide + 1000 * pyo.ceil(7 * m.diameter["P1"]) + m.diameter["P2"] ** -3

    def plain(s):
        return 90_000 * (s.d["P0"] >= 0.15) + 1000 * np.ceil(7 * s.d["P1"]) + s.d["P2"] ** -3

    least = least_cost(house.solved_by_epanet(TREE, all_genomes(TREE)), plain)
    solution = ps.model.solve(ps.model.binary_milp(TREE.extended(stepped)), "highs")
    assert solution.objective == pytest.approx(least)


@pytest.mark.parametrize("solver", installed("scip"))
def test_what_the_solver_cannot_read_is_a_plain_error(solver):
    def stepped(m):
        m.cost.expr += pyo.ceil(m.head["J1", "base"])

    with pytest.raises(ps.InputError, match="SCIP cannot read this model"):
        ps.model.solve(ps.model.binary_milp(TREE.extended(stepped)), solver)


def test_sizes_too_weak_for_a_tree_may_be_named_by_a_rule():
    sizes = [
        ps.Size(d, price * factor, material=name, pressure_class=head)
        for d, price in ((0.15, 40), (0.3, 85))
        for name, factor, head in (("PN2", 1, 20), ("PN10", 1.3, 100))
    ]
    plain = replace(TREE, catalogue=ps.Catalogue(sizes))
    solved = house.solved_by_epanet(plain, all_genomes(plain))
    least = least_cost(solved, KINDS[house.size_charge])
    assert ps.design(plain.extended(house.size_charge), workers=1).cost == pytest.approx(least)


@pytest.mark.parametrize("solver", installed("scip"))
def test_a_junction_that_an_outage_cuts_off_has_no_pressure(solver):
    outage = ps.outage_cases(["P3"], ps.Limits(min_pressure=10))

    def leakage(m):
        m.cost.expr += 100 * sum(m.head[at] for at in m.head)

    problem = replace(TREE, cases=[ps.LoadCase(), *outage]).extended(leakage)
    model = ps.model.exact_minlp(problem)
    objective = ps.model.solve(model, solver).objective
    cost = ps.check(problem, ps.model.design_from(model)).cost
    assert cost == pytest.approx(objective, rel=1e-5)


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
