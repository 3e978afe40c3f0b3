import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.smpso import Swarm, pull
from tests.networks import enumerated_optimum, random_problem


def flown(problem, seed=0, **parameters):
    return ps.design(problem, method="smpso", parameters=parameters, seed=seed, workers=1)


@pytest.mark.parametrize(
    ("name", "population", "damping", "iterations", "runs", "published", "evaluations"),
    [
        ("two-loop", 100, 0.98, 30, 60, 419_000, 3_100),
        ("kadu", 150, 0.998, 300, 15, 130_666_045, 45_150),
    ],
)
def test_some_run_matches_the_paper_with_its_parameters(
    name, population, damping, iterations, runs, published, evaluations
):
    problem = ps.load(name)
    settings = {"population": population, "damping": damping, "iterations": iterations}
    results = (flown(problem, seed, inertia=0.4, **settings) for seed in range(runs))
    good = next(result for result in results if result.cost and result.cost <= published)
    assert good.evaluations == evaluations


@pytest.mark.parametrize(
    ("evaluations", "inertia", "damping"), [(3_100, 0.4, 0.98), (10_100, 0.6, 0.998)]
)
def test_the_defaults_are_the_papers_settings_for_as_many_moves(evaluations, inertia, damping):
    default, stated = (
        ps.design(ps.load("two-loop"), method="smpso", parameters=p, max_evaluations=evaluations)
        for p in ({}, {"inertia": inertia, "damping": damping})
    )
    assert default.logbook == stated.logbook


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_enumerated_optimum_and_stops(seed):
    problem = random_problem(seed)
    assert flown(problem).cost == pytest.approx(enumerated_optimum(problem))


def test_inertia_is_damped_and_speed_is_at_most_half_the_range():
    seen = []

    def full_speed(swarm, inertia, rng):
        seen.append((inertia, swarm.position[0, 0], swarm.velocity[0, 0]))
        return np.full(swarm.position.shape, 99)

    problem = ps.load("two-loop")
    parameters = {"accelerate": full_speed, "inertia": 0.8, "damping": 0.5, "iterations": 4}
    smallest = dict.fromkeys(problem.space.link_ids, 0.0254)
    ps.design(problem, method="smpso", parameters=parameters, start=smallest)
    assert seen == [(0.8, 0, 0), (0.4, 6, 6), (0.2, 12, 6), (0.1, 13, -3)]


def test_a_particle_is_pulled_halfway_on_average_by_each_weight_of_one():
    position = np.zeros((4000, 1), dtype=int)
    swarm = Swarm(position, position + 10.0, position + 20, np.array([60]))
    velocity = pull(swarm, 0.5, np.random.default_rng(0), cognitive=1, social=2)
    assert velocity.mean() == pytest.approx(5 + 10 + 60, abs=2)
    assert (velocity == velocity.round()).all()
