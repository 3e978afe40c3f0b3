"""The scales of money and of head that a problem has, so that no setting depends on its units."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.evaluator import NO_LIMIT
from pipesmith.problem import DesignSpace, Floats, Ints

_LEAST_HEAD = 0.1


class Scales(NamedTuple):
    """Of one cycle: a `step_cost`, the `spare_head`, the variables, those free, its length."""

    step: float
    head: float
    variables: int
    free: int
    rounds: int


def step_cost(space: DesignSpace, genome: Ints) -> float:
    """The typical cost of one step up from a design: between the mean and the geometric mean."""
    rows = np.flatnonzero(space.counts > 1)
    lower = np.minimum(genome[rows], space.counts[rows] - 2)
    steps = np.abs(space.cost[rows, lower + 1] - space.cost[rows, lower])
    return float(np.sqrt(steps[steps > 0]).mean() ** 2) if steps.any() else 1.0


def spare_head(run: Run, genome: Ints) -> float:
    """The typical margin of a design: the head that there is to spend."""
    margins = run.evaluator.margins(genome[None])[0]
    run.spend(1)
    return typical_margin(margins)


def typical_margin(margins: Floats) -> float:
    applying = margins[margins != NO_LIMIT]
    return max(float(np.median(np.abs(applying))), _LEAST_HEAD) if len(applying) else NO_LIMIT
