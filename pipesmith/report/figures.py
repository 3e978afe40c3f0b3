"""The report's figures, by name."""

from pathlib import Path
from typing import TYPE_CHECKING

from pipesmith.errors import InputError, suggestion
from pipesmith.report.grade_line import grade_line
from pipesmith.report.maps import THEMES, MapGeometry, marks, themes_of
from pipesmith.report.search_charts import convergence, front_chart
from pipesmith.report.view import Subject, View
from pipesmith.results.front import FrontRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABSENT = {
    "fire-flow": "only check finds it. Use check(problem, design, fire_flow=True)",
    "grade-line": "no source reaches the critical node",
    "convergence": "no search found a feasible design",
    "front": "this is not a front with points",
}


def plot(subject: Subject, name: str | None, path: Path | None) -> "Figure":
    from pipesmith.report import drawing

    front = subject if isinstance(subject, FrontRecord) and len(subject) else None
    name, view = name or ("front" if front else "diameter"), View(subject)
    if name in (themes := themes_of(view)):
        plan = MapGeometry(view.network)
        figure = drawing.draw_map(plan, themes[name](view), marks(view, plan))
    elif name in _ABSENT:
        chart = None
        if name == "front" and front:
            chart = front_chart(front, list(range(len(front))))
        elif name == "grade-line":
            chart = grade_line(view)
        elif name == "convergence":
            chart = convergence(view.result)
        if chart is None:
            raise InputError(f"there is no figure {name!r}: {_ABSENT[name]}.")
        figure = drawing.draw_charts([chart])
    else:
        raise InputError(f"there is no figure {name!r}. {suggestion(name, [*THEMES, *_ABSENT])}")
    if path is not None:
        drawing.save(figure, path, view.problem.inputs)
    return figure
