"""A front as files."""

import csv
import io
from typing import Any

from pipesmith.files.tables.design import design_csv
from pipesmith.results.design import Status
from pipesmith.results.design_files import (
    FRONT_FILE,
    POINT_STEM,
    RESULT_FILES,
    json_text,
    result_files,
    summary_of,
)
from pipesmith.results.front import AnyFront


def front_file_names(points: int) -> tuple[str, ...]:
    """The names that saving a front of so many points may write."""
    return (*RESULT_FILES, FRONT_FILE, *map(_design_file, range(points)))


def front_files(front: AnyFront) -> dict[str, bytes]:
    files = {} if _nothing_to_choose(front) else result_files(front.result)
    files["result.json"] = json_text(front_summary(front)).encode()
    files[FRONT_FILE] = _table(front)
    for point, design in enumerate(front.designs):
        files[_design_file(point)] = design_csv(front.problem.network, design)
    return files


def front_summary(front: AnyFront) -> dict[str, Any]:
    def described(point: int | None) -> dict[str, Any] | None:
        if point is None or not len(front):
            return None
        cost, value = float(front.costs[point]), float(front.values[point])
        return {"point": point, "cost": cost, "value": value, "design": _design_file(point)}

    summary = summary_of(front.result)
    if _nothing_to_choose(front):
        summary |= {"status": str(Status.NOT_FOUND), "cost": None, "costs": None}
    reference = front.reference
    summary["front"] = {
        "objective": front.objective,
        "cost_label": front.cost_label,
        "value_label": front.label,
        "points": len(front),
        "hypervolume": front.hypervolume(),
        "reference": reference and {"cost": reference[0], "value": reference[1]},
        "budget": front.budget,
        "cheapest": described(0),
        "knee": described(front.knee),
        "safest": described(len(front) - 1),
        "chosen": described(front.chosen),
    }
    return summary


def _nothing_to_choose(front: AnyFront) -> bool:
    """Whether designs are feasible, but none has a value of the objective or fits the budget."""
    return front.chosen is None and front.result.feasible


def _table(front: AnyFront) -> bytes:
    text = io.StringIO()
    rows = zip(front.costs.tolist(), front.values.tolist(), strict=True)
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["cost", front.objective, "design"])
    table.writerows([*row, _design_file(point)] for point, row in enumerate(rows))
    return text.getvalue().encode()


def _design_file(point: int) -> str:
    return f"{POINT_STEM}{point:04}.csv"
