"""The commented sections and sample catalogues for a network's own pumps, tanks and valves."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from pipesmith.files.tables.rows import csv_bytes
from pipesmith.files.units import Unit, Units
from pipesmith.problem import Network
from pipesmith.problem.equipment import Pump, Tank, Valve, ValveKind
from pipesmith.problem.equipment_options import as_it_stands

_ECONOMICS = """\
# Add the present value of the pumps' energy to the cost.
#[economics]
#years = 20
#discount_rate = "8%"
# Of a kWh. Without it, the network's own prices and tariff patterns hold.
#energy_price = 0.12
"""
_PUMPS = """\
# Pumps to choose; also "build" and "omit". The sample's curves and costs are made up.
# To choose equipment with every pipe kept, remove the catalogue at the top of this file.
#[[pumps]]
#ids = [{id}]
#catalogue = {catalogue}
#actions = ["keep", "replace", "duplicate"]
#min_flow = "20%"
"""
_SCHEDULES = """\
# When pumps run, in place of their controls: on or off in each step. To choose the levels of a
# tank that switch them instead, write by = "levels" in place of the step.
#[[schedules]]
#ids = [{id}]
#step = "1 h"
#max_starts = 3
"""
_TANKS = """\
# Tanks to choose; also "build", "enlarge" and "omit". A junction among the ids is a site for a new
# one. The sample's costs are made up.
#[[tanks]]
#ids = [{id}]
#catalogue = {catalogue}
#actions = ["keep", "replace"]
# Only an emergency may draw it below its reserve. It starts this far up from there.
#reserve = "10%"
#start_level = "50%"
#never_shut = true
"""
_VALVES = """\
# Valves whose setting is to be chosen. An optional one may be left out, which saves its cost.
#[[valves]]
#ids = [{id}]
#settings = [{settings}]
#cost = 2000
#optional = false
"""
_LACKING = "# With {} in the network, {} would {}.\n"
_SCALES = {"small": 0.8, "medium": 1.0, "large": 1.25}
_CURVE = ((0.0, 1.25, None), (0.6, 1.16, 68), (1.0, 1.0, 78), (1.4, 0.76, 70), (1.8, 0.44, 50))
"""Shares of a pump's best flow and head, and its efficiency there in percent."""
_WEIGHT_OF_WATER = 9810.0
_USUAL_FLOW, _USUAL_SETTING, _HIGHER_FLOOR = 0.02, 30.0, 3.0


class EquipmentExamples(NamedTuple):
    """`files` are by name. `tank` is the one that the text chooses, if any."""

    text: str
    files: dict[str, bytes]
    tank: str | None


def equipment_examples(network: Network, stem: str) -> EquipmentExamples:
    pump = next((d for d in network.devices if isinstance(d, Pump)), None)
    tank = next((tank for tank in network.tanks if tank.min_level < tank.max_level), None)
    valves = (
        d for d in network.devices if isinstance(d, Valve) and d.kind is not ValveKind.GENERAL
    )
    sections, files = list[str](), {}
    if pump:
        files[name := f"{stem}-pumps.csv"] = _sample_pumps(network, pump)
        sections += _ECONOMICS, _PUMPS.format(id=quoted(pump.id), catalogue=quoted(name))
    else:
        sections.append(
            _LACKING.format(
                "pumps", "[economics] and [[pumps]]", "price their energy and choose them"
            )
        )
    if pump and network.duration:
        sections.append(_SCHEDULES.format(id=quoted(pump.id)))
    else:
        sections.append(
            _LACKING.format("pumps and a duration", "[[schedules]]", "choose when they run")
        )
    if tank:
        files[name := f"{stem}-tanks.csv"] = _sample_tanks(network, tank)
        sections.append(_TANKS.format(id=quoted(tank.node), catalogue=quoted(name)))
    else:
        sections.append(
            _LACKING.format("tanks, or sites for them,", "[[tanks]]", "choose their sizes")
        )
    if valve := next(valves, None):
        sections.append(_VALVES.format(id=quoted(valve.id), settings=_settings(network, valve)))
    else:
        sections.append(_LACKING.format("valves", "[[valves]]", "choose their settings"))
    return EquipmentExamples("\n".join(sections), files, tank.node if tank else None)


def _sample_pumps(network: Network, pump: Pump) -> bytes:
    """Three curves round the point at which the pump gives the most power."""
    flow, head = max(pump.curve, key=lambda point: point[0] * point[1], default=(0.0, 0.0))
    if not flow * head > 0:
        flow = float(network.highest_demands.demand.clip(min=0).sum()) or _USUAL_FLOW
        head = pump.power / (_WEIGHT_OF_WATER * flow) or _USUAL_SETTING
    units = Units.of(network)

    def rows() -> Iterator[tuple[str | float | None, ...]]:
        for name, scale in _SCALES.items():
            cost = _rounded(3000 + 60 * (_WEIGHT_OF_WATER * flow * head * scale) ** 0.55)
            for q, h, efficiency in _CURVE:
                point = units.flow.from_si(q * flow * scale), units.length.from_si(h * head)
                yield name, *map(_rounded, point), efficiency, cost

    header = _heading("flow", units.flow), _heading("head", units.length)
    return csv_bytes(("name", *header, "efficiency_percent", "cost"), rows())


def _sample_tanks(network: Network, tank: Tank) -> bytes:
    units, given = Units.of(network), as_it_stands(network, tank.node)
    rows = (
        (
            name + " raised" * bool(rise),
            _rounded(units.volume.from_si(scale * given.volume)),
            round(units.length.from_si(given.elevation + rise), 1),
            _rounded((20_000 + 1500 * (scale * given.volume) ** 0.7) * (1 + rise / 30)),
        )
        for name, scale in _SCALES.items()
        for rise in (0.0, _HIGHER_FLOOR)
    )
    header = _heading("volume", units.volume), _heading("elevation", units.length)
    return csv_bytes(("name", *header, "cost"), rows)


def _settings(network: Network, valve: Valve) -> str:
    unit = Units.of(network).setting(valve.kind)
    usual = _USUAL_FLOW if valve.kind is ValveKind.FLOW_CONTROL else _USUAL_SETTING
    own = valve.setting if valve.setting > 0 else usual
    return ", ".join(example(unit, share * own, digits=3) for share in (0.8, 0.9, 1))


def _heading(name: str, unit: Unit) -> str:
    return f"{name}_{unit.symbol}".replace("L/s", "lps")


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def example(unit: Unit, value: float, digits: int = 2) -> str:
    """An amount, as TOML."""
    return quoted(unit.show(value, digits)) if unit.symbol else unit.show(value)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
