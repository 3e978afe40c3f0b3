"""Derivatives by the loss in a link, against a dense nodal model of the same state."""

import numpy as np
import pytest

from pipesmith.hydraulics.compiled import compiled
from pipesmith.hydraulics.kernel.adjoint import find_diversions, find_influences
from pipesmith.hydraulics.kernel.assembly import system_of
from pipesmith.hydraulics.kernel.gravity import solve
from pipesmith.hydraulics.kernel.lanes import lane_array
from pipesmith.hydraulics.kernel.system import workspace_for
from tests.networks import random_problem


@compiled
def differentiate(system, work, on_heads, on_flows, influence, diversion):
    solve(system, work, 0, False, 1e-5)
    find_influences(system, work, on_heads, on_flows, influence)
    find_diversions(system.equations, work, diversion)


@pytest.mark.parametrize("seed", range(6))
def test_influences_and_diversions_are_those_of_the_nodal_equations(seed):
    problem = random_problem(seed, junctions=30, loops=3 * seed, sources=1 + seed % 3)
    space, system, rng = problem.space, system_of(problem), np.random.default_rng(seed)
    work, junctions = workspace_for(system), ~problem.network.is_source
    links, nodes = len(space.start), len(junctions)
    on_heads, on_flows, influence = lane_array(nodes), lane_array(links), lane_array(links)
    diversion = lane_array(links, dtype=np.float64)
    on_heads[:], on_flows[:] = rng.random(on_heads.shape), 100 * rng.normal(size=on_flows.shape)
    heads, flows = on_heads[junctions], on_flows.copy()
    differentiate(system, work, on_heads, on_flows, influence, diversion)

    incidence = (np.eye(nodes)[space.start] - np.eye(nodes)[space.end])[:, junctions]
    conductance = np.diag(1 / work.gradient[:, 0].astype(float))
    rise = np.linalg.solve(incidence.T @ conductance @ incidence, incidence.T @ conductance)
    gain = conductance @ (incidence @ rise - np.eye(links))
    assert diversion[:, 0] == pytest.approx(-np.diag(gain), rel=1e-3, abs=1e-6)
    assert influence == pytest.approx(gain.T @ flows - rise.T @ heads, rel=1e-3, abs=1e-2)
