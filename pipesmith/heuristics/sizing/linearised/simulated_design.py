"""A design that has been simulated."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

from pipesmith.problem import Floats, Ints


@dataclass(eq=False)
class SimulatedDesign:
    """
    Attributes:
        deficits: By node, its share of the violation. A pipe's share falls to its start.
        evaluations: It, and the designs that it was picked from.
    """

    genome: Ints
    cost: float
    deficits: Floats
    evaluations: int = 1

    @property
    def violation(self) -> float:
        return float(self.deficits.sum())

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost

    def __lt__(self, other: Self) -> bool:
        return self.rank < other.rank

    def merit(self, price: Floats | float) -> float:
        """`price` is of a metre of violation, anywhere or by node."""
        return self.cost + float((price * self.deficits).sum())


Steps = Generator[SimulatedDesign, None, SimulatedDesign]
"""Yields each design that it simulates, and returns the one that it arrives at."""
