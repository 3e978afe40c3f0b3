"""A search takes a new kind of decision as it is: priced options that act at some nodes."""

from typing import NamedTuple

import pytest

from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing.search import anneal
from pipesmith.heuristics.sizing.linearised.search import search
from pipesmith.problem import Action, Choice, DesignSpace
from tests.networks import enumerated_optimum, random_problem


class Licence(NamedTuple):
    costs: tuple = (9000, 2000, 7000)
    options: tuple = (Choice(Action.KEEP),) * 3
    nodes: tuple = ("J1",)
    pipes: tuple = ()


@pytest.mark.parametrize("method", [anneal, search])
def test_a_variable_that_is_no_pipe_gets_its_cheapest_option(method):
    problem = random_problem(1)
    vars(problem)["space"] = DesignSpace(problem.network, (Licence(), *problem.space.variables))
    with Run(problem, Settings(max_evaluations=300 if method is search else 30_000)) as run:
        run.perform(method)
    assert run.best_cost == pytest.approx(enumerated_optimum(random_problem(1)) + 2000)
