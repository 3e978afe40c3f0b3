"""Reads a catalogue of pumps: a row for each point of each curve."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from pipesmith.errors import Faults, InputError
from pipesmith.files.tables.headers import Column
from pipesmith.files.tables.prices import price_columns, price_of, settle_price
from pipesmith.files.tables.rows import Row, read_table
from pipesmith.files.units import Unit, Units
from pipesmith.problem.equipment import Curve
from pipesmith.problem.equipment_faults import pump_model_faults
from pipesmith.problem.equipment_rules import PumpModel
from pipesmith.problem.names import loosely

_NAMES = ("name", "pump name", "model", "pump model", "model name", "pump", "pump id", "id", "type")
_FLOWS = ("flow", "flow rate", "flowrate", "discharge", "q", "capacity", "caudal", "debit")
_HEADS = ("head", "total head", "total dynamic head", "pump head", "tdh", "h", "altura", "hmt")
_EFFICIENCIES = ("efficiency", "pump efficiency", "eff", "eta", "η", "rendimiento", "rendement")
_AS_WRITTEN = Unit("", dict.fromkeys(["", "%", "fraction"], 1.0))
"""A workbook holds 75% as 0.75 under any heading, so the values tell which they are."""


def read_pumps(path: Path, units: Units) -> tuple[PumpModel, ...]:
    """The pumps in a table. A blank name, as in merged cells, continues the pump above."""
    columns = (
        Column("name", _NAMES, required=True, may_be_blank=True),
        Column("flow", _FLOWS, units.flow, required=True),
        Column("head", _HEADS, units.pressure.spelled(units.length.symbol), required=True),
        Column("efficiency", _EFFICIENCIES, _AS_WRITTEN),
        *price_columns("pump"),
    )
    faults, name = Faults(), ""
    rows = read_table(path, columns, faults, settle_price)
    faults.raise_any()
    by_name: dict[str, list[Row]] = {}
    for row in rows:
        if not (name := row.texts.get("name", name)):
            raise InputError(f"{row.place}: the pump has no name. Give it one.")
        by_name.setdefault(loosely(name), []).append(row)
    models = []
    for points in by_name.values():
        with faults.gathering():
            models.append(_model(points[0].texts["name"], points))
    faults.raise_any()
    return tuple(models)


def _model(name: str, rows: Sequence[Row]) -> PumpModel:
    faults = Faults()
    for row in rows:
        for column in (column for column, value in row.numbers.items() if value < 0):
            faults.add(f"{row.place}: the {column} is negative. Give one of 0 or more.")
    faults.raise_any()
    points = sorted(rows, key=lambda row: row.numbers["flow"])
    model = PumpModel(name, _curve(name, points), _cost(name, rows), _efficiency(points))
    faults.add(*(f"{rows[0].place}: pump {name!r}: {fault}" for fault in pump_model_faults(model)))
    faults.raise_any()
    return model


def _curve(name: str, rows: Sequence[Row]) -> Curve:
    curve = tuple((row.numbers["flow"], row.numbers["head"]) for row in rows)
    for row, (before, point) in zip(rows[1:], pairwise(curve), strict=True):
        if point[0] == before[0] and point != before:
            raise InputError(
                f"{row.place}: pump {name!r} has another head at this flow. Remove one of the "
                "rows, or give each pump its own name."
            )
        if point[1] >= before[1] and point != before:
            raise InputError(
                f"{row.place}: the head of pump {name!r} must fall as its flow rises. Correct it, "
                "or leave out the rows before the curve's highest point."
            )
    return tuple(dict.fromkeys(curve))


def _cost(name: str, rows: Sequence[Row]) -> float:
    first, *others = [row for row in rows if "cost" in row.numbers] or rows[:1]
    cost = price_of(first)
    if other := next((row for row in others if row.numbers["cost"] != cost), None):
        raise InputError(
            f"{other.place}: pump {name!r} costs {other.numbers['cost']:,.15g} here, and "
            f"{cost:,.15g} above. Give it one cost, or give each pump its own name."
        )
    return cost


def _efficiency(rows: Sequence[Row]) -> Curve:
    """No pump is 1% efficient at its best, so values up to 1 are fractions."""
    rows = [row for row in rows if "efficiency" in row.numbers]
    whole = 100 if any(row.numbers["efficiency"] > 1 for row in rows) else 1
    curve = {}
    for row in rows:
        flow, value = row.numbers["flow"], row.numbers["efficiency"]
        if value > whole or (flow and value <= (whole > 1)):
            raise InputError(
                f"{row.place}: the efficiency is {value:g}. Give it in percent on every row, "
                "above 1 and at most 100, or leave it blank."
            )
        curve[flow] = value / whole
    # Alone, the 0 at no flow would hold at every flow.
    return tuple(curve.items()) if any(curve.values()) else ()
