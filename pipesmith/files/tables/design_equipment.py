"""The rows of a design's table for its pumps, tanks, valves and schedules."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

from pipesmith.errors import InputError
from pipesmith.files.encoding import as_spelt_in
from pipesmith.files.inp.toolkit import tidy
from pipesmith.files.tables.headers import Column
from pipesmith.files.tables.rows import Row
from pipesmith.files.tables.schedule_text import (
    levels_text,
    read_levels,
    read_timetable,
    timetable_text,
)
from pipesmith.files.units import US_FLOW_UNITS, Unit, Units
from pipesmith.problem import Design, DesignSpace, Network
from pipesmith.problem.economics import DAY
from pipesmith.problem.equipment import Valve
from pipesmith.problem.equipment_choices import Schedule, SwitchLevels, TankChoice, Timetable
from pipesmith.problem.equipment_matching import StatedEquipment, StatedModel
from pipesmith.problem.equipment_rules import EquipmentAction
from pipesmith.problem.equipped import equipped, tank_in
from pipesmith.problem.names import as_keyword

T = TypeVar("T")
Cells: TypeAlias = dict[str, str | float | None]
"""A row, by heading."""

_LABEL = re.compile(r"(pump|tank|valve|schedule) +(.+)", re.IGNORECASE)
_UNUSED = "unused"
"""The action of a schedule whose pump or valve is not built."""
_MEASURES = {
    "diameter": "tank diameter",
    "volume": "volume",
    "elevation": "elevation",
    "max level": "max level",
}
"""A tank's, each with its column."""


def equipment_rows(network: Network, design: Design) -> Iterator[Cells]:
    """Each has a label under `pipe` that is no pipe's ID."""

    def row(kind: str, element: str, action: str, cost: float = 0.0) -> Cells:
        label = f"{kind} {element}"
        while label in network.pipe_index:
            label = f"({label})"
        return {
            "pipe": label,
            "cost": tidy(cost),
            "action": action,
            "kind": kind,
            "element": element,
        }

    for name, pump in design.pumps.items():
        yield row("pump", name, str(pump.action), pump.cost) | {"name": pump.name}
    for name, tank in design.tanks.items():
        cells = row("tank", name, str(tank.action), tank.cost) | {"name": tank.name}
        yield cells | dict(_measure_cells(network, tank))
    for name, valve in design.valves.items():
        cells = row("valve", name, str(valve.action), valve.cost)
        if valve.setting is not None:
            for end, unit in _in_each_system(network, _setting_unit(network, name)):
                # A spreadsheet would store "45 %" as 0.45.
                cells[f"setting{end}"] = unit.show(valve.setting, 10).removesuffix(" %")
        yield cells
    absent = equipped(network, design).absent_links if design.schedules else frozenset()
    for name, schedule in design.schedules.items():
        is_unused = name in absent or (
            name in design.valves and design.valves[name].setting is None
        )
        cells = row("schedule", name, _UNUSED if is_unused else "run")
        if isinstance(schedule, Timetable):
            cells["schedule"] = timetable_text(schedule)
        else:
            cells["tank"], tank = schedule.tank, tank_in(network, design, schedule.tank)
            for end, unit in _in_each_system(network, Units.of(network).length):
                cells[f"levels{end}"] = levels_text(schedule, tank, unit)
        yield cells


def _measure_cells(network: Network, tank: TankChoice) -> Iterator[tuple[str, float]]:
    units = Units.of(network)
    for name, value in tank.measures.items():
        usual = units.volume if name == "volume" else units.length
        for _, unit in _in_each_system(network, usual):
            heading = f"{_MEASURES[name]} {unit.symbol}".replace(" ", "_")
            yield heading, float(f"{unit.from_si(value):.7g}")


def _in_each_system(network: Network, own: Unit) -> Iterator[tuple[str, Unit]]:
    """The metric unit and, in a US network, its own: each with the ending of its heading."""
    metric = next((Unit(s, own.kind) for s in ("m", "m3", "L/s") if s in own.kind), own)
    yield "", metric
    if network.flow_units in US_FLOW_UNITS and own != metric:
        yield "_us", own


def _setting_unit(network: Network, name: str) -> Unit:
    valve = network.link(name) if name in network.link_index else None
    if not isinstance(valve, Valve):
        raise InputError(f"the network has no valve {name!r}. Check the ID.")
    return Units.of(network).setting(valve.kind)


def equipment_columns(space: DesignSpace) -> Iterator[Column]:
    texts = "kind", "element", "setting", "setting us", "schedule", "tank", "levels", "levels us"
    yield from map(Column, texts)
    units = Units.of(space.network)
    for name in _MEASURES.values() if space.equipment.tanks else ():
        yield Column(name, (), units.volume if name == "volume" else units.length)


def subject_of(row: Row, network: Network) -> tuple[str, str] | None:
    """The kind and the ID of what a row is about, unless that is a pipe."""
    if (label := row.texts["pipe"]) in network.pipe_index:
        return None
    stated = _LABEL.fullmatch(f"{row.texts.get('kind', '')} {row.texts.get('element', '')}")
    labelled = _LABEL.fullmatch(label)
    if not (stated or labelled):
        return None
    known = network.link_index.keys() | network.node_index.keys()
    subjects = {
        (found[1].casefold(), *as_spelt_in(known, [found[2]]))
        for found in (stated, labelled)
        if found
    }
    if len(subjects) > 1:
        raise InputError(f"its kind and element are not those of {label!r}. Make them agree.")
    return next(((kind, name) for kind, name in subjects), None)


def add_stated(stated: StatedEquipment, space: DesignSpace, row: Row, kind: str, name: str) -> None:
    """Note what a row says of its subject."""
    if name in (of_its_kind := getattr(stated, f"{kind}s")):
        raise InputError(f"{kind} {name} is listed twice. Keep one row.")
    word = row.texts.get("action", "").casefold()
    if kind == "schedule":
        if word != _UNUSED or name in space.equipment.schedules:
            of_its_kind[name] = _schedule(space, row, name)
        return
    action = as_keyword(EquipmentAction, word) if word else None
    if kind != "valve":
        measures = {own: row.numbers[c] for own, c in _MEASURES.items() if c in row.numbers}
        offered = {getattr(o, "name", "") for v in space.equipment.variables for o in v.options}
        (model,) = as_spelt_in(offered, [row.texts.get("name", "")])
        of_its_kind[name] = StatedModel(action, model, measures)
    elif action is EquipmentAction.OMIT:
        of_its_kind[name] = None
    else:
        unit = _setting_unit(space.network, name)
        setting = _agreed(row, "setting", lambda text: unit.read(text, "setting"), lambda s: [s])
        if setting is not None:
            of_its_kind[name] = setting
        elif action is not EquipmentAction.KEEP:
            raise InputError("the valve has no setting. Give one, or the action omit.")


def _schedule(space: DesignSpace, row: Row, link: str) -> Schedule:
    units, tanks = Units.of(space.network), space.network.node_index
    levels = _agreed(
        row, "levels", lambda text: read_levels(text, units), lambda pair: [x.value for x in pair]
    )
    if bool(levels) == ("schedule" in row.texts):
        raise InputError("fill in one of the columns schedule and levels.")
    if levels:
        return SwitchLevels(next(as_spelt_in(tanks, [row.texts.get("tank", "")])), *levels)
    is_daily = link not in space.equipment.schedules or not space.equipment.schedules[link].period
    period = DAY if is_daily else math.prod(space.equipment.timetable_shape(link))
    return read_timetable(row.texts["schedule"], units, round(period))


def _agreed(
    row: Row, column: str, read: Callable[[str], T], numbers: Callable[[T], Sequence[float]]
) -> T | None:
    """Someone who edits one of two columns must not have the other one read."""
    values = [read(row.texts[name]) for name in (column, f"{column} us") if name in row.texts]
    pairs = zip(numbers(values[0]), numbers(values[-1]), strict=True) if values else ()
    if not all(math.isclose(*pair, rel_tol=1e-3) for pair in pairs):
        raise InputError(f"{column} and {column}_us do not agree. Clear one of them.")
    return values[0] if values else None
