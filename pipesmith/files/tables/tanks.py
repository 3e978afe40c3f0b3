"""Reads a catalogue of tanks: a row for each size and elevation."""

import math
from collections.abc import Sequence
from pathlib import Path

from pipesmith.errors import Faults, InputError
from pipesmith.files.tables.grids import Cell
from pipesmith.files.tables.headers import Column, Header
from pipesmith.files.tables.prices import price_columns, price_of, settle_price
from pipesmith.files.tables.rows import Row, read_table
from pipesmith.files.units import Units
from pipesmith.problem.equipment_faults import tank_model_faults
from pipesmith.problem.equipment_rules import TankModel

_NAMES = ("name", "tank name", "model", "tank model", "option", "tank", "tank id", "id")
_DIAMETERS = ("diameter", "inner diameter", "tank diameter")
_VOLUMES = ("volume", "tank volume", "capacity", "storage", "vol", "volumen")
_ELEVATIONS = (
    *("elevation", "floor elevation", "bottom elevation", "base elevation", "tank elevation"),
    *("floor level", "invert level", "elev"),
)
_DEPTHS = ("max level", "max water level", "max depth", "water depth", "depth", "height")
_OF_THE_SECTION = {"min level": (), "start level": ("initial level", "init level")}
_ROUNDING = 0.02


def read_tanks(path: Path, units: Units) -> tuple[TankModel, ...]:
    """The tanks in a table. One that has no name is named by its measures."""
    measures = (
        Column("diameter", _DIAMETERS, units.length),
        Column("volume", _VOLUMES, units.volume),
        Column("elevation", _ELEVATIONS, units.length),
        Column("max level", _DEPTHS, units.length),
        Column("reserve", ("reserve", "reserve level"), units.length),
    )
    misplaced = (Column(name, others, units.length) for name, others in _OF_THE_SECTION.items())
    columns = (Column("name", _NAMES), *measures, *price_columns("tank"), *misplaced)
    faults = Faults()
    models: dict[str, TankModel] = {}
    for row in read_table(path, columns, faults, _review):
        with faults.gathering():
            model = _model(row, measures)
            if models.setdefault(model.name, model) != model:
                raise InputError(
                    f"{row.place}: tank {model.name!r} was listed with other values. Keep one "
                    "row, or give each its own name."
                )
    faults.raise_any()
    return tuple(models.values())


def _review(header: Header, headings: Sequence[Cell]) -> list[str]:
    remarks = settle_price(header, headings)
    for name in (name for name in _OF_THE_SECTION if name in header.found):
        key = name.replace(" ", "_")
        remarks.append(f"{header.found[name].heading!r} is not used. Set {key} under [[tanks]].")
    header.forget(*_OF_THE_SECTION)
    # A size that cannot be read must not pass for a blank, which keeps the network's.
    if header.found.keys().isdisjoint(sizes := ("diameter", "volume")):
        header.faults |= {name: header.doubts[name] for name in sizes if name in header.doubts}
    return remarks


def _model(row: Row, measures: Sequence[Column]) -> TankModel:
    name = row.texts.get("name") or ", ".join(
        f"{column.name} {unit.show(row.numbers[column.name], 7)}"
        for column in measures
        if column.name in row.numbers and (unit := row.columns[column.name].unit or column.unit)
    )
    if not (name and any(column.name in row.columns for column in measures)):
        raise InputError(
            f"{row.place}: the tank has no measures. Give a diameter_m, volume_m3 or elevation_m."
        )
    diameter, volume, depth = map(row.numbers.get, ("diameter", "volume", "max level"))
    if diameter and volume and depth:
        if not math.isclose(math.pi / 4 * diameter**2 * depth, volume, rel_tol=_ROUNDING):
            raise InputError(
                f"{row.place}: the volume is not that of the diameter and the depth. Leave one out."
            )
        volume = None
    elevation, reserve = map(row.numbers.get, ("elevation", "reserve"))
    model = TankModel(name, price_of(row), diameter, volume, elevation, depth, reserve)
    if faults := [f"{row.place}: tank {name!r}: {fault}" for fault in tank_model_faults(model)]:
        raise InputError(*faults)
    return model
