"""A workbook with sheets for nodes, pipes, prices and limits."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pipesmith.errors import Faults, InputError, listing, warn
from pipesmith.files.numerals import Numeral
from pipesmith.files.problem_file.parsing import ensure_valid
from pipesmith.files.problem_file.schema import (
    LimitsSection,
    NetworkSection,
    ProblemFile,
    ProjectSection,
)
from pipesmith.files.problem_file.scheme import Scheme, basis_from
from pipesmith.files.tables.catalogue import price_columns
from pipesmith.files.tables.grids import Grid, Line
from pipesmith.files.tables.headers import header_from, words_of
from pipesmith.files.tables.ids import NODE, read_limits
from pipesmith.files.tables.layout import TITLE_LINES
from pipesmith.files.tables.network import read_tabled_network
from pipesmith.files.tables.network_columns import node_columns, pipe_columns
from pipesmith.files.tables.rows import BLANKS, ensure_value, text_of
from pipesmith.files.tables.settings import Setting, in_single_cells, settings_in
from pipesmith.files.units import SECOND, SHARE, Units, is_unit
from pipesmith.problem import Network

_SHEETS = {
    "prices": "prices cost catalogue catalog rates rate sizes commercial pricelist precios",
    "limits": "limits settings criteria constraints parameters options general project assumptions",
    "nodes": "nodes node junctions nodos nudos noeuds",
    "pipes": "pipes pipe links tramos tuberias",
    "notes": "notes help guide instructions readme read cover about",
}
"""The words by which a sheet's name is known, in the order in which they are tried."""
_TELLING_COLUMNS = {
    "pipes": pipe_columns(),
    "nodes": node_columns(),
    "prices": price_columns(Units.of(Network((), ()))),
}
_OF_RESULTS = {"Summary", "Basis of design", "Nodes"}
_NOT_IN_A_CELL = {"file", "nodes", "pipes", "times"}
_NO_UNIT_IN_A_LABEL = ("in", "c", "day", "hour")
_FIRST_WORD = re.compile(r"per ?cent|%|\w+", re.IGNORECASE)
_KEYS = {
    **{
        " ".join(words_of(name)): f"{section}.{name}"
        for section, kind in (
            ("limits", LimitsSection),
            ("network", NetworkSection),
            ("project", ProjectSection),
        )
        for name in kind.model_fields
        if name not in _NOT_IN_A_CELL
    },
    **{name.replace("_", " "): name for name in ("layout", "max_size_step", "class_at_rest")},
    **dict.fromkeys(["project", "project name", "scheme"], "project.name"),
    **dict.fromkeys(
        ["max head loss", "max headloss", "max head loss per km"], "limits.max_gradient"
    ),
    **dict.fromkeys(
        ["min residual pressure", "min residual head", "min node pressure"], "limits.min_pressure"
    ),
    **dict.fromkeys(["default roughness", "hazen williams c"], "network.roughness"),
    **dict.fromkeys(["hours of supply", "number of supply hours"], "network.supply_hours"),
    "peaking factor": "network.peak_factor",
    "prepared by": "project.author",
    "headloss": "network.head_loss_law",
    "designed by": "project.author",
    "checked by": "project.checker",
}
"""The key of the problem file for each label."""


def read_own_workbook(
    path: Path, filled: Sequence[tuple[Grid, list[Line]]], faults: Faults
) -> Scheme:
    grids = [replace(grid, lines=iter(lines)) for grid, lines in filled]
    if {grid.sheet for grid in grids} >= _OF_RESULTS:
        raise InputError(
            f"{path} holds Pipesmith's results, and no problem. Give the workbook or file that "
            f"they came from. To check their design, add --design {path} to 'pipesmith check'."
        )
    sheets: dict[str, list[Grid]] = {kind: [] for kind in (*_SHEETS, "")}
    for grid in grids:
        words = set(words_of(grid.sheet or ""))
        sheets[next((k for k, own in _SHEETS.items() if words & {*own.split()}), "")].append(grid)
    lacking = [kind for kind in _SHEETS if not sheets[kind]]
    for grid, (_, lines) in zip(grids, filled, strict=True):
        if grid.sheet and grid in sheets[""] and (kind := _kind_shown(lines)) in lacking:
            sheets[kind].append(grid)
    nodes, pipes, prices = (_chosen(sheets[kind], kind) for kind in ("nodes", "pipes", "prices"))
    if not (nodes and pipes):
        lacking = [kind for kind in ("nodes", "pipes") if not sheets[kind]]
        raise InputError(_not_a_scheme(path, grids, lacking))
    read = (nodes, pipes, prices, *sheets["limits"], *sheets["notes"])
    if unread := [repr(g.sheet) for g in grids if not any(g is other for other in read)]:
        warn(f"{path}: the sheet {listing(unread)} is not read.")

    settings, by_node = [], []
    for grid in sheets["limits"]:
        lines = list(grid.lines)
        own = lines[: next((at for at, line in enumerate(lines) if _heads_nodes(line)), None)]
        joined, apart = in_single_cells(grid, own)
        settings += [setting for setting in joined if _is_about_design(setting.label)]
        settings += settings_in(grid, apart, lambda label: _key_of(label) is not None)
        if len(own) < len(lines):
            by_node.append(replace(grid, lines=iter(lines[len(own) :])))
    content, places = _content(settings, faults)
    tables = None
    with faults.gathering():
        tables = read_tabled_network(nodes, pipes, basis_from(content.network, places, faults))
        for grid in by_node:
            for node, limit in read_limits(grid, tables.network).items():
                if tables.limits.setdefault(node, limit) != limit:
                    faults.add(f"{grid}: node {node!r} has other limits elsewhere. Keep one set.")
    return Scheme(tables, content, places, prices)


def _kind_shown(lines: Sequence[Line]) -> str:
    """What a sheet's headings or labels show it to hold, where its name does not."""
    for line in lines[:TITLE_LINES]:
        for kind, columns in _TELLING_COLUMNS.items():
            if not header_from(line.cells, columns).lacks(columns):
                return kind
    keys = (_key_of(str(cell)[:100]) for line in lines[:TITLE_LINES] for cell in line.cells)
    return "limits" if any(key and key[0].startswith("limits.") for key in keys) else ""


def _chosen(grids: Sequence[Grid], kind: str) -> Grid | None:
    named = [grid for grid in grids if (grid.sheet or "").strip().casefold() == kind]
    return next(iter(named or grids), None)


def _not_a_scheme(path: Path, grids: Sequence[Grid], lacking: Sequence[str]) -> str:
    if any(grid.sheet is None for grid in grids):
        return (
            f"{path} is one table, where a whole problem is needed. Name the tables in a problem "
            'file, as in network = { nodes = "nodes.csv", pipes = "pipes.csv" }, or use a '
            "workbook: 'pipesmith init scheme.xlsx' writes one."
        )
    return (
        f"{path} has no sheet named {' or '.join(map(str.title, lacking))} among "
        f"{listing(repr(grid.sheet) for grid in grids)}. Rename the sheets, or start from "
        "'pipesmith init scheme.xlsx'."
    )


def _heads_nodes(line: Line) -> bool:
    """Whether it is the header of a table of limits by node."""
    headings = tuple(heading for heading in NODE.headings if heading != "name")
    has_node = header_from(line.cells, [replace(NODE, headings=headings)]).found
    return bool(has_node) and any("pressure" in words_of(str(cell)) for cell in line.cells)


def _content(settings: Sequence[Setting], faults: Faults) -> tuple[ProblemFile, dict[str, str]]:
    content: dict[str, Any] = {}
    places: dict[str, str] = {}
    for setting in settings:
        place = f"{setting.place}, {setting.label}"
        with faults.gathering(place):
            for key, value in _entry(setting):
                if places.setdefault(key, place) != place:
                    raise InputError(f"it is also given in {places[key]}. Keep one.")
                ensure_valid(key, value)
                section, _, name = key.rpartition(".")
                (content.setdefault(section, {}) if section else content)[name] = value
    return ProblemFile.model_validate(content), places


def _is_about_design(label: str) -> bool:
    """Unlike the 'Date' of a title's 'Date: 3 May', which may well be on every sheet."""
    found = _key_of(_nearest(label) or label)
    return found is not None and not found[0].startswith("project.")


def _nearest(label: str) -> str | None:
    return next(iter(get_close_matches(" ".join(words_of(label)), _KEYS, n=1, cutoff=0.75)), None)


def _key_of(label: str) -> tuple[str, str] | None:
    """The key, and the unit that follows it in the label."""
    words = words_of(label)
    for count in range(len(words), 0, -1):
        key = _KEYS.get(" ".join(words[:count]))
        ends_in_unit = re.search(r"[(\[]", label) or len(words) - count <= 2
        if key and (count == len(words) or (ends_in_unit and not key.startswith("project"))):
            return key, " ".join(word for word in words[count:] if word not in _NO_UNIT_IN_A_LABEL)
    return None


def _entry(setting: Setting) -> Iterator[tuple[str, object]]:
    """The key and the value, unless the row is one of headings, or a dash stands for the value."""
    label, value = setting.label, setting.value
    if str(value).casefold() in (*BLANKS, "value"):
        return
    if (found := _key_of(label)) is None:
        near = _nearest(label)
        remedy = f"Did you mean {near!r}?" if near else "Remove the row, or clear its value."
        raise InputError(f"there is no such setting. {remedy}")
    ensure_value(value)
    key, unit = found[0], found[1] or setting.unit.strip("()[]-")
    yield key, _value(key, text_of(value), unit)


def _value(key: str, text: str, unit: str) -> object:
    if key.startswith("project."):
        return text
    if not re.match(r"[-+.,]?\d", text):
        return text if key == "network.head_loss_law" else text.casefold()
    numeral = Numeral.of(text)
    if key.startswith("limits.") or key == "network.roughness":
        return text if numeral.unit or unit.casefold() in ("", "c", "n") else f"{text} {unit}"
    number = numeral.value(numeral.decimal_mark or ".")
    # A word that is no unit, such as "times", is passed over.
    if (stated := _FIRST_WORD.match(numeral.unit or unit)) and is_unit(stated[0]):
        wanted = SECOND.spelled("h") if key == "network.supply_hours" else SHARE
        number = wanted.from_si(wanted.spelled(stated[0]).to_si(number))
    return int(number) if number.is_integer() else number
