from dataclasses import replace

import numpy as np
import pytest

from pipesmith.hydraulics.reach import highest_heads, unreachable
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.problem import HeadLossLaw, Limits, LoadCase, Network, Node, Pipe, Problem
from tests.networks import all_genomes, catalogue, random_network


def main_and_loop(inflow=0.0, **options):
    nodes = (
        Node("R", 50, head=50),
        Node("A", 0, 0.02),
        Node("B", 0, 0.04),
        Node("C", 10, 0.04 - inflow),
    )
    pipes = tuple(Pipe(a + b, a, b, 1000, 0.3, 130) for a, b in ("RA", "AB", "BC", "CA"))
    return Network(nodes, pipes, **options)


def test_a_node_too_high_for_the_source_is_named_in_the_networks_units():
    network = main_and_loop(flow_units="GPM", pressure_units="FEET")
    (sentence,) = unreachable(Problem(network, catalogue((5.0,)), Limits(min_pressure=43.048)))
    assert "node C" in sentence
    assert "by at least 10 ft" in sentence


def test_the_only_main_loses_what_hazen_williams_says_at_its_widest():
    problem = Problem(main_and_loop(), catalogue(), Limits(min_pressure=20))
    loss = 10.667 * 1000 * (0.1 / 130) ** 1.852 / 0.3**4.871
    assert 50 - highest_heads(problem.space, problem.loadings[0])[1] == pytest.approx(
        loss, rel=2e-3
    )
    assert unreachable(problem) == []


def test_the_load_case_that_cannot_be_served_is_named():
    cases = (LoadCase("day"), LoadCase("fire", extra_demands={"B": 0.3}))
    problem = Problem(main_and_loop(), catalogue(), Limits(min_pressure=20), cases=cases)
    assert len(sentences := unreachable(problem)) == 3
    assert all("'fire'" in sentence for sentence in sentences)


def test_nothing_is_claimed_where_water_is_fed_in_or_lifted():
    for network in main_and_loop(inflow=0.5), replace(main_and_loop(), complications=("pumps",)):
        assert unreachable(Problem(network, catalogue(), Limits(min_pressure=60))) == []


@pytest.mark.parametrize("seed", range(12))
def test_no_design_exceeds_the_highest_heads(seed):
    law = list(HeadLossLaw)[seed % 3]
    network = random_network(seed, 5, 1 + seed % 2, 1 + seed // 6, law, minor_losses=True)
    problem = Problem(network, catalogue((0.15, 0.3)), Limits(min_pressure=25))
    with evaluator_for(problem) as evaluator:
        heads = evaluator.solve(all_genomes(problem)).head[:, 0]
    highest = highest_heads(problem.space, problem.loadings[0])
    assert np.isfinite(highest).all()
    assert (heads <= highest + 1e-6).all()
