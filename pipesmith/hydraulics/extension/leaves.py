"""What the leaves of a formula are worth: for a design, or by option."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pipesmith.problem import Action, Choice, Design, DesignSpace, Floats
from pipesmith.problem.algebra.intervals import ANYTHING, Interval
from pipesmith.problem.algebra.terms import Chosen, Decided, Diameter, Leaf, Member, Probe, Trait
from pipesmith.problem.equipment_choices import Decision, EquipmentChoice
from pipesmith.problem.extension import Domain

TRAITS: Mapping[str, Callable[[Any], float]] = {
    "pump_built": lambda choice: choice.pump is not None,
    "tank_built": lambda choice: choice.tank is not None,
    "tank_elevation": lambda choice: choice.elevation,
    "tank_volume": lambda choice: choice.volume,
    "tank_reserve": lambda choice: choice.reserve,
    "tank_top": lambda choice: choice.tank.max_level if choice.tank else choice.reserve,
    "valve_fitted": lambda choice: choice.setting is not None,
    "valve_setting": lambda choice: choice.setting or 0.0,
    "running": lambda choice: choice.running,
    "start_level": lambda choice: choice.start.value,
    "start_level_is_share": lambda choice: choice.start.is_share,
    "stop_level": lambda choice: choice.stop.value,
    "stop_level_is_share": lambda choice: choice.stop.is_share,
}
"""By name, what a `Trait` reads of a choice."""

_KEEP = Choice(Action.KEEP)


def value_in(design: Design, leaf: Decided) -> float:
    """What the design does not mention stays as it was given."""
    if isinstance(leaf, Trait):
        return _of_equipment(leaf, design.choice_for(leaf.subject) or leaf.choice)
    return _of_pipe(leaf, design.choices.get(leaf.pipe, _KEEP))


def _of_equipment(leaf: Trait, choice: EquipmentChoice | None) -> float:
    if choice is None:
        return math.nan
    return float(TRAITS[leaf.name](choice) if leaf.name else choice.label == leaf.option)


def _of_pipe(leaf: Chosen | Diameter, choice: Choice) -> float:
    """A split pipe has each option by its share of the length, and so its mean diameter."""
    if isinstance(leaf, Diameter):
        return sum(segment.share * segment.size.diameter for segment in choice.segments)
    if choice.action is not leaf.choice.action:
        return 0.0
    if not choice.segments:
        return 1.0
    return sum(segment.share for segment in choice.segments if segment.size == leaf.choice.size)


def variable_on(space: DesignSpace, subject: str | Decision) -> int:
    """That of a pipe, or of a decision on equipment."""
    return space.variable_of[subject] if isinstance(subject, str) else space.variable_for[subject]


def option_values(space: DesignSpace, leaf: Decided) -> Floats:
    """By option of its variable."""
    if isinstance(leaf, Trait):
        choices = space.equipment.by_decision[leaf.subject].options
        return np.array([_of_equipment(leaf, choice) for choice in choices])
    options = space.variables[space.variable_of[leaf.pipe]].options
    return np.array([_of_pipe(leaf, option) for option in options], dtype=float)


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
