import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.saleh import least_cost, topology
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.measures import Measures
from tests.layouts import LAYOUTS, candidates, cheapest_layout, has_layout
from tests.networks import all_genomes, catalogue


@pytest.mark.parametrize("layout", LAYOUTS)
def test_chapter_4_finds_the_enumerated_optimum(layout):
    problem = candidates(0, layout)
    result = ps.design(problem, method="thesis-layout", max_evaluations=10_050, workers=1)
    assert result.cost == pytest.approx(cheapest_layout(problem))
    assert result.evaluations == 10_050


@pytest.mark.parametrize(("layout", "routes"), [("branched", 1), ("looped", 2)])
def test_the_design_with_no_pipes_survives_with_zero_pressure_everywhere(layout, routes):
    with Run(ps.load("grid9", layout=layout), Settings()) as run:
        *_, last = itertools.islice(least_cost.generations(run), 100)
    assert min(last.fitness.tolist()) == pytest.approx([0, 8 * 30 + 8 * routes])


def test_cut_off_junctions_load_the_rest_as_they_do_in_epanet():
    problem = ps.load("grid9", layout="looped")
    with Run(problem, Settings()) as run:
        *_, last = itertools.islice(least_cost.generations(run), 30)
    genomes = last.coding.genomes(last.codes)
    with EpanetEvaluator(problem) as epanet:
        head = epanet.solve(genomes).head[:, 0, ~problem.network.is_source]
    assert (head == 0).any(axis=1).sum() > 20
    deficit = last.fitness[:, 1] - LayoutSpace.of(problem).faults(genomes)
    assert deficit == pytest.approx(np.maximum(30 - head, 0).sum(axis=1), abs=0.05)


def test_chapter_6_keeps_as_many_feasible_designs_as_table_6_3():
    problem = ps.load("winnipeg", layout="looped")
    with FrontRun(problem, Settings(), objective="entropy") as run:
        *_, last = itertools.islice(topology.generations(run), 600)
        genomes = last.coding.genomes(last.codes)
        faults = run.assess(genomes).violation + LayoutSpace.of(problem).faults(genomes)
    assert 37 <= (faults == 0).sum() <= 52


def test_a_single_bit_needs_no_crossover():
    grid = ps.load("grid9", layout="looped")
    problem = replace(grid, catalogue=catalogue([0.1]), rules=(ps.PipeRule(("1",)),))
    result = ps.design(problem, method="thesis-layout", max_evaluations=300, workers=1)
    assert result.cost == pytest.approx(cheapest_layout(problem))


@pytest.mark.parametrize(
    ("layout", "method", "parameters"),
    [
        (None, "thesis-entropy", {"objectives": "aggregated"}),
        (None, "thesis-entropy", {"objectives": "separated"}),
        ("looped", "thesis-topology", {}),
    ],
)
def test_chapters_5_and_6_find_the_enumerated_front(layout, method, parameters):
    problem = candidates(2, layout, chords=1)
    genomes = all_genomes(problem)
    if layout:
        genomes = genomes[(genomes == 0).sum(axis=1) <= 1]
        genomes = genomes[[has_layout(problem, genome > 0) for genome in genomes]]
    with EpanetEvaluator(problem) as epanet:
        _, violation, _, states, _ = epanet.appraise(genomes, with_states=True)
    cost = problem.space.cost_of(genomes)[violation == 0]
    entropy = Measures(problem).entropy(states)[violation == 0]
    front = ps.front(
        problem, "entropy", method=method, parameters=parameters, max_evaluations=30_000, workers=1
    )
    attained = np.append(-np.inf, front.values)[np.searchsorted(front.costs, cost + 0.01)]
    assert (attained >= entropy - 1e-4).all()
    assert front.values[-1] == pytest.approx(entropy.max(), abs=1e-4)


def test_selection_removes_fictitious_pipes():
    with FrontRun(ps.load("grid12", layout="looped"), Settings(), objective="entropy") as run:
        first, *_, last = itertools.islice(topology.generations(run), 200)
    assert first.coding.fictitious(first.codes).mean() > 2
    assert last.coding.fictitious(last.codes).mean() < 0.05


@pytest.mark.parametrize(
    ("method", "layout"),
    [("thesis-layout", "looped"), ("thesis-entropy", None), ("thesis-topology", "looped")],
)
def test_a_users_rule_is_honoured_and_priced(method, layout):
    grid = ps.load("grid12", layout=layout)
    pipe = grid.network.pipes[-1].id

    def oversized(m):
        m.wide = pyo.Constraint(expr=m.diameter[pipe] >= 0.5)
        m.cost.expr += 5000

    search = {"method": method, "max_evaluations": 5000, "workers": 1}
    if method == "thesis-layout":
        result = ps.design(grid.extended(oversized), **search)
    else:
        result = ps.front(grid.extended(oversized), "entropy", **search)[0]
    assert result.feasible
    assert result.design.choices[pipe].diameter >= 0.5
    assert result.cost == pytest.approx(result.design.cost(grid.network) + 5000)


def test_the_logbook_has_each_generations_least_objectives():
    problem = ps.load("grid9", layout="looped")
    result = ps.design(problem, method="thesis-layout", max_evaluations=10_000, workers=1)
    assert result.logbook.select("evaluations") == list(range(100, 10_001, 100))
    assert result.logbook[-1]["best"] == result.cost
    assert result.logbook[-1]["min"] == (0, 0)  # no pipes, and a feasible design


def test_a_seed_repeats():
    problem = ps.load("grid9", layout="looped")
    designs = [
        ps.design(problem, method="thesis-layout", seed=seed, max_evaluations=500).examined
        for seed in (1, 1, 2)
    ]
    assert designs[0] == designs[1] != designs[2]


def test_what_a_method_cannot_honour_is_refused_by_name():
    fixed, looped = ps.load("grid12"), ps.load("grid12", layout="looped")
    with pytest.raises(ps.InputError, match="thesis-layout chooses a layout"):
        ps.design(fixed, method="thesis-layout")
    with pytest.raises(ps.InputError, match="thesis-topology chooses a layout"):
        ps.front(fixed, "entropy", method="thesis-topology")
    with pytest.raises(ps.InputError, match=r"thesis-entropy cannot honour.*thesis-topology"):
        ps.front(looped, "entropy", method="thesis-entropy")
    with pytest.raises(ps.InputError, match="cannot honour the objective"):
        ps.front(fixed, "resilience", method="thesis-entropy")
    with pytest.raises(ps.InputError, match="multiple of 2"):
        ps.design(looped, method="thesis-layout", parameters={"population": 7})
