import math
from dataclasses import replace

import pytest

import pipesmith as ps
from pipesmith.api.design import conduct
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing import branched
from tests.model.cases import VARIANTS, variant
from tests.networks import catalogue, enumerated_optimum, random_problem


def designed(problem, **settings):
    assert branched.applies(problem)
    return conduct(Run(problem, Settings(**settings)), branched.search, "auto", {})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", VARIANTS)
def test_the_search_and_the_binary_model_give_the_enumerated_optimum(name, seed):
    problem = variant(name, seed, loops=0)
    optimum, result = enumerated_optimum(problem), designed(problem)
    solution = ps.model.solve(ps.model.binary_milp(problem), gap=0)
    if optimum == math.inf:
        assert result.status == solution.status == "infeasible"
    else:
        assert result.status == solution.status == "optimal"
        assert [result.cost, solution.objective] == pytest.approx([optimum] * 2)
        assert result.lower_bound <= optimum * (1 + 1e-9)


def test_a_tree_of_hundreds_of_pipes_is_solved_to_optimality():
    sizes = catalogue((0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.4))
    problem = replace(random_problem(1, junctions=300, loops=0), catalogue=sizes)
    result = designed(problem)
    assert result.status == "optimal"
    relaxed = ps.model.solve(ps.model.split_pipe_lp(problem)).objective
    assert relaxed <= result.cost <= relaxed * 1.005


def test_tables_alone_settle_a_network_whose_loops_are_closed(monkeypatch):
    problem = random_problem(0, loops=1)
    pipes = tuple(replace(pipe, closed=pipe.id == "P3") for pipe in problem.network.pipes)
    problem = replace(problem, network=replace(problem.network, pipes=pipes))
    monkeypatch.delattr(branched, "_binary_model")
    result = designed(problem)
    assert [result.cost, result.lower_bound] == pytest.approx([enumerated_optimum(problem)] * 2)


def test_the_evaluation_limit_holds():
    assert designed(variant("group", 0, loops=0), max_evaluations=1).evaluations == 1


def test_a_loop_or_a_second_source_is_no_tree():
    assert not branched.applies(random_problem(0, loops=1))
    assert not branched.applies(random_problem(0, loops=0, sources=2))
