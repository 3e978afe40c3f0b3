"""What a problem asks for, so that a method can refuse by name what it cannot honour."""

from collections.abc import Sequence
from enum import Enum

import numpy as np

from pipesmith.problem.design import Action
from pipesmith.problem.loading import Criteria
from pipesmith.problem.space import DesignSpace


class Feature(Enum):
    UTILITY = "equipment"
    SEVERAL_LOADINGS = "several load cases or demand periods"
    MAX_PRESSURE = "a maximum pressure"
    MIN_VELOCITY = "a minimum velocity"
    MAX_VELOCITY = "a maximum velocity"
    MAX_GRADIENT = "a maximum head-loss gradient"
    PRESSURE_CLASS = "pressure classes"
    GROUPS = "groups of pipes that share a size"
    OPTIONAL_PIPES = "pipes that may be left out"
    DUPLICATION = "parallel duplication"
    REHABILITATION = "cleaning or replacement"
    SIZE_STEP = "a limit on the step in size"
    LAYOUT = "a choice of layout"


ALL_FEATURES = frozenset(Feature)
BY_PIPE = frozenset(
    {
        *(
            Feature.SEVERAL_LOADINGS,
            Feature.MIN_VELOCITY,
            Feature.MAX_VELOCITY,
            Feature.MAX_GRADIENT,
        ),
        *(Feature.OPTIONAL_PIPES, Feature.DUPLICATION, Feature.REHABILITATION),
    }
)
"""At given flows, these let each pipe be judged alone."""
IN_ALGEBRA = BY_PIPE | {
    Feature.MAX_PRESSURE,
    Feature.GROUPS,
    Feature.PRESSURE_CLASS,
    Feature.SIZE_STEP,
}
"""What the exact models state. They are listed, so that a new feature is refused until it is."""


def features_of(space: DesignSpace, criteria: Sequence[Criteria]) -> frozenset[Feature]:
    """Those that the options and the limits show."""
    actions = {option.action for variable in space.variables for option in variable.options}
    present = {
        Feature.UTILITY: not space.network.is_gravity,
        Feature.MAX_PRESSURE: any(np.isfinite(c.max_pressure).any() for c in criteria),
        Feature.MIN_VELOCITY: any((c.by_link.min_velocity > 0).any() for c in criteria),
        Feature.MAX_VELOCITY: any(np.isfinite(c.by_link.max_velocity).any() for c in criteria),
        Feature.MAX_GRADIENT: any(np.isfinite(c.by_link.max_gradient).any() for c in criteria),
        Feature.PRESSURE_CLASS: np.isfinite(space.pressure_class).any(),
        Feature.GROUPS: any(len(variable.pipes) > 1 for variable in space.variables),
        Feature.OPTIONAL_PIPES: Action.OMIT in actions,
        Feature.DUPLICATION: Action.DUPLICATE in actions,
        Feature.REHABILITATION: not actions.isdisjoint({Action.CLEAN, Action.REPLACE}),
    }
    return frozenset(feature for feature, found in present.items() if found)
