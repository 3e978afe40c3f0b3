from dataclasses import replace

import numpy as np
import pytest

from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.problem import Action, Cleaning, Limits, LoadCase, PipeRule
from tests.networks import random_problem
from tests.utilities import VARIANTS, plus, town

MODELS = VARIANTS | {"leakage": plus("[LEAKAGE]\nAB 20 0.5")}
RULES = (
    PipeRule(("Main", "AC")),
    PipeRule(("BC",), optional=True),
    PipeRule(("AB", "Riser"), tuple(Action)[2:], cleaning=Cleaning(5, 140)),
)


def random_genomes(problem, count):
    return np.random.default_rng(0).integers(
        problem.space.counts, size=(count, len(problem.space.counts))
    )


@pytest.mark.parametrize("variant", MODELS)
def test_the_evaluator_sees_what_the_finished_file_does(variant):
    cases = (LoadCase(), LoadCase("fire", 0.6, extra_demands={"D": 0.003}, closed=("BC",)))
    problem = town(MODELS[variant], Limits(15, max_velocity=3), rules=RULES, cases=cases)
    genomes = np.vstack([problem.space.largest, random_genomes(problem, 5)])
    genomes[1:, 0] = 3
    with EpanetEvaluator(problem) as epanet:
        _, violation, _, states, _ = epanet.appraise(genomes, with_states=True)
    for number, genome in enumerate(genomes):
        verdict = final_check(problem, problem.space.design(genome))
        assert states.head[number] == pytest.approx(verdict.states.head[0], abs=2e-3)
        assert verdict.feasible == (violation[number] == 0)


@pytest.mark.parametrize("variant", ["controls", "emitters", "leakage", "pressure-driven"])
def test_an_answer_does_not_depend_on_earlier_designs(variant):
    problem = town(MODELS[variant], rules=RULES)
    genomes = random_genomes(problem, 8)
    with EpanetEvaluator(problem) as epanet:
        assert np.array_equal(epanet.margins(genomes), epanet.margins(genomes[::-1])[::-1])


def test_an_answer_does_not_depend_on_the_workers():
    problem = replace(random_problem(1, junctions=110, loops=12), max_size_step=1)
    genomes = random_genomes(problem, 12)
    with EpanetEvaluator(problem) as alone, EpanetEvaluator(problem, workers=3) as together:
        assert together.workers == 3
        assert np.array_equal(alone.margins(genomes), together.margins(genomes))


def test_an_empty_batch_has_an_empty_answer():
    with EpanetEvaluator(town()) as epanet:
        assert epanet.evaluate(np.zeros((0, 6), dtype=int)).violation.shape == (0,)
