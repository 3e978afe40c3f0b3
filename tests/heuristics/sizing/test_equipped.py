"""Every search on networks with equipment: on the kernel, and through EPANET where that fails."""

import math

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing.search import anneal
from pipesmith.hydraulics.kernel import evaluator as kernel
from pipesmith.problem import Limits, PipeRule
from tests.equipped import equipped_town, mixed_kinds
from tests.networks import catalogue, enumerated_optimum
from tests.utilities import TOWN, VARIANTS, plus, town

FOUR_PIPES = (PipeRule(("Main", "AB", "AC", "CD")),)


def fallbacks(result):
    return [note for note in result.notes if "went on through EPANET" in note]


@pytest.fixture
def misled_kernel(monkeypatch):
    """Gives the kernel, and not EPANET, another head at every source."""

    def mislead(metres):
        def system_of(problem, true=kernel.system_of):
            system = true(problem)
            system.loads.head[:] += metres
            return system

        monkeypatch.setattr(kernel, "system_of", system_of)

    return mislead


@pytest.mark.parametrize("variant", VARIANTS)
def test_annealing_finds_what_enumeration_in_epanet_finds(variant):
    problem = town(VARIANTS[variant], rules=FOUR_PIPES)
    with Run(problem, Settings(max_evaluations=15_000)) as run:
        run.perform(anneal)
    assert (run.best_cost, run.fallback) == (enumerated_optimum(problem), None)


def test_enumerating_a_network_with_equipment_claims_no_proof():
    problem = town(VARIANTS["controls"], rules=FOUR_PIPES)
    result = ps.design(problem)
    assert (result.cost, result.status) == (enumerated_optimum(problem), "feasible")
    assert result.evaluations == 4**4


@pytest.mark.parametrize(("seed", "budget"), [(0, 11_000), (1, 40_000), (2, 40_000)])
def test_a_slow_model_is_designed_repeatably_within_its_budget(seed, budget):
    problem = equipped_town(seed, ["level controls", *mixed_kinds(seed)[:2]], 72, limits=Limits(36))
    first, second = (ps.design(problem, max_evaluations=budget, workers=2) for _ in range(2))
    assert first.feasible and not fallbacks(first)
    assert first.design == second.design and first.evaluations <= budget
    assert first.cost < 1.02 * ps.design(problem, max_evaluations=60).cost


def test_a_feasible_design_is_found_where_the_widest_fails():
    """A wide main to the low reservoir drains the town."""
    text = plus("[RESERVOIRS]\nLow 5\n[PIPES]\nSpill C Low 200 100 120", TOWN)
    problem = town(
        text, Limits(25), catalogue((0.03, 0.05, 0.1, 0.2, 0.3)), tank_tolerance=math.inf
    )
    assert not ps.check(problem, problem.space.design(problem.space.largest)).feasible
    assert ps.design(problem, max_evaluations=20_000).feasible


@pytest.mark.parametrize("method", ["de", "smpso"])
def test_evolution_runs_on_the_kernel(method):
    result = ps.design(town(VARIANTS["rules"]), method=method, max_evaluations=3000)
    assert result.feasible and not fallbacks(result)


@pytest.mark.parametrize("objective", ["resilience", "entropy"])
@pytest.mark.parametrize("variant", ["controls", "emitters"])
def test_a_front_is_measured_in_the_kernel_as_in_epanet(variant, objective):
    from pipesmith.heuristics.pareto.run import FrontRun
    from pipesmith.heuristics.pareto.scoring import ScoredGenomes, scorers_for

    problem, trial = town(VARIANTS[variant]), ScoredGenomes.empty(16, 6)
    trial.genomes[:] = np.random.default_rng(0).integers(2, 4, trial.genomes.shape)
    with FrontRun(problem, Settings(), objective=objective) as run:
        scorers_for(run, 16)[0](trial)
    checked = (ps.check(problem, problem.space.design(genome)) for genome in trial.genomes)
    assert trial.value == pytest.approx([c.measures[run.objective.name] for c in checked], abs=1e-3)


def test_a_model_that_the_kernel_cannot_follow_is_searched_through_epanet():
    problem = town(plus("[CONTROLS]\nLINK BC CLOSED IF NODE Well BELOW 1"), rules=FOUR_PIPES)
    result = ps.design(problem, max_evaluations=200)
    assert result.cost == enumerated_optimum(problem)
    assert "reservoir Well" in fallbacks(result)[0]


@pytest.mark.parametrize("metres", [15, -40], ids=["hopeful", "gloomy"])
def test_a_kernel_that_keeps_disagreeing_is_given_up(misled_kernel, metres):
    rules = (PipeRule(("Main", "AB", "AC")),)
    problem = town(VARIANTS["reducing valve"], rules=rules)
    misled_kernel(metres)
    result = ps.design(problem, workers=1)
    assert result.cost == enumerated_optimum(problem)
    assert "kept disagreeing" in fallbacks(result)[0] and "m at node" in fallbacks(result)[0]


def test_a_disagreement_is_noticed_while_there_is_still_time(misled_kernel):
    misled_kernel(15)
    result = ps.design(
        equipped_town(0, ["tabulated pump"], 0, limits=Limits(42)), max_evaluations=60_000
    )
    assert result.feasible and fallbacks(result)
    assert min(step.cost for step in result.history) == pytest.approx(result.cost)
