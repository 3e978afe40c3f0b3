"""`ps.front` and `pipesmith front`, as users meet them."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import pipesmith as ps
from pipesmith.cli import app
from pipesmith.heuristics.pareto import curve
from tests.hydraulics.measures.test_batch import PUMPED, line
from tests.networks import SHARED, all_genomes, catalogue, needs_shared, random_problem

QUICK = {"max_evaluations": 20_000, "workers": 1}


@pytest.fixture(scope="module")
def two_loop():
    return ps.front(ps.load("two-loop"), max_evaluations=300_000, workers=1)


def command(*arguments):
    quick = ["--max-evaluations", "20000", "--workers", "1"]
    return CliRunner().invoke(app, ["front", *map(str, arguments), *quick])


def assert_confirmed(front, every=1):
    assert len(front) > 1
    assert (np.diff(front.costs) > 0).all()
    assert (np.diff(front.values) > 0).all()
    for point in range(0, len(front), every):
        checked = ps.check(front.problem, front.designs[point])
        assert checked.feasible
        assert checked.cost == pytest.approx(front.costs[point])
        assert checked.measures[front.objective] == pytest.approx(front.values[point], abs=1e-5)


@pytest.mark.parametrize("objective", ["network_resilience", "entropy", "max_entropy"])
def test_a_tiny_problem_gives_the_front_of_checking_every_design(objective):
    problem = replace(random_problem(2), catalogue=catalogue((0.15, 0.3)))
    checked = [ps.check(problem, problem.space.design(g)) for g in all_genomes(problem)]
    cost, value = np.array([(r.cost, r.measures[objective]) for r in checked if r.feasible]).T
    front = ps.front(problem, objective, workers=1)
    reached = front.values[np.searchsorted(front.costs, cost + 1e-3) - 1]
    assert front.costs[0] == pytest.approx(cost.min())
    assert (reached > value - 1e-6).all()


def test_a_problem_with_nothing_to_choose_has_one_point():
    front = ps.front(line(rules=(ps.PipeRule(("1", "2"), (ps.Action.KEEP,)),)), workers=1)
    assert (front.costs.tolist(), front.knee, front.hypervolume()) == ([0], 0, 0)


def test_with_no_limit_the_search_converges():
    front = ps.front(ps.load("two-loop"), workers=1)
    assert len(front) > 110  # the true front has 114


def test_every_point_is_feasible_and_has_its_stated_value(two_loop):
    assert_confirmed(two_loop, every=7)
    assert two_loop[-1].cost == two_loop.points["cost"].max() == 4_400_000


@needs_shared
def test_the_two_loop_front_has_the_best_known_hypervolume(two_loop):
    path = SHARED / "benchmarks" / "two-loop" / "pareto_front.csv"
    known = np.loadtxt(path, delimiter=",", skiprows=1).T
    reference = curve.reference_point(*known)
    ratio = two_loop.hypervolume(reference) / curve.hypervolume(*known, reference)
    assert ratio == pytest.approx(1, abs=1e-3)


def test_the_best_under_a_budget_is_the_last_affordable_point(two_loop):
    assert two_loop.under(two_loop.costs[5]).cost == two_loop.costs[5]
    assert two_loop.under(two_loop.costs[5] - 1).cost == two_loop.costs[4]
    with pytest.raises(ps.InputError, match="the cheapest costs"):
        two_loop.under(1000)


def test_a_short_front_keeps_its_ends_and_the_best_under_the_budget():
    problem = ps.load("two-loop")
    whole, short = ps.front(problem, **QUICK), ps.front(problem, budget=2e6, max_points=4, **QUICK)
    assert len(short) <= 4
    assert (short.costs[0], short.costs[-1]) == (whole.costs[0], whole.costs[-1])
    assert short.result.cost == whole.under(2e6).cost


def test_a_seed_repeats_on_two_workers_and_evaluations_are_capped():
    problem, limits = ps.load("hanoi"), {"max_evaluations": 20_000, "workers": 2}
    first, again, other = (ps.front(problem, seed=seed, **limits) for seed in (1, 1, 2))
    assert first.designs == again.designs != other.designs
    assert 19_000 < first.result.evaluations <= 20_000


@pytest.mark.parametrize("evaluations", [1, 3, 40, 700])
def test_the_smallest_budgets_still_give_a_front(evaluations):
    front = ps.front(ps.load("hanoi"), max_evaluations=evaluations, workers=1)
    assert front.feasible
    assert front.result.evaluations <= evaluations
    assert "feasible points" in str(front)


def test_ctrl_c_keeps_the_front_so_far():
    calls = []

    def impatient(batch):
        calls.append(len(batch.head))
        if len(calls) == 20:
            raise KeyboardInterrupt
        return batch.head.mean(axis=(1, 2))

    front = ps.front(ps.load("two-loop"), impatient, **QUICK)
    assert front.result.interrupted
    assert len(front) > 10


def test_an_objective_of_ones_own_names_its_column(tmp_path):
    def pressure_at_6(batch):
        return batch.pressure[:, 0, batch.nodes.index("6")]

    front = ps.front(ps.load("two-loop"), pressure_at_6, max_points=5, **QUICK)
    front.save(tmp_path)
    node = front.problem.network.node_index["6"]
    lowest = [result.check.cases[0].min_pressure[node] for result in front]
    assert front.values == pytest.approx(lowest, abs=1e-4)
    assert (tmp_path / "front.csv").read_text().startswith("cost,pressure_at_6,design")


def test_an_objective_that_is_never_defined_says_so(tmp_path):
    front = ps.front(line(), lambda batch: np.full(len(batch.head), np.nan), workers=1)
    front.save(tmp_path)
    assert (len(front), front.knee, front.feasible) == (0, None, False)
    assert "objective is undefined for every feasible design" in str(front)
    assert front.to_dict()["status"] == "not-found"
    assert not (tmp_path / "design.inp").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": "resiliance"}, "resilience"),
        ({"objective": None}, "no objective None"),
        ({"objective": "failure_tolerance"}, "too slow to search"),
        ({"objective": lambda batch: 1.0}, "one number for each design"),
        ({"budget": float("nan")}, "the budget is nan"),
        ({"max_points": 0}, "3 or more"),
        ({"method": "de"}, "no method 'de'"),
    ],
)
def test_bad_arguments_are_refused_with_a_remedy(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.front(line(), **arguments)


def test_an_infeasible_problem_has_an_empty_front(tmp_path):
    ran = command("two-loop", "--min-pressure", "200m", "--out", tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert (ran.exit_code, saved["status"], saved["front"]["points"]) == (1, "infeasible", 0)


@pytest.mark.parametrize(
    ("layout", "objective"), [("looped", "entropy"), ("branched", "resilience")]
)
def test_every_point_forms_the_layout(layout, objective):
    front = ps.front(ps.load("grid12", layout=layout), objective, max_points=15, **QUICK)
    assert_confirmed(front)
    assert len({tuple(np.array([*d.values()]) > 0) for d in front.designs}) > 1


def test_a_pumped_network_gets_a_front(tmp_path):
    more = "2 B T 1000 150 130\n" + "".join(f"{n} A B {n}000 100 130\n" for n in range(3, 7))
    (tmp_path / "pumped.inp").write_text(PUMPED.replace("2 B T 1000 150 130\n", more))
    problem = ps.load(tmp_path / "pumped.inp", catalogue=catalogue(), min_pressure="36m")
    assert_confirmed(ps.front(problem, max_evaluations=1000, max_points=10, workers=1))


def test_the_command_saves_every_point_and_the_knee(tmp_path):
    ran = command("two-loop", "--objective", "entropy", "--out", tmp_path, "--json")
    saved, problem = json.loads(ran.stdout), ps.load("two-loop")
    with (tmp_path / "front.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (ran.exit_code, saved["front"]["points"]) == (0, len(rows))
    assert ps.check(problem, tmp_path / "design.csv").cost == saved["front"]["knee"]["cost"]
    assert saved["measures"]["entropy"] == pytest.approx(saved["front"]["knee"]["value"])
    for row in rows[::5]:
        checked = ps.check(problem, tmp_path / row["design"])
        assert (checked.feasible, checked.cost) == (True, float(row["cost"]))
        assert checked.measures["entropy"] == pytest.approx(float(row["entropy"]))


def test_a_budget_too_small_leaves_no_design_and_no_stale_points(tmp_path):
    command("two-loop", "--max-points", 9, "--out", tmp_path)
    ran = command("two-loop", "--max-points", 3, "--budget", 1000, "--out", tmp_path)
    assert ran.exit_code == 1
    assert "No design on the front is within the budget" in ran.stdout
    assert json.loads((tmp_path / "result.json").read_text())["status"] == "not-found"
    assert not (tmp_path / "design.csv").exists()
    assert len(list((tmp_path / "designs").iterdir())) == 3


def test_a_start_among_the_saved_points_is_never_overwritten(tmp_path):
    command("two-loop", "--max-points", 3, "--out", tmp_path)
    ran = command("two-loop", "--start", tmp_path / "designs" / "point-0001.csv", "--out", tmp_path)
    assert ran.exit_code == 2
    assert "is an input" in ran.stderr


def test_progress_shows_the_cheap_end_while_it_is_being_sought():
    problem, shown = ps.load("hanoi"), []

    def watch(progress):
        shown.append(progress)
        if progress.evaluations > 10_000:
            raise KeyboardInterrupt

    ps.front(problem, time_limit=600, workers=1, progress=watch)
    assert shown[-1].cost < ps.check(problem).cost
