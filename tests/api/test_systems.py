"""The public functions on problems that choose equipment, or price energy."""

import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.files.inp.reader import network_from
from pipesmith.heuristics.sizing.enumeration import every_genome
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.problem.network import SourceFile
from pipesmith.study.store import Store, fingerprint
from pipesmith.study.trial import Trial, run_trial
from tests.systems import (
    ECONOMICS,
    LEVEL_CONTROLS,
    PUMPS,
    TANKS,
    town_network,
    town_text,
    whole_town,
)

FACTOR = 365 * sum(1.08**-year for year in range(1, 21))


@cache
def town():
    """It has 384 designs."""
    return whole_town(pipes=("Main", "AB"))


@cache
def feasible_designs():
    """Their genomes, capital and daily cost of energy, from EPANET alone."""
    genomes = every_genome(town().space.counts)
    with EpanetEvaluator(town()) as epanet:
        found = epanet.appraise(genomes)
    works = found.violation == 0
    return genomes[works], town().space.cost_of(genomes[works]), found.energy[works]


def least_cost():
    _, capital, energy = feasible_designs()
    return (capital + FACTOR * energy).min()


def undominated(first, second):
    """The pairs whose second is clearly below that of every pair with no higher a first."""
    pairs = sorted(zip(first.round(4), second, strict=True))
    return [p for n, p in enumerate(pairs) if all(p[1] < other[1] - 0.1 for other in pairs[:n])]


def scheduled():
    return whole_town(pipes=(), equipment=[ps.ScheduleRule("Lift", step=7200)])


@pytest.mark.parametrize("method", ["de", "smpso"])
def test_an_evolutionary_method_finds_the_least_life_cycle_cost(method):
    result = ps.design(town(), method=method, max_evaluations=1500, workers=1)
    assert result.cost == pytest.approx(least_cost(), rel=1e-5)


@pytest.mark.parametrize("method", ["nlp-de", "blp-de"])
def test_a_method_for_pipes_refuses_equipment_by_name(method):
    with pytest.raises(ps.InputError, match="a choice of pumps"):
        ps.design(whole_town(hours=0), method=method)


@pytest.mark.parametrize("search", [ps.design, ps.front, ps.toolbox])
def test_a_layout_with_chosen_equipment_is_refused_by_name(search):
    with pytest.raises(ps.InputError, match="layout cannot honour a choice of pumps"):
        search(replace(town(), layout="branched"))


def test_the_cheapest_options_are_not_called_optimal_if_energy_is_priced():
    pump, economics = ps.PumpRule("Lift", PUMPS[2:]), ps.Economics(energy_factor=1e-12)
    problem = whole_town(pipes=(), equipment=[pump], economics=economics)
    result = ps.design(problem, method="de", max_evaluations=50, workers=1)
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_evaluate_takes_whole_designs_and_gives_their_energy():
    genomes, capital, energy = (column[::20] for column in feasible_designs())
    batch = ps.evaluate(town(), map(town().space.design, genomes), workers=1)
    assert batch.genomes.tolist() == genomes.tolist()
    assert batch.energy_cost == pytest.approx(energy, rel=1e-3)
    assert batch.cost == pytest.approx(capital + FACTOR * energy, rel=1e-3)
    tower = batch.nodes.index("Tower")
    floors = [batch.design(row).tanks["Tower"].elevation for row in range(len(batch))]
    assert batch.head[:, 0, tower] - batch.pressure[:, 0, tower] == pytest.approx(floors)
    with pytest.raises(ps.InputError, match="9 is no option of valve Reducer"):
        ps.evaluate(town(), [[0, 0, 0, 0, 9]], workers=1)


def test_evaluate_refuses_a_timetable_of_other_steps():
    design = ps.Design({}, schedules={"Lift": ps.Timetable(3600, [1, 0] * 12)})
    with pytest.raises(ps.InputError, match="schedule of Lift is none of those on offer"):
        ps.evaluate(scheduled(), design, workers=1)


def test_the_toolbox_makes_individuals_of_whole_designs():
    toolbox, (genome, capital, energy) = (
        ps.toolbox(town(), workers=1),
        next(zip(*feasible_designs(), strict=True)),
    )
    individual = toolbox.individual(toolbox.design(genome.tolist()))
    assert individual == genome.tolist()
    assert toolbox.evaluate(individual) == pytest.approx((0, capital + FACTOR * energy), rel=1e-3)


def test_the_front_of_capital_and_energy_is_that_of_enumeration(tmp_path):
    _, capital, energy = feasible_designs()
    front = ps.front(town(), "energy", workers=1)
    expected = np.array(undominated(capital, FACTOR * energy))
    assert front.points.to_numpy() == pytest.approx(expected, rel=1e-5)
    corner = expected.max(axis=0) + 1
    area = np.diff(expected[:, 0], append=corner[0]) @ (corner[1] - expected[:, 1])
    assert front.hypervolume(tuple(corner)) == pytest.approx(area, rel=1e-3)
    assert front.result.cost == pytest.approx(expected[front.knee].sum(), rel=1e-5)
    front.save(tmp_path)
    assert "Capital against present value of energy" in (tmp_path / "report.html").read_text()
    last = ps.check(town(), tmp_path / f"designs/point-{len(front) - 1:04}.csv")
    assert last.costs["energy"] == pytest.approx(front.values[-1], rel=1e-5)


@pytest.mark.parametrize(("price", "measure"), [("0.12", "cost"), ("0", "kwh")])
def test_without_economics_the_energy_is_one_days_cost_or_else_its_kwh(price, measure):
    text = town_text().replace("Price 0.12", f"Price {price}")
    problem = whole_town(pipes=("Main",), equipment=[ps.PumpRule("Lift", PUMPS)], economics=None)
    problem = replace(problem, network=network_from(SourceFile("town.inp", text)))
    front = ps.front(problem, "energy", workers=1)
    assert len(front) > 1
    for point in (0, -1):
        checked = front[point]
        assert front.costs[point] == pytest.approx(checked.cost)
        assert front.values[point] == pytest.approx(getattr(checked.check.energy, measure))
    assert bool(front.result.check.energy.cost) == (measure == "cost")


def test_no_point_is_dearer_for_a_mere_rounding_error_in_energy():
    """The spur lies behind the reducing valve, so its size changes no pump's work."""
    front = ps.front(whole_town(1), "energy", workers=1)
    assert len(front) > 1 and (np.diff(front.values) < -1).all()


def test_a_front_of_energy_needs_a_pump():
    with pytest.raises(ps.InputError, match="needs a pump"):
        ps.front(ps.load("two-loop"), "energy")


def test_a_front_of_resilience_has_life_cycle_costs():
    front = ps.front(town(), workers=1)
    assert front.costs[0] == pytest.approx(least_cost(), rel=1e-5)
    last = front[-1]
    assert (last.cost, last.measures["network_resilience"]) == pytest.approx(
        (front.costs[-1], front.values[-1]), rel=1e-4
    )


def test_a_stored_run_gives_back_its_whole_design_and_its_costs(tmp_path):
    levels = ps.ScheduleRule("Lift", by_levels=True)
    hourly = ps.ScheduleRule("Reducer", step=12 * 3600)
    problem = replace(town(), equipment=[*town().equipment, levels, hourly])
    trial = Trial("town", "de", None, 0, None, 600, fingerprint(problem))
    outcome = run_trial(pickle.loads(pickle.dumps(problem)), trial)
    Store(tmp_path).keep(outcome)
    recalled = Store(tmp_path).recall([trial])[trial]
    assert recalled.design == outcome.design and recalled.design.schedules
    assert ps.check(problem, recalled.design).costs == recalled.costs


def test_a_fingerprint_follows_catalogues_tariffs_and_rules():
    pumps, tanks, valve = town().equipment
    dearer = network_from(SourceFile("town.inp", town_text().replace("Price 0.12", "Price 0.2")))
    changes = [
        {},
        {"equipment": (replace(pumps, models=PUMPS[:2]), tanks, valve)},
        {"equipment": (pumps, replace(tanks, models=TANKS[::2]), valve)},
        {"equipment": (pumps, replace(tanks, never_shut=True), valve)},
        {"economics": replace(ECONOMICS, energy_price=0.2)},
        {"cases": (ps.LoadCase(running="Lift"),)},
        {"network": dearer},
        {"network": replace(dearer)},  # without its file
        {"network": replace(town().network.as_given)},
    ]
    assert len({fingerprint(replace(town(), **change)) for change in changes}) == len(changes)
    assert fingerprint(whole_town(pipes=("Main", "AB"))) == fingerprint(town())


def test_a_pumped_network_made_in_python_keeps_its_released_fingerprint():
    network = replace(town_network(controls=LEVEL_CONTROLS))
    problem = ps.Problem(network, ps.Catalogue([ps.Size(0.1, 1)]), ps.Limits(20))
    assert fingerprint(problem) == "a31b01f7000e"


def test_a_layout_is_chosen_at_its_life_cycle_cost():
    rules = [ps.PipeRule("Main", optional=False), ps.PipeRule(("AB", "BC", "AC"))]
    problem = whole_town(
        hours=0, rules=rules, equipment=(), layout="branched", tank_tolerance=math.inf
    )
    genomes = every_genome(problem.space.counts)
    genomes = genomes[(genomes[:, 1:] == 0).sum(axis=1) == 2]  # no loop, nor a way between sources
    results = (ps.check(problem, problem.space.design(genome)) for genome in genomes)
    least = min(result.cost for result in results if result.feasible)
    assert ps.design(problem, max_evaluations=3000, workers=1).cost == pytest.approx(least)


def test_the_search_for_a_front_finds_the_best_timetable_for_each_pump(monkeypatch):
    equipment = [ps.PumpRule("Lift", PUMPS), ps.ScheduleRule("Lift", step=3 * 3600, max_starts=2)]
    problem = whole_town(pipes=("Main",), equipment=equipment)
    of_every_design = ps.front(problem, "energy", workers=1)
    assert of_every_design.result.evaluations == 4 * 3 * 2**8 and len(of_every_design) > 1
    monkeypatch.setattr("pipesmith.heuristics.sizing.enumeration.applies", lambda run: False)
    found = ps.front(problem, "energy", max_evaluations=20_000, workers=1)
    assert found.points.to_numpy() == pytest.approx(of_every_design.points.to_numpy(), rel=1e-5)
