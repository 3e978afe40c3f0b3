"""Each step of the argument in docs/bounds.md, against the states that EPANET finds."""

from functools import cache

import numpy as np
import pytest

from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.numerics.relaxation.box import tighten
from pipesmith.numerics.relaxation.curves import curves_of
from pipesmith.numerics.relaxation.lagrangian import Multipliers, exclude_dearer, price
from pipesmith.numerics.relaxation.pricing import cheapest_states, move_inside
from pipesmith.numerics.relaxation.ranges import ranges_of
from pipesmith.numerics.relaxation.stack import datum_of, stack
from pipesmith.problem import HeadLossLaw
from tests.networks import ROUGHNESS, random_network, random_problem
from tests.small_problems import accepted_designs, small_problem

SEEDS = (0, 1, 2, 3, 4, 9, 13, 14)


@cache
def steady_states(seed):
    """A problem, its conduits and box, and the genomes and conduit flows of accepted designs."""
    problem = small_problem(seed)
    genomes, space = accepted_designs(problem), problem.space
    assert len(genomes)
    with EpanetEvaluator(problem) as epanet:
        states = epanet.solve(genomes)
    flow = np.zeros((*states.flow.shape[:2], len(problem.network.pipes)))
    np.add.at(flow.T, space.pipe_of, states.flow.T)
    head = (states.head - datum_of(problem)).reshape(len(genomes), -1)
    return problem, *stack(problem, problem.loadings), genomes, flow.reshape(len(flow), -1), head


def holds(box, genomes, flow):
    in_range = (box.flow[:, 0] - 1e-6 <= flow) & (flow <= box.flow[:, 1] + 1e-6)
    return in_range.all(axis=1) & box.live[np.arange(genomes.shape[1]), genomes].all(axis=1)


def random_multipliers(conduits, rng):
    at_junctions = ~np.isnan(conduits.demand) * rng.normal(size=(2, len(conduits.demand)))
    return Multipliers(rng.normal(0, 20, (len(conduits.start), 2)), *at_junctions * [[1e5], [1e4]])


@pytest.mark.parametrize("law", HeadLossLaw)
def test_the_polylines_enclose_the_law_closely_from_a_trickle_to_a_torrent(law):
    rng, pipe_law = np.random.default_rng(0), PipeLaw.of(random_network(0, law=law))
    for diameter in (0.02, 0.15, 2.0):
        bore = diameter, rng.uniform(*ROUGHNESS[law]), rng.choice([0, 0.05])
        flow = rng.choice([-1, 1], 20_000) * diameter**2 * 10 ** rng.uniform(-7, 0.5, 20_000)
        gradient = pipe_law.head_loss(flow, 1.0, *bore)
        curves = curves_of(pipe_law, np.array([[bore, (0, 0, 0)]]), np.abs(gradient).max(), 0)
        least, most = (np.interp(gradient, curves.gradient, line[0]) for line in curves[1:])
        assert ((least <= flow) & (flow <= most)).all()
        fast = pipe_law.velocity(flow, diameter) > 0.5
        assert ((most - least) / np.abs(flow))[fast].max() < 3e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_the_tightened_box_holds_every_accepted_design(seed):
    problem, conduits, box, genomes, flow, head = steady_states(seed)
    box = box.copy()
    assert tighten(conduits, box)
    assert holds(box, genomes, flow).all()
    draws = np.concatenate([loading.demand != 0 for loading in problem.loadings])
    assert ((box.head[:, 0] <= head) & (head <= box.head[:, 1]))[:, draws].all()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_sampled_state_undercuts_the_least_price(seed):
    _, conduits, box, *_ = steady_states(seed)
    rng = np.random.default_rng(seed)
    box = box.copy()
    assert tighten(conduits, box)
    prices = price(conduits, box, random_multipliers(conduits, rng)).prices
    least, best = cheapest_states(conduits, box, prices)
    conduit, option = (np.repeat(index, 400) for index in np.nonzero(least < np.inf))
    near = rng.normal(size=(len(conduit), 3)) * 10 ** rng.uniform(-4, 2, (len(conduit), 1))
    states = best[conduit, option] + near
    assert move_inside(conduits, box, conduit, option, states).all()
    start, end, flow = states.T
    paid = (prices[conduit] * np.column_stack([start, end, flow, flow * start, flow * end])).sum(1)
    excess = (paid - least[conduit, option]) / (1 + np.abs(paid))
    assert -1e-9 < excess.min() < 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_any_multipliers_bound_a_design_in_a_box_around_it_and_keep_it(seed):
    problem, conduits, whole, genomes, flow, _ = steady_states(seed)
    rng = np.random.default_rng(seed)
    for design in rng.integers(len(genomes), size=25):
        box, cost = whole.copy(), problem.space.cost_of(genomes[design])
        reach = 10 ** rng.uniform(-5, -1)
        box.flow[:] = np.clip(box.flow, *(flow[design, :, None] + r for r in (-reach, reach)))
        box.live[: genomes.shape[1]] &= rng.random(problem.space.cost.shape) < 0.3
        box.live[np.arange(genomes.shape[1]), genomes[design]] = True
        assert tighten(conduits, box)
        priced = price(conduits, box, random_multipliers(conduits, rng))
        assert priced.bound <= cost
        assert exclude_dearer(conduits, box, priced, cost + 1)
        assert holds(box, genomes, flow)[design]


def test_the_ranges_hold_a_head_that_just_passes_the_final_check():
    problem = random_problem(0)
    low = ranges_of(problem, problem.loadings[0]).head[:4, 0]
    assert (low < problem.network.elevation[:4] + 25 - 1e-4).all()
