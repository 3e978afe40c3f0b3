"""Tables as people save them, in; and tables that a spreadsheet will not spoil, out."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pipesmith.errors import Faults, InputError
from pipesmith.files.encoding import as_spelt_in, plain_text
from pipesmith.files.numerals import Numeral
from pipesmith.files.tables.grids import Cell, Grid
from pipesmith.files.tables.headers import Column, Match
from pipesmith.files.tables.layout import Review, find_table
from pipesmith.files.units import Unit

_BLANK = ("", "-", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "nan", "null")
_MOST_FAULTS = 25
_TWINS_APART = 1e-3


@dataclass(frozen=True)
class Row:
    """The filled cells of a row by column name: numbers in SI units. `columns` are the table's."""

    place: str
    texts: dict[str, str]
    numbers: dict[str, float]
    columns: Mapping[str, Match]


def read_table(
    path: Path,
    columns: Sequence[Column],
    faults: Faults,
    review: Review | None = None,
    may_be_empty: bool = False,
) -> list[Row]:
    """The sound rows of a CSV, TSV or xlsx file. What is wrong with the others goes to `faults`.

    Raises:
        InputError: If the file is no table with these columns.
    """
    grid, header, lines = find_table(path, columns, review)
    if not (lines or may_be_empty):
        raise InputError(f"{path} has a header but no rows. Fill it in.")
    found, own = [column for column in columns if column.name in header.found], Faults()
    rows = {line.number: Row(f"{grid.place} {line.number}", {}, {}, header.found) for line in lines}
    cells = {name: [line.cell(at.position) for line in lines] for name, at in header.found.items()}
    marks = {column.name: _decimal_marks(cells[column.name]) for column in found if column.unit}
    unsound = [line.number for line in lines if grid.delimiter and len(line.cells) > header.width]
    for number in unsound:
        own.add(
            f"{rows[number].place}: there are more cells than headings. "
            f"Give each a heading, and put quotation marks around any with {grid.delimiter!r}."
        )
    for column in found:
        match = header.found[column.name]
        mark = _usual_mark(marks.get(column.name) or set().union(*marks.values()), grid)
        stated = cells.get(column.unit_from) if not match.unit else None
        if column.unit and not (match.unit or stated) and any(map(_is_bare, cells[column.name])):
            column.unit.echo(f"{path}: {match.heading!r} is read as")
        if column.ids is not None:
            cells[column.name] = [*as_spelt_in(column.ids, map(_text, cells[column.name]))]
        for place, (line, cell) in enumerate(zip(lines, cells[column.name], strict=True)):
            row, unit = rows[line.number], match.unit or column.unit
            try:
                if unit and stated and stated[place] != "":
                    unit = unit.spelled(_text(stated[place]))
                _fill(row, column, unit, cell, mark)
                if twin := header.twins.get(column.name):
                    _compare(row, column, twin, line.cell(twin.position), mark)
            except InputError as error:
                own.add(f"{row.place}, {match.heading}: {error}")
                unsound.append(line.number)
    faults.add(*own.messages[:_MOST_FAULTS])
    if (more := len(own.messages) - _MOST_FAULTS) > 0:
        faults.add(f"{path} has {more} more such faults.")
    return [rows[number] for number in sorted(rows.keys() - unsound)]


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """A CSV file in which text stays text, and `None` is an empty cell."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_written(cell) for cell in row] for row in rows)
    text = file.getvalue()
    # Excel needs the mark to see UTF-8; other readers are spared it where it would not matter.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def as_text(text: str) -> str:
    """Text with an apostrophe before it, if a spreadsheet would run it or alter it as a number."""
    return f"'{text}" if _would_be_spoilt(text) else text


def _would_be_spoilt(text: str) -> bool:
    text = text.lstrip("'")
    if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return f"{float(text):.15g}" != text
    return text.startswith(("=", "+", "-", "@", "\t", "\r"))


def _written(cell: str | float | None) -> str:
    if cell is None or isinstance(cell, str):
        return as_text(cell or "")
    return f"{cell:.15g}"


def _decimal_marks(cells: Iterable[Cell]) -> set[str]:
    marks = set()
    for cell in set(cells):
        with suppress(InputError):
            if isinstance(cell, str) and (mark := Numeral.of(cell).decimal_mark):
                marks.add(mark)
    return marks


def _usual_mark(marks: set[str], grid: Grid) -> str | None:
    """The decimal mark that the numbers show, or else the one that goes with the delimiter."""
    if not marks and grid.delimiter == ",":
        return "."
    return next(iter(marks)) if len(marks) == 1 else None


def _is_bare(cell: Cell) -> bool:
    return isinstance(cell, float) or cell[-1:].isdigit()


def _fill(row: Row, column: Column, unit: Unit | None, cell: Cell, mark: str | None) -> None:
    if cell == "" or (unit and str(cell).casefold() in _BLANK):
        if column.required and not column.may_be_blank:
            raise InputError("the cell has no value. Fill it in, or remove the row.")
    elif unit is None:
        row.texts[column.name] = plain_text(_text(cell)) if column.ids is None else str(cell)
    elif column.none is not None and str(cell).casefold() in ("none", str(column.none)):
        row.numbers[column.name] = column.none
    else:
        row.numbers[column.name] = _number(cell, unit, mark)


def _compare(row: Row, column: Column, twin: Match, cell: Cell, mark: str | None) -> None:
    """Someone who edits one of two columns must not have the other one read."""
    other = Row(row.place, {}, {}, row.columns)
    _fill(other, replace(column, required=False), twin.unit, cell, mark)
    if (value := other.numbers.get(column.name)) is None:
        return
    if not math.isclose(row.numbers.setdefault(column.name, value), value, rel_tol=_TWINS_APART):
        raise InputError(
            f"{twin.heading!r} gives another {column.name}. Remove one of the columns."
        )


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return cell[1:] if cell.startswith("'") and _would_be_spoilt(cell) else cell


def _number(cell: Cell, unit: Unit, mark: str | None) -> float:
    if isinstance(cell, str):
        numeral = Numeral.of(cell)
        cell, unit = numeral.value(mark), unit.spelled(numeral.unit) if numeral.unit else unit
    if not math.isfinite(cell):
        raise InputError("the number is too large. Correct it.")
    return unit.to_si(cell)
