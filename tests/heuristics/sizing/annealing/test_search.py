from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.api.design import conduct
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing import responses
from pipesmith.heuristics.sizing.annealing.search import anneal
from tests.networks import enumerated_optimum, random_problem


def annealed(problem, evaluations=100_000, **settings):
    run = Run(problem, Settings(max_evaluations=evaluations, **settings))
    return conduct(run, anneal, "auto", {})


@pytest.mark.parametrize("seed", range(9))
def test_it_matches_enumeration(seed):
    law = list(ps.HeadLossLaw)[seed % 3]
    problem = random_problem(seed, junctions=4, loops=2, sources=1 + seed % 2, law=law)
    assert annealed(problem, 30_000).cost == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize(
    "change",
    [
        {"limits": ps.Limits(min_pressure=25, max_velocity=1.0, min_velocity=0.15)},
        {"limits": ps.Limits(min_pressure=25, max_gradient=0.005)},
        {"max_size_step": 1},
        {"cases": (ps.LoadCase(), ps.LoadCase("fire", extra_demands={"J3": 0.03}))},
        {"rules": (ps.PipeRule(tuple(f"P{n}" for n in range(5)), optional=True),)},
    ],
    ids=["velocities", "gradient", "size step", "load cases", "optional pipes"],
)
def test_it_matches_enumeration_under_other_criteria(change):
    problem = replace(random_problem(2, loops=2), **change)
    assert annealed(problem, 30_000).cost == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize(
    ("name", "record"), [("two-loop", 419_000), ("hanoi", 6_081_128), ("new-york", 38_637_600)]
)
def test_it_reaches_the_published_records(name, record):
    assert annealed(ps.load(name), 1_000_000).cost == pytest.approx(record, abs=1)


def test_it_comes_within_half_a_percent_of_the_published_balerma():
    pytest.importorskip("epyt", reason="the 'benchmarks' extra brings this network")
    assert annealed(ps.load("balerma"), 300_000).cost < 1.005 * 1_923_426


@pytest.mark.parametrize("rate", [1e-6, 1e9])
def test_the_currency_makes_no_difference(rate):
    hanoi = ps.load("hanoi")
    sizes = tuple(replace(size, unit_cost=size.unit_cost * rate) for size in hanoi.catalogue)
    converted = replace(hanoi, catalogue=ps.Catalogue(sizes))
    assert annealed(converted, 500_000).cost / rate == pytest.approx(6_081_128, abs=1)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_seed_gives_the_same_design_again(workers):
    kadu = ps.load("kadu")
    first, again = (
        [annealed(kadu, 3000, seed=seed, workers=workers).design for seed in range(4)]
        for _ in range(2)
    )
    assert first == again
    assert any(design != first[0] for design in first)


@pytest.mark.parametrize("limit", [1, 2, 40, 250, 5000])
def test_it_keeps_within_any_limit_on_evaluations(limit):
    result = annealed(ps.load("hanoi"), limit, workers=2)
    assert result.feasible
    assert 0 < result.evaluations <= limit


def test_it_stops_by_itself():
    result = annealed(random_problem(0, junctions=8, loops=3), evaluations=None)
    assert result.feasible
    assert result.evaluations < 5_000_000


def test_it_works_when_the_responses_do_not_fit_in_memory(monkeypatch):
    monkeypatch.setattr(responses, "_MOST_BYTES", 1)
    assert annealed(ps.load("hanoi"), 300_000).cost < 1.05 * 6_081_128


def test_free_pipes_need_no_scale_of_money():
    problem = random_problem(0, junctions=12, loops=3)
    free = ps.Catalogue(tuple(replace(size, unit_cost=0.0) for size in problem.catalogue))
    result = annealed(replace(problem, catalogue=free), 20_000)
    assert result.feasible
    assert result.cost == 0


def test_the_history_only_improves():
    costs = [progress.cost for progress in annealed(ps.load("kadu")).history]
    assert len(costs) > 2
    assert (np.diff(costs) < 0).all()
