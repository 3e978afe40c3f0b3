"""Which of a catalogue's columns is the price."""

from collections.abc import Sequence

from pipesmith.errors import InputError, listing
from pipesmith.files.numerals import without_currency
from pipesmith.files.tables.grids import Cell
from pipesmith.files.tables.headers import Column, Header, Match, words_of
from pipesmith.files.tables.rows import Row
from pipesmith.files.units import Unit

TOTAL_HEADINGS = ("total unit cost", "total installed cost", "total cost", "total rate", "total")
_WORKS = {
    *("laying", "install", "installation", "labour", "labor", "excavation", "trench", "trenching"),
    *("transport", "fittings", "jointing", "instalacion", "pose", "posa", "verlegung"),
}
_GOODS = {"pipe", "pump", "tank", "material"}
_APIECE = Unit("", dict.fromkeys(["", "each", "unit"], 1.0))


def price_columns(item: str) -> tuple[Column, Column]:
    """For what is bought by the piece."""
    headings = "installed cost", "cost", "unit cost", "capital cost", f"{item} cost", "capex"
    return (
        Column("cost", headings, _APIECE, required=True, may_be_blank=True),
        Column("total cost", TOTAL_HEADINGS, _APIECE),
    )


def price_of(row: Row) -> float:
    if (cost := row.numbers.get("cost")) is None:
        raise InputError(f"{row.place}: the cost is missing. Give one of 0 or more.")
    return cost


def settle_price(header: Header, cells: Sequence[Cell], column: str = "cost") -> list[str]:
    """Take the total of a price in parts. Beside a whole price, a total is a quantity's.

    For want of either, a currency alone is the price's heading.
    """
    headings = [str(cell) for cell in cells]
    currencies = [h for h in headings if h and not without_currency(h).strip("()[] ")]
    if len(currencies) == 1 and header.found.keys().isdisjoint({column, "total cost"}):
        header.found[column] = Match(0, headings.index(currencies[0]), currencies[0], None)
    price, total = header.found.get(column), header.found.get("total cost")
    words = {heading: set(words_of(heading)) for heading in headings}
    others = [h for h in headings if price and h != price.heading and words[h] & {"cost", "rate"}]
    works = [h for h in headings if words[h] & _WORKS and "installed" not in words[h]]
    works = [h for h in works if h in others or words[h] & {"m", "ft"} or len(words[h]) == 1]
    works = [h for h in works if "depth" not in words[h] and "width" not in words[h]]
    named = words[price.heading] if price else set()
    if total and (not price or works or named & _GOODS):
        header.forget(column)
        header.found[column], others = total, []
        if fault := header.faults.get("total cost"):
            header.faults[column] = fault
    elif price and works and "installed" not in named:
        header.faults[column] = (
            f"{listing(map(repr, [price.heading, *works]))} each give a part of the price. "
            "Add a column 'Total cost', or remove those that should not count."
        )
    header.forget("total cost")
    if price and others and "installed" not in named and column not in header.twins:
        return [f"the price is {price.heading!r} alone, without {listing(map(repr, others))}."]
    return []
