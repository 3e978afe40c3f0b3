from dataclasses import replace

import numpy as np
import pytest

from pipesmith.heuristics.layout.moves import propose
from pipesmith.heuristics.layout.repair import repair_all
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.problem.layout import depth_first_tree, layout_breaches
from tests.layouts import LAYOUTS, candidates, mixed_rules


def stream(seed):
    return stream_from(np.random.default_rng(seed))


def random_genomes(problem, seed, count=24):
    """Half of the pipes are left out, so that all kinds of fault occur."""
    rng, counts = np.random.default_rng(seed), problem.space.counts
    return rng.integers(counts, size=(count, len(counts))) * rng.integers(
        2, size=(count, len(counts))
    )


def forms_layout(problem, genomes):
    return [
        not layout_breaches(problem.space, problem.layout, problem.space.design(genome))
        for genome in genomes
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(6))
def test_faults_are_counted_just_where_the_final_check_finds_breaches(layout, seed):
    problem = candidates(seed, layout, junctions=3, chords=2, sources=1 + seed % 2)
    genomes = random_genomes(problem, seed, count=60)
    assert (LayoutSpace.of(problem).faults(genomes) == 0).tolist() == forms_layout(problem, genomes)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("seed", range(8))
def test_mending_and_moves_keep_the_layout(layout, seed):
    problem = candidates(seed, layout, junctions=9, chords=6, sources=1 + seed % 3)
    if seed % 2:
        problem = replace(problem, rules=mixed_rules(problem))
    shape, genomes = LayoutSpace.of(problem), random_genomes(problem, seed)
    assert repair_all(shape, genomes, stream(seed)).all()
    assert all(forms_layout(problem, genomes))
    sizing, unlimited = SizeTable.of(problem, shape), np.full(len(genomes), np.inf)
    layouts = set()
    for step in range(40):
        genomes = propose(shape, sizing, genomes, unlimited, stream(step))
        assert ((genomes >= 0) & (genomes < problem.space.counts)).all()
        assert not shape.faults(genomes).any()
        layouts.add((problem.space.diameters_of(genomes[0]) > 0).tobytes())
    assert len(layouts) > 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_mending_leaves_a_sound_design_alone(layout):
    problem = candidates(0, layout, junctions=9, chords=6)
    shape, genomes = LayoutSpace.of(problem), random_genomes(problem, 0)
    repair_all(shape, genomes, stream(0))
    again = genomes.copy()
    repair_all(shape, again, stream(1))
    assert (again == genomes).all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_move_costs_more_than_its_allowance(layout):
    problem = candidates(1, layout, junctions=9, chords=6)
    shape, genomes = LayoutSpace.of(problem), random_genomes(problem, 1, count=200)
    repair_all(shape, genomes, stream(0))
    moved = propose(shape, SizeTable.of(problem, shape), genomes, np.zeros(len(genomes)), stream(0))
    rise = problem.space.cost_of(moved) - problem.space.cost_of(genomes)
    assert rise.max() < 1e-6
    assert (rise < 0).mean() > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_junctions_that_are_cut_off_have_zero_pressure(seed):
    problem = candidates(seed, "branched", junctions=6, chords=2)
    graph, genomes = LayoutSpace.of(problem).graph, random_genomes(problem, seed)
    built = problem.space.diameters_of(genomes) > 0
    cut_off = np.array([depth_first_tree(graph, row).routes[graph.vertex] == 0 for row in built])
    with evaluator_for(problem) as evaluator:
        _, violation, _, states, _ = evaluator.appraise(genomes, with_states=True)
    pressure = states.head[:, 0] - problem.network.elevation
    assert cut_off.any()
    assert pressure[cut_off] == pytest.approx(0, abs=1e-4)
    assert (violation >= 25 * cut_off.sum(axis=1) - 1e-3).all()
