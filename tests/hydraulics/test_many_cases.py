import pickle
import tracemalloc
from dataclasses import replace

import pytest

import pipesmith as ps
from pipesmith.hydraulics.defaults import with_defaults
from pipesmith.hydraulics.final_check import final_check
from pipesmith.problem.matching import present_design
from tests.emergencies import EMERGENCY, head_loss, star, with_fires

RAYS, FIRE = 250, 0.03


def pressure_in_fire(ray, flow=FIRE):
    return 50 - head_loss(flow + 0.001, 100 + ray, 0.1)


def verdict_on(problem, workers=1):
    return final_check(problem, present_design(problem.space), workers)


def suction(junctions):
    """Each fire draws a whole street far below zero, and only the main may be changed."""
    nodes = [ps.Node(f"J{n}", 0, 0.001 * (n == junctions - 1)) for n in range(junctions)]
    pipes = [ps.Pipe(f"P{n}", f"J{n - 1}", f"J{n}", 1, 0.3, 130) for n in range(1, junctions)]
    main = ps.Pipe("Main", "R", "J0", 5000, 0.1, 130)
    network = ps.Network((*nodes, ps.Node("R", 50, head=50)), (main, *pipes))
    return with_fires(replace(star(1), network=network, rules=[ps.PipeRule(["Main"])]), FIRE)


@pytest.fixture(scope="module")
def verdict():
    return verdict_on(with_fires(star(RAYS), FIRE))


def test_every_case_is_solved(verdict):
    failing = [n for n in reversed(range(RAYS)) if pressure_in_fire(n) < 14]
    assert 0 < len(failing) < RAYS
    assert [(v.case, v.element) for v in verdict.violations] == [
        (f"fire at J{n}", f"J{n}") for n in failing
    ]
    assert verdict.envelope.min_pressure[:RAYS] == pytest.approx(
        list(map(pressure_in_fire, range(RAYS))), abs=5e-3
    )


def test_a_case_that_was_not_kept_is_solved_again_when_read(verdict):
    assert len(verdict.kept) < 20
    verdict = pickle.loads(pickle.dumps(verdict))
    assert len(verdict.cases) == RAYS + 1
    assert verdict.cases[8].case == "fire at J7"
    assert verdict.cases[8].min_pressure[7] == pytest.approx(pressure_in_fire(7), abs=5e-3)
    assert verdict.states.head.shape == (1, RAYS + 1, RAYS + 1)
    assert verdict.states.flow[0, 1:].diagonal() == pytest.approx(FIRE + 0.001, rel=1e-4)


def test_two_workers_find_the_same_to_the_last_bit(verdict):
    shared = verdict_on(with_fires(star(RAYS), FIRE), workers=2)
    assert (shared.violations, shared.summaries) == (verdict.violations, verdict.summaries)


def test_the_cases_within_half_a_metre_of_the_tightest_govern():
    margins = {n: pressure_in_fire(n, 0.02) - 14 for n in reversed(range(RAYS))}
    close = [n for n, margin in margins.items() if margin < margins[RAYS - 1] + 0.5]
    governing = verdict_on(with_fires(star(RAYS), 0.02)).governing
    assert [(each.case, each.limit, each.element) for each in governing] == [
        (f"fire at J{n}", "min_pressure", f"J{n}") for n in close
    ]
    assert [each.margin for each in governing] == pytest.approx(
        [margins[n] for n in close], abs=5e-3
    )


def test_a_limit_that_every_case_breaks_is_listed_once_and_counted():
    limits = replace(EMERGENCY, nodes={"J0": ps.NodeLimit(60)})
    verdict = verdict_on(with_fires(star(RAYS), 0.001, limits))
    assert [(v.case, v.element) for v in verdict.violations] == [("fire at J0", "J0")]
    assert verdict.unlisted == RAYS - 1


def test_cases_that_lower_many_floors_share_them():
    criteria = with_defaults(suction(RAYS)).criteria
    floor = 50 - head_loss(FIRE + 0.001, 5000, 0.15) - 0.5
    assert criteria[0].least_pressure[9] == 0
    assert criteria[5].least_pressure[[4, 9]] == pytest.approx([14, floor], abs=0.02)


@pytest.mark.parametrize("make", [lambda size: with_fires(star(size), FIRE), suction])
def test_memory_does_not_grow_with_cases_times_nodes(make, monkeypatch):
    monkeypatch.setattr("pipesmith.problem.loading._MOST_VALUES_HELD", 0)
    monkeypatch.setattr("pipesmith.problem.problem._FEW_CASE_NODES", 0)

    def held(size):
        problem = make(size)
        tracemalloc.start()
        try:
            verdict = verdict_on(problem)
            assert len(verdict.summaries) == size + 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert held(160) < 2.6 * held(80)
