"""The report's tables, in the network's own units."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from pipesmith.files.tables.design import design_table
from pipesmith.files.tables.workbook import Field, Sheet
from pipesmith.problem import Action, Floats
from pipesmith.report.view import View
from pipesmith.results.front import AnyFront
from pipesmith.results.tables import Columns

_WORK = {
    Action.BUILD: "New pipe",
    Action.REPLACE: "Replacement",
    Action.DUPLICATE: "Duplicate",
    Action.CLEAN: "Cleaning",
}
_HEADINGS = {
    "start": "From",
    "end": "To",
    "diameter": "New diameter",
    "min_pressure": "Lowest pressure",
    "max_pressure": "Highest pressure",
}


def bill_of_quantities(view: View) -> Sheet:
    """One row for each kind of work, size and price. A split pipe counts under each size."""
    header, rows = design_table(view.problem.network, view.result.examined)
    items: dict[tuple[int, float, str, float], list[dict[str, Any]]] = defaultdict(list)
    for cells in rows:
        row: dict[str, Any] = dict(zip(header, cells, strict=True))
        if row["action"] in _WORK:
            diameter = row["diameter_mm"] / 1000 or view.network.pipe(row["pipe"]).diameter
            label = " ".join(dict.fromkeys(filter(None, (row["name"], row["material"]))))
            price = float(f"{row['unit_cost_per_m']:.12g}")
            items[list(_WORK).index(row["action"]), diameter, label, price].append(row)
    keys = sorted(items)

    def totalled(column: str) -> list[float]:
        sums = [sum(row[column] for row in items[key]) for key in keys]
        return [*sums, sum(sums)]

    price_unit, pipes = view.units.unit_cost, [{row["pipe"] for row in items[key]} for key in keys]
    prices = [price_unit.from_si(key[3]) for key in keys]
    fields = [
        Field("Work", [*(_WORK[items[key][0]["action"]] for key in keys), "Total"]),
        Field("Size", [*(key[2] for key in keys), ""]),
        view.field("Diameter", "diameter", [*(key[1] for key in keys), np.nan]),
        Field("Pipes", [*map(len, pipes), len(set().union(*pipes))], 0),
        view.field("Length", "length", totalled("length_m")),
        Field(f"Cost {price_unit.symbol}", [*prices, None], 2),
        view.field("Cost", "cost", totalled("cost")),
    ]
    return Sheet("Bill of quantities", _filled(fields), has_total=True)


def changes(view: View) -> Sheet:
    change = np.array(view.pipes.texts["change"])
    counts = Counter(view.pipes.texts["change"])
    kinds = [kind for kind, _ in counts.most_common()]

    def totalled(column: str) -> list[float]:
        values = view.pipes.values(column)
        return [*(values[change == kind].sum() for kind in kinds), values.sum()]

    fields = [
        Field("Change", [*map(str.capitalize, kinds), "Total"]),
        Field("Pipes", [*(counts[kind] for kind in kinds), len(change)], 0),
        view.field("Length", "length", totalled("length")),
        view.field("Cost", "cost", totalled("cost")),
    ]
    return Sheet("Changes", fields, has_total=True)


def load_cases(view: View) -> Sheet:
    """Each case's worst values, and where they are."""
    network, check = view.network, view.result.check
    nodes, links = list(network.node_index), view.problem.space.link_ids
    breaches = Counter(violation.case for violation in check.violations)
    cases, every = check.cases, np.arange(len(check.cases))

    def column(name: str) -> Floats:
        return np.array([getattr(case, name) for case in cases])

    critical = view.need.argmin(axis=1)
    highest = np.where(network.is_source, -np.inf, column("max_pressure"))
    velocity, hours = column("max_velocity"), column("time_of_min_pressure")[every, critical] / 3600
    fields = [
        Field("Load case", [case.case for case in cases]),
        Field("Limits", [f"{n:,} broken" if (n := breaches[c.case]) else "met" for c in cases]),
        Field("Critical node", [nodes[node] for node in critical]),
        view.field("Its pressure", "pressure", column("min_pressure")[every, critical]),
        view.field("Its margin", "pressure", view.margins[every, critical]),
        Field("At (h)", hours.tolist() if network.duration else [None] * len(cases), 2),
        view.field("Max pressure", "pressure", highest.max(axis=1)),
        Field("At node", [nodes[node] for node in highest.argmax(axis=1)]),
        view.field("Max velocity", "velocity", velocity.max(axis=1)),
        Field("In pipe", [links[link] for link in velocity.argmax(axis=1)]),
        view.field("Max gradient", "gradient", column("max_gradient").max(axis=1)),
    ]
    return Sheet("Load cases", _filled(fields))


def critical_pipes(view: View, most: int | None = None) -> Sheet:
    reliability = view.result.reliability
    failures = reliability.failures[:most] if reliability else ()
    lost = [failure.shortfall and 100 * failure.shortfall for failure in failures]
    fields = [
        Field("Pipe", [failure.pipe for failure in failures]),
        Field("Demand not delivered (%)", lost, 2),
        Field("Junctions short", [failure.junctions_short for failure in failures], 0),
        Field("Hours out a year", [8760 * failure.unavailability for failure in failures], 2),
    ]
    return Sheet("Critical pipes", fields)


def violations(view: View) -> Sheet:
    found = view.result.check.violations
    fields = [
        Field("Limit", [violation.limit.replace("_", " ") for violation in found]),
        Field("Element", [violation.element for violation in found]),
        Field("Load case", [violation.case for violation in found]),
        Field("Finding", [violation.message for violation in found]),
    ]
    return Sheet("Violations", fields)


def schedule(view: View, title: str, columns: Columns) -> Sheet:
    """Every pipe or every node."""

    def heading(name: str) -> str:
        return _HEADINGS.get(name, name.replace("_", " ").capitalize())

    # The change says all that the action does.
    texts = [Field(heading(n), cells) for n, cells in columns.texts.items() if n != "action"]
    numbers = [view.field(heading(name), *column) for name, column in columns.numbers.items()]
    return Sheet(title, [*texts, *numbers])


def front_points(front: AnyFront) -> Sheet:
    fields = [
        Field("Point", range(len(front)), 0),
        Field("Cost", front.costs.tolist(), 2),
        Field(front.label, front.values.tolist(), 6),
    ]
    return Sheet("Front", fields)


def _filled(fields: list[Field]) -> list[Field]:
    return [field for field in fields if any(cell not in ("", None) for cell in field.cells)]
