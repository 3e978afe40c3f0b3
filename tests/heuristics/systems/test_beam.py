"""The beam search through time finds the timetables that trying them all finds."""

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.heuristics.systems.beam import Beam
from pipesmith.heuristics.systems.decisions import decisions_of
from pipesmith.heuristics.systems.switchboard import ON, Switchboard
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.networks import all_genomes
from tests.timetables import EQUAL_PUMPS, GRAVITY_FEED, HOUR, ONE_PUMP, keeps_limits, scheduled_town

BOTH = "Lift", "Spare"


def every(hours, links="Lift", **limits):
    return ps.ScheduleRule(links, hours * HOUR, **limits)


TOWNS = {
    "one pump": (ONE_PUMP, [every(3)], 24),
    "one start": (ONE_PUMP, [every(3, max_starts=1)], 24),
    "long spells": (ONE_PUMP, [every(2, min_run=6 * HOUR)], 24),
    "equal pumps": (EQUAL_PUMPS, [every(4, BOTH)], 24),
    "equal limits": (
        EQUAL_PUMPS,
        [every(4, BOTH, max_starts=1, min_run=8 * HOUR)],
        24,
    ),
    "unequal limits": (EQUAL_PUMPS, [every(4, max_starts=1), every(4, "Spare")], 24),
    "different steps": (EQUAL_PUMPS, [every(4, max_starts=2), every(6, "Spare")], 24),
    "different periods": (EQUAL_PUMPS, [every(4), every(3, "Spare", period=12 * HOUR)], 24),
    "a last step cut short": (ONE_PUMP, [every(3.5, max_starts=2)], 24),
    "a daily timetable for two days": (ONE_PUMP, [every(3, max_starts=2)], 48),
    "one timetable for two days": (ONE_PUMP, [every(4, period=48 * HOUR, max_starts=2)], 48),
    "a valve": (ONE_PUMP | GRAVITY_FEED, [every(4), every(6, "Feed", max_starts=1)], 24),
}


def least_cost(kernel, genomes):
    cost, violation = kernel.evaluate(genomes)
    return cost[violation == 0].min(initial=np.inf)


def beam_for(kernel):
    problem = kernel.problem
    return Beam(problem, decisions_of(problem).timetables, problem.space.largest, kernel.carry_on)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", TOWNS)
def test_a_wide_beam_finds_the_cheapest_of_all_timetables(name, seed):
    edits, rules, hours = TOWNS[name]
    problem = scheduled_town(edits, *rules, seed=seed, hours=hours)
    with KernelEvaluator(problem) as kernel:
        optimum, beam = least_cost(kernel, all_genomes(problem)), beam_for(kernel)
        assert least_cost(kernel, beam.timetables(5000)) == pytest.approx(optimum, rel=1e-5)
    assert optimum < np.inf and beam.is_exhaustive


def test_a_narrow_beam_learns_from_its_first_pass():
    problem = scheduled_town(ONE_PUMP, every(2))
    with KernelEvaluator(problem) as kernel:
        optimum, beam = least_cost(kernel, all_genomes(problem)), beam_for(kernel)
        beam.timetables(20)
        assert least_cost(kernel, beam.timetables(20)) == pytest.approx(optimum, rel=1e-5)
    assert optimum < np.inf and not beam.is_exhaustive


def offered_by_the_switchboard(problem):
    genome = problem.space.largest
    board = Switchboard(problem.space, decisions_of(problem).timetables, genome)
    records, genomes = board.first_records(genome), genome[None]
    for time in board.times:
        records, parents = board.continued(records, time)
        genomes = genomes[parents]
        genomes[:, board.variables_at(time)] = records[:, ON]
    return set(map(tuple, genomes.tolist()))


@pytest.mark.parametrize(
    ("max_starts", "min_run"), [(None, None), (1, None), (2, None), (None, 6), (2, 7)]
)
def test_the_switchboard_offers_every_timetable_that_keeps_its_limits(max_starts, min_run):
    min_run = min_run and min_run * HOUR
    problem = scheduled_town(ONE_PUMP, every(3, max_starts=max_starts, min_run=min_run))
    allowed = {
        tuple(genome)
        for genome in all_genomes(problem).tolist()
        if keeps_limits(problem.space.design(genome).schedules["Lift"], max_starts, min_run)
    }
    offered = offered_by_the_switchboard(problem)
    # A spell that goes on past midnight is left for the whole simulation to judge.
    assert offered >= allowed if min_run else offered == allowed
    assert len(offered) < 2**8 or not (max_starts or min_run)
