import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.sizing.annealing.detours import Detours
from tests.networks import catalogue, random_problem


def block(back_street):
    """A main from R to C by way of A, a back street by way of B, and a spur to D."""
    nodes = (ps.Node("R", head=60), *(ps.Node(name, demand=0.01) for name in "ABCD"))
    lengths = {"RA": 100, "AC": 100, "RB": back_street, "BC": back_street, "CD": 100}
    pipes = tuple(ps.Pipe(name, *name, length, 0.1, 130) for name, length in lengths.items())
    return ps.Problem(ps.Network(nodes, pipes), catalogue(), ps.Limits(20)).space


def every_start(space, genome, seed=0):
    return [s.tolist() for s in Detours(space, np.random.default_rng(seed)).starts(genome, 50)]


def test_the_other_street_takes_the_size_of_the_main_once():
    assert every_start(block(110), np.array([2, 2, 0, 0, 2])) == [[0, 0, 2, 2, 2]]


def test_a_far_longer_street_is_no_detour():
    assert every_start(block(500), np.array([2, 2, 0, 0, 2])) == []


def test_only_the_mains_are_free():
    detours = Detours(block(110), np.random.default_rng(0))
    free = detours.mains_of([np.array([2, 0, 0, 0, 0]), np.array([0, 0, 1, 0, 0])])
    assert free.movable.tolist() == [0, 2] and free.high.tolist() == [3, 0, 3, 0, 0]


def test_only_a_looped_main_is_held_at_its_cheapest():
    detours, genome = Detours(block(500), np.random.default_rng(0)), np.array([2, 1, 0, 0, 1])
    held = {tuple(detours.without_a_main(genome).high) for _ in range(40)}
    assert held == {(0, 3, 3, 3, 3), (3, 0, 3, 3, 3)}
    assert detours.without_a_main(np.array([0, 0, 0, 0, 2])) is None


@pytest.mark.parametrize("seed", range(5))
def test_every_start_is_a_valid_design(seed):
    space = random_problem(seed, junctions=12, loops=8).space
    genome = np.random.default_rng(seed).integers(space.counts)
    starts = np.array(every_start(space, genome, seed))
    assert len(starts) and (starts != genome).any(axis=1).all()
    assert np.isfinite(space.cost_of(starts)).all()
