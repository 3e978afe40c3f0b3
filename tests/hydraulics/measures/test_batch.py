"""The measures of whole designs, against the thesis, published fronts and sums done by formula."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.measures import MEASURES, Measures
from pipesmith.hydraulics.selection import evaluator_for
from tests.networks import catalogue, random_problem

# Saleh 2013, appendix F and tables 6-2a and 6-2b: millimetres by pipe, entropy, and its maximum.
# fmt: off
GRID12_PIPES = [
    "1-12", "1-2", "1-4", "2-5", "3-12", "3-4", "3-6", "4-5", "4-7",
    "5-8", "6-7", "6-9", "7-8", "7-10", "8-11", "9-10", "10-11",
]
GRID12 = [
    ("200 150 0 0 400 350 200 150 300 0 0 200 250 200 200 0 0", 2.360798, 2.360799),
    ("200 200 0 200 400 150 350 100 0 0 300 150 250 200 200 0 0", 2.387567, 2.404150),
    ("200 150 0 150 400 300 250 150 300 0 0 200 250 0 250 250 100", 2.367236, 2.469176),
    ("350 125 300 125 350 350 200 300 350 150 200 200 200 100 200 125 300", 3.257305, 3.330590),
    ("450 400 300 450 200 350 300 550 200 125 400 100 450 200 300 250 300", 3.592494, 3.592800),
]
# fmt: on

PUMPED = """
[JUNCTIONS]
A 0 0
B 10 20
[RESERVOIRS]
R 5
[TANKS]
T 40 5 0 10 10 0
[PIPES]
1 A B 1000 200 130
2 B T 1000 150 130
[PUMPS]
P R A HEAD C
[CURVES]
C 30 50
[OPTIONS]
UNITS LPS
"""


def line(**more):
    """A reservoir at 60 m feeds 30 L/s at A through 200 mm, and 10 L/s beyond it through 100 mm."""
    nodes = (ps.Node("R", 60, head=60), ps.Node("A", 5, 0.03), ps.Node("B", 0, 0.01))
    pipes = (ps.Pipe("1", "R", "A", 1000, 0.2, 130), ps.Pipe("2", "B", "A", 500, 0.1, 130))
    return ps.Problem(ps.Network(nodes, pipes), catalogue(), ps.Limits(min_pressure=20), **more)


def loss(length, flow, diameter):
    return 10.667 * length * (flow / 130) ** 1.852 / diameter**4.871


@pytest.mark.parametrize(("millimetres", "entropy", "greatest"), GRID12)
def test_the_grid12_designs_have_the_entropies_of_the_thesis(millimetres, entropy, greatest):
    problem = ps.load("grid12")
    problem = replace(problem, catalogue=replace(problem.catalogue, allows_omission=True))
    design = dict(zip(GRID12_PIPES, np.array(millimetres.split(), float) / 1000, strict=True))
    measures = ps.check(problem, design).to_dict()["measures"]
    assert measures["entropy"] == pytest.approx(entropy, abs=2e-6)
    assert measures["max_entropy"] == pytest.approx(greatest, abs=1e-6)


def test_the_least_cost_two_loop_design_has_its_published_resilience():
    inches = dict(zip("12345678", (18, 10, 16, 4, 16, 10, 10, 1), strict=True))
    result = ps.check(ps.load("two-loop"), {pipe: d * 0.0254 for pipe, d in inches.items()})
    assert result.measures["network_resilience"] == pytest.approx(0.153468, abs=2e-5)


def test_the_indices_of_two_pipes_in_a_line_follow_their_formulas():
    first, second = loss(1000, 0.04, 0.2), loss(500, 0.01, 0.1)
    at_a, at_b = 0.03 * (60 - first - 25), 0.01 * (60 - first - second - 20)
    needed, n = 0.03 * 25 + 0.01 * 20, 1.852

    def vaabel(lost, available):
        load = ((n + 1) * lost / available) ** (1 / n)
        return 1 - (n + 1) / n * (1 - load**n / (n + 1)) * load

    expected = {
        "entropy": -0.75 * math.log(0.75) - 0.25 * math.log(0.25),
        "max_entropy": -0.75 * math.log(0.75) - 0.25 * math.log(0.25),
        "resilience_index": (at_a + at_b) / (0.04 * 60 - needed),
        "modified_resilience_index": (at_a + at_b) / needed,
        "network_resilience": (0.75 * at_a + at_b) / (0.04 * 60 - needed),
        "surplus_power_factor": 0.8 * vaabel(first, 55) + 0.2 * vaabel(second, 60 - first),
    }
    assert ps.check(line()).measures == pytest.approx(expected, rel=1e-4)


def test_a_pump_adds_power_and_a_filling_tank_takes_it(tmp_path):
    (tmp_path / "pumped.inp").write_text(PUMPED)
    network = ps.load(tmp_path / "pumped.inp", catalogue=catalogue(), min_pressure="20m")
    result = ps.check(network)
    head = dict(zip(network.network.node_index, result.check.states.head[0, 0], strict=True))
    filling = 130 * ((head["B"] - 45) * 0.15**4.871 / 10667) ** (1 / 1.852)
    supplied = (0.02 + filling) * head["A"] - filling * 45
    expected = 0.02 * (head["B"] - 30) / (supplied - 0.02 * 30)
    assert result.measures["resilience_index"] == pytest.approx(expected, rel=1e-4)


def test_the_worst_load_case_counts_and_an_idle_one_does_not():
    cases = [ps.LoadCase("day"), ps.LoadCase("peak", 1.5), ps.LoadCase("idle", 0.0)]
    day, peak = (ps.check(line(cases=(case,))).measures for case in cases[:2])
    assert peak["resilience_index"] < day["resilience_index"]
    assert ps.check(line(cases=tuple(cases))).measures == pytest.approx(peak)


def test_a_network_with_no_demand_has_no_measures():
    measures = ps.check(line(cases=(ps.LoadCase("idle", 0.0),))).to_dict()["measures"]
    assert measures == dict.fromkeys(MEASURES)


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_batch_path_agrees_with_epanet(seed):
    problem = random_problem(seed, junctions=8, loops=3, sources=1 + seed)
    genomes = np.random.default_rng(seed).integers(2, 4, (3, len(problem.space.counts)))
    with evaluator_for(problem) as kernel:
        states = kernel.solve(genomes)
    checked = [ps.check(problem, problem.space.design(genome)).measures for genome in genomes]
    for name in MEASURES:
        values = Measures(problem).named(name)(states, genomes)
        assert values == pytest.approx([measures[name] for measures in checked], abs=1e-4)
