"""Reads a price list."""

import math
from collections.abc import Sequence
from pathlib import Path

from pipesmith.errors import Faults, InputError, listing
from pipesmith.files.tables.grids import Cell
from pipesmith.files.tables.headers import Column, Header, words_of
from pipesmith.files.tables.rows import Row, read_table
from pipesmith.files.units import PLAIN, Units
from pipesmith.problem import Catalogue, Size

DIAMETER_HEADINGS = ("inner diameter", "bore", "id", "diameter", "pipe diameter")
_COEFFICIENTS = (
    *("roughness c", "roughness h w", "hazen williams c", "hazen williams", "hw c", "h w c"),
    *("c factor", "c value", "c", "manning n", "roughness n"),
)
_WORKS = {
    *("laying", "install", "installation", "labour", "labor", "excavation", "trench", "trenching"),
    *("transport", "fittings", "jointing", "instalacion", "pose", "posa", "verlegung"),
}
_HEIGHTS = ("roughness height", "absolute roughness", "ks")


def read_catalogue(path: Path, units: Units) -> Catalogue:
    """The sizes in a table. A row of diameter 0 lets a pipe be left out."""
    columns = (
        Column(
            "diameter",
            (*DIAMETER_HEADINGS, "pipe size", "size", "d"),
            units.diameter,
            required=True,
            stand_in="nominal diameter",
        ),
        Column(
            "unit cost",
            (
                "unit cost",
                "installed cost",
                "cost",
                "pipe cost",
                "unit rate",
                "rate",
                "material cost",
            ),
            units.unit_cost,
            required=True,
            may_be_blank=True,
            unit_from="unit",
        ),
        Column(
            "total cost",
            ("total unit cost", "total installed cost", "total cost", "total rate", "total"),
            units.unit_cost,
        ),
        Column("unit", ("unit", "units", "uom", "per", "unidad", "unite", "einheit")),
        Column("outer diameter", ("outer diameter", "od", "o d", "dn od", "de"), units.diameter),
        Column("wall thickness", ("wall thickness", "thickness", "wall"), units.diameter),
        Column(
            "roughness",
            (*(_COEFFICIENTS if units.roughness is PLAIN else _HEIGHTS), "roughness coefficient"),
            units.roughness,
        ),
        Column("nominal diameter", ("nominal size", "nominal", "dn"), units.diameter),
        Column(
            "pressure class", ("pressure rating", "max pressure"), units.pressure, none=math.inf
        ),
        Column("pn", (), units.pressure.spelled("bar")),
        Column("name", ("name", "product", "description")),
        Column("material", ("pipe material",)),
    )
    faults, sizes, allows_omission = Faults(), [], False
    for row in read_table(path, columns, faults, _review):
        with faults.gathering(row.place):
            if row.numbers["diameter"] != 0:
                sizes.append(_size(row))
            elif row.numbers.get("unit cost"):
                raise InputError("the diameter 0 leaves a pipe out. Give it the price 0.")
            else:
                allows_omission = True
    faults.raise_any()
    return Catalogue(tuple(sizes), allows_omission)


def _review(header: Header, headings: Sequence[Cell]) -> list[str]:
    _settle_diameter(header)
    return _settle_price(header, [str(heading) for heading in headings])


def _settle_diameter(header: Header) -> None:
    """Without a bore, an outer diameter and a wall are better than a nominal size."""
    found = header.found
    has_bore = found.get("diameter") not in (None, found.get("nominal diameter"))
    if not has_bore and "wall thickness" in found and "outer diameter" in found:
        found["diameter"] = found["outer diameter"]
    else:
        if "outer diameter" in found and "diameter" not in found:
            header.doubts["diameter"] = (
                f"{found['outer diameter'].heading!r} is not the bore. "
                "Add a column wall_thickness_mm, or inner_diameter_mm."
            )
        header.forget("wall thickness")
    header.forget("outer diameter")


def _settle_price(header: Header, headings: list[str]) -> list[str]:
    """Take the total of a price in parts. Beside a whole price, a total is a quantity's."""
    price, total = header.found.get("unit cost"), header.found.get("total cost")
    words = {heading: set(words_of(heading)) for heading in headings}
    others = [h for h in headings if price and h != price.heading and words[h] & {"cost", "rate"}]
    works = [h for h in headings if words[h] & _WORKS and "installed" not in words[h]]
    works = [h for h in works if h in others or words[h] & {"m", "ft"} or len(words[h]) == 1]
    works = [h for h in works if "depth" not in words[h] and "width" not in words[h]]
    named = words[price.heading] if price else set()
    if total and (not price or works or named & {"pipe", "material"}):
        header.forget("unit cost")
        header.found["unit cost"], others = total, []
        if fault := header.faults.get("total cost"):
            header.faults["unit cost"] = fault
    elif price and works and "installed" not in named:
        header.faults["unit cost"] = (
            f"{listing(map(repr, [price.heading, *works]))} each give a part of the price. "
            "Add a column 'Total cost', or remove those that should not count."
        )
    header.forget("total cost")
    if price and others and "installed" not in named and "unit cost" not in header.twins:
        return [f"the price is {price.heading!r} alone, without {listing(map(repr, others))}."]
    return []


def _size(row: Row) -> Size:
    numbers, faults = row.numbers, Faults()
    if (price := numbers.get("unit cost")) is None or price < 0:
        faults.add(f"the price is {'negative' if price else 'missing'}. Give one of 0 or more.")
    for name, value in numbers.items():
        if name != "unit cost" and value <= 0:
            faults.add(f"the {name} must be above 0.")
    wall = numbers.get("wall thickness", 0.0)
    if "wall thickness" in row.columns and not 0 < 2 * wall < numbers["diameter"]:
        faults.add("give a wall thickness of less than half the outer diameter.")
    faults.raise_any()
    return Size(
        diameter=round(numbers["diameter"] - 2 * wall, 12) if wall else numbers["diameter"],
        unit_cost=numbers["unit cost"],
        roughness=numbers.get("roughness"),
        name=row.texts.get("name", ""),
        material=row.texts.get("material", ""),
        nominal_diameter=numbers.get("nominal diameter"),
        pressure_class=numbers.get("pressure class", numbers.get("pn", math.inf)),
    )
