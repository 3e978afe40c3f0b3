import math

import pytest

import pipesmith as ps
from pipesmith.heuristics.search.budget import Settings
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.linearised.search import search
from pipesmith.problem import Action, Catalogue, Cleaning, Limits, LoadCase, PipeRule, Size
from tests.equipped import equipped_town
from tests.networks import catalogue, enumerated_optimum
from tests.utilities import VARIANTS, plus, second_opinion, town

FOUR_PIPES = (PipeRule(("Main", "AB", "AC", "CD")),)
CLASSES = Catalogue(
    tuple(
        Size(d, price * d, pressure_class=most)
        for d in (0.1, 0.2)
        for price, most in ((100, 50), (130, 90))
    )
)
REQUIREMENTS = {
    "velocity": {"limits": Limits(20, max_velocity=1.2, min_velocity=0.2)},
    "gradient": {"limits": Limits(20, max_gradient=0.012)},
    "maximum pressure": {"limits": Limits(20, max_pressure=62), "tank_tolerance": math.inf},
    "chosen times": {"limits": Limits(33, times=(0, 5400)), "tank_tolerance": math.inf},
    "pressure class": {"sizes": CLASSES},
    "size step": {"max_size_step": 1},
    "fire": {"cases": (LoadCase(), LoadCase("fire", extra_demands={"D": 0.012}))},
    "group": {"rules": (PipeRule(("AB", "AC"), same_size=True), PipeRule(("Main", "BC", "CD")))},
    "omission": {"rules": (PipeRule(("AB", "AC", "BC"), optional=True),)},
    "rehabilitation": {
        "limits": Limits(20, max_gradient=0.012),
        "sizes": catalogue((0.1, 0.2)),
        "rules": (PipeRule(("Main", "AB", "CD"), tuple(Action)[2:], cleaning=Cleaning(5, 140)),),
    },
}


def searched(problem, **settings):
    with Run(problem, Settings(**settings)) as run:
        search(run)
    return run


@pytest.mark.parametrize(
    "variant", ["constant power", "reducing valve", "controls", "emitters", "pressure-driven"]
)
def test_it_matches_enumeration_on_any_model(variant):
    problem = town(VARIANTS[variant], rules=FOUR_PIPES)
    optimum = enumerated_optimum(problem)
    assert searched(problem, max_evaluations=80).best_cost == optimum < math.inf


@pytest.mark.parametrize("name", REQUIREMENTS)
def test_it_matches_enumeration_under_any_requirement(name):
    problem = town(**{"rules": FOUR_PIPES} | REQUIREMENTS[name])
    optimum = enumerated_optimum(problem)
    assert searched(problem, max_evaluations=80).best_cost == optimum < math.inf


def test_it_stops_by_itself_with_a_design_that_epanet_2_2_confirms():
    result = ps.design(town(VARIANTS["rules"]), workers=1)
    _, heads = second_opinion(result.check.inp, "ABCD")
    assert result.cost < ps.check(result.problem).cost
    assert (heads - [12, 15, 10, 2]).min() > 20 - 1e-3


@pytest.mark.parametrize("workers", [1, 3])
def test_an_evaluation_limit_is_kept_exactly_and_makes_it_repeatable(workers):
    first, second = (searched(town(), max_evaluations=37, workers=workers) for _ in range(2))
    assert first.evaluations == 37
    assert [c[:2] for c in first.candidates] == [c[:2] for c in second.candidates]


def test_it_begins_at_the_given_start():
    problem = town()
    result = ps.design(problem, start=ps.check(problem).design, max_evaluations=1, workers=1)
    assert result.cost == ps.check(problem).cost


def test_stored_diameters_are_not_used():
    designs = [
        ps.design(town(text, tank_tolerance=math.inf), max_evaluations=20, workers=1).design
        for text in (VARIANTS["emitters"], VARIANTS["emitters"].replace("  150  ", "  90  "))
    ]
    assert designs[0] == designs[1]


def test_a_hopeless_problem_keeps_its_least_violating_design_and_claims_no_proof():
    result = ps.design(town(limits=Limits(min_pressure=45)), max_evaluations=40, workers=1)
    assert (result.status, result.design) == ("not-found", None)
    assert "below the minimum of 45 m" in result.check.violations[0].message


def test_a_model_that_never_converges_is_reported():
    problem = town(plus("[OPTIONS]\nHeadError 1e-20\nFlowChange 1e-20"))
    result = ps.design(problem, max_evaluations=30, workers=1)
    assert result.check.violations[0].limit == "convergence"


def test_ctrl_c_keeps_the_best_design_so_far():
    def interrupt(progress):
        if progress.cost:
            raise KeyboardInterrupt

    problem = equipped_town(0, ["level controls"], 72, limits=Limits(36))
    result = ps.design(problem, progress=interrupt, max_evaluations=2000, workers=2)
    assert result.interrupted and result.feasible
