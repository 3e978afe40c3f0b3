"""The designs that a search puts forward for the final check."""

from typing import NamedTuple

from pipesmith.problem import Design, DesignSpace, Ints


class Candidate(NamedTuple):
    violation: float
    cost: float
    design: Ints | Design

    def as_genome(self, space: DesignSpace) -> Ints:
        """A split pipe is rounded up to one size."""
        return space.genome(self.design) if isinstance(self.design, Design) else self.design

    def as_design(self, space: DesignSpace) -> Design:
        return self.design if isinstance(self.design, Design) else space.design(self.design)
