"""The penalty, Metropolis's rule and the neighbours, against their definitions."""

import math

import numpy as np
import pytest

from pipesmith.heuristics.search.neighbours import neighbours_in
from pipesmith.heuristics.search.penalty import steered, terms
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.search.temperature import geometric, tolerated_rise
from tests.networks import random_problem


def test_the_penalty_begins_before_the_limit_and_has_its_weight_as_its_slope_there():
    def penalty(margin):
        return terms(margin, 3.0, 0.5) / (2 * 0.5)

    assert penalty(0.5) == penalty(9.0) == 0 < penalty(0.4)
    assert (penalty(-1e-6) - penalty(1e-6)) / 2e-6 == pytest.approx(3.0)


def test_a_weight_follows_its_change_within_its_range():
    assert [steered(2.0, change, 1.0, 3.0) for change in (-0.9, -0.25, 0.25, 0.9)] == [
        1,
        1.5,
        2.5,
        3,
    ]


def test_a_rise_is_accepted_with_the_chance_of_boltzmann():
    stream = stream_from(np.random.default_rng(0))
    with np.errstate(over="ignore"):
        rises = np.array([tolerated_rise(stream, 2.0) for _ in range(20_000)])
    for rise in (0.5, 2.0, 6.0):
        assert (rises > rise).mean() == pytest.approx(math.exp(-rise / 2), abs=0.01)


def test_cooling_is_geometric():
    assert [geometric(100, 1, share) for share in (0, 0.5, 1)] == pytest.approx([100, 10, 1])


def test_neighbours_are_the_variables_whose_pipes_meet():
    problem = random_problem(3, junctions=7, loops=3)
    start, variable = neighbours_in(problem.space)
    ends = [{pipe.start, pipe.end} for pipe in problem.network.pipes]
    for own, nodes in enumerate(ends):
        meeting = [other for other, theirs in enumerate(ends) if other != own and nodes & theirs]
        assert variable[start[own] : start[own + 1]].tolist() == meeting
