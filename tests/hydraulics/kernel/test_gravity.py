"""The kernel against EPANET, on seeded random networks."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.layouts import candidates
from tests.networks import all_genomes, catalogue, random_network, random_problem

MILLIMETRE = 1e-3


def near_feasibility(problem, seed, count=40):
    """Random designs, less those whose pressures are far below anything of interest."""
    space = problem.space
    genomes = np.random.default_rng(seed).integers(space.counts, size=(count, len(space.counts)))
    genomes[0] = space.largest
    with EpanetEvaluator(problem) as epanet:
        pressure = epanet.solve(genomes).head - problem.network.elevation
    return genomes[pressure.min(axis=(1, 2)) > -20]


def assert_heads_agree(problem, genomes):
    assert len(genomes)
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        ours, theirs = kernel.solve(genomes), epanet.solve(genomes)
    assert ours.converged.all()
    np.testing.assert_allclose(ours.head, theirs.head, atol=MILLIMETRE, rtol=0)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    junctions=st.integers(2, 40),
    loops=st.integers(0, 15),
    sources=st.integers(1, 3),
    law=st.sampled_from(ps.HeadLossLaw),
    minor_losses=st.booleans(),
)
def test_heads_agree_with_epanet_within_a_millimetre(seed, **shape):
    problem = random_problem(seed, **shape)
    assert_heads_agree(problem, near_feasibility(problem, seed))


@pytest.mark.parametrize("share_of_demand", [1e-3, 3e-3, 1e-2])
def test_laminar_and_transitional_flows_agree(share_of_demand):
    network = random_network(1, junctions=20, loops=6, law=ps.HeadLossLaw.DARCY_WEISBACH)
    nodes = tuple(replace(node, demand=node.demand * share_of_demand) for node in network.nodes)
    narrow = catalogue((0.02, 0.025, 0.032))
    problem = ps.Problem(replace(network, nodes=nodes), narrow, ps.Limits(min_pressure=10))
    assert_heads_agree(problem, near_feasibility(problem, 1))


@pytest.mark.parametrize("seed", range(5))
def test_duplicates_closed_pipes_and_load_cases_agree(seed):
    network = random_network(seed, junctions=8, loops=4, sources=2)
    chords = [pipe.id for pipe in network.pipes[7:11]]
    problem = ps.Problem(
        network,
        catalogue(),
        ps.Limits(min_pressure=20),
        rules=(
            ps.PipeRule(("P0", "P1"), ("keep", "duplicate")),
            ps.PipeRule(("P2", "P3"), same_size=True),
            ps.PipeRule(chords[:2], optional=True),
        ),
        cases=(
            ps.LoadCase("night", 0.2, heads={"R1": 45}),
            ps.LoadCase("fire", extra_demands={"J5": 0.02}, closed=(chords[3],)),
        ),
    )
    assert_heads_agree(problem, near_feasibility(problem, seed))


@pytest.mark.parametrize(
    "change",
    [
        {"limits": ps.Limits(min_pressure=44)},
        {"limits": ps.Limits(min_pressure=0, max_pressure=45)},
        {"limits": ps.Limits(min_pressure=0, max_velocity=1.0)},
        {"limits": ps.Limits(min_pressure=0, min_velocity=0.2)},
        {"limits": ps.Limits(min_pressure=0, max_gradient=0.004)},
        {"max_size_step": 1},
    ],
    ids=[
        "min pressure",
        "max pressure",
        "max velocity",
        "min velocity",
        "gradient",
        "step",
    ],
)
def test_each_limit_is_broken_by_as_much_as_in_epanet(change):
    problem = replace(random_problem(3, junctions=6, loops=2), **change)
    genomes = near_feasibility(problem, 3)
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        ours, theirs = kernel.evaluate(genomes), epanet.evaluate(genomes)
    assert theirs.violation.max() > 0.5
    np.testing.assert_allclose(ours.violation, theirs.violation, atol=0.02)
    np.testing.assert_allclose(ours.cost, theirs.cost)


def test_a_pressure_class_fails_the_same_designs_as_in_epanet():
    sizes = (ps.Size(0.25, 1, pressure_class=46), ps.Size(0.3, 2))
    problem = replace(random_problem(3, junctions=6, loops=2), catalogue=ps.Catalogue(sizes))
    genomes = all_genomes(problem)
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        ours, theirs = (e.evaluate(genomes).violation > 0 for e in (kernel, epanet))
    assert 0 < theirs.sum() < len(genomes)
    np.testing.assert_array_equal(ours, theirs)


def test_a_design_that_cuts_off_demand_is_infeasible_and_has_no_pressure_there():
    problem = ps.Problem(
        random_network(0, loops=0), catalogue(allows_omission=True), ps.Limits(min_pressure=0)
    )
    genome = problem.space.largest.copy()
    genome[problem.space.variable_of["P3"]] = 0
    with KernelEvaluator(problem) as kernel:
        _, violation, _, states, _ = kernel.appraise(genome[None], with_states=True)
    assert violation[0] > 0
    np.testing.assert_allclose(states.head[0, 0], problem.network.elevation, atol=1e-4)


def test_answers_do_not_depend_on_the_number_of_workers():
    problem = random_problem(5, junctions=60, loops=20)
    genomes = np.random.default_rng(5).integers(4, size=(2001, len(problem.space.counts)))
    with KernelEvaluator(problem, 1) as one, KernelEvaluator(problem, 3) as three:
        np.testing.assert_array_equal(one.margins(genomes), three.margins(genomes))


@pytest.mark.parametrize("genome", [[0] * 4, [0, 0, 0, 0, 4], [0, 0, -1, 0, 0]])
def test_a_genome_that_does_not_exist_is_refused(genome):
    with KernelEvaluator(random_problem(0)) as kernel, pytest.raises(ValueError, match="option"):
        kernel.evaluate(np.array([genome]))


@pytest.mark.parametrize("name", ["hanoi", "new-york", "kadu", "balerma", "zhi-jiang", "kl"])
def test_heads_agree_on_the_benchmarks(name):
    if name in ("balerma", "zhi-jiang", "kl"):
        pytest.importorskip("epyt", reason="the 'benchmarks' extra brings this network")
    problem = ps.load(name)
    found = problem.space.genome(ps.design(problem, max_evaluations=20_000, workers=1).design)
    assert_heads_agree(problem, np.array([found, np.minimum(found + 1, problem.space.largest)]))


@pytest.mark.parametrize("seed", range(6))
def test_on_request_cut_off_junctions_load_the_rest_as_in_epanet(seed):
    problem = candidates(seed, "branched", junctions=9, chords=4, sources=1 + seed % 2)
    genomes = np.random.default_rng(seed).choice([0, 3], size=(60, len(problem.space.counts)))
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        without, theirs = kernel.solve(genomes), epanet.solve(genomes)
        kernel.feed_cut_off()
        ours = kernel.solve(genomes)
    assert ours.converged.all()
    assert (without.head - ours.head).max() > 1
    np.testing.assert_allclose(ours.head, theirs.head, atol=0.02, rtol=0)
    cut_off = (theirs.head == problem.network.elevation) & ~problem.network.is_source
    assert not ours.flow[cut_off[..., problem.space.start]].any()
