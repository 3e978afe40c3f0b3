from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.numerics import choice_tables as tables
from tests.model.cases import SEPARABLE, variant
from tests.networks import all_genomes, catalogue, enumerated_optimum, random_problem

FOOT, INCH = 0.3048, 0.0254


def assembled(problem):
    """The cheapest genome of a branched network, by its tables; `None` if there is none."""
    found = ps.model.choice_tables(problem)
    heads = np.array([[loading.head for loading in problem.loadings]])
    return tables.assemble(found, problem.space.largest[None], heads) if all(found) else None


@pytest.mark.parametrize(
    ("root_head", "cost", "inches", "least_head"),
    [
        (273.8, 8_337_060, 96, 273.71),
        (274.8, 7_064_850, 84, 274.16),
        (275.8, 5_835_646, 72, 274.84),
        (276.8, 4_654_834, 60, 275.80),
        (277.8, 3_529_683, 48, 277.03),
        (278.8, 2_470_653, 36, 278.33),
        (279.8, 2_470_653, 36, 278.33),
        (280.8, 0, 0, 280.09),
    ],
)
def test_new_york_matches_zheng_2014_table_1(root_head, cost, inches, least_head):
    table = ps.model.choice_tables(ps.load("new-york"))[0]
    (row,) = table.cheapest(np.array([[root_head * FOOT]]))
    assert table.diameters(row) == pytest.approx({"9": 0, "16": inches * INCH})
    assert table.head[row, 0] / FOOT == pytest.approx(least_head, abs=0.01)
    # The paper prices by a formula, of which the catalogue is the rounding.
    assert table.cost[row] == pytest.approx(cost, rel=3e-3)
    assert table.head.min() > 272.8 * FOOT


def test_hanois_trees_have_18_and_22_choices():
    found = {table.tree.pipes: len(table) for table in ps.model.choice_tables(ps.load("hanoi"))}
    assert found == {("10", "11", "12"): 18, ("21", "22"): 22}


@pytest.mark.parametrize("name", SEPARABLE)
def test_tables_give_the_enumerated_optimum(name):
    problem = variant(name, 4, loops=0)
    genomes = assembled(problem)
    cost = np.inf if genomes is None else problem.space.cost_of(genomes)[0]
    assert cost == pytest.approx(enumerated_optimum(problem))


@pytest.mark.parametrize("name", ["plain", "two cases"])
def test_a_table_is_the_set_of_unbeaten_designs_that_epanet_finds(name):
    problem = variant(name, 0, loops=0)
    (table,), genomes = ps.model.choice_tables(problem), all_genomes(problem)
    with EpanetEvaluator(problem) as epanet:
        heads = epanet.solve(genomes).head
    floor = [problem.network.elevation + each.criteria.min_pressure for each in problem.loadings]
    surplus = (heads - floor).min(axis=2)
    points = np.column_stack([-surplus, problem.space.cost_of(genomes)])[(surplus >= 0).all(axis=1)]
    beaten = [((points <= p + 1e-6).all(axis=1) & (points[:, -1] < p[-1])).any() for p in points]
    assert table.cost == pytest.approx(np.sort(points[~np.array(beaten), -1])[::-1])


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10_000), st.sampled_from(["plain", "two cases", "duplication"]))
def test_tables_agree_with_the_pyomo_model(seed, name):
    problem = variant(name, seed, junctions=12, loops=0)
    genomes, solution = assembled(problem), ps.model.solve(ps.model.binary_milp(problem), gap=0)
    cost = None if genomes is None else problem.space.cost_of(genomes)[0]
    assert cost == pytest.approx(solution.objective)


def test_a_thousand_pipes_make_a_table_whose_rows_epanet_confirms():
    problem = random_problem(1, junctions=1000, loops=0)
    pipes = tuple(replace(pipe, length=pipe.length / 20) for pipe in problem.network.pipes)
    network = replace(problem.network, pipes=pipes)
    problem = replace(problem, network=network, catalogue=catalogue((0.1, 0.2, 0.3, 0.4)))
    (table,) = ps.model.choice_tables(problem)
    rows = np.linspace(0, len(table) - 1, 5).astype(int)
    genomes = np.zeros((5, 1000), dtype=np.int64)
    table.write(genomes, rows)
    with EpanetEvaluator(problem) as epanet:
        surplus = epanet.margins(genomes).min(axis=1)
    assert problem.space.cost_of(genomes) == pytest.approx(table.cost[rows])
    assert network.sources[0].head - surplus == pytest.approx(table.head[rows, 0], abs=1e-4)


def test_a_table_that_would_fill_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_ROWS", 10)
    with pytest.raises(ps.InputError, match="too many unbeaten designs"):
        ps.model.choice_tables(ps.load("hanoi"))


def test_rules_that_tie_pipes_together_are_refused_by_name():
    with pytest.raises(ps.InputError, match="groups of pipes"):
        ps.model.choice_tables(variant("group", 0))
