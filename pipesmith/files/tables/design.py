"""A design as a table: one row for each designed pipe, or for each segment of a split one.

The rows of any equipment follow, with further columns.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from pipesmith.errors import Faults, InputError
from pipesmith.files.inp.toolkit import tidy
from pipesmith.files.tables.catalogue import DIAMETER_HEADINGS
from pipesmith.files.tables.design_equipment import (
    Cells,
    add_stated,
    equipment_columns,
    equipment_rows,
    subject_of,
)
from pipesmith.files.tables.headers import Column
from pipesmith.files.tables.ids import PIPE
from pipesmith.files.tables.rows import Row, csv_bytes, read_table
from pipesmith.files.units import US_FLOW_UNITS, Units
from pipesmith.problem import (
    Action,
    Choice,
    Design,
    DesignSpace,
    HeadLossLaw,
    Network,
    Pipe,
    Size,
)
from pipesmith.problem.equipment_matching import Purpose, StatedEquipment
from pipesmith.problem.matching import Stated, match_design
from pipesmith.problem.names import as_keyword

Table: TypeAlias = tuple[tuple[str, ...], list[tuple[str | float | None, ...]]]

_LABELS = ("name", "material", "nominal_diameter_mm")


def design_csv(network: Network, design: Design) -> bytes:
    return csv_bytes(*design_table(network, design))


def design_table(network: Network, design: Design) -> Table:
    """The header and rows of `design.csv`. To a reader of pipes, equipment lays none."""
    header, pipes = pipe_table(network, design)
    if not design.has_equipment:
        return header, pipes
    no_pipe = {heading: 0 for heading in header if heading not in _LABELS}
    rows: list[Cells] = [dict(zip(header, row, strict=True)) | {"kind": "pipe"} for row in pipes]
    rows += (no_pipe | row for row in equipment_rows(network, design))
    header = tuple(dict.fromkeys([*header, *(heading for row in rows for heading in row)]))
    return header, [tuple(map(row.get, header)) for row in rows]


def pipe_table(network: Network, design: Design) -> Table:
    """A diameter is that of new pipe: 0 if none is laid."""
    is_height = network.law is HeadLossLaw.DARCY_WEISBACH
    header = (
        *("pipe", "diameter_mm", "length_m", "cost", "action", "unit_cost_per_m"),
        *("roughness_mm" if is_height else "roughness", *_LABELS),
    )
    rows = (
        row
        for pipe, choice in design.choices.items()
        for row in _rows(network.pipe(pipe), choice, 1000 if is_height else 1)
    )
    if network.flow_units not in US_FLOW_UNITS:
        return header, list(rows)
    units = Units.of(network)

    def with_us_units(row: tuple[Any, ...]) -> tuple[Any, ...]:
        _, millimetres, length, _, _, price, *_ = row
        given = (
            (units.diameter, millimetres / 1000),
            (units.length, length),
            (units.unit_cost, price),
        )
        return *row, *(tidy(unit.from_si(value)) for unit, value in given)

    return (*header, "diameter_in", "length_ft", "unit_cost_per_ft"), list(map(with_us_units, rows))


def read_design(path: Path, space: DesignSpace, purpose: Purpose = Purpose.CHECK) -> Design:
    """The design in a table. Only the columns of the pipe and its diameter are needed."""
    units = Units.of(space.network)
    columns = (
        replace(PIPE, ids=space.network.pipe_index),
        Column("diameter", DIAMETER_HEADINGS, units.diameter, required=not space.equipment),
        Column("length", (), units.length),
        Column("unit cost", (), units.unit_cost),
        Column("roughness", (), units.roughness),
        *map(Column, ("action", "name", "material")),
        *equipment_columns(space),
    )
    faults, stated, equipment = Faults(), defaultdict(list), StatedEquipment()
    for row in read_table(path, columns, faults, may_be_empty=not len(space.counts)):
        with faults.gathering(row.place):
            if subject := subject_of(row, space.network):
                add_stated(equipment, space, row, *subject)
            else:
                stated[row.texts["pipe"]].append(_stated(row))
    faults.raise_any()
    with faults.gathering(str(path)):
        design = match_design(space, stated, equipment, purpose)
    faults.raise_any()
    return design


def _rows(pipe: Pipe, choice: Choice, scale: float) -> Iterator[tuple[str | float | None, ...]]:
    parts: list[tuple[Size | None, float]] = [(s.size, s.share) for s in choice.segments]
    listed = sum(segment.size.unit_cost * segment.share for segment in choice.segments)
    for size, share in parts or [(None, 1.0)]:
        # The choice's cost includes any price factor, which each segment bears alike.
        price = choice.unit_cost * (size.unit_cost / listed if size and listed else 1)
        length, roughness = pipe.length * share, choice.roughness_of(size, pipe) * scale
        diameter = size.diameter * 1000 if size else 0
        nominal = size.nominal_diameter * 1000 if size and size.nominal_diameter else None
        labels = (size.name, size.material) if size else ("", "")
        action = str(choice.action)
        yield (
            pipe.id,
            diameter,
            length,
            tidy(length * price),
            action,
            price,
            roughness,
            *labels,
            nominal,
        )


def _stated(row: Row) -> Stated:
    if "diameter" not in row.numbers:
        raise InputError("the pipe has no diameter. Give one under diameter_mm, 0 for none.")
    action = row.texts.get("action")
    return Stated(
        diameter=row.numbers["diameter"],
        length=row.numbers.get("length"),
        action=as_keyword(Action, action) if action else None,
        name=row.texts.get("name", ""),
        material=row.texts.get("material", ""),
        roughness=row.numbers.get("roughness"),
        unit_cost=row.numbers.get("unit cost"),
    )
