"""Spans of time, each carried on from the last, add up to one whole simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from tests.systems import ECONOMICS, LEVEL_CONTROLS, PUMPS, TANKS, town_text, whole_town
from tests.timetables import HOUR, ONE_PUMP, scheduled_town

HARDWARE = ps.PumpRule("Lift", PUMPS[1:]), ps.TankRule("Tower", TANKS)
TIMETABLE = ps.ScheduleRule("Lift", 1.5 * HOUR)
SEASONS = {"winter": 0.7, "summer": 0.3}
PROBLEMS = {
    "timetable": {"equipment": [*HARDWARE, TIMETABLE]},
    "level controls": {"equipment": HARDWARE, "controls": LEVEL_CONTROLS},
    "chosen levels": {"equipment": [*HARDWARE, ps.ScheduleRule("Lift", by_levels=True)]},
    "demand charge": {
        "equipment": [*HARDWARE, TIMETABLE],
        "economics": replace(ECONOMICS, demand_charge=4),
    },
    "seasons": {
        "equipment": HARDWARE,
        "controls": LEVEL_CONTROLS,
        "cases": [ps.LoadCase("winter", 0.8), ps.LoadCase("summer", 1.1)],
        "economics": replace(ECONOMICS, demand_charge=4, cases=SEASONS),
    },
}


def in_spans(kernel, genomes, hours):
    """The cost, the sum of the violations, and the tower's last volume in each load case."""
    carried, violation = None, 0
    for start, end in itertools.pairwise(hours):
        span = start * HOUR, end * HOUR
        scores, carried = kernel.carry_on(genomes, span, carried, end == hours[-1])
        violation += scores.violation
    return scores.cost, violation, carried[:, :, 0]


@pytest.mark.parametrize("name", PROBLEMS)
def test_spans_give_the_cost_and_the_volumes_of_the_whole(name):
    problem = whole_town(1, pipes=(), **PROBLEMS[name])
    counts = problem.space.counts
    genomes = np.random.default_rng(0).integers(counts, size=(100, len(counts)))
    genomes = np.maximum(genomes, np.roll(genomes, 1, axis=0))  # pumps that mostly run
    with KernelEvaluator(problem) as kernel:
        whole = kernel.evaluate(genomes)
        cost, violation, volumes = in_spans(kernel, genomes, (0, 3, 6, 15, 21, 24))
        _, _, at_once = in_spans(kernel, genomes, (0, 24))
        assert kernel.evaluate(genomes).cost.tolist() == whole.cost.tolist()
    served = whole.violation < 100
    assert served.sum() >= 20 and 0 < (whole.violation == 0).sum() < len(genomes)
    assert cost[served] == pytest.approx(whole.cost[served], rel=1e-4)
    assert volumes[served] == pytest.approx(at_once[served], rel=1e-3)
    assert ((violation == 0) == (whole.violation == 0)).all()


def test_while_the_pump_is_off_the_tower_falls_by_the_demand_and_only_the_end_minds():
    problem = scheduled_town(ONE_PUMP, ps.ScheduleRule("Lift", 3 * HOUR))
    off = np.zeros_like(problem.space.counts)[None]
    with KernelEvaluator(problem) as kernel:
        _, early = kernel.carry_on(off, (0, HOUR), None, False)
        scores, later = kernel.carry_on(off, (HOUR, 3 * HOUR), early, False)
        last, _ = kernel.carry_on(off, (HOUR, 3 * HOUR), early, True)
    lines = town_text().splitlines()
    litres = sum(float(line.split()[2]) for line in lines if line.endswith(" day"))
    factor = next(float(line.split()[1]) for line in lines if line.startswith("day "))
    assert early[0, 0, 0] - later[0, 0, 0] == pytest.approx(litres * factor * 7.2, rel=1e-4)
    assert (scores.cost[0], scores.violation[0]) == (0, 0) and last.violation[0] > 0
