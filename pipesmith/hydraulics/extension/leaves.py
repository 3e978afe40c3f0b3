"""What the leaves of a formula are worth: for a choice, or by option."""

from collections.abc import Mapping

import numpy as np

from pipesmith.problem import Choice, DesignSpace, Floats
from pipesmith.problem.algebra.intervals import ANYTHING, Interval
from pipesmith.problem.algebra.terms import Chosen, Diameter, Leaf, Member, Probe
from pipesmith.problem.extension import Domain


def value_for(leaf: Chosen | Diameter, choice: Choice) -> float:
    """A split pipe has each option by its share of the length, and so its mean diameter."""
    if isinstance(leaf, Diameter):
        return sum(segment.share * segment.size.diameter for segment in choice.segments)
    if choice.action is not leaf.choice.action:
        return 0.0
    if not choice.segments:
        return 1.0
    return sum(segment.share for segment in choice.segments if segment.size == leaf.choice.size)


def option_values(space: DesignSpace, leaf: Chosen | Diameter) -> Floats:
    """By option of the pipe's variable."""
    options = space.variables[space.variable_of[leaf.pipe]].options
    return np.array([value_for(leaf, option) for option in options], dtype=float)


def range_of_leaf(space: DesignSpace, unknowns: Mapping[Member, Domain], leaf: Leaf) -> Interval:
    """Whatever the hydraulics, so a head or a flow may be anything."""
    if isinstance(leaf, Member):
        return Interval(*unknowns[leaf][:2])
    if isinstance(leaf, Probe):
        return ANYTHING
    if isinstance(leaf, Chosen):
        return Interval(0.0, 1.0)
    values = option_values(space, leaf)
    return Interval(float(values.min()), float(values.max()))
