"""The kernel against EPANET, on towns with pumps, valves, tanks and controls."""

import ctypes
import math
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.files.inp.toolkit import EN, Project
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Action, Limits, LoadCase, PipeRule
from tests.equipped import (
    KINDS,
    PUMPS,
    differences,
    equipped_text,
    equipped_town,
    mixed_kinds,
    random_designs,
)
from tests.utilities import VARIANTS, plus, town

MILLIMETRE, CENTIMETRE = 1e-3, 1e-2


def apart(problem, seed=0):
    found = differences(problem, random_designs(problem, seed))
    assert np.isnan(found).mean() <= 0.5
    return found[~np.isnan(found)]


def assert_violations_agree(problem):
    genomes = random_designs(problem, 0, 32)
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        ours, theirs = (evaluator.evaluate(genomes).violation for evaluator in (kernel, epanet))
    assert theirs.any()
    assert np.isclose(ours, theirs, rtol=1e-3, atol=0.05).mean() > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_a_steady_state_agrees_within_a_millimetre(kind):
    for seed in range(2):
        assert apart(equipped_town(seed, [kind], hours=0), seed).max() < MILLIMETRE


@pytest.mark.parametrize("kind", KINDS)
def test_a_day_agrees_within_a_centimetre(kind):
    assert apart(equipped_town(2, [kind])).max() < CENTIMETRE


@pytest.mark.parametrize(("hours", "limit", "share"), [(0, MILLIMETRE, 1), (24, CENTIMETRE, 0.95)])
def test_mixed_equipment_agrees(hours, limit, share):
    found = [apart(equipped_town(seed, mixed_kinds(seed), hours), seed) for seed in range(20)]
    assert (np.concatenate(found) < limit).mean() >= share


@pytest.mark.parametrize("units", ["GPM", "CMH"])
@pytest.mark.parametrize("kind", [*KINDS[:3], *KINDS[4:]])
def test_other_units_agree(kind, units, tmp_path):
    with Project(equipped_text(3, [kind]), "town.inp") as project:
        project.call("setflowunits", getattr(EN, units))
        project.call("saveinpfile", str(tmp_path / "converted.inp").encode())
    sizes = equipped_town(3, [kind]).catalogue
    problem = town((tmp_path / "converted.inp").read_text(), sizes=sizes)
    assert problem.network.flow_units == units
    assert np.quantile(apart(problem), 0.9) < CENTIMETRE


@pytest.mark.parametrize(
    "case",
    [
        LoadCase("peak", demand_factor=1.4),
        LoadCase("fire", extra_demands={"J2_1": 0.015}),
        LoadCase("at noon", extra_demands={"J2_1": 0.015}, limits=Limits(times=(39600, 45000))),
        LoadCase("burst", closed=("P2",)),
        LoadCase("drought", heads={"Source": 50.0}),
    ],
    ids=lambda case: case.name,
)
def test_load_cases_agree(case):
    problem = equipped_town(1, ["level controls", "PRV"], cases=(LoadCase(), case))
    assert np.quantile(apart(problem), 0.9) < CENTIMETRE


@pytest.mark.parametrize(
    "requirements",
    [
        {"limits": Limits(40)},
        {"limits": Limits(20, max_velocity=0.8, min_velocity=0.05, max_gradient=0.004)},
        {"limits": Limits(20, max_pressure=52), "tank_tolerance": math.inf},
        {"rules": (PipeRule(("BC",), optional=True), PipeRule(("Main", "AB", "AC")))},
        {"rules": (PipeRule(("Main", "BC", "Riser"), (Action.KEEP, Action.DUPLICATE)),)}
        | {"limits": Limits(38)},
    ],
)
@pytest.mark.parametrize("variant", ["controls", "pressure-driven", "check valve", "operated pipe"])
def test_a_search_sees_the_same_violations_in_both(variant, requirements):
    assert_violations_agree(town(VARIANTS[variant], **requirements))


def test_a_tank_that_is_dry_for_longer_counts_as_further_from_feasible():
    text = VARIANTS["pump and tank"].replace("45  3  0  8  14", "45  3  0  8  4")
    problem = town(text, Limits(-math.inf), rules=(PipeRule(("Main",)),))
    with KernelEvaluator(problem) as kernel, EpanetEvaluator(problem) as epanet:
        genomes = np.array([[0], [1]])
        levels = [o.traces[0].pressure[-1, -1] for o in epanet.simulate(genomes)]
        narrowest, narrow = kernel.margins(genomes)[:, -1]
    assert levels == pytest.approx([0, 0], abs=1e-3)
    assert narrowest < narrow < 0


def epanet_energy(inp, pump):
    """Joules, from the power that EPANET reports at each step."""
    joules, step = 0.0, ctypes.c_long(1)
    with Project(inp.decode(), "design.inp") as project:
        project.call("setoption", EN.ACCURACY, 1e-6)
        project.open_solver()
        project.call("initH", 0)
        while step.value:
            project.call("runH", ctypes.byref(step))
            watts = 1000 * project.number(
                "getlinkvalue", project.link_ids.index(pump) + 1, EN.ENERGY
            )
            project.call("nextH", ctypes.byref(step))
            joules += watts * step.value
    return joules


@pytest.mark.parametrize("kind", [*PUMPS[:3], PUMPS[4], "level controls", "rules"])
def test_a_pump_uses_the_energy_that_epanet_finds(kind):
    problem = equipped_town(4, [kind, "TCV"])
    (genome,) = random_designs(problem, 0, 1)
    with KernelEvaluator(problem) as kernel:
        pump, valve = kernel.energy(genome[None])[0, 0]
    inp = ps.check(problem, problem.space.design(genome)).check.inp
    assert (pump, valve) == (pytest.approx(epanet_energy(inp, "Pump0"), rel=1e-3), 0)


def test_a_pump_of_constant_power_draws_its_rating_over_its_efficiency():
    problem = town(plus("[ENERGY]\nGlobal Efficiency 60", VARIANTS["constant power"]))
    with KernelEvaluator(problem) as kernel:
        (((joules,),),) = kernel.energy(problem.space.largest[None] - 1)
    assert joules == pytest.approx(18_000 / 0.6 * 12 * 3600, rel=1e-3)


def test_an_answer_does_not_depend_on_the_other_designs_in_its_batch():
    problem = replace(equipped_town(5, ["level controls", "PRV", "small tank"]), limits=Limits(45))
    genomes = random_designs(problem, 0, 20)
    with KernelEvaluator(problem) as kernel:
        alone = [kernel.evaluate(genome[None]).violation[0] for genome in genomes]
        together = kernel.evaluate(genomes).violation
    # Lanes iterate until all have converged, so now and then a switch rounds to another second.
    assert np.isclose(together, alone, rtol=1e-5).mean() >= 0.75
    assert together == pytest.approx(alone, rel=0.01)
