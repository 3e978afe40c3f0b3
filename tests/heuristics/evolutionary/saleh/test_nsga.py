import itertools

import numpy as np
import pytest
from deap import tools

from pipesmith.heuristics.evolutionary.individual import Individual
from pipesmith.heuristics.evolutionary.saleh.coding import Coding, Spare
from pipesmith.heuristics.evolutionary.saleh.nsga import crowded_order, evolve
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from tests.layouts import candidates


def individuals(fitness):
    made = [Individual([row], (-1,) * fitness.shape[1]) for row in range(len(fitness))]
    for individual, values in zip(made, fitness, strict=True):
        individual.fitness.values = tuple(values)
    return made


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_fronts_are_those_of_deaps_own_sorting(objectives, seed):
    rng = np.random.default_rng(seed)
    fitness = rng.integers(12, size=(120, objectives)).astype(float)
    order = iter(crowded_order(rng, fitness))
    for front in tools.sortNondominated(individuals(fitness), len(fitness)):
        assert set(itertools.islice(order, len(front))) == {row for (row,) in front}


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_of_a_single_front_the_survivors_are_those_of_deaps_own_selection(objectives, seed):
    rng = np.random.default_rng(seed)
    fitness = rng.dirichlet(np.ones(objectives), 80) * 10.0 ** np.arange(objectives)
    expected = {row for (row,) in tools.selNSGA2(individuals(fitness), 40)}
    assert set(crowded_order(rng, fitness)[:40]) == expected


def test_crowding_is_measured_against_the_range_of_the_whole_generation():
    front = [[0, 10], [1, 2], [4, 1], [10, 0.0]]  # the gaps of rows 1 and 2 are (4, 9) and (9, 2)
    rng = np.random.default_rng(0)
    assert crowded_order(rng, np.array(front))[2] == 1
    assert crowded_order(rng, np.array([*front, [10, 100]]))[2] == 2


@pytest.mark.parametrize("junctions", [20, 110])
def test_an_offspring_has_one_bit_flipped_on_average(junctions):
    with Run(candidates(0, "looped", junctions), Settings()) as run:
        coding, batches = Coding(run.problem.space, Spare.LEAST), []

        def bits_set(codes):
            batches.append(np.unpackbits(codes.astype(np.uint8), axis=1).sum(axis=1))
            return batches[-1][:, None].astype(float)

        *_, last = itertools.islice(evolve(run, coding, bits_set, 50), 300)
    assert not last.codes.any()
    assert np.mean(batches[-100:]) == pytest.approx(1, abs=0.05)
