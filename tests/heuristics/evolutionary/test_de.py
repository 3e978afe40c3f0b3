import json
import random
from dataclasses import replace

import numpy as np
import pytest
from deap import algorithms, base, tools

import pipesmith as ps
from pipesmith.heuristics.evolutionary.survival import AdaptivePenalty, constraint_tournament
from pipesmith.heuristics.evolutionary.toolbox import toolbox_for
from pipesmith.heuristics.evolutionary.variation import OptionScales, uniform_crossover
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


@pytest.mark.parametrize(("evaluations", "weight", "rate"), [(7_500, 0.5, 0.5), (20_000, 0.7, 0.8)])
def test_the_defaults_are_the_papers_settings_for_as_many_generations(evaluations, weight, rate):
    default, stated = (
        evolved(ps.load("new-york"), parameters, max_evaluations=evaluations)
        for parameters in ({}, {"population": 50, "weight": weight, "crossover": rate})
    )
    assert default.logbook == stated.logbook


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


@pytest.mark.parametrize("decisions", [40, 100])
def test_crossover_takes_its_share_from_the_mutant(decisions):
    random.seed(0)
    zeros = np.zeros((200, decisions), dtype=int)
    mutants = zeros + np.arange(decisions) % 2
    trials = uniform_crossover(zeros, mutants, np.random.default_rng(0), rate=0.3)
    assert not trials[:, ::2].any()
    assert trials[:, 1::2].mean() == pytest.approx(0.3, abs=0.03)


def generation(cost, *margins):
    """Ten of one design."""
    return np.tile([np.maximum(-np.array(margins), 0).sum(), cost, *margins], (10, 1))


def test_the_penalty_accepts_a_small_shortfall_that_saves_much_unless_that_limit_is_tight():
    holders = generation(100.0, 1, 1)
    penalty = AdaptivePenalty(holders, generation(500.0, 30, 0.3), 8)
    # A metre is worth 0.3 · 100 / 30 at the first limit, and 0.3 · 100 / 0.3 at the second.
    assert penalty(holders, generation(99.0, -0.9, 1)).all()
    assert not penalty(holders, generation(99.0, -1.1, 1)).any()
    assert not penalty(holders, generation(99.0, 1, -0.02)).any()


def test_the_price_of_a_limit_rises_while_it_is_broken_and_falls_back_once_it_is_met():
    broken, met = generation(100.0, -1), generation(110.0, 0)
    penalty = AdaptivePenalty(met, generation(500.0, 30), 8)
    is_worth_meeting = [penalty(broken, met)[0] for _ in range(200)]
    assert is_worth_meeting == sorted(is_worth_meeting)
    assert not is_worth_meeting[0] and is_worth_meeting[-1]
    is_worth_breaking = [penalty(met, broken)[0] for _ in range(200)]
    assert not is_worth_breaking[0] and is_worth_breaking[-1]


def test_the_penalty_finds_the_optimum_when_there_is_hardly_any_head_to_spare():
    problem = replace(ps.load("two-loop"), limits=ps.Limits(min_pressure=42))
    proven = ps.bound(problem, workers=1)
    assert proven.status == "optimal"
    costs = [evolved(problem, seed=seed).cost for seed in range(3)]
    assert costs == pytest.approx([proven.cost] * 3, rel=0.005)


def test_the_tournament_takes_over_if_a_penalty_ends_with_nothing_feasible(monkeypatch):
    monkeypatch.setattr(AdaptivePenalty, "__call__", lambda _, old, new: new[:, 1] <= old[:, 1])
    problem = random_problem(0)
    assert evolved(problem).cost == pytest.approx(enumerated_optimum(problem))


def test_limits_that_wider_pipes_do_not_cure_are_left_to_the_tournament():
    problem = replace(ps.load("two-loop"), max_size_step=3)
    default, strict, soft = (
        evolved(problem, {"constraints": kind}, max_evaluations=1000).logbook
        for kind in (None, "tournament", "penalty")
    )
    assert default == strict != soft


def test_a_selection_of_ones_own_gets_violation_and_cost_and_decides_alone():
    shapes = set()

    def never(holders, challengers):
        shapes.update([holders.shape, challengers.shape])
        return np.zeros(len(holders), dtype=bool)

    problem = ps.load("two-loop")
    logbook = evolved(problem, {"select": never}, max_evaluations=500).logbook
    assert shapes == {(50, 2)}
    assert len(set(logbook.select("avg"))) == 1
    with pytest.raises(ps.InputError, match="select and constraints"):
        evolved(problem, {"select": never, "constraints": "penalty"})


def test_a_restart_spreads_a_population_that_has_converged():
    def times_converged(restarts):
        logbook = evolved(ps.load("two-loop"), {"restarts": restarts}).logbook
        is_narrow = np.array([cost < 600_000 for _, cost in logbook.select("avg")])
        return (is_narrow[1:] & ~is_narrow[:-1]).sum()

    assert [times_converged(0), times_converged(2)] == [1, 3]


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
        batches = []
        monkeypatch.setattr(run, "spend", batches.append)
        population = [Individual(genome) for genome in run.rng.integers(0, 14, (30, 8))]
        algorithms.eaSimple(population, toolbox, cxpb=1, mutpb=0.5, ngen=5, verbose=False)
    assert batches == [30] * 6
    assert run.best_cost < np.inf


def test_an_operator_that_returns_the_wrong_shape_is_named():
    with pytest.raises(ps.InputError, match=r"'mutate'.*\(50, 8\)"):
        evolved(ps.load("two-loop"), {"mutate": lambda genomes, *_: genomes[0]})


def test_parameters_may_be_text_and_every_bad_one_is_named():
    result = evolved(ps.load("two-loop"), {"population": "10", "patience": "1"})
    assert set(np.diff(result.logbook.select("evaluations"))) == {10}
    with pytest.raises(ps.InputError, match=r"(?s)population.*crossover.*wieght.*weight"):
        evolved(ps.load("two-loop"), {"population": "3", "crossover": "1.5", "wieght": "1"})
