from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.api.design import conduct
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.adjoint.search import search
from tests.emergencies import head_loss, star, with_fires, with_outages
from tests.networks import catalogue, enumerated_optimum, random_problem
from tests.utilities import VARIANTS, town

SIZES = catalogue((0.05, 0.08, 0.1, 0.15, 0.2, 0.3))


def designed(problem, evaluations=700, **settings):
    run = Run(problem, Settings(max_evaluations=evaluations, **settings))
    return conduct(run, search, "auto", {})


def limited(**limits):
    return lambda problem: replace(problem, limits=replace(problem.limits, **limits))


def ruled(*actions, **options):
    def change(problem):
        pipes = tuple(problem.network.pipe_index)
        rules = ps.PipeRule(pipes), ps.PipeRule(pipes[:3], actions, **options)
        return replace(problem, rules=rules)

    return change


KINDS = {
    "fires": lambda problem: problem,
    "outages": with_outages,
    "velocity": limited(max_velocity=1.8),
    "gradient": limited(max_gradient=0.012),
    "size step": lambda problem: replace(problem, max_size_step=1),
    "optional": lambda problem: replace(
        problem, catalogue=catalogue((0.1, 0.2, 0.3), allows_omission=True)
    ),
    "group": ruled(ps.Action.BUILD, same_size=True),
    "duplicates": ruled(ps.Action.KEEP, ps.Action.DUPLICATE),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_it_comes_near_the_optimum_of_enumeration(kind, seed):
    problem = KINDS[kind](with_fires(random_problem(seed, junctions=4, loops=2), 0.03))
    assert designed(problem).cost <= 1.03 * enumerated_optimum(problem) < np.inf


@pytest.mark.parametrize("variant", ["pump and tank", "reducing valve", "emitters"])
def test_it_does_so_with_steady_equipment_too(variant):
    steady = VARIANTS[variant].replace("[END]", "[TIMES]\nDuration 0\n[END]")
    problem = with_fires(town(steady, sizes=catalogue((0.08, 0.15, 0.2))), 0.02)
    assert designed(problem).cost <= 1.05 * enumerated_optimum(problem) < np.inf


def test_each_of_hundreds_of_fires_gets_the_size_that_it_needs():
    problem = replace(with_fires(star(300), 0.015), catalogue=SIZES)
    result = ps.design(problem, max_evaluations=400)
    least = sum(
        min(
            pipe.length * size.unit_cost
            for size in SIZES.sizes
            if head_loss(0.016, pipe.length, size.diameter) <= 50 - 14
        )
        for pipe in problem.network.pipes
    )
    assert least <= result.cost * (1 + 1e-9) <= 1.002 * least


@pytest.mark.parametrize("workers", [1, 2])
def test_a_seed_gives_the_same_design_within_its_evaluations(workers):
    problem = with_fires(
        replace(random_problem(3, junctions=140, loops=30), catalogue=SIZES), 0.005
    )
    first, second = (designed(problem, 150, workers=workers) for _ in range(2))
    assert first.status == "feasible"
    assert (first.design, first.evaluations) == (second.design, second.evaluations)
    assert first.evaluations <= 150


@pytest.mark.parametrize("evaluations", [1, 2, 3, 10])
def test_the_least_budget_still_gives_a_design(evaluations):
    result = designed(with_fires(star(30), 0.015), evaluations, workers=2)
    assert (result.status in ("feasible", "optimal"), result.evaluations <= evaluations) == (
        True,
        True,
    )


def test_it_does_not_lose_a_feasible_start():
    problem = with_fires(replace(random_problem(1, junctions=40, loops=8), catalogue=SIZES), 0.01)
    good = designed(problem)
    assert ps.design(problem, start=good.design, max_evaluations=5).cost <= good.cost


def test_limits_that_no_design_meets_end_in_the_closest_design():
    problem = limited(max_velocity=0.05)(with_fires(star(30), 0.015))
    result = designed(problem, 300)
    assert result.status == "not-found"
    assert {violation.limit for violation in result.check.violations} == {"max_velocity"}
