import json
import random
from dataclasses import replace

import numpy as np
import pytest
from deap import algorithms, base, tools

import pipesmith as ps
from pipesmith.heuristics.evolutionary.de import OptionScales, uniform_crossover
from pipesmith.heuristics.evolutionary.toolbox import constraint_tournament, toolbox_for
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from tests.networks import enumerated_optimum, random_problem


def evolved(problem, parameters=None, **settings):
    return ps.design(problem, method="de", parameters=parameters, workers=1, **settings)


@pytest.mark.parametrize(("name", "record"), [("new-york", 38_637_600), ("hanoi", 6_081_128)])
def test_most_runs_reach_the_record_with_default_parameters(name, record):
    costs = [evolved(ps.load(name), seed=seed).cost for seed in range(3)]
    assert np.median(costs) == pytest.approx(record, abs=1)


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_enumerated_optimum_under_any_limits(seed):
    problem = replace(
        random_problem(seed),
        limits=ps.Limits(min_pressure=25, max_velocity=1.5),
        cases=(ps.LoadCase(), ps.LoadCase("fire", 0.5, {"J3": 0.03})),
        max_size_step=2,
    )
    assert evolved(problem).cost == pytest.approx(enumerated_optimum(problem))


def test_the_tournament_prefers_less_violation_and_then_less_cost():
    holders = np.array([[0, 5], [0, 5], [0, 5], [2, 5], [2, 5], [2, 5]])
    challengers = np.array([[0, 4], [0, 6], [1, 1], [0, 9], [1, 9], [3, 1]])
    assert constraint_tournament(holders, challengers).tolist() == [1, 0, 0, 1, 1, 0]


def test_mutation_adds_diameters_of_three_different_individuals_and_rounds():
    scales = OptionScales(ps.load("hanoi").space.variables[:1])  # 12, 16, 20, 24, 30 and 40 in
    parents, rng = np.array([[0], [3], [5]]), np.random.default_rng(0)
    mutants = np.concatenate([scales.mutate(parents, None, rng, weight=0.45) for _ in range(50)])
    # 12 ± 7.2, 24 ± 12.6 and 40 ± 5.4
    assert set(mutants.ravel()) == {0, 2, 5, 4}


def test_crossover_takes_its_share_from_the_mutant():
    zeros = np.zeros((100, 100), dtype=int)
    trials = uniform_crossover(zeros, zeros + 1, np.random.default_rng(0), rate=0.3)
    assert trials.mean() == pytest.approx(0.3, abs=0.02)


def test_an_operator_of_deap_is_seeded_and_leaves_the_global_generator_alone(tmp_path):
    def two_point(genomes, mutants, rng):
        assert genomes.shape == (20, 34)
        pairs = zip(genomes.tolist(), mutants.tolist(), strict=True)
        return [tools.cxTwoPoint(*pair)[0] for pair in pairs]

    problem, parameters = ps.load("hanoi"), {"mate": two_point, "population": 20}
    results = []
    for outside in range(2):
        random.seed(outside)
        before = random.getstate()
        results.append(evolved(problem, parameters, max_evaluations=1000))
        assert random.getstate() == before
    assert results[0].examined == results[1].examined
    assert (
        results[0].examined != evolved(problem, {"population": 20}, max_evaluations=1000).examined
    )
    results[0].save(tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["evaluations"] == 1000


def test_an_algorithm_of_deap_gets_each_generation_solved_in_one_batch(monkeypatch):
    class Fitness(base.Fitness):
        weights = (-1.0, -1.0)

    class Individual(list):
        def __init__(self, genome):
            super().__init__(genome)
            self.fitness = Fitness()

    operators = {
        "mate": tools.cxTwoPoint,
        "mutate": lambda genome: tools.mutUniformInt(genome, 0, 13, 0.2),
        "select": lambda population, k: tools.selTournament(population, k, 2),
    }
    with Run(ps.load("two-loop"), Settings()) as run, toolbox_for(run, **operators) as toolbox:
        batches, evaluate = [], run.evaluate
        monkeypatch.setattr(run, "evaluate", lambda g: batches.append(len(g)) or evaluate(g))
        population = [Individual(genome) for genome in run.rng.integers(0, 14, (30, 8))]
        algorithms.eaSimple(population, toolbox, cxpb=1, mutpb=0.5, ngen=5, verbose=False)
    assert batches == [30] * 6
    assert run.best_cost < np.inf


def test_an_operator_that_returns_the_wrong_shape_is_named():
    with pytest.raises(ps.InputError, match=r"'mutate'.*\(50, 8\)"):
        evolved(ps.load("two-loop"), {"mutate": lambda genomes, *_: genomes[0]})


def test_parameters_may_be_text_and_every_bad_one_is_named():
    result = evolved(ps.load("two-loop"), {"population": "10", "patience": "1"})
    assert result.evaluations % 10 == 0
    with pytest.raises(ps.InputError, match=r"(?s)population.*crossover.*wieght.*weight"):
        evolved(ps.load("two-loop"), {"population": "3", "crossover": "1.5", "wieght": "1"})
