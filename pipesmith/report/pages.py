"""The HTML report, and the short form of it that notebooks show."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pipesmith.files.tables.workbook import Field, Sheet, is_blank
from pipesmith.report import equipment, facts, sheets
from pipesmith.report.grade_line import grade_line
from pipesmith.report.maps import WIDTH, Band, MapGeometry, marks, themes_of
from pipesmith.report.markup import render
from pipesmith.report.search_charts import convergence, front_chart
from pipesmith.report.view import Subject, View, name_of
from pipesmith.results.front import AnyFront, FrontRecord

_WORST_SHOWN = 10
_CASES_SHOWN = 20
_POINTS_OFFERED = (5, 60)
_LINKS_SOLVED = 15_000
"""EPANET solves each point of a front that the report offers: about so many links in all."""


def page(subject: Subject) -> str:
    main, problem = View(subject), subject.problem
    drawing, columns = Drawing(MapGeometry(problem.network)), PageColumns()
    front = subject if isinstance(subject, FrontRecord) and len(subject) else None
    points = offered_points(front) if front else []
    views = [View(front[point]) for point in points] if front else [main]
    shown = points.index(front.chosen or 0) if front else 0
    schedules = [
        {
            "pipes": columns.enter(sheets.schedule(view, "Pipes", view.pipes)),
            "nodes": columns.enter(sheets.schedule(view, "Nodes", view.nodes)),
            "absent": _absent(view),
        }
        for view in views
    ]
    devices = [("Pump" if d.is_pump else "Valve", d.id) for d in problem.network.devices]
    return render(
        "report.html",
        name=name_of(problem),
        kind="Front" if front else "Check" if main.result.method == "check" else "Design",
        front=front,
        points=points,
        front_chart=front_chart(front, points) if front else None,
        designs=[_contents(view, drawing.plan) for view in views],
        shown=shown,
        drawing=drawing,
        notes=facts.notes(subject),
        given_cost=facts.given_cost(problem.space),
        criteria=list(facts.criteria(problem)),
        convergence=convergence(main.result),
        provenance=list(facts.provenance(main.result, subject.command)),
        data={
            "links": drawing.links,
            "nodes": drawing.nodes,
            "devices": devices,
            "designs": schedules,
            "columns": list(columns.index),
        },
    )


def card(subject: Subject) -> str:
    view, drawing = View(subject), Drawing(MapGeometry(subject.problem.network))
    front = subject if isinstance(subject, FrontRecord) and len(subject) else None
    return render(
        "card.html",
        design=_contents(view, drawing.plan),
        drawing=drawing,
        notes=facts.notes(subject),
        front_chart=front_chart(front, list(range(len(front)))) if front else None,
    )


def offered_points(front: AnyFront) -> list[int]:
    """Points spaced evenly along the front as it is drawn, with its knee and the chosen one."""
    problem = front.problem
    # A period takes EPANET little time, next to opening and reading a network.
    work = len(problem.network.links) * len(problem.cases) * (1 + len(problem.network.periods) // 8)
    count = int(np.clip(_LINKS_SOLVED // work, *_POINTS_OFFERED))
    if len(front) <= count:
        return list(range(len(front)))
    along = sum(abs(values - values[0]) / np.ptp(values) for values in (front.costs, front.values))
    spaced = np.searchsorted(along, np.linspace(0, 2, count)[:-1])
    return sorted({*spaced.tolist(), len(front) - 1, front.knee or 0, front.chosen or 0})


class Drawing:
    """A plan as SVG."""

    width = WIDTH

    def __init__(self, plan: MapGeometry) -> None:
        self.plan = plan

    @cached_property
    def links(self) -> list[str]:
        return [" ".join(map(_coordinates, line.tolist())) for line in self.plan.links]

    @cached_property
    def nodes(self) -> list[str]:
        return list(map(_coordinates, self.plan.nodes.tolist()))

    def lines(self, band: Band) -> str:
        return "".join(f"M{self.links[pipe]}" for pipe in band.pipes)

    def dots(self, band: Band) -> str:
        return "".join(f"M{self.nodes[node]}h0" for node in band.nodes)


class PageColumns:
    """The values that the page's script shows. Designs share the columns that they agree on."""

    def __init__(self) -> None:
        self.index: dict[tuple[Any, ...], int] = {}

    def enter(self, sheet: Sheet) -> list[dict[str, Any]]:
        return [
            {
                "heading": field.heading,
                "decimals": field.decimals,
                "column": self.index.setdefault(tuple(_rounded(field)), len(self.index)),
            }
            for field in sheet.fields
        ]


def _absent(view: View) -> dict[str, list[int]]:
    """What the page's script is to pass over. To it, pumps and valves follow the pipes."""
    network, gone = view.network, view.decisions.built.absent_links
    devices = [network.link_index[device.id] for device in network.devices if device.id in gone]
    return {"pipes": sorted(view.pipes.absent) + devices, "nodes": sorted(view.nodes.absent)}


def _contents(view: View, plan: MapGeometry) -> dict[str, Any]:
    return {
        "result": view.result,
        "cost": view.result.examined.cost(view.network),
        "verdict": facts.verdict(view.result),
        "headlines": list(facts.headlines(view)),
        "measures": facts.measures(view.result),
        "themes": {name: theme(view) for name, theme in themes_of(view).items()},
        "marks": marks(view, plan),
        "costs": equipment.costs(view),
        "equipment": list(equipment.chosen(view)),
        "energy": equipment.energy(view),
        "energy_caption": equipment.energy_caption(view),
        "schedules": equipment.schedules(view),
        "timetables": equipment.timetables(view),
        "bill": sheets.bill_of_quantities(view),
        "rules": sheets.rules(view, tightest_only=True),
        "changes": sheets.changes(view),
        "cases": sheets.load_cases(view, _CASES_SHOWN),
        "governing": sheets.governing_cases(view, _WORST_SHOWN),
        "cut_off": sheets.cut_off(view, _WORST_SHOWN),
        "fire_flows": sheets.fire_flows(view, _WORST_SHOWN),
        "critical_pipes": sheets.critical_pipes(view, _WORST_SHOWN),
        "grade_line": grade_line(view),
    }


def _rounded(field: Field) -> Sequence[Any]:
    if field.decimals is None:
        return field.cells
    numbers = np.round(np.array(field.cells, dtype=float), field.decimals) + 0.0
    return [None if is_blank(number) else number for number in numbers.tolist()]


def _coordinates(point: complex) -> str:
    return f"{point.real:.2f},{point.imag:.2f}"
