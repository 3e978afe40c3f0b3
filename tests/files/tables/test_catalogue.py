import openpyxl
import pytest

import pipesmith as ps
from tests.files.samples import NETWORK, faults, town, write


def size_in(prices):
    return town(prices=prices).catalogue.sizes[0]


@pytest.mark.parametrize(
    "prices",
    [
        "Outer diameter (mm),Wall thickness (mm),Cost per m\n110,6.6,21.5",
        "OD mm,Wall mm,DN,Price/m\n110,6.6,100,21.5",
        "Diámetro exterior (mm);Espesor (mm);Costo unitario\n110;6,6;21,5",
        "Außendurchmesser mm;Wandstärke mm;Einheitspreis\n110;6,6;21,5",
        "Diameter (mm),OD (mm),Wall (mm),Cost per m\n96.8,110,6.6-7.4,21.5",
        "Diameter (mm),Total cost\n96.8,21.5",
        "Diameter (mm),Pipe cost,Laying cost,Total cost\n96.8,10,11.5,21.5",
        "Diameter (mm),Material cost (€/m),Labour (€/m),Total (€/m)\n96.8,10,11.5,21.5",
        "Diameter (mm),Pipe cost,Laying cost,Installed cost\n96.8,10,11.5,21.5",
        "Diameter (mm),Trench width (m),Cost per m\n96.8,0.6,21.5",
        "Diameter (mm),Unit,Rate\n96.8,km,21500",
    ],
)
def test_the_bore_and_the_whole_price_are_found(prices):
    size = size_in(prices)
    assert (size.diameter, size.unit_cost) == pytest.approx((0.0968, 21.5))


def test_the_total_of_a_quantity_is_not_a_price():
    with pytest.warns(ps.InputWarning, match="'Unit cost' alone, without 'Total cost'"):
        assert size_in("Diameter (mm),Unit cost,Length,Total cost\n100,20,50,1000").unit_cost == 20


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ("Outer diameter (mm),Cost per m\n110,21.5", "is not the bore"),
        ("OD (mm),Wall (mm),Cost per m\n110,,21.5", "line 2: give a wall thickness"),
        ("OD (mm),Wall (mm),Cost per m\n110,55,21.5", "line 2: give a wall thickness"),
        ("Diameter (mm),Cost per m,Excavation (€/m)\n100,20,9", "each give a part of the price"),
        ("Diameter (mm),Unit,Rate\n100,each,120", "'each' is not a unit"),
    ],
)
def test_a_list_that_would_mislead_is_refused(prices, words):
    assert words in faults(size_in, prices)[0]


def test_a_formatted_cell_in_a_distant_row_adds_nothing():
    book = openpyxl.Workbook()
    for row in ("diameter_mm", "unit_cost_per_m"), (100, 25):
        book.active.append(row)
    book.active.cell(1_048_576, 1).number_format = "0.00"
    book.save("prices.xlsx")
    problem = ps.load(write("town.inp", NETWORK), catalogue="prices.xlsx", min_pressure="20m")
    assert problem.catalogue.sizes == (ps.Size(0.1, 25),)
