from dataclasses import replace
from functools import partial

import pytest

import pipesmith as ps
from pipesmith.api.design import conduct
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing import binding_cases, enumeration
from tests.emergencies import head_loss, star, with_fires, with_outages
from tests.networks import catalogue, enumerated_optimum, random_problem


def designed(problem, inner=enumeration.search, **settings):
    run = Run(problem, Settings(**settings))
    return conduct(run, partial(binding_cases.search, inner=inner), "auto", {})


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_search_on_the_binding_cases_proves_the_optimum(seed):
    problem = random_problem(seed, junctions=5, loops=1)
    problem = with_outages(problem) if seed % 2 else with_fires(problem, 0.04)
    result = designed(problem)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(enumerated_optimum(problem))


def test_cases_that_never_bind_stay_out_of_the_search():
    problem, sizes = random_problem(0, junctions=5, loops=1), []
    mild = [ps.LoadCase(f"night {n}", 0.1 + n / 1000) for n in range(100)]
    problem = replace(problem, cases=[*mild[:3], ps.LoadCase("peak", 1.5), *mild[3:]])

    def inner(run):
        sizes.append(len(run.problem.cases))
        enumeration.search(run)

    result = designed(problem, inner)
    assert result.cost == pytest.approx(
        enumerated_optimum(replace(problem, cases=problem.cases[3:4]))
    )
    assert max(sizes) < 10


def test_a_design_that_breaks_most_cases_is_widened_until_it_passes():
    problem = replace(with_fires(star(40), 0.015), catalogue=catalogue((0.05, 0.08, 0.1, 0.3)))
    assert head_loss(0.016, 139, 0.08) < 50 - 14 < head_loss(0.016, 100, 0.05)

    def narrowest(run):
        run.offer(0 * run.problem.space.largest)

    result = designed(problem, narrowest)
    assert {choice.diameter for choice in result.design.choices.values()} == {0.08}


def test_a_bound_for_hundreds_of_fires_holds():
    problem = replace(with_fires(star(240), 0.03), catalogue=catalogue((0.08, 0.1, 0.15)))
    optimum = sum(
        min(
            pipe.length * size.unit_cost
            for size in problem.catalogue.sizes
            if head_loss(0.031, pipe.length, size.diameter) <= 50 - 14
        )
        for pipe in problem.network.pipes
    )
    result = ps.bound(problem, max_evaluations=400, time_limit=4)
    assert problem.space.cost.min(axis=1).sum() <= result.lower_bound * (1 + 1e-9) <= optimum
    assert result.cost >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_the_default_search_finds_the_optimum_with_every_fire_and_outage(seed):
    problem = replace(random_problem(seed, junctions=9, loops=3), catalogue=catalogue((0.15, 0.3)))
    cases = *with_fires(problem, 0.04).cases, *with_outages(problem).cases[1:]
    problem = replace(problem, cases=cases)
    assert ps.design(problem, max_evaluations=20_000).cost == pytest.approx(
        enumerated_optimum(problem)
    )
