from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.model_based.penalty.balance import Balance
from pipesmith.heuristics.model_based.penalty.sizes import ContinuousSizes
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.problem import HeadLossLaw, Network, Node, Pipe
from tests.networks import catalogue, enumerated_optimum, random_problem


def penalised(problem, **parameters):
    return ps.design(problem, method="penalty", parameters=parameters, workers=1)


@pytest.mark.parametrize(
    ("name", "passes", "published"),
    [("two-loop", None, 409_954), ("hanoi", 1, 6_142_063), ("new-york", 1, 38.95e6)],
)
def test_costs_no_more_than_in_the_paper(name, passes, published):
    result = penalised(ps.load(name), passes=passes)
    assert result.status == "feasible"
    assert 0.98 * published < result.cost <= published
    assert any(len(choice.segments) == 2 for choice in result.design.choices.values())


def test_one_pass_from_the_smallest_sizes_ends_where_the_paper_does():
    result = penalised(ps.load("two-loop"), passes=1, initial="smallest")
    assert result.cost == pytest.approx(425_430, rel=0.003)
    assert result.design["4"] == result.design["6"] == pytest.approx(0.0254)


def test_a_growing_penalty_needs_fewer_solves_than_a_fixed_one():
    growing = penalised(ps.load("two-loop"), costs="power", passes=1)
    fixed = penalised(ps.load("two-loop"), costs="power", strategy="fixed")
    assert growing.status == fixed.status == "feasible"
    assert growing.evaluations < fixed.evaluations


def test_the_spline_passes_through_the_prices_and_the_power_law_recovers_its_own():
    space = ps.load("two-loop").space
    genome = np.arange(8) + 3
    cost, _ = ContinuousSizes(space, "spline").cost(space.diameters_of(genome))
    assert cost == pytest.approx(space.cost_of(genome))
    space = random_problem(0).space
    cost, _ = ContinuousSizes(space, "power").cost(np.full(5, 0.25))
    assert cost == pytest.approx(900 * 0.25**1.5 * space.length.sum(), rel=1e-3)


def test_pipes_are_split_as_in_the_paper():
    diameters = np.array([47.77, 26.13, 39.62, 2.54, 37.31, 25.29, 23.85, 2.54]) / 100  # Table 3
    choices = ContinuousSizes(ps.load("two-loop").space, "power").design(diameters).choices
    wider = [1000 * choices[pipe].segments[0].share for pipe in "123567"]
    assert wider == pytest.approx([483.41, 222.49, 856.50, 436.65, 990.16, 816.30], rel=0.02)
    assert len(choices["4"].segments) == 1


@pytest.mark.parametrize("law", HeadLossLaw)
def test_heads_agree_with_epanet_and_their_gradient_with_differences(law):
    problem = random_problem(3, junctions=7, loops=3, sources=2, law=law, minor_losses=True)
    space, rng = problem.space, np.random.default_rng(0)
    sizes, balance = ContinuousSizes(space, "spline"), Balance(space, problem.loadings[0])
    genome = rng.integers(1, 4, len(space.variables))
    with EpanetEvaluator(problem) as epanet:
        expected = epanet.solve(genome[None]).head[0, 0, balance.junctions]
    assert balance.heads(sizes.blend(space.diameters_of(genome))) == pytest.approx(
        expected, abs=1e-3
    )

    diameters, weights = rng.uniform(0.11, 0.29, len(genome)), rng.random(7)
    balance.heads(sizes.blend(diameters))
    gradient = balance.gradient(weights)
    differences = [
        weights @ balance.heads(sizes.blend(diameters + step))
        - weights @ balance.heads(sizes.blend(diameters - step))
        for step in 1e-5 * np.eye(len(genome))
    ]
    assert gradient == pytest.approx(np.array(differences) / 2e-5, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("law", HeadLossLaw)
@pytest.mark.parametrize("seed", range(2))
def test_split_trees_serve_every_load_case_for_about_the_least_cost_of_whole_pipes(seed, law):
    problem = random_problem(seed, loops=0, law=law, minor_losses=True)
    problem = replace(problem, cases=(ps.LoadCase(), ps.LoadCase("fire", 0.5, {"J2": 0.05})))
    result = penalised(problem, passes=1)
    assert result.status == "feasible"
    assert 0.8 < result.cost / enumerated_optimum(problem) < 1.01


@pytest.mark.parametrize("seed", range(3))
def test_spare_pipes_are_left_out_but_no_junction_is_cut_off(seed):
    problem = random_problem(seed, junctions=8, loops=2)
    problem = replace(problem, catalogue=catalogue((0.2, 0.3, 0.4), allows_omission=True))
    result = penalised(problem, passes=1)
    assert result.status == "feasible"
    assert list(result.design.values()).count(0) == 2


def test_a_junction_that_feeds_water_in_is_not_cut_off():
    nodes = (Node("R", 50, head=50), Node("A", 0, 0.02), Node("B", 0, -0.005))
    pipes = (Pipe("main", "R", "A", 500, 0.2, 130), Pipe("well", "A", "B", 500, 0.2, 130))
    problem = ps.Problem(Network(nodes, pipes), catalogue(allows_omission=True), ps.Limits(25))
    assert penalised(problem, passes=1).design["well"] == 0.1


def test_a_group_gets_one_split():
    problem = random_problem(1)
    problem = replace(problem, rules=(ps.PipeRule(tuple(problem.space.link_ids), same_size=True),))
    result = penalised(problem, passes=1)
    assert result.status == "feasible"
    assert len(set(result.design.choices.values())) == 1


def test_a_pressure_out_of_reach_ends_the_search():
    problem = replace(random_problem(0), limits=ps.Limits(min_pressure=70))
    assert penalised(problem, passes=1).status == "not-found"


def test_keeps_its_best_design_when_the_evaluations_run_out():
    result = ps.design(ps.load("hanoi"), method="penalty", max_evaluations=20)
    assert (result.status, result.evaluations) == ("feasible", 20)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"limits": ps.Limits(min_pressure=25, max_velocity=2)}, "a maximum velocity"),
        ({"rules": (ps.PipeRule(("P1",), (ps.Action.KEEP, ps.Action.BUILD)),)}, "P1"),
    ],
)
def test_refuses_by_name_what_a_continuous_diameter_cannot_honour(change, named):
    with pytest.raises(ps.InputError, match=named):
        penalised(replace(random_problem(0), **change))


def test_a_main_between_two_reservoirs_takes_the_cheapest_size():
    ends = Node("High", 60, head=60), Node("Low", 50, head=50)
    network = Network(ends, (Pipe("1", "High", "Low", 1000, 0.1, 130),))
    prices = ps.Catalogue([ps.Size(0.1, 10), ps.Size(0.3, 50)])
    assert penalised(ps.Problem(network, prices, ps.Limits(20))).cost == pytest.approx(10_000)
