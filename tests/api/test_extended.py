"""Users' rules through the public functions, against enumeration in EPANET."""

import json
import pickle
from dataclasses import replace

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.heuristics.sizing import enumeration
from pipesmith.study.store import fingerprint
from tests import house_rules as house
from tests.emergencies import star, with_fires
from tests.house_rules import KINDS, every_two_loop_design, least_cost, two_loop
from tests.layouts import candidates, has_layout
from tests.networks import all_genomes, catalogue, random_problem

RECORD = dict(zip("12345678", np.array([18, 10, 16, 4, 16, 10, 10, 1]) * house.INCH, strict=True))
every_kind = pytest.mark.parametrize("rule", KINDS, ids=lambda rule: rule.__name__)


def optimum(rule):
    least = least_cost(every_two_loop_design(), KINDS[rule])
    assert least != every_two_loop_design().cost.min(), "the rule must matter"
    return pytest.approx(least, rel=1e-7)


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(enumeration, "applies", lambda _: False)


@every_kind
def test_a_tiny_problem_is_solved_to_the_optimum_of_enumeration(rule):
    result = ps.design(two_loop().extended(rule), workers=1)
    assert result.cost == optimum(rule)
    assert result.status == ("feasible" if rule is house.shared_load else "optimal")
    assert bool(result.problem.extension.subproblems) == (rule in house.BY_SOLVER)


@every_kind
def test_annealing_finds_it_too(rule, no_enumeration):
    evaluations = 12_000 if rule in house.BY_SOLVER else 60_000
    result = ps.design(two_loop().extended(rule), workers=1, max_evaluations=evaluations)
    assert result.cost == optimum(rule)
    assert result.history[-1].cost == pytest.approx(result.cost, rel=1e-5)
    assert result.evaluations <= evaluations


@pytest.mark.parametrize("rule", [house.taper, house.rebate, house.large_rebate, house.tariff])
def test_a_bound_meets_the_optimum_even_where_a_rule_lowers_the_cost(rule, no_enumeration):
    result = ps.bound(two_loop().extended(rule), workers=1, max_evaluations=8000)
    assert (result.status, result.cost) == ("optimal", optimum(rule))
    assert result.lower_bound <= result.cost


def test_a_bound_refuses_what_it_cannot_prove():
    def tangent(m):
        m.cost.expr += pyo.tan(m.head["5", "base"])

    with pytest.raises(ps.InputError, match="rule tangent: no least value"):
        ps.bound(two_loop().extended(tangent))
    with pytest.raises(ps.InputError, match=r"shared_load.*only a local solver"):
        ps.bound(two_loop().extended(house.shared_load))


@pytest.mark.parametrize("method", ["de", "smpso"])
def test_methods_that_only_evaluate_designs_honour_rules(method):
    problem = two_loop().extended(house.taper).extended(house.pumping)
    result = ps.design(problem, method=method, max_evaluations=3000)
    solved = house.solved_by_epanet(two_loop(), problem.space.genome(result.design)[None])
    whole = solved.cost + KINDS[house.taper](solved) + KINDS[house.pumping](solved)
    assert [result.cost, result.history[-1].cost] == pytest.approx([whole[0]] * 2)


@pytest.mark.parametrize("method", ["nlp-de", "blp-de", "penalty", "fixed-flow", "split-pipe"])
def test_the_other_methods_refuse_by_name(method):
    with pytest.raises(ps.InputError, match=r"rules of your own \(few_sizes, with in_stock, few\)"):
        ps.design(two_loop().extended(house.few_sizes), method=method)


def test_a_front_keeps_to_the_rules_and_counts_their_costs(no_enumeration):
    problem = two_loop().extended(house.taper).extended(house.pumping)
    front = ps.front(problem, workers=1, max_evaluations=40_000)
    solved = house.solved_by_epanet(two_loop(), front._genomes)
    plain = KINDS[house.taper](solved) + KINDS[house.pumping](solved)
    assert len(front) > 3
    assert front.costs == pytest.approx(solved.cost + plain)
    assert front[2].cost == pytest.approx(front.costs[2])


def test_a_layout_keeps_to_them():
    plain = candidates(1, "branched")
    usual = ps.design(plain, workers=1, max_evaluations=20_000).design
    pipe = next(pipe for pipe in usual if not usual[pipe])

    def built(m):
        m.built = pyo.Constraint(expr=m.diameter[pipe] >= 0.01)
        m.cost.expr += 5000 * sum(m.diameter.values()) ** 2

    genomes = all_genomes(plain)
    shapes, which = np.unique(plain.space.diameters_of(genomes) > 0, axis=0, return_inverse=True)
    valid = np.array([has_layout(plain, shape) for shape in shapes])[which]
    solved = house.solved_by_epanet(plain, genomes[valid])
    least = least_cost(solved, lambda s: house.unless(s.d[pipe] > 0, 5000 * s.sizes.sum(1) ** 2))
    result = ps.design(plain.extended(built), workers=1, max_evaluations=40_000)
    assert result.cost == pytest.approx(least)


def test_a_rule_may_read_one_of_very_many_cases():
    plain = with_fires(replace(star(230), catalogue=catalogue((0.1, 0.15))), 0.01)
    fire = plain.cases[8]
    (junction,) = fire.extra_demands

    def by_size(m):
        m.wide = pyo.Constraint(expr=m.diameter["P3"] >= 0.15)

    def by_head(m):
        m.strong = pyo.Constraint(expr=m.head[junction, fire.name] >= 49)

    problem = replace(plain, rules=[ps.PipeRule(["P3", "P7", "P9"])]).extended(by_size)
    assert dict(ps.design(problem, workers=1).design) == {"P3": 0.15, "P7": 0.1, "P9": 0.1}
    result = ps.design(problem.extended(by_head), workers=1)
    assert dict(result.design) == {"P3": 0.15, "P7": 0.15, "P9": 0.1}


@pytest.mark.parametrize("find", [ps.design, ps.bound])
def test_a_tree_with_linear_rules_is_solved_exactly(find, no_enumeration):
    def linear(m):
        house.stock(m)
        m.wider = pyo.Constraint(expr=m.diameter["P2"] >= m.diameter["P0"])
        m.cost.expr += 9000 * sum(m.stocked.values()) - 50_000

    plain = random_problem(3, junctions=5, loops=0)
    solved = house.solved_by_epanet(plain, all_genomes(plain))
    least = least_cost(
        solved, lambda s: house.unless(s.d["P2"] >= s.d["P0"], 9000 * s.size_count - 50_000)
    )
    result = find(plain.extended(linear), workers=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least))
    assert result.evaluations < 20


def test_a_tree_keeps_its_proof_under_other_rules_that_do_not_bind():
    def slack(m):
        m.slack = pyo.Constraint(expr=m.diameter["P1"] * m.diameter["P2"] <= 1)

    plain = random_problem(3, junctions=14, loops=0)
    result = ps.design(plain.extended(slack), workers=1)
    assert (result.status, result.cost) == ("optimal", ps.design(plain).cost)


def test_rules_that_no_design_meets_are_blamed():
    def impossible(m):
        m.huge = pyo.Constraint(expr=m.diameter["1"] >= 2)

    result = ps.design(two_loop().extended(impossible), workers=1)
    assert result.status == "infeasible"
    assert any("To blame: the rule huge" in note for note in result.notes)


def test_the_check_names_each_broken_rule_with_its_line(tmp_path):
    problem = ps.load("two-loop")
    for rule in (house.taper, house.velocity, house.size_charge):
        problem = problem.extended(rule)
    result = ps.check(problem, RECORD)
    line = house.taper.__code__.co_firstlineno + 1
    broken = {violation.element: violation for violation in result.check.violations}
    assert list(broken) == ["taper", "slow[2]", "slow[3]"]
    assert broken["taper"].message == (
        f"Rule taper (house_rules.py, line {line}) fails: 0.254 must be at most 0.1016."
    )
    assert (broken["slow[2]"].case, broken["slow[2]"].bound) == ("base", 1.4)
    assert broken["slow[2]"].value == pytest.approx(
        result.pipes.loc["2", "max_velocity_mps"], rel=1e-4
    )
    assert result.cost == 419_000 + 5 * 25_000
    stored = json.loads(json.dumps(result.to_dict()))["rules"]
    assert stored["costs"] == {"size_charge": 125_000}
    assert stored["variables"]["stocked[254 mm]"] == 1
    page = result.to_html()
    assert all(text in page for text in ("Your rules", "2 of 3 broken", "544,000", "in_stock["))
    sheet = openpyxl.load_workbook(result.export(tmp_path / "rules.xlsx"))["Your rules"]
    assert {"slow[5]", "size_charge"} <= {row[0] for row in sheet.values}


def test_the_check_takes_a_diameter_that_is_not_on_offer_as_it_is():
    with pytest.warns(ps.InputWarning, match="not on offer"):
        result = ps.check(ps.load("two-loop").extended(house.surcharge), RECORD | {"3": 0.42})
    assert result.check.rules.costs["surcharge"] == pytest.approx(400_000 * 0.42**1.5 + 1234)


def test_what_is_undefined_is_not_feasible():
    def undefined(m):
        m.root = pyo.Constraint(expr=pyo.sqrt(m.diameter["4"] - 0.2) <= 1)
        m.cost.expr += pyo.log(m.diameter["8"] * m.diameter["2"] - 0.01)

    problem = two_loop().extended(undefined)
    messages = [violation.message for violation in ps.check(problem, RECORD).check.violations]
    assert len(messages) == 2
    assert all("undefined for this design" in message for message in messages)
    design = ps.design(problem, workers=1).design
    assert design["4"] > 0.2
    assert design["8"] * design["2"] > 0.01


def test_a_rule_that_is_met_exactly_holds():
    def exact(m):
        m.supply = pyo.Constraint(expr=m.flow["1", "base"] <= sum(m.demand.values()))
        m.level = pyo.Constraint(expr=m.head["1", "base"] == 210)
        m.sizes = pyo.Constraint(expr=m.diameter["1"] - m.diameter["3"] <= 2 * 0.0254)

    assert ps.design(two_loop().extended(exact), workers=1).cost == 419_000


def test_a_cost_below_zero_is_reported_and_studied(no_enumeration):
    problem = two_loop().extended(house.large_rebate)
    assert "-649,032" in ps.design(problem, workers=1, max_evaluations=20_000).to_html()
    (row,) = ps.study(problem, seeds=1, workers=1, max_evaluations=20_000).table.itertuples()
    assert (row.best, row.at_record) == (optimum(house.large_rebate), 1)


def test_a_rule_that_is_never_defined_is_blamed():
    def never(m):
        m.never = pyo.Constraint(expr=pyo.log(-m.diameter["1"]) <= 0)

    assert "To blame: the rule never" in str(ps.design(two_loop().extended(never), workers=1))


def test_evaluate_gives_the_whole_cost():
    found = ps.evaluate(ps.load("two-loop").extended(house.size_charge), [RECORD])
    assert found.cost.tolist() == [544_000]


def test_a_study_takes_rules_to_other_processes_and_tells_them_apart():
    charge = 25_000
    problem = two_loop().extended(lambda m: house.stock(m) or _charge(m, charge))
    study = ps.study({"own": problem}, seeds=2, workers=2)
    assert [outcome.cost for outcome in study.outcomes] == [optimum(house.size_charge)] * 2
    same, other = two_loop().extended(house.size_charge), two_loop().extended(house.few_sizes)
    assert fingerprint(same) == fingerprint(problem)
    assert len({fingerprint(each) for each in (problem, other, two_loop())}) == 3


def _charge(m, charge):
    m.cost.expr += charge * sum(m.stocked.values())


def test_rules_run_again_on_a_problem_that_is_changed():
    problem = two_loop().extended(house.size_charge)
    changed = replace(problem, rules=())
    assert ps.check(changed, RECORD | {"8": 2 * house.INCH}).cost == 422_000 + 5 * 25_000
    with pytest.raises(ps.InputError, match="size_charge cannot run again"):
        replace(pickle.loads(pickle.dumps(problem)), rules=())
