"""A design that has been simulated."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

from pipesmith.problem import Ints


@dataclass(eq=False)
class Point:
    """`evaluations` counts it and the designs that it was picked from."""

    genome: Ints
    cost: float
    violation: float
    evaluations: int = 1

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost

    def __lt__(self, other: Self) -> bool:
        return self.rank < other.rank

    def merit(self, price: float) -> float:
        return self.cost + price * self.violation


Steps = Generator[Point, None, Point]
"""Yields each design that it simulates, and returns the one that it arrives at."""
