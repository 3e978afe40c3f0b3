from dataclasses import replace

import pytest

import pipesmith as ps
from tests.networks import random_problem


def test_an_option_costs_its_price_times_the_factor_and_the_length_of_its_group():
    problem = random_problem(0)
    rule = ps.PipeRule(("P0", "P1"), same_size=True, price_factor=1.5)
    length = problem.network.pipe("P0").length + problem.network.pipe("P1").length
    (costs,) = replace(problem, rules=[rule]).space.cost
    assert costs == pytest.approx([1.5 * length * size.unit_cost for size in problem.catalogue])
