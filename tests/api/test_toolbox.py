import pickle
import random
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, tools

import pipesmith as ps
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.layouts import candidates, cheapest_layout
from tests.networks import enumerated_optimum, random_problem

ALGORITHMS = {
    "simple": algorithms.eaSimple,
    "plus": partial(algorithms.eaMuPlusLambda, mu=60, lambda_=120),
    "comma": partial(algorithms.eaMuCommaLambda, mu=60, lambda_=120),
}


@pytest.fixture(autouse=True)
def _seeded():
    random.seed(0)


def best_of(toolbox, algorithm=algorithms.eaSimple, **more):
    famous = tools.HallOfFame(3)
    settings = {"cxpb": 0.5, "mutpb": 0.5, "ngen": 30, "halloffame": famous, "verbose": False}
    _, logbook = algorithm(toolbox.population(n=60), toolbox, **settings, **more)
    return famous[0], logbook


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_of_deap_finds_the_optimum_with_a_batch_for_each_generation(name, monkeypatch):
    problem = random_problem(0)
    toolbox, batches, appraise = ps.toolbox(problem), [], KernelEvaluator.appraise
    monkeypatch.setattr(
        KernelEvaluator, "appraise", lambda e, g, **k: batches.append(len(g)) or appraise(e, g, **k)
    )
    statistics = tools.Statistics(lambda individual: individual.fitness.values)
    statistics.register("least", min)
    best, logbook = best_of(toolbox, ALGORITHMS[name], stats=statistics)
    assert isinstance(toolbox, base.Toolbox)
    assert batches == logbook.select("nevals")
    assert min(logbook.select("least")) == best.fitness.values
    checked = ps.check(problem, toolbox.design(best))
    assert checked.feasible
    assert checked.cost == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize(
    "select",
    [
        tools.selBest,
        tools.selNSGA2,
        tools.selSPEA2,
        tools.selLexicase,
        partial(tools.selNSGA3, ref_points=tools.uniform_reference_points(2, 4)),
        lambda population, k: tools.selTournamentDCD(tools.selNSGA2(population, 40), k),
    ],
)
def test_a_selection_of_deap_prefers_less_violation_or_less_cost(select):
    toolbox = ps.toolbox(ps.load("two-loop"))
    population = toolbox.population(40)
    for individual, values in zip(
        population, toolbox.map(toolbox.evaluate, population), strict=True
    ):
        individual.fitness.values = values
    chosen, everyone = (
        [i.fitness.values for i in group] for group in (select(population, 8), population)
    )
    assert len(chosen) == 8
    assert (np.mean(chosen, axis=0) < np.mean(everyone, axis=0)).any()


def test_a_fitness_of_ones_own_may_be_maximised_as_a_roulette_needs():
    problem = random_problem(0)
    toolbox = ps.toolbox(
        problem, objectives=lambda e: 1 / (e.cost + 1e6 * e.violation), weights=[1]
    )
    toolbox.register("select", tools.selRoulette)
    best, _ = best_of(toolbox)
    assert 1 / best.fitness.values[0] == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize("layout", ["branched", "looped"])
def test_the_layout_counts_in_the_fitness(layout):
    problem = candidates(0, layout)
    best, _ = best_of(ps.toolbox(problem), ALGORITHMS["plus"])
    assert best.fitness.values == pytest.approx((0, cheapest_layout(problem)))


def test_individuals_come_from_designs_and_can_be_cloned_and_pickled():
    problem = ps.load("new-york")
    toolbox = ps.toolbox(problem, weights=(-2, -1))
    individual = toolbox.individual({"7": 144 * 0.0254})
    assert individual == [0] * 6 + [10] + [0] * 14
    individual.fitness.values, individual.ancestors = toolbox.evaluate(individual), [[1]]
    for twin in (*toolbox.map(toolbox.clone, [individual]), pickle.loads(pickle.dumps(individual))):
        assert (twin, twin.fitness.values) == (individual, individual.fitness.values)
        twin[0] = twin.ancestors[0][0] = 2
        del twin.fitness.values
    assert (individual[0], individual.ancestors, individual.fitness.valid) == (0, [[1]], True)
    assert pickle.loads(pickle.dumps(toolbox.evaluate))(individual) == individual.fitness.values


def test_a_decorated_evaluation_is_honoured():
    toolbox = ps.toolbox(ps.load("two-loop"))
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda individual: individual[0] > 0, 7))
    population = [toolbox.individual([first] + [13] * 7) for first in (0, 13)]
    assert toolbox.map(toolbox.evaluate, population) == [(7, 7), (0, 8 * 550_000)]


def test_a_single_decision_can_be_evolved():
    problem = replace(random_problem(0), rules=(ps.PipeRule(("P0",)),))
    best, _ = best_of(ps.toolbox(problem))
    assert best.fitness.values[1] == pytest.approx(enumerated_optimum(problem))


def test_objectives_and_weights_that_do_not_fit_are_refused():
    problem = ps.load("two-loop")
    with pytest.raises(ps.InputError, match="the fitness has 2 objectives"):
        ps.toolbox(problem, weights=(-1,))
    with pytest.raises(ps.InputError, match=r"the shape \(1, 1, 7\) for 1 designs"):
        ps.toolbox(problem, objectives=lambda batch: batch.head)
