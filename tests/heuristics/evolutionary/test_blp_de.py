from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.blp_de import Core
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.numerics.choice_tables import choice_tables
from pipesmith.problem import HeadLossLaw
from pipesmith.problem.decomposition import decompose
from tests.networks import all_genomes, enumerated_optimum, random_problem

FIRES = (ps.LoadCase(), *(ps.LoadCase(node, 0.4, {node: 0.04}) for node in ("J3", "J4")))


def decomposed(problem, parameters=None, **settings):
    return ps.design(problem, method="blp-de", parameters=parameters, workers=1, **settings)


@pytest.mark.parametrize(
    ("name", "parameters", "evaluations", "record"),
    [
        ("new-york", {"population": 50, "weight": 0.5, "crossover": 0.5}, 7_500, 38_637_600),
        ("hanoi", {"population": 80, "weight": 0.7, "crossover": 0.8}, 40_000, 6_081_128),
    ],
)
def test_most_runs_reach_the_record_within_the_papers_evaluations(
    name, parameters, evaluations, record
):
    problem = ps.load(name)
    results = [
        decomposed(problem, parameters, seed=s, max_evaluations=evaluations) for s in (0, 1, 2)
    ]
    assert np.median([result.cost for result in results]) == pytest.approx(record, abs=1)


@pytest.mark.parametrize(("name", "variables"), [("new-york", 17), ("hanoi", 29)])
def test_only_the_papers_core_evolves(name, variables):
    widths = set()

    def watch(genomes, fitness, rng):
        widths.add(genomes.shape[1])
        return genomes

    decomposed(ps.load(name), {"mutate": watch, "patience": 1})
    assert widths == {variables}


@pytest.mark.parametrize("seed", [0, 2, 4, 5, 7, 9])
def test_a_core_is_worth_its_cheapest_feasible_completion_in_every_load_case(seed):
    problem = random_problem(seed, junctions=5, law=list(HeadLossLaw)[seed % 3])
    limits = ps.Limits(min_pressure=25, max_velocity=2.5 if seed % 2 else None)
    problem = replace(problem, cases=FIRES, limits=limits)
    assert decompose(problem).trees
    with Run(problem, Settings()) as run:
        core, genomes = Core(run, choice_tables(problem)), all_genomes(problem)
        cost, violation = run.evaluator.evaluate(genomes)
        cores, core_of = np.unique(genomes[:, core.variables], axis=0, return_inverse=True)
        cheapest = np.full(len(cores), np.inf)
        np.minimum.at(cheapest, core_of, np.where(violation == 0, cost, np.inf))
        shortfall, worth = core.fitness(cores).T
    assert np.isfinite(cheapest).any()
    assert np.where(shortfall == 0, worth, np.inf) == pytest.approx(cheapest)
    assert run.best_cost == pytest.approx(cheapest.min())


def test_finds_the_optimum_that_epanet_finds_by_enumeration():
    problem = replace(random_problem(2, junctions=5), cases=FIRES)
    assert decomposed(problem).cost == pytest.approx(enumerated_optimum(problem))


def test_a_branched_network_is_solved_to_optimality():
    problem = random_problem(0, loops=0)
    result = decomposed(problem)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(enumerated_optimum(problem))


def test_a_tree_that_no_head_can_serve_proves_the_problem_infeasible():
    problem = replace(ps.load("hanoi"), limits=ps.Limits(30, nodes={"13": ps.NodeLimit(99.9)}))
    assert decomposed(problem).status == "infeasible"


def test_refuses_by_name_what_couples_a_tree_to_the_core():
    with pytest.raises(ps.InputError, match="'blp-de' cannot honour a limit on the step in size"):
        decomposed(replace(ps.load("hanoi"), max_size_step=1))
