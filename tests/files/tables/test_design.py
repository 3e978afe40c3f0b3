from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipesmith as ps
from pipesmith.files.tables.design import design_csv, read_design
from pipesmith.problem.matching import design_from_diameters, present_design
from tests.files.samples import MINIMUM, NETWORK, described, faults, quickly, town, write
from tests.networks import random_network

TWINS = ps.Catalogue(
    [
        ps.Size(0.1, 20, name="=PE 100"),
        ps.Size(0.1, 30, material="iron"),
        ps.Size(0.1, 35, material="iron", pressure_class=160),
        ps.Size(0.2, 50),
    ]
)
RENEWAL = MINIMUM + '[[pipes]]\ntag = "old"\nactions = ["keep", "replace"]'


def read(rows, problem, header="pipe,diameter_mm"):
    return read_design(write("design.csv", f"{header}\n{rows}\n"), problem.space)


def round_trip(problem, design):
    return read_design(write("design.csv", design_csv(problem.network, design)), problem.space)


@quickly
@given(
    seed=st.integers(0, 1000),
    law=st.sampled_from(ps.HeadLossLaw),
    actions=st.lists(st.sets(st.sampled_from(ps.Action), min_size=2), min_size=5, max_size=5),
)
def test_every_kind_of_choice_survives_the_file(seed, law, actions):
    network = random_network(seed, law=law)
    cleaning = ps.Cleaning(7, network.pipes[0].roughness)
    rules = [
        ps.PipeRule(pipe.id, sorted(allowed), price_factor=1.1, cleaning=cleaning)
        for pipe, allowed in zip(network.pipes, actions, strict=True)
    ]
    problem = ps.Problem(network, TWINS, rules=rules)
    design = problem.space.design(np.random.default_rng(seed).integers(problem.space.counts))
    assert round_trip(problem, design).choices == design.choices


def test_a_split_pipe_survives_the_file():
    problem = town(pipes=["P1"])
    narrow, _, wide = problem.catalogue
    segments = (ps.Segment(wide, 0.25), ps.Segment(narrow, 0.75))
    split = ps.Choice(ps.Action.BUILD, segments, 0.25 * 1250 + 0.75 * 25.5)
    assert round_trip(problem, ps.Design({"P1": split})).choices == {"P1": split}


@pytest.mark.parametrize(
    "name", ["007", "1.10", "1E5", "=A1", "-3", "'4", "a,b", "Total", "NA", "# 1", "pipe", "é"]
)
def test_any_id_survives_the_file(name):
    problem = town(NETWORK.replace("Q4", f'"{name}"'))
    design = present_design(problem.space)
    assert round_trip(problem, design).choices == design.choices
    assert name in design


def test_an_id_that_a_spreadsheet_would_run_is_written_as_text():
    problem = town(NETWORK.replace("Q4", "=A1"))
    assert b"\n'=A1," in design_csv(problem.network, present_design(problem.space))


def test_a_diameter_not_on_offer_is_kept_and_priced_at_the_next_size_up():
    with pytest.warns(ps.InputWarning, match="pipe P1, P2 is not on offer"):
        design = read("P1,125\nP2,300", town(pipes=["P1", "P2"]))
    assert dict(design) == {"P1": 0.125, "P2": 0.3}
    assert [choice.unit_cost for choice in design.choices.values()] == [480.75, 1250]


def test_a_rounded_diameter_is_the_size_on_offer():
    problem = town(prices="diameter_in,cost\n4,1\n6,2\n", pipes=["P1"])
    assert read("P1,152.35", problem)["P1"] == 0.1524


def test_an_existing_pipe_is_kept_if_it_is_left_out_or_has_its_own_diameter():
    design = read("P2,150", described(RENEWAL))
    assert [choice.action for choice in design.choices.values()] == ["keep", "keep"]


def test_a_new_diameter_for_a_pipe_that_is_not_designed_gets_a_warning():
    with pytest.warns(ps.InputWarning, match="pipe P1 is not designed"):
        assert "P1" not in read("P1,100", described(RENEWAL))


def test_the_faults_of_a_design_come_at_once():
    messages = faults(read, "P1,100\nP1,150\nP2,-5\nP9,100", town())
    for cause in ("no pipe 'P9'", "pipe P2 is not between", "listed 2 times", "lacks pipe P3, Q4"):
        assert cause in "".join(messages)


def test_diameters_in_python_are_in_metres():
    problem = town(pipes=["P1"])
    assert design_from_diameters(problem.space, {"P1": 0.15}).cost(problem.network) == 1200 * 480.75
    assert "Check its unit" in faults(design_from_diameters, problem.space, {"P1": 150})[0]
    assert "not a number" in faults(design_from_diameters, problem.space, {"P1": "6 in"})[0]


def test_a_placeholder_that_may_be_left_out_is_not_there_yet():
    problem = town(NETWORK.replace("900   100", "900 0.0001"))
    problem = replace(problem, catalogue=replace(problem.catalogue, allows_omission=True))
    assert present_design(problem.space).choices["Q4"].action == "omit"
