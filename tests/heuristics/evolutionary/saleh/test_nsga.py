import numpy as np
import pytest
from deap import base, tools

from pipesmith.heuristics.evolutionary.saleh.nsga import (
    cross_at_one_point,
    crowded_order,
    flip_bits,
)


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_survivors_are_those_of_deaps_own_selection(objectives, seed):
    fitness = np.random.default_rng(seed).random((200, objectives))
    minimised = type("Minimised", (base.Fitness,), {"weights": (-1,) * objectives})
    individuals = [
        type("Individual", (), {"row": row, "fitness": minimised(tuple(values))})()
        for row, values in enumerate(fitness)
    ]
    # Which of several boundary points survives is arbitrary, so cut well inside a front.
    fronts = tools.sortNondominated(individuals, len(individuals))
    widest = int(np.argmax([len(front) for front in fronts]))
    count = sum(map(len, fronts[: widest + 1])) - 3
    expected = {individual.row for individual in tools.selNSGA2(individuals, count)}
    assert set(crowded_order(fitness)[:count].tolist()) == expected


def test_crossover_cuts_once_and_loses_no_bit():
    parents = np.tile([[False], [True]], (50, 30))
    offspring = cross_at_one_point(np.random.default_rng(0), parents)
    assert (np.diff(offspring, axis=1).sum(axis=1) == 1).all()
    assert (offspring.sum(axis=0) == 50).all()


def test_mutation_flips_one_bit_a_chromosome_on_average():
    flipped = flip_bits(np.random.default_rng(0), np.zeros((4000, 68), dtype=bool))
    assert flipped.sum(axis=1).mean() == pytest.approx(1, abs=0.05)
