"""A design that has been simulated."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pipesmith.heuristics.frugal.snapshots import Sample, samples_of
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator, Outcome
from pipesmith.problem import Ints


@dataclass(eq=False)
class Point:
    """`evaluations` counts it and the designs that it was picked from."""

    genome: Ints
    cost: float
    violation: float
    outcome: Outcome
    evaluations: int = 1

    @classmethod
    def simulated(cls, epanet: EpanetEvaluator, genome: Ints) -> Self:
        (outcome,) = epanet.simulate(genome[np.newaxis])
        margins = epanet.with_size_steps(genome[np.newaxis], outcome.margins[np.newaxis])
        violation = float(np.maximum(-margins, 0).sum())
        cost = float(epanet.problem.space.cost_of(genome))
        return cls(genome, cost, violation, outcome)

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost

    def __lt__(self, other: Self) -> bool:
        return self.rank < other.rank

    @cached_property
    def samples(self) -> list[Sample]:
        return samples_of(self.outcome)

    def without_traces(self) -> Self:
        """They take tens of megabytes."""
        return replace(self, outcome=Outcome([], [], self.outcome.margins))

    def merit(self, price: float) -> float:
        return self.cost + price * self.violation


Steps = Generator[Point, None, Point]
"""Yields each design that it simulates, and returns the one that it arrives at."""
