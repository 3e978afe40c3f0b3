"""A simplified problem scores designs as the problem itself does."""

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.hydraulics.simplified import with_fewest_links, with_long_steps
from tests.networks import all_genomes
from tests.systems import ECONOMICS, LEVEL_CONTROLS, PUMPS, SIZES, TANKS
from tests.timetables import HOUR, edited_network

EQUIPMENT = ps.PumpRule("Lift", PUMPS), ps.TankRule("Tower", TANKS[2:])
TWINS = (
    ps.PipeRule(("Main", "Riser"), ("keep", "duplicate")),
    ps.PipeRule("AC", ("keep", "replace", "duplicate"), roughness=140),
)


def town(edits=(), rules=TWINS, limits=None, hours=24, **keywords):
    network = edited_network(dict(edits), hours=hours, controls=LEVEL_CONTROLS)
    keywords = {"equipment": EQUIPMENT, "economics": ECONOMICS} | keywords
    return ps.Problem(network, SIZES, limits or ps.Limits(20), rules=rules, **keywords)


def scores(problem, genomes):
    with KernelEvaluator(problem) as kernel:
        return kernel.evaluate(genomes)


def assert_scored_alike(problem, simpler):
    genomes = all_genomes(problem)[::7]
    true, quick = scores(problem, genomes), scores(simpler, genomes)
    served = true.violation < 100
    assert 0 < (true.violation == 0).sum() < served.sum()
    assert quick.cost[served] == pytest.approx(true.cost[served], rel=1e-4)
    assert quick.violation[served] == pytest.approx(true.violation[served], abs=0.02)


FIRE = ps.LoadCase("fire", extra_demands={"C": 0.02}, start=5 * HOUR, duration=HOUR)
SITE = ps.TankRule("A", TANKS[:1], ("build", "omit"), max_level=5)
MERGED = {
    "plain": {},
    "a fire": {"cases": [ps.LoadCase(), FIRE]},
    "a site": {"equipment": [*EQUIPMENT, SITE]},
}


@pytest.mark.parametrize("name", MERGED)
def test_a_pipe_merged_with_its_twin_gives_the_same_costs_and_violations(name):
    problem = town(**MERGED[name])
    merged = with_fewest_links(problem)
    assert len(merged.space.ends) == len(problem.space.ends) - 3
    assert_scored_alike(problem, merged)


TOLD_APART = {
    "no twins": {"rules": [ps.PipeRule("Main")]},
    "a velocity": {"limits": ps.Limits(20, max_velocity=2)},
    "a gradient": {"limits": ps.Limits(20, max_gradient=0.012)},
    "an outage": {"cases": [ps.LoadCase(), ps.LoadCase("burst", closed="AC")]},
    "a minor loss": {"edits": {"80 200 120": "80 200 120 5"}},
    "a control": {"edits": {"[CONTROLS]": "[CONTROLS]\nLINK AC CLOSED AT TIME 5"}},
    "a rule": {
        "edits": {"[END]": "[RULES]\nRULE 1\nIF LINK AC FLOW > 9\nTHEN LINK BC STATUS IS CLOSED"}
    },
    "Darcy-Weisbach": {"edits": {"Units LPS": "Units LPS\nHeadloss D-W"}, "rules": TWINS[:1]},
}


@pytest.mark.parametrize("name", TOLD_APART)
def test_twins_stay_where_anything_tells_them_apart(name):
    problem = town(**TOLD_APART[name])
    assert with_fewest_links(problem) is problem


@pytest.mark.parametrize(
    ("hours", "given", "expected"), [(24, "0:05", 1800), (12, "0:01", 900), (96, "0:05", 1800)]
)
def test_short_steps_become_half_an_hour_or_a_48th_of_the_duration(hours, given, expected):
    problem = town({"Timestep 1:00": f"Timestep {given}"}, hours=hours)
    coarse = with_long_steps(problem)
    assert coarse.network.timing.hydraulic_step == expected
    assert np.array_equal(coarse.space.cost, problem.space.cost)


def test_long_steps_score_as_a_network_that_was_given_them():
    fine, given = (town({"Timestep 1:00": f"Timestep {step}"}) for step in ("0:02", "0:30"))
    assert_scored_alike(given, with_long_steps(fine))


@pytest.mark.parametrize(("hours", "step"), [(24, "1:00"), (24, "0:10"), (0, "0:01")])
def test_steps_that_are_not_far_too_short_stay(hours, step):
    problem = town({"Timestep 1:00": f"Timestep {step}"}, hours=hours)
    assert with_long_steps(problem) is problem
