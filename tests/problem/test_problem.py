import pickle
from dataclasses import replace

import numpy as np
import pytest

import pipesmith as ps
from pipesmith.problem import Feature, with_cases
from tests.emergencies import HOUR, ring_with_spur, star, with_fires, with_outages
from tests.utilities import town


def test_a_problem_of_some_cases_forgets_what_it_knew_of_the_others():
    whole = with_fires(ring_with_spur(), 0.03, ps.Limits(14, max_velocity=3))
    assert {Feature.SEVERAL_LOADINGS, Feature.MAX_VELOCITY} <= whole.features
    base, fire = with_cases(whole, whole.cases[:1]), with_cases(whole, whole.cases[2:3])
    assert not base.features
    assert [each.demand[:3].tolist() for each in fire.loadings] == [[0.01, 0.05, 0.005]]
    assert fire.space is whole.space
    assert len(whole.cases) == len(whole.loadings) == 4


def test_cases_that_are_resolved_when_read_survive_pickling():
    problem = with_outages(star(1100))
    assert not isinstance(problem.loadings, tuple)
    loadings = pickle.loads(pickle.dumps(problem)).loadings
    assert len(loadings) == 1101
    assert [each.case.name for each in loadings[-2:]] == ["outage of P1098", "outage of P1099"]
    assert loadings[6].demand[4:7] == pytest.approx([0.0007, 0, 0.0007])
    assert loadings[6].closed.nonzero()[0].tolist() == [5]


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({"start": HOUR}, "a start but no duration"),
        ({"duration": 10}, "a minute or more"),
        ({"duration": "2 h"}, "is text"),
        ({"start": 11 * HOUR, "duration": 2 * HOUR}, "from 11 h to 13 h"),
    ],
)
def test_a_fault_in_the_time_of_many_fires_is_told_once(timing, words):
    with pytest.raises(ps.InputError, match=words) as caught:
        with_fires(town(), 0.01, **timing)
    assert len(caught.value.messages) == 1


def test_a_size_with_text_for_a_number_is_refused():
    with pytest.raises(ps.InputError, match="diameter='100 mm' is text"):
        ps.Size("100 mm", 20, name="DN100")


def test_a_steady_state_has_no_timed_fire():
    with pytest.raises(ps.InputError, match="steady state"):
        replace(ring_with_spur(), cases=[ps.LoadCase(duration=HOUR)])


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"limits": ps.Limits(nodes={"2": ps.NodeLimit("20 m")})}, "'20 m' is text"),
        ({"limits": ps.Limits(pipes={"2": ps.PipeLimit(max_velocity="2 m/s")})}, "is text"),
        ({"limits": ps.Limits(times=["6 h"])}, "'6 h' is text"),
        ({"cases": ps.fire_cases(["2"], "20 L/s", ps.Limits())}, "at 2 must be a number"),
        ({"cases": [ps.LoadCase(heads={"1": float("nan")})]}, "at 1 must be a number"),
        ({"cases": [ps.LoadCase(demand_factor="2")]}, "demand factor"),
        ({"rules": [ps.PipeRule(["1"], roughness=-1)]}, "roughness must be above 0"),
        ({"rules": [ps.PipeRule(["1"], price_factor="2")]}, "price_factor='2' is text"),
        ({"rules": [ps.PipeRule(["1"], cleaning=ps.Cleaning("5", 120))]}, "unit_cost='5' is text"),
    ],
)
def test_a_limit_or_load_that_is_no_usable_number_is_refused(parts, words):
    with pytest.raises(ps.InputError, match=words):
        replace(ps.load("two-loop"), **parts)


def test_a_tariff_may_be_an_array():
    economics = ps.Economics(years=20, energy_price=np.array([0.1, 0.2]))
    assert replace(town(), economics=economics).economics.energy_price == (0.1, 0.2)
