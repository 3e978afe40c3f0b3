"""Forecasts, against what EPANET finds when the change is really made."""

import numpy as np
import pytest

from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork, Response
from pipesmith.heuristics.sizing.linearised.snapshots import samples_of
from pipesmith.heuristics.sizing.linearised.tanks import level_effects
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.problem import Action, PipeRule
from pipesmith.problem.matching import present_design
from tests.networks import catalogue
from tests.utilities import TOWN, VARIANTS, town

CLOSE_SIZES = catalogue((0.078, 0.08, 0.098, 0.1, 0.147, 0.15, 0.196, 0.2))
STEADY = {name: text.replace("12:00", "0") for name, text in VARIANTS.items()}


def changed(problem, pipe, option=None):
    """The traces before and after a change, by default to the next size down, and its forecast."""
    space, linearised = problem.space, LinearisedNetwork(problem)
    genome = space.genome(present_design(problem.space))
    variable, other = space.variable_of[pipe], genome.copy()
    other[variable] = genome[variable] - 1 if option is None else option
    with EpanetEvaluator(problem) as epanet:
        before, after = epanet.simulate(np.array([genome, other]))
    samples = samples_of(before)
    links = np.array(linearised.links_of[variable])
    options = np.tile([genome[variable], other[variable]], (len(links), 1))
    response = Response(linearised, samples, space.options_of(genome), links, options)
    return samples[0], after.traces[0], response


def assert_heads_follow(sample, after, response, within):
    rise = response.heads[0, :, : len(response.links)] @ response.surplus[0, :, 1]
    true = after.pressure[0] - sample.trace.pressure[0]
    assert rise == pytest.approx(true, abs=within * np.abs(true).max() + 1e-5)


@pytest.mark.parametrize("pipe", ["Main", "AC", "CD", "Riser"])
@pytest.mark.parametrize("variant", STEADY)
def test_heads_respond_to_a_small_change_as_forecast(variant, pipe):
    assert_heads_follow(*changed(town(STEADY[variant], sizes=CLOSE_SIZES), pipe), within=0.06)


def test_the_forecast_for_a_pipe_in_no_loop_is_exact_however_great_the_change():
    assert_heads_follow(*changed(town(STEADY["pump and tank"]), "CD", option=3), within=1e-4)


@pytest.mark.parametrize(
    ("rule", "option"),
    [
        (PipeRule(("BC",), optional=True), 0),
        (PipeRule(("BC",), (Action.KEEP, Action.DUPLICATE)), 1),
    ],
)
def test_leaving_a_pipe_out_or_duplicating_it_is_forecast_too(rule, option):
    problem = town(STEADY["pump and tank"], rules=(rule,))
    assert_heads_follow(*changed(problem, "BC", option), within=0.25)


@pytest.mark.parametrize("text", [TOWN, VARIANTS["controls"]], ids=["free", "switched"])
@pytest.mark.parametrize("pipe", ["Main", "AB"])
def test_a_tank_ends_as_forecast(text, pipe):
    sample, after, response = changed(town(text, sizes=CLOSE_SIZES), pipe)
    last, tank = np.array([len(sample.trace.time) - 1]), response.linearised.tanks[0]
    forecast = level_effects(response, sample, np.eye(1), last)[0, 1, 0]
    true = after.pressure[-1, tank] - sample.trace.pressure[-1, tank]
    assert forecast == pytest.approx(true, rel=0.2)
