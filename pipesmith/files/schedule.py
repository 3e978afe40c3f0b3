"""The demands and source heads that a network's patterns give, period by period."""

from collections.abc import Iterator, Sequence

import numpy as np

from pipesmith.errors import InputError
from pipesmith.files.toolkit import EN, Project
from pipesmith.files.units import Unit
from pipesmith.problem import Floats, Node
from pipesmith.problem.network import Period

MOST_PERIODS = 200_000
MOST_DEMANDS = 50_000_000
"""Distinct periods times nodes."""


def periods_of(
    project: Project, nodes: Sequence[Node], flow: Unit, name: str
) -> tuple[Period, ...]:
    """One period for each pattern step and one beyond. Those alike share their arrays.

    A junction draws the demand multiplier times the sum, over its categories, of the base demand
    times its pattern's factor. A reservoir's pattern multiplies its head.
    """
    step, start = max(project.time(EN.PATTERNSTEP), 1), project.time(EN.PATTERNSTART)
    steps = range(start // step, (start + project.time(EN.DURATION)) // step + 2)
    too_long = InputError(f"{name}: the simulation has too many periods. Shorten its duration.")
    if len(steps) > MOST_PERIODS + 1:
        raise too_long
    demands = np.array(list(_categories(project, nodes))).reshape(-1, 3)
    node, demand_pattern = demands[:, :2].T.astype(int)
    base = demands[:, 2] * project.number("getoption", EN.DEMANDMULT) * flow.size
    head = np.array([node.head for node in nodes], dtype=float)
    is_reservoir = [node.is_source and not node.is_tank for node in nodes]
    head_pattern = np.where(is_reservoir, project.node_values(EN.PATTERN), 0).astype(int)
    used = np.union1d(demand_pattern, head_pattern)
    patterns = [factors_of(project, index) for index in used.tolist()]
    demand_pattern, head_pattern = (
        used.searchsorted(demand_pattern),
        used.searchsorted(head_pattern),
    )

    periods = []
    states: dict[bytes, tuple[Floats, Floats]] = {}
    for number in steps:
        factors = np.array([pattern[number % len(pattern)] for pattern in patterns])
        if (key := factors.tobytes()) not in states:
            if len(states) * len(nodes) > MOST_DEMANDS:
                raise too_long
            drawn = np.bincount(node, base * factors[demand_pattern], minlength=len(nodes))
            states[key] = drawn.astype(float), head * factors[head_pattern]
        periods.append(Period(float(max(number * step - start, 0)), *states[key]))
    return tuple(periods)


def _categories(project: Project, nodes: Sequence[Node]) -> Iterator[tuple[int, int, float]]:
    """The node, the pattern and the base flow of every demand."""
    default = int(project.number("getoption", EN.DEMANDPATTERN))
    for index, node in enumerate(nodes, start=1):
        for category in range(0 if node.is_source else project.integer("getnumdemands", index)):
            pattern = project.integer("getdemandpattern", index, category + 1) or default
            yield index - 1, pattern, project.number("getbasedemand", index, category + 1)


def factors_of(project: Project, pattern: int) -> list[float]:
    length = project.integer("getpatternlen", pattern) if pattern else 0
    return [project.number("getpatternvalue", pattern, n + 1) for n in range(length)] or [1.0]
