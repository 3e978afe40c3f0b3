"""One design under every loading, against EPANET."""

from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.adjoint.screening import Screening
from pipesmith.hydraulics.kernel.limits import MAX_VELOCITY, MIN_HEAD
from tests.emergencies import EMERGENCY, with_fires
from tests.networks import catalogue, random_problem
from tests.utilities import VARIANTS, town

SIZES = catalogue((0.15, 0.2, 0.3))


def assert_least_margins_are_epanets(problem, seed, workers=1):
    problem = replace(problem, limits=replace(problem.limits, max_velocity=2.0))
    genome = np.random.default_rng(seed).integers(problem.space.counts)
    with Run(problem, Settings(workers=workers)) as run:
        screening = Screening(run)
        found = screening.governing(genome, [screening.new_worker() for _ in range(workers)], 1e-4)
    envelope = ps.check(problem, problem.space.design(genome), fire_flow=False).check.envelope
    kind, element = (
        screening.loadings.rows.kind[found.row],
        screening.loadings.rows.element[found.row],
    )
    stated = (kind == MIN_HEAD) & np.isfinite(envelope.margin.take(element, mode="clip"))
    assert stated.any()
    assert found.margin[stated] == pytest.approx(envelope.margin[element[stated]], abs=5e-3)
    fastest = 2 - found.margin[kind == MAX_VELOCITY] / 10
    assert fastest == pytest.approx(envelope.max_velocity, abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_fires_outages_and_other_heads_in_the_same_lanes(seed):
    law = list(ps.HeadLossLaw)[seed % 3]
    problem = random_problem(seed, junctions=20, loops=5, sources=1 + seed % 2, law=law)
    network = problem.network
    cases = [
        ps.LoadCase("peak", 1.6, heads={"R0": 60}, limits=ps.Limits(min_pressure=30)),
        *ps.fire_cases(network.select_junctions(), 0.03, EMERGENCY),
        *ps.outage_cases(network.select_pipes(), ps.Limits(min_pressure=20), 0.8),
    ]
    problem = replace(problem, catalogue=SIZES, cases=cases)
    assert_least_margins_are_epanets(problem, seed, workers=1 + seed % 2)


@pytest.mark.parametrize("variant", ["pump and tank", "reducing valve", "emitters", "check valve"])
def test_fires_in_a_steady_model_with_equipment(variant):
    steady = VARIANTS[variant].replace("[END]", "[TIMES]\nDuration 0\n[END]")
    problem = town(steady, sizes=SIZES)
    assert not problem.network.duration
    assert_least_margins_are_epanets(with_fires(problem, 0.02), 0)
