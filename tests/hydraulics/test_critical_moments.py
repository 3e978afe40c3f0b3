from functools import partial

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing.search import anneal
from pipesmith.hydraulics.critical_moments import CriticalMoments
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Limits
from tests.networks import catalogue, enumerated_optimum
from tests.utilities import VARIANTS, plus, town

# The tank sinks all day. Homes draw most at 5:00, and the works at 9:00.
VILLAGE = """
[JUNCTIONS]
Fork 0 0
Homes 6 12 morning
Works 0 12 shift
Farm 3 3
[TANKS]
Tower 36 7 0 8 16 0
[PIPES]
Main Tower Fork 600 200 120
ToHomes Fork Homes 700 150 120
ToWorks Fork Works 700 150 120
ToFarm Homes Farm 500 100 120
[PATTERNS]
morning 0.3 0.3 0.3 0.5 1 2 1 0.5 0.5 0.3 0.3 0.3
shift 0.2 0.2 0.2 0.2 0.2 0.2 0.5 1 1 1.8 1 0.2
[TIMES]
Duration 11:00
[OPTIONS]
Units LPS
[END]
"""
SIZES = catalogue((0.06, 0.08, 0.1, 0.125, 0.15, 0.2))


def village(text=VILLAGE):
    return town(text, Limits(25), SIZES)


def test_it_keeps_the_worst_moment_with_the_level_that_the_tank_has_then():
    problem = village()
    network = CriticalMoments.of(problem).problem.network
    (period,) = network.periods
    drawn = 3.6 * (12 * 2.4 + 12 * 1.0 + 3 * 5)
    assert period.demand[network.node_index["Homes"]] == pytest.approx(0.024)
    assert period.head[network.node_index["Tower"]] == pytest.approx(43 - drawn / (np.pi * 64))
    assert network.is_gravity


def test_a_design_that_fails_at_another_moment_adds_that_moment():
    problem = village()
    moments = CriticalMoments.of(problem)
    genome = problem.space.genome(
        ps.check(problem, {"Main": 0.2, "ToHomes": 0.2, "ToWorks": 0.1, "ToFarm": 0.1}).examined
    )

    def violation():
        return KernelEvaluator(moments.problem).evaluate(genome[None]).violation[0]

    assert violation() == 0
    moments = moments.corrected(genome)
    assert violation() > 0
    assert moments.share == 2 / 12
    assert moments.corrected(genome) is None


@pytest.mark.parametrize(
    "text",
    [
        VARIANTS["pump and tank"],
        VILLAGE.replace("Tower 36 7 0 8 16 0", "Tower 36 7 5 8 16 0"),
        plus("[EMITTERS]\nFarm 1", VILLAGE),
        plus("[CONTROLS]\nLINK ToFarm CLOSED AT TIME 3", VILLAGE),
    ],
    ids=["pumped tank", "tank that runs dry", "emitter", "control"],
)
def test_a_model_whose_past_matters_is_not_abridged(text):
    assert CriticalMoments.of(village(text)) is None


@pytest.mark.parametrize("seed", range(3))
def test_annealing_on_moments_finds_the_optimum_of_the_whole_duration(seed, monkeypatch):
    monkeypatch.setattr("pipesmith.hydraulics.kernel.evaluator._SLOW_EFFORT", 0)
    problem = village()
    with Run(problem, Settings(seed, max_evaluations=8000)) as run:
        run.perform(partial(anneal, moments=CriticalMoments.of(problem)))
    assert run.best_cost == enumerated_optimum(problem)
    assert run.evaluations <= 8000 and not run.fallback
