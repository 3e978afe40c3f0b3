"""What the report shows of costs by kind, pumps, tanks, valves, energy and schedules."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pipesmith.files.tables.workbook import Field, Sheet, is_blank
from pipesmith.hydraulics.verdict import costs_of
from pipesmith.problem.economics import metered_seconds
from pipesmith.problem.equipment_choices import Timetable
from pipesmith.problem.equipment_rules import EquipmentAction
from pipesmith.report import sheets
from pipesmith.report.view import View
from pipesmith.results.equipment_tables import pump_columns, tank_columns, valve_columns
from pipesmith.results.tables import Columns

_KINDS = {"energy": "Energy, at present value", "rules": "Your rules"}
_OF_ENERGY = ("energy", "energy_cost", "hours_run", "starts", "min_flow", "max_flow")
_MOST_TICKS = 12
_TICK_HOURS = (1, 2, 3, 6, 12, 24, 168)


class Timetables(NamedTuple):
    """A picture of them. Places and widths are shares of the longest period.

    Attributes:
        spans: By link, the place and the width of each time for which it runs.
        ticks: Places, each with its time.
    """

    spans: dict[str, list[tuple[float, float]]]
    ticks: list[tuple[float, str]]
    caption: str


def costs(view: View) -> Sheet:
    """It has no rows if pipes are all the cost."""
    parts = costs_of(view.problem, view.result.examined, view.result.check)
    if len(parts) == 1:
        return Sheet("Costs", [Field("Kind", [])])
    amounts = [*parts.values(), total := sum(parts.values())]
    fields = [
        Field("Kind", [*(_KINDS.get(kind, kind.capitalize()) for kind in parts), "Total"]),
        view.field("Cost", "cost", amounts),
        Field("Share (%)", [100 * amount / total if total else None for amount in amounts], 1),
    ]
    return Sheet("Costs", fields, has_total=True)


def chosen(view: View) -> Iterator[Sheet]:
    """The pumps, tanks and valves that the design decides on."""
    design = view.result.examined
    twins = {pump.twin.id for pump in design.pumps.values() if pump.twin}
    for title, columns, names in (
        ("Pumps", pump_columns(view.result), design.pumps.keys() | twins),
        ("Tanks", tank_columns(view.result), design.tanks.keys()),
        ("Valves", valve_columns(view.result), design.valves.keys()),
    ):
        others = frozenset(row for row, name in enumerate(columns.ids) if name not in names)
        numbers = {name: n for name, n in columns.numbers.items() if name not in _OF_ENERGY}
        shown = Columns(columns.texts, numbers, {}, others).present()
        if shown.ids:
            yield _without_blanks(sheets.schedule(view, title, shown))


def everything(view: View) -> Iterator[Sheet]:
    """All the pumps, tanks and valves, for the workbook."""
    yield sheets.schedule(view, "Pumps", pump_columns(view.result))
    yield sheets.schedule(view, "Tanks", tank_columns(view.result))
    yield sheets.schedule(view, "Valves", valve_columns(view.result))


def energy(view: View) -> Sheet:
    """By pump, with any demand charge and the total. Without prices it has no costs."""
    used, pumps = view.result.check.energy, pump_columns(view.result)
    if not (used and used.pumps):
        return Sheet("Energy", [Field("Pump", [])])
    omitted = np.flatnonzero(np.array(pumps.texts["action"]) == EquipmentAction.OMIT)
    pumps = pumps._replace(absent=frozenset(omitted.tolist())).present()
    more = {"Demand charge": {"energy_cost": used.demand_charge}} if used.demand_charge else {}
    more["Total"] = {"energy": used.kwh, "energy_cost": used.cost}
    numbers = {
        name: (quantity, np.append(values, [row.get(name, np.nan) for row in more.values()]))
        for name, (quantity, values) in pumps.numbers.items()
        if name in _OF_ENERGY and (used.cost or name != "energy_cost")
    }
    table = sheets.schedule(view, "Energy", Columns({"pump": [*pumps.ids, *more]}, numbers, {}))
    return Sheet(table.title, table.fields, has_total=True)


def energy_caption(view: View) -> str:
    problem, used = view.problem, view.result.check.energy
    text = f"In {view.units.time.show(metered_seconds(view.network))}"
    if len(problem.cases) > 1:
        shares = (f"{name} ({share:.0%})" for name, share in problem.energy_cases.items())
        text += f" of load case {', '.join(shares)}"
    text += f". Together the pumps draw at most {used.peak_kw if used else 0:,.1f} kW."
    if problem.economics:
        factor = problem.economics.factor(view.network)
        return f"{text} The present value is {factor:,.6g} times this cost."
    return f"{text} Energy is no part of this design's cost."


def schedules(view: View) -> Sheet:
    decisions = view.decisions
    fields = [
        Field("Pump or valve", list(decisions.schedules)),
        Field("Schedule", list(map(decisions.operation, decisions.schedules))),
        Field("By the clock", list(map(decisions.by_the_clock, decisions.schedules))),
    ]
    return _without_blanks(Sheet("Schedules", fields))


def timetables(view: View) -> Timetables | None:
    found = {n: s for n, s in view.decisions.schedules.items() if isinstance(s, Timetable)}
    if not found:
        return None
    period = max(each.step * len(each.running) for each in found.values())

    def spans(timetable: Timetable) -> Iterator[tuple[float, float]]:
        place = 0.0
        for running, steps in groupby(np.resize(timetable.running, round(period / timetable.step))):
            width = len(list(steps)) * timetable.step / period
            if running:
                yield place, width
            place += width

    hours = period / 3600
    apart = next((n for n in _TICK_HOURS if hours <= n * _MOST_TICKS), int(hours) // _MOST_TICKS)
    minutes = view.network.timing.clock_start // 60
    return Timetables(
        {link: list(spans(timetable)) for link, timetable in found.items()},
        [(hour / hours, f"{hour}:00") for hour in range(0, int(hours) + 1, apart)],
        f"Times count from the start of the simulation, at {minutes // 60}:{minutes % 60:02} "
        "by the clock.",
    )


def _without_blanks(sheet: Sheet) -> Sheet:
    first, *others = sheet.fields
    return Sheet(sheet.title, [first, *(f for f in others if not all(map(is_blank, f.cells)))])
