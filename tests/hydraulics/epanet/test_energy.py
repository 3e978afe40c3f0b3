from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.verdict import costs_of, whole_cost
from pipesmith.problem.network import SourceFile
from tests.plain import run_plainly
from tests.systems import ECONOMICS, LEVEL_CONTROLS, PUMPS, SIZES, town_text, whole_town

US = {
    "Units LPS": "Units GPM\nDemand Multiplier 15",
    "old 24 58": "old 380 190",
    " 150 120": " 6 120",
}
US |= {"Tower 48 3 0.5 6 12": "Tower 160 3 0.5 6 60", "200 120": "8 120"}
VARIANTS = {
    "a day": ({}, ECONOMICS),
    "two days": ({"Duration 24": "Duration 48"}, ECONOMICS),
    "a steady state": ({"Duration 24": "Duration 0\nPattern Start 9:00"}, ECONOMICS),
    "pattern start": ({"Duration 24": "Duration 24\nPattern Start 6:00"}, ECONOMICS),
    "a speed": ({"HEAD old": "HEAD old SPEED 1.1"}, ECONOMICS),
    "US units": (US, ECONOMICS),
    "its own price": ({"Global Price": "Pump Lift Price 0.3\nGlobal Price"}, ECONOMICS),
    "one price": (
        {"Global Price": "Pump Lift Price 0.3\nGlobal Price"},
        replace(ECONOMICS, energy_price=0.2),
    ),
    "a tariff": ({}, replace(ECONOMICS, energy_price=(0.1, 0.3, 0.2, 0.05, 0.4, 0.1, 0.2))),
    "no section": (
        {"[ENERGY]\nGlobal Price 0.12\nGlobal Pattern tariff\nGlobal Efficiency 65": ""},
        replace(ECONOMICS, energy_price=(0.1, 0.3)),
    ),
}


def doubled(changes, economics):
    """A town whose old pump gets a twin that has a curve of efficiency."""
    text = town_text(controls=LEVEL_CONTROLS)
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    pumps = ps.PumpRule("Lift", PUMPS[:1], "duplicate")
    network = network_from(SourceFile("town.inp", text))
    rules = [ps.PipeRule(network.pipe_index, "keep")]
    return ps.Problem(network, SIZES, rules=rules, equipment=[pumps], economics=economics)


def checked(problem):
    return final_check(problem, problem.space.design(problem.space.largest))


@pytest.mark.filterwarnings("ignore:.*never simulated")
@pytest.mark.parametrize("variant", VARIANTS)
def test_energy_is_that_of_epanets_own_report(variant, tmp_path):
    verdict = checked(doubled(*VARIANTS[variant]))
    reported = run_plainly(verdict.inp, tmp_path).pumps
    assert reported.keys() == verdict.energy.pumps.keys() == {"Lift", "Lift_dup"}
    for pump, ours in verdict.energy.pumps.items():
        assert ours.cost > 0
        assert (ours.hours, ours.kwh, ours.cost) == pytest.approx(reported[pump], rel=1e-3)
    assert verdict.energy.cost == pytest.approx(sum(p[2] for p in reported.values()), rel=1e-3)


def lifting(hours, **keywords):
    """20 L/s are lifted 30 m at 75%, which takes 9.81 x 0.02 x 30 / 0.75 = 7.85 kW."""
    text = (
        "[JUNCTIONS]\nA 0 0\nB 0 20\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 100 300 130\n"
        f"[PUMPS]\nLift R A HEAD c\n[CURVES]\nc 20 30\n[TIMES]\nDuration {hours}\n"
        "[OPTIONS]\nUnits LPS\n"
    )
    network = network_from(SourceFile("lift.inp", text))
    return ps.Problem(network, SIZES, rules=[ps.PipeRule("P", "keep")], **keywords)


@pytest.mark.parametrize("hours", [0, 12, 48])
def test_the_demand_charge_is_paid_once_a_day(hours):
    economics = ps.Economics(years=10, energy_price=0.1, demand_charge=3)
    problem = lifting(hours, economics=economics)
    verdict = checked(problem)
    assert verdict.energy.peak_kw == pytest.approx(7.85, rel=2e-3)
    assert costs_of(problem, ps.Design({}), verdict) == pytest.approx(
        {"pipes": 0, "energy": 10 * 365 * 7.85 * (24 * 0.1 + 3)}, rel=2e-3
    )


def test_load_cases_count_by_their_shares():
    cases = [ps.LoadCase("on"), ps.LoadCase("idle", 0, closed="Lift"), ps.LoadCase("other", 1.2)]
    economics = ps.Economics(energy_factor=1, energy_price=1, cases={"on": 0.25, "idle": 0.75})
    energy = checked(lifting(24, cases=cases, economics=economics)).energy
    assert energy.kwh == pytest.approx(0.25 * 24 * 7.85, rel=2e-3)
    assert energy.pumps["Lift"][2:] == pytest.approx((6, 0, 0.02, 0.02), rel=1e-4)


def test_without_economics_energy_is_metered_but_costs_nothing():
    problem = lifting(24)
    verdict = checked(problem)
    assert verdict.energy.kwh == pytest.approx(24 * 7.85, rel=2e-3)
    assert costs_of(problem, ps.Design({}), verdict) == {"pipes": 0}


def test_the_evaluator_prices_each_design_as_the_final_check_does_in_any_order():
    problem = whole_town(controls=LEVEL_CONTROLS)
    genomes = np.random.default_rng(0).integers(problem.space.counts, size=(6, 6))
    with EpanetEvaluator(problem) as epanet:
        found, again = epanet.appraise(genomes), epanet.appraise(genomes[::-1])
    assert np.array_equal(found.margins, again.margins[::-1])
    for genome, cost, energy in zip(genomes, found.cost, found.energy, strict=True):
        verdict = final_check(problem, design := problem.space.design(genome))
        assert energy == pytest.approx(verdict.energy.cost, rel=1e-5)
        assert cost == pytest.approx(whole_cost(problem, design, verdict), rel=1e-5)
