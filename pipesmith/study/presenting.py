"""A study for people: a table and a plot of convergence for each problem."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipesmith.files.tables.workbook import Field, Sheet, cell_text
from pipesmith.problem import Floats
from pipesmith.report.chart import DISTINCT, GREY, Chart, Series, stairs
from pipesmith.report.facts import money
from pipesmith.report.search_charts import convergence_axes
from pipesmith.study.rows import SummaryRow, by_row, method_name
from pipesmith.study.trial import Outcome

_SAMPLES = 200


class StudyTable(NamedTuple):
    sheet: Sheet
    chart: Chart | None


def sections(rows: Sequence[SummaryRow], outcomes: Sequence[Outcome]) -> Iterator[StudyTable]:
    for problem, group in itertools.groupby(rows, key=lambda row: row.problem):
        own = list(group)
        runs = [run for run in outcomes if run.trial.problem == problem]
        yield StudyTable(_sheet(own), _convergence(own[0], runs))


def as_text(section: StudyTable) -> str:
    columns = []
    for field in section.sheet.fields:
        cells = [field.heading, *(cell_text(cell, field.decimals) or "-" for cell in field.cells)]
        align = str.ljust if field.decimals is None else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    return "\n".join([section.sheet.title, *map("  ".join, zip(*columns, strict=True)), ""])


def best_costs(run: Outcome, evaluations: Floats) -> Floats:
    """The run's best cost after so many evaluations; infinite until it has a design."""
    steps = [(step.evaluations, step.cost) for step in run.improvements]
    when, cost = np.array([(-1, np.inf), *steps]).T
    return np.asarray(cost[np.searchsorted(when, evaluations, side="right") - 1])


def _sheet(rows: Sequence[SummaryRow]) -> Sheet:
    title, record = rows[0].problem, rows[0].record
    if record is not None:
        origin = "best known" if rows[0].record_is_known else "least in this study"
        title += f": record {money(record)} ({origin})"
    decimals = 0 if record is None or record >= 10_000 else 2
    fields = [
        Field("Method", [method_name(row.method, row.solver) for row in rows]),
        Field("Feasible", [f"{row.feasible}/{row.runs}" for row in rows], 0),
        Field("Best", [row.best for row in rows], decimals),
        Field("Mean", [row.mean for row in rows], decimals),
        Field("Worst", [row.worst for row in rows], decimals),
        Field("At record", [f"{row.at_record:.0%}" for row in rows], 0),
        Field("Evaluations to it", [row.evaluations_to_record for row in rows], 0),
        Field("Seconds to it", [row.seconds_to_record for row in rows], 2),
    ]
    return Sheet(title, fields)


def _convergence(first: SummaryRow, runs: Sequence[Outcome]) -> Chart | None:
    bands, lines = [], []
    for ((_, method, solver), own), colour in zip(by_row(runs).items(), itertools.cycle(DISTINCT)):
        end = max(10, *(run.evaluations for run in own))
        x = np.geomspace(1, end, _SAMPLES)
        costs = np.sort([best_costs(run, x) for run in own], axis=0)
        best, median, worst = costs[0], costs[(len(costs) - 1) // 2], costs[-1]
        if (known := np.isfinite(median)).any():
            outline = stairs(x[known], median[known], end)
            lines.append(Series(method_name(method, solver), *outline, colour))
        if (known := np.isfinite(worst)).any():
            (along, low), (_, high) = (stairs(x[known], y[known], end) for y in (best, worst))
            outline = np.append(along, along[::-1]), np.append(low, high[::-1])
            bands.append(Series("", *outline, colour, "band"))
    if not lines or first.record is None:
        return None
    x_axis, y_axis = convergence_axes(lines, first.record)
    across = np.array([x_axis.low, x_axis.high]), np.full(2, first.record)
    lines.append(Series("Record", *across, GREY, "dashes"))
    caption = "The median run, in a band from the best to the worst."
    return Chart(first.problem, x_axis, y_axis, bands + lines, caption)
