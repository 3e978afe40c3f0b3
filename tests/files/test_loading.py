import math
from pathlib import Path

import pytest

import pipesmith as ps
from tests.files.samples import (
    CATALOGUE,
    MINIMUM,
    NETWORK,
    described,
    faults,
    town,
    with_sections,
    write,
)


def assert_each_is_named_once(messages, *causes):
    assert [sum(cause in message for message in messages) for cause in causes] == [1] * len(causes)
    assert len(messages) == len(causes)


def test_the_faults_of_every_file_and_flag_come_at_once():
    messages = faults(
        town,
        NETWORK.replace(" C   8     0", " C 8 0\n Island 5 1"),
        CATALOGUE.replace("25.5", "-25.5"),
        max_velocity="fast",
        limits=write("limits.csv", "node,min_pressure_m\nZ,20\n"),
        pipes=write("pipes.csv", "pipe\nP9\n"),
        layout="ring",
    )
    assert_each_is_named_once(messages, "Island", "negative", "'fast'", "'Z'", "'P9'", "'ring'")


def test_the_rest_is_checked_even_without_a_network(caplog):
    with caplog.at_level("INFO", "pipesmith"):
        messages = faults(
            ps.load,
            "lost.inp",
            catalogue=write("prices.csv", "diameter,cost\n100,-1\n"),
            min_pressure="20 kg",
            limits="lost.csv",
            pipes=write("pipes.csv", "pipe\nP9\n"),
        )
    assert_each_is_named_once(messages, "lost.inp", "negative", "'kg'", "lost.csv")
    assert not caplog.text


def test_a_bare_network_needs_prices_and_a_minimum_pressure():
    messages = faults(ps.load, write("town.inp", NETWORK))
    assert_each_is_named_once(messages, "no price list", "no minimum pressure")


def test_a_misspelt_name_gets_a_suggestion():
    write("town.inp", NETWORK)
    assert "Did you mean 'hanoi'?" in faults(ps.load, "hanio")[0]
    assert "Did you mean 'town.inp'?" in faults(ps.load, "twon.inp")[0]
    assert "Did you mean 'town.inp'?" in faults(ps.load, "town")[0]


def test_a_folder_with_an_instances_name_does_not_hide_it():
    Path("hanoi").mkdir()
    assert ps.load("Hanoi") == ps.load("hanoi")


def test_flags_override_the_problem_file():
    problem = described(
        MINIMUM + 'max_velocity = "1 m/s"\nmax_pressure = "60 m"\n[[pipes]]\ntag = "old"\n'
        'actions = ["keep", "replace"]',
        catalogue=ps.Catalogue([ps.Size(0.3, 9)]),
        min_pressure="25 m",
        max_velocity="none",
        pipes=["P1", "P2"],
    )
    assert problem.limits == ps.Limits(25, 60, max_velocity=math.inf)
    assert [size.diameter for size in problem.catalogue] == [0.3]
    assert problem.rules == (ps.PipeRule("P2", ["keep", "replace"]), ps.PipeRule("P1"))


def test_every_file_that_was_read_is_an_input():
    write("limits.csv", "node,min_pressure_m\nA,20\n")
    with pytest.warns(ps.InputWarning, match="junction B has demand but no minimum"):
        names = {path.name for path in described('limits.file = "limits.csv"').inputs}
    assert names == {"town.toml", "town.inp", "prices.csv", "limits.csv"}


@pytest.mark.filterwarnings("error::pipesmith.InputWarning", "ignore:.*Units option is missing")
@pytest.mark.parametrize(
    ("network", "prices", "warning"),
    [
        (NETWORK, "diameter_mm,cost\n4,1\n12,2\n", "run from 4 mm to 12 mm"),
        (NETWORK, "diameter_in,cost\n100,1\n300,2\n", "Check the unit in its heading"),
        (NETWORK, "diameter,cost\n0.1,1\n0.3,2\n", "Check the unit in its heading"),
        (
            NETWORK.replace("Units LPS", ""),
            CATALOGUE,
            "with flows in GPM, EPANET takes .* in inches",
        ),
        (NETWORK, "diameter,cost,roughness\n100,1,0.1\n", "does not suit .* H-W"),
        (NETWORK, "diameter,cost,pressure class\n100,1,16\n", "pressure_class_bar"),
    ],
)
def test_values_in_the_wrong_unit_get_a_warning(network, prices, warning):
    with pytest.warns(ps.InputWarning, match=warning):
        town(network, prices)


def test_placeholder_diameters_get_no_warning():
    placeholders = NETWORK.replace(" 100 ", " 0.0001 ").replace(" 150 ", " 0.0001 ")
    assert town(placeholders).network.pipe("P2").diameter == 1e-7


def test_demand_behind_a_closed_pipe_is_bad_input_unless_something_can_open_it():
    shut = NETWORK.replace("Open", "Closed")
    assert "cut junction A, B off from every source" in faults(town, shut)[0]
    assert town(shut, CATALOGUE + "0,0\n").space.variables[0].optional
    assert town(with_sections("[CONTROLS]\n LINK P1 OPEN AT TIME 0", shut)).loadings


def test_a_minimum_that_holds_nowhere_gets_a_warning():
    with pytest.warns(ps.InputWarning, match="holds at no junction"):
        town(with_sections("[DEMANDS]\n A 0\n B 0"))
