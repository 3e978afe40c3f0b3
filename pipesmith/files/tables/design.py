"""A design as a table: one row for each designed pipe, or for each segment of a split one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipesmith.errors import Faults
from pipesmith.files.inp.toolkit import tidy
from pipesmith.files.tables.catalogue import DIAMETER_HEADINGS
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
from pipesmith.problem.matching import Stated, match_design
from pipesmith.problem.names import as_keyword


def design_csv(network: Network, design: Design) -> bytes:
    return csv_bytes(*design_table(network, design))


def design_table(
    network: Network, design: Design
) -> tuple[tuple[str, ...], list[tuple[str | float | None, ...]]]:
    """The header and rows of `design.csv`. A diameter is that of new pipe: 0 if none is laid."""
    is_height = network.law is HeadLossLaw.DARCY_WEISBACH
    header = (
        *("pipe", "diameter_mm", "length_m", "cost", "action", "unit_cost_per_m"),
        *("roughness_mm" if is_height else "roughness", "name", "material", "nominal_diameter_mm"),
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


def read_design(path: Path, space: DesignSpace) -> Design:
    """The design in a table. Only the columns of the pipe and its diameter are needed."""
    units = Units.of(space.network)
    columns = (
        replace(PIPE, ids=space.network.pipe_index),
        Column("diameter", DIAMETER_HEADINGS, units.diameter, required=True),
        Column("length", (), units.length),
        Column("unit cost", (), units.unit_cost),
        Column("roughness", (), units.roughness),
        *map(Column, ("action", "name", "material")),
    )
    faults, stated = Faults(), defaultdict(list)
    for row in read_table(path, columns, faults):
        with faults.gathering(row.place):
            stated[row.texts["pipe"]].append(_stated(row))
    faults.raise_any()
    with faults.gathering(str(path)):
        design = match_design(space, stated)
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
