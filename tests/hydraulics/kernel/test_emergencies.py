"""The kernel against EPANET, in outages and timed fires."""

from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.emergencies import HOUR, with_fires, with_outages
from tests.equipped import differences, random_designs
from tests.networks import catalogue, random_problem
from tests.utilities import VARIANTS, plus, town

SIZES = catalogue((0.15, 0.2, 0.3))


def violations(problem, genomes):
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        return kernel.evaluate(genomes).violation, epanet.evaluate(genomes).violation


@pytest.mark.parametrize("seed", range(4))
def test_outages_of_a_gravity_network_agree(seed):
    problem = with_outages(random_problem(seed, junctions=7, loops=2, sources=1 + seed % 2))
    problem = replace(problem, catalogue=SIZES)
    ours, theirs = violations(problem, random_designs(problem, seed))
    assert any(len(criteria.cut_off) for criteria in problem.criteria)
    assert ours == pytest.approx(theirs, rel=1e-3, abs=1e-2)


@pytest.mark.parametrize("variant", ["controls", "reducing valve", "emitters", "check valve"])
def test_outages_with_equipment_agree(variant):
    problem = with_outages(town(VARIANTS[variant], sizes=SIZES), ps.Limits(), duration=3 * HOUR)
    assert np.nanmax(differences(problem, random_designs(problem, 0, 4))) < 0.01


@pytest.mark.parametrize("variant", ["controls", "rules", "pressure-driven"])
def test_fires_between_the_steps_agree(variant):
    problem = town(VARIANTS[variant], sizes=SIZES)
    problem = with_fires(problem, 0.02, ps.Limits(), start=3.25 * HOUR, duration=6000)
    assert np.nanmax(differences(problem, random_designs(problem, 0, 4))) < 0.01


def test_limits_hold_at_a_step_that_a_control_adds_during_the_fire():
    pause = plus("[CONTROLS]\nLINK AC CLOSED AT TIME 4:10\nLINK AC OPEN AT TIME 4:20")
    fire = ps.fire_cases(["C"], 0.01, ps.Limits(min_pressure=25), start=4 * HOUR, duration=HOUR)
    problem = town(pause, cases=fire)
    genome = problem.space.largest.copy()
    genome[problem.space.variable_of["BC"]] = 1
    ours, theirs = violations(problem, genome[None])
    assert {v.time for v in ps.check(problem, problem.space.design(genome)).check.violations} == {
        4 * HOUR + 600
    }
    assert ours == pytest.approx(theirs, rel=1e-3)
