"""Pipe failures, against sums done by formula and against WNTR's own solver."""

import json
import math
from dataclasses import replace

import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from tests.hydraulics.measures.test_batch import PUMPED, line, loss
from tests.networks import SHARED, catalogue, needs_shared, random_problem


def availability(millimetres):
    inches = millimetres / 25.4
    return 0.21218 * inches**1.462131 / (0.00074 * inches**0.285 + 0.21218 * inches**1.462131)


def shortfalls(problem, design=None):
    failures = ps.check(problem, design, reliability=True).reliability.failures
    return {failure.pipe: failure.shortfall for failure in failures}


def from_text(folder, text):
    (folder / "network.inp").write_text(text)
    return ps.load(folder / "network.inp", catalogue=catalogue(), min_pressure="20m")


def test_two_pipes_in_a_line_follow_the_equations_of_the_thesis():
    a, b = availability(200), availability(100)
    while_failed = a * (1 - b) * 0.75 + (1 - a) * (1 - b) / 2
    result = ps.check(line(), reliability=True)
    assert result.measures["hydraulic_reliability"] == pytest.approx(a * b + while_failed, abs=1e-7)
    assert result.measures["failure_tolerance"] == pytest.approx(while_failed / (1 - a * b), 1e-4)
    assert result.reliability.unsimulated == pytest.approx((1 - a) * (1 - b))
    first, second = result.reliability.failures
    assert first == ("1", pytest.approx(1, 1e-4), pytest.approx(1 - a), 2)
    assert second == ("2", pytest.approx(0.25, 1e-4), pytest.approx(1 - b), 1)


def test_failures_are_simulated_only_on_request():
    result = ps.check(line())
    assert result.reliability is None
    assert "hydraulic_reliability" not in result.measures


@pytest.mark.parametrize("units", [("LPS", "METERS"), ("GPM", "PSI"), ("CMH", "KPA")])
def test_delivery_falls_with_the_root_of_pressure_in_any_units(units):
    nodes = (ps.Node("R", 50, head=50), ps.Node("A", 10, 0.03))
    pipes = (ps.Pipe("wide", "R", "A", 1000, 0.2, 130), ps.Pipe("thin", "R", "A", 1000, 0.1, 130))
    network = ps.Network(nodes, pipes, flow_units=units[0], pressure_units=units[1])
    flow = brentq(lambda q: 40 - loss(1000, q, 0.1) - 20 * (q / 0.03) ** 2, 0, 0.03)
    found = shortfalls(ps.Problem(network, catalogue(), ps.Limits(min_pressure=20)))
    assert found == pytest.approx({"wide": 1 - flow / 0.03, "thin": 0}, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_each_junction_keeps_its_own_required_pressure_as_in_wntr(seed):
    import wntr

    problem = random_problem(seed, junctions=5, loops=3)
    network = problem.network
    required = {node.id: 10 + 7 * n for n, node in enumerate(network.junctions)}
    limits = ps.Limits(nodes={node: ps.NodeLimit(need) for node, need in required.items()})
    design = {p.id: 0.2 if "R0" in (p.start, p.end) else 0.1 for p in network.pipes}
    found = shortfalls(replace(problem, limits=limits), design)
    assert len(set(found.values())) > 4
    for failed in sorted(found, key=found.get)[:-1]:  # the last leaves WNTR nothing to solve
        model = wntr.network.WaterNetworkModel()
        model.options.hydraulic.demand_model = "PDD"
        model.add_reservoir("R0", network.node("R0").head)
        for node in network.junctions:
            model.add_junction(node.id, node.demand, elevation=node.elevation)
            model.get_node(node.id).required_pressure = required[node.id]
        for p in network.pipes:
            status = "CLOSED" if p.id == failed else "OPEN"
            model.add_pipe(p.id, p.start, p.end, p.length, design[p.id], p.roughness, 0, status)
        delivered = wntr.sim.WNTRSimulator(model).run_sim().node["demand"][list(required)]
        share = delivered.to_numpy().sum() / sum(node.demand for node in network.junctions)
        assert found[failed] == pytest.approx(1 - share, abs=5e-4)


def test_pipes_fail_at_the_hour_of_highest_demand(tmp_path):
    text = PUMPED.replace("B 10 20", "B 10 20 DAY").replace("B T 1000 150", "B T 1000 100")
    problem = from_text(tmp_path, text + "[PATTERNS]\nDAY 0.1 1 0.1\n[TIMES]\nDURATION 2\n")
    flow = brentq(lambda q: 35 - loss(1000, q, 0.1) - 20 * (q / 0.02) ** 2, 0, 0.02)
    # The tank has risen by some decimetres by then, so that it delivers a little more.
    assert 0 < (1 - flow / 0.02) - shortfalls(problem)["1"] < 0.02


@pytest.mark.parametrize(
    "text",
    [
        PUMPED.replace("200 130", "200 130 0 CV"),
        PUMPED + "[CONTROLS]\nLINK 1 OPEN IF NODE T BELOW 9\n",
    ],
)
def test_neither_a_check_valve_nor_a_control_keeps_a_failed_pipe_open(tmp_path, text):
    text = text.replace("B T 1000 150", "B T 1000 100")
    flow = brentq(lambda q: 35 - loss(1000, q, 0.1) - 20 * (q / 0.02) ** 2, 0, 0.02)
    expected = {"1": 1 - flow / 0.02, "2": 0}
    assert shortfalls(from_text(tmp_path, text)) == pytest.approx(expected, abs=1e-3)


def test_a_pressure_driven_network_keeps_its_own_law(tmp_path):
    text = PUMPED.replace("B T 1000 150", "B T 1000 100")
    text += "DEMAND MODEL PDA\nMINIMUM PRESSURE 5\nREQUIRED PRESSURE 30\nPRESSURE EXPONENT 1\n"
    flow = brentq(lambda q: 35 - loss(1000, q, 0.1) - 5 - 25 * q / 0.02, 0, 0.02)
    assert shortfalls(from_text(tmp_path, text))["1"] == pytest.approx(1 - flow / 0.02, abs=1e-4)


def test_a_duplicate_fails_on_its_own_and_a_pipe_not_built_never():
    problem = line()
    spare = ps.Pipe("3", "R", "B", 900, 0.1, 130)
    rules = (ps.PipeRule(("1",), (ps.Action.DUPLICATE,)), ps.PipeRule(("3",), optional=True))
    network = replace(problem.network, pipes=(*problem.network.pipes, spare))
    found = shortfalls(replace(problem, network=network, rules=rules), {"1": 0.2, "3": 0})
    assert found == pytest.approx({"2": 0.25, "1": 0, "1_dup": 0}, abs=1e-4)


def test_a_failure_that_leaves_every_consumer_above_the_water_is_the_most_critical():
    problem = random_problem(0, junctions=12, loops=5)
    network = problem.network
    low = ps.Node("low", -20, head=-20), ps.Pipe("drain", "J5", "low", 900, 0.02, 100)
    network = replace(network, nodes=(*network.nodes, low[0]), pipes=(*network.pipes, low[1]))
    found = shortfalls(replace(problem, network=network, catalogue=catalogue((0.02, 0.2))))
    assert next(iter(found.items())) == ("P16", 1)


def test_reliability_without_demand_is_refused():
    with pytest.raises(ps.InputError, match="reliability is undefined"):
        ps.check(line(cases=(ps.LoadCase("idle", 0.0),)), reliability=True)


def test_the_command_ranks_critical_pipes_and_saves_every_failure(tmp_path):
    (tmp_path / "d.csv").write_text(
        "pipe,diameter_mm\n" + "".join(f"{n},508\n" for n in "12345678")
    )
    arguments = ["--design", tmp_path / "d.csv", "--reliability", "--out", tmp_path / "out"]
    ran = CliRunner().invoke(app, ["check", "two-loop", *map(str, arguments)])
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert ran.exit_code == 0
    assert "100.00%  at 6 of the junctions" in ran.stdout
    assert [failure["shortfall"] > 0.5 for failure in saved["reliability"]["failures"]] == [
        True,
        *[False] * 7,
    ]
    assert saved["measures"]["hydraulic_reliability"] == pytest.approx(availability(508), abs=1e-6)


@needs_shared
@pytest.mark.parametrize(
    "name", ["net3", "anytown", "epanet-js-export", "pressure-driven", "epanet23-leakage"]
)
def test_every_failure_of_a_utility_model_is_solved(name):
    network = SHARED / "user-files" / f"{name}.inp"
    problem = ps.load(network, catalogue=catalogue(), min_pressure="20m")
    rule = ps.PipeRule(tuple(problem.network.pipe_index), (ps.Action.KEEP,))
    found = shortfalls(replace(problem, rules=(rule,))).values()
    assert all(share is not None and math.isfinite(share) for share in found)
    assert 0 <= min(found) <= max(found) <= 1
