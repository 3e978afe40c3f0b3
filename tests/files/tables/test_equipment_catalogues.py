"""Catalogues of pumps and of tanks, as people keep them."""

import openpyxl
import pytest

import pipesmith as ps
from pipesmith.files.inp.reader import read_network
from pipesmith.files.tables.pumps import read_pumps
from pipesmith.files.tables.tanks import read_tanks
from pipesmith.files.units import Units
from tests.files.samples import NETWORK, PUMPS, faults, write

SMALL = ps.PumpModel(
    "small", ((0, 70), (0.021, 56), (0.034, 33.5)), 14_000, ((0.021, 0.8), (0.034, 0.58))
)
LARGE = ps.PumpModel("large", ((0.04, 66),), 27_500.5, ((0.04, 0.755),))
GALLON = 0.003785411784


def units(flow="LPS"):
    return Units.of(read_network(write("town.inp", NETWORK.replace("LPS", flow))))


def pumps(text, flow="LPS"):
    return read_pumps(write("pumps.csv", text), units(flow))


def tanks(text, flow="LPS"):
    return read_tanks(write("tanks.csv", text), units(flow))


@pytest.mark.parametrize(
    "text",
    [
        PUMPS,
        "Model;Q (l/s);H (m);Eff. (%);Price (€)\nsmall;34;33,5;58;14 000 €\n;0;70;;\n;21;56;80;\n"
        "large;40;66;75,5;27.500,50",
        "Pump,Flow,Head,Efficiency,Cost\nsmall,0,70,-,\nsmall,21,56,0.8,$14000\n"
        'large,40,66,75.5%,"$27,500.50"\nSmall.,34,33.5,.58,',
    ],
)
def test_the_rows_of_a_name_are_its_curve_however_they_are_written(text):
    assert pumps(text) == (SMALL, LARGE)


def test_a_workbook_may_merge_cells_and_hold_percentages_as_fractions():
    book = openpyxl.Workbook()
    rows = [["small", 0, 70, None, 14_000], [None, 21, 56, 0.8], [None, 34, 33.5, 0.58]]
    for row in [["Our pumps"], ["Name", "Flow (L/s)", "Head (m)", "Efficiency (%)", "Cost"], *rows]:
        book.active.append(row)
    book.active.merge_cells("A3:A5")
    book.save(path := write("pumps.xlsx", ""))
    assert read_pumps(path, units()) == (SMALL,)


def test_bare_numbers_are_in_the_networks_units_and_a_tanks_diameter_is_a_length():
    (pump,) = pumps("name,flow,head,cost\nP,600,100,1", "GPM")
    assert (pump.curve[0], pump.efficiency) == (pytest.approx((10 * GALLON, 30.48)), ())
    assert tanks("diameter,height,cost\n50,20,9", "GPM") == (
        ps.TankModel("diameter 50 ft, max level 20 ft", 9, 15.24, max_level=6.096),
    )


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("m³", 1),
        ("litres", 1e-3),
        ("ML", 1e3),
        ("gal", GALLON),
        ("MG", 1e6 * GALLON),
        ("ft3", 0.3048**3),
    ],
)
def test_a_volume_is_in_the_unit_of_its_heading(unit, size):
    (tank,) = tanks(f"name,Volume ({unit}),elevation_m,USD\nT,2,,5")
    assert (tank.volume, tank.elevation) == (pytest.approx(2 * size), None)


def test_a_volume_that_agrees_with_the_diameter_and_the_depth_may_stand_beside_them():
    (tank,) = tanks("name,diameter_m,depth_m,volume_m3,cost\nT,10,5,390,5")
    assert (tank.diameter, tank.volume) == (10, None)


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (pumps, PUMPS.replace("58,14000", "58,15000"), "line 4: pump 'small' costs 15,000 here"),
        (pumps, PUMPS.replace("27500.5", ""), "line 5: the cost is missing"),
        (pumps, PUMPS.replace("33.5", "57"), "line 4: the head of pump 'small' must fall"),
        (pumps, PUMPS.replace("34,", "21,"), "line 4: pump 'small' has another head"),
        (pumps, PUMPS.replace(",58,", ",0.58,"), "line 4: the efficiency is 0.58"),
        (pumps, PUMPS.replace(",58,", ",580,"), "line 4: the efficiency is 580"),
        (pumps, PUMPS.replace("small,0", ",0"), "line 2: the pump has no name"),
        (pumps, PUMPS.replace("40,66", "-40,66"), "line 5: the flow is negative"),
        (pumps, PUMPS.replace("cost", "cost,installation"), "each give a part of the price"),
        (tanks, "volume_m,elevation_m,cost\n500,40,9", "'m' is not a unit that fits"),
        (tanks, "volume_m3,cost_per_m3\n500,9", "'m3' is not a unit that fits"),
        (tanks, "name,diameter_m,cost\nA,9,1\nA,12,2", "line 3: tank 'A' was listed"),
        (tanks, "name,diameter_m,cost\nA,0,1", "line 2: tank 'A': its diameter must be above 0"),
        (tanks, "diameter_m,depth_m,volume_m3,cost\n10,5,500,5", "line 2: the volume is not"),
        (tanks, "name,size,cost\nA,9,1", "line 2: the tank has no measures"),
    ],
)
def test_a_fault_is_told_with_its_row(read, text, words):
    (message,) = faults(read, text)
    assert words in message


def test_a_column_that_belongs_in_the_section_is_not_passed_over_in_silence():
    with pytest.warns(ps.InputWarning, match="Set min_level under"):
        tanks("diameter_m,min_level_m,cost\n9,1,5")
