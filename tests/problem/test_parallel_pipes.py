from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.problem.parallel_pipes import with_duplicates
from tests.networks import SHARED, enumerated_optimum, needs_shared, random_problem

METHODS = ["auto", "de", "nlp-de", "blp-de", "smpso", "penalty", "fixed-flow", "split-pipe"]


def both_ways(seed, loops=1, **changes):
    """With duplication as an action; and with a new pipe, reversed, beside each old one."""
    problem = random_problem(seed, junctions=3, loops=loops, minor_losses=True)
    old = tuple(replace(pipe, diameter=0.11) for pipe in problem.network.pipes)
    new = tuple(
        replace(p, id=f"{p.id}+", start=p.end, end=p.start, **{"roughness": 145, **changes})
        for p in old
    )
    rules = (
        ps.PipeRule(tuple(p.id for p in old), ("keep", "duplicate"), roughness=145),
        ps.PipeRule(tuple(p.id for p in new), optional=True),
    )
    return [
        replace(problem, network=replace(problem.network, pipes=pipes), rules=(rule,))
        for pipes, rule in zip((old, new[:1] + old + new[1:]), rules, strict=True)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_every_genome_keeps_its_cost_its_heads_and_its_design(seed):
    _, given = both_ways(seed)
    if seed % 2:
        limits = ps.Limits(25, min_velocity=0.3, max_velocity=1.5, max_gradient=0.01)
        given = replace(given, limits=limits, max_size_step=1)
    restated = with_duplicates(given)
    genomes = np.random.default_rng(seed).integers(5, size=(50, 4))
    theirs, ours = ps.evaluate(given, genomes), ps.evaluate(restated.problem, genomes)
    assert len(restated.problem.network.pipes) == 4
    assert ours.cost == pytest.approx(theirs.cost)
    assert ours.head == pytest.approx(theirs.head, rel=1e-4, abs=2e-3)
    assert ours.violation == pytest.approx(theirs.violation, rel=1e-4, abs=5e-3)
    assert all(restated.as_given(ours.design(n)) == theirs.design(n) for n in range(50))


@pytest.mark.parametrize("change", [{"length": 100.0}, {"minor_loss": 20.0}])
def test_a_pipe_that_no_duplicate_would_match_stays_a_pipe(change):
    assert with_duplicates(both_ways(0, **change)[1]) is None


def test_a_pair_stays_if_a_case_or_a_limit_names_either_pipe_or_a_layout_counts_them():
    _, given = both_ways(0)
    named = replace(
        given,
        cases=(ps.LoadCase(), ps.LoadCase("repair", closed=("P0",))),
        limits=ps.Limits(25, pipes={"P1+": ps.PipeLimit(max_velocity=1)}),
    )
    assert with_duplicates(named).new_beside.keys() == {"P2", "P3"}
    assert with_duplicates(replace(given, layout="looped")) is None


@pytest.mark.parametrize("method", METHODS)
def test_a_method_finds_the_same_either_way(method):
    action, pipes = (
        ps.design(problem, method=method, max_evaluations=600, workers=1)
        for problem in both_ways(1)
    )
    assert 0 < pipes.cost == pytest.approx(action.cost)
    assert list(pipes.design.values()) == list(action.design.values())
    assert (pipes.status, pipes.evaluations) == (action.status, action.evaluations)
    assert [step[1:] for step in pipes.history] == [step[1:] for step in action.history]


def test_a_reinforced_tree_is_solved_to_optimality():
    _, given = both_ways(1, loops=0)
    result = ps.design(given, method="blp-de")
    assert (result.status, result.cost) == ("optimal", pytest.approx(enumerated_optimum(given)))


@needs_shared
def test_blp_de_reaches_the_record_of_new_york_as_the_benchmark_writes_it():
    folder = SHARED / "benchmarks" / "new-york"
    problem = ps.load(
        folder / "network.inp",
        catalogue=folder / "catalogue.csv",
        limits=folder / "node_limits.csv",
        pipes=folder / "sized_pipes.csv",
    )
    problem = replace(problem, catalogue=replace(problem.catalogue, allows_omission=True))
    costs = [
        ps.design(problem, method="blp-de", seed=seed, max_evaluations=7_500, workers=1).cost
        for seed in range(3)
    ]
    assert np.median(costs) == pytest.approx(38_643_523, abs=1)
