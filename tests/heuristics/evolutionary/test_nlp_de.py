from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.evolutionary.nlp_de import seeding_table
from pipesmith.problem import HeadLossLaw, Network, Node, Pipe
from tests.networks import catalogue, enumerated_optimum, random_problem

INCH = 0.0254


def seeded(problem, parameters=None, **settings):
    return ps.design(problem, method="nlp-de", parameters=parameters, workers=1, **settings)


@pytest.mark.parametrize(
    ("name", "population", "evaluations", "record"),
    [("new-york", 50, 20_000, 38_637_600), ("hanoi", 80, 80_000, 6_081_128)],
)
@pytest.mark.parametrize("sizes", [2, 4])
def test_reaches_the_record_within_the_papers_evaluations(
    name, population, evaluations, record, sizes
):
    parameters = {"sizes": sizes, "population": population, "weight": 0.7, "crossover": 0.8}
    result = seeded(ps.load(name), parameters, max_evaluations=evaluations)
    assert result.cost == pytest.approx(record, abs=1)


@pytest.mark.parametrize(
    ("name", "continuous", "sizes", "expected"),
    [  # Tables 2 and 4
        ("new-york", 0, 2, [0, 36]),
        ("new-york", 0, 4, [0, 36, 48, 60]),
        ("new-york", 72.94, 2, [72, 84]),
        ("new-york", 100.39, 4, [84, 96, 108, 120]),
        ("hanoi", 12, 2, [12, 16]),
        ("hanoi", 40, 2, [30, 40]),
        ("hanoi", 33.08, 4, [20, 24, 30, 40]),
        ("hanoi", 23.38, 4, [16, 20, 24, 30]),
        ("hanoi", 23.38, 9, [12, 16, 20, 24, 30, 40]),
        ("hanoi", 23.38, 1, [24]),
    ],
)
def test_seeding_tables_hold_the_sizes_on_either_side(name, continuous, sizes, expected):
    space = ps.load(name).space
    first, last = seeding_table(space, np.full(len(space.variables), continuous * INCH), sizes)
    options = space.variables[0].options[first[0] : last[0] + 1]
    assert [option.diameter / INCH for option in options] == pytest.approx(expected)


def test_the_first_generation_of_new_york_is_drawn_from_the_papers_table():
    generations = []

    def watch(genomes, fitness, rng):
        generations.append(genomes.copy())
        return genomes

    seeded(ps.load("new-york"), {"mutate": watch, "patience": 1})
    inches = np.array([0, *range(36, 205, 12)])[generations[0]]
    table = {7: [108, 120], 16: [72, 84], 17: [96, 108], 18: [72, 84], 19: [48, 60], 21: [72, 84]}
    assert [sorted(set(column)) for column in inches.T.tolist()] == [
        table.get(pipe, [0, 36]) for pipe in range(1, 22)
    ]


@pytest.mark.parametrize("law", HeadLossLaw)
def test_finds_the_enumerated_optimum_with_two_sources_and_two_load_cases(law):
    problem = random_problem(2, sources=2, loops=0, law=law)
    problem = replace(problem, cases=(ps.LoadCase(), ps.LoadCase("fire", 0.5, {"J3": 0.04})))
    assert seeded(problem, {"sizes": 4}).cost == pytest.approx(enumerated_optimum(problem))


def test_starts_from_all_sizes_and_says_so_when_the_tree_alone_cannot_carry_the_demand():
    nodes = (Node("R", 40, head=40), Node("J", 0, 0.1))
    pipes = tuple(Pipe(name, "R", "J", 500, 0.2, 130) for name in "AB")
    problem = ps.Problem(Network(nodes, pipes), catalogue((0.1, 0.2)), ps.Limits(min_pressure=30))
    result = seeded(problem)
    assert dict(result.design) == {"A": 0.2, "B": 0.2}
    assert "drawn from all sizes" in result.notes[0]
