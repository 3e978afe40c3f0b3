"""The cells of a CSV, TSV or xlsx file, before anything is known of their meaning."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pipesmith.errors import InputError
from pipesmith.files.encoding import decode_text
from pipesmith.files.reading import MEGABYTE, read_bytes

LARGEST_TABLE = 50 * MEGABYTE
LARGEST_UNPACKED = 500 * MEGABYTE
MOST_ROWS = 500_000
_MOST_COLUMNS = 200
_SAMPLE = 100_000
_ROWS_BEFORE_COUNTING = 5000
_ROW_END, _VALUE_END = re.compile(rb"</(?:\w+:)?row>"), re.compile(rb"</(?:\w+:)?(?:v|is)>")
_NETWORK_SECTION = re.compile(r"\[JUNCTIONS\]\s", re.IGNORECASE)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Cell = str | float


class Line(NamedTuple):
    number: int
    cells: Sequence[Cell]

    def cell(self, position: int) -> Cell:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """One way to see a file as cells: a sheet of a workbook, or text split at a delimiter.

    `lines` leaves out empty ones, and can be gone through once.
    """

    place: str
    lines: Iterator[Line]
    delimiter: str | None = None


def grids_of(path: Path) -> list[Grid]:
    """Every way to see the file. Its content tells its kind, whatever its name says."""
    content = read_bytes(path, LARGEST_TABLE)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if content.startswith(_ZIP):
        return _sheets(path, content)
    text = decode_text(content)[0].replace("\0", "").replace("\ufeff", "").rstrip("\x1a")
    if _NETWORK_SECTION.search(text):
        raise InputError(
            f"{path} is an EPANET network, where a table is needed. "
            "For a table of its diameters, run 'pipesmith check' on it with --out."
        )
    text = re.sub(r'\A"?sep=."?(?=[\r\n])', "", text)  # Excel's hint
    delimiters = [mark for mark in ",;\t|" if mark in text[:_SAMPLE]] or [","]
    return [Grid(f"{path}, line", _split(path, text, mark), mark) for mark in delimiters]


def _split(path: Path, text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        yield from _filled(path, ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quotation mark left open."
        ) from None


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED:
                raise ValueError(f"it unpacks to more than {LARGEST_UNPACKED // MEGABYTE} MB")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise _unreadable(path, error) from None
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return [
        Grid(f"{path}, sheet {sheet.title!r}, row", _filled(path, _rows_of(path, sheet)))
        for sheet in sheets
    ]


def _rows_of(path: Path, sheet: Any) -> Iterator[tuple[int, Sequence[object]]]:
    try:
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            if number == _ROWS_BEFORE_COUNTING and _has_too_many_rows(sheet):
                raise _too_long(path)
            if row.count(None) < len(row):  # one formatted cell can bring a million empty rows
                yield number, row[:_MOST_COLUMNS]
    except InputError:
        raise
    except Exception as error:
        raise _unreadable(path, error) from None


def _has_too_many_rows(sheet: Any) -> bool:
    """From the sheet's XML, which openpyxl would take a minute to read so far."""
    count, rest = 0, b""
    with sheet._get_source() as xml:
        while count <= MOST_ROWS and (chunk := xml.read(MEGABYTE)):
            *rows, rest = _ROW_END.split(rest[-MEGABYTE:] + chunk)
            count += sum(1 for row in rows if _VALUE_END.search(row))
    return count > MOST_ROWS


def _too_long(path: Path) -> InputError:
    return InputError(f"{path} has more than {MOST_ROWS:,} rows. Check the file.")


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} cannot be read as a workbook: {error}. Save it as .xlsx or .csv.")


def _filled(path: Path, rows: Iterable[tuple[int, Sequence[object]]]) -> Iterator[Line]:
    count = 0
    for number, row in rows:
        cells = [_cell(value) for value in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            if (count := count + 1) > MOST_ROWS:
                raise _too_long(path)
            yield Line(number, cells)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).replace("\u200b", "").strip()
