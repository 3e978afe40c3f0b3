"""The classes of model that tell solvers apart."""

from enum import StrEnum
from typing import Any, NamedTuple

import pyomo.environ as pyo


class Kind(StrEnum):
    LP = "LP"
    MILP = "MILP"
    NLP = "NLP"
    MINLP = "MINLP"


class ModelProfile(NamedTuple):
    """A model as it stands, with fixed variables as constants.

    Attributes:
        settled: The constraints with no free variable in them.
        has_choice: Whether there is a free variable in any other, or in an objective.
    """

    kind: Kind
    settled: list[Any]
    has_choice: bool


def profile_of(model: pyo.ConcreteModel) -> ModelProfile:
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    objectives = model.component_data_objects(pyo.Objective, active=True)
    bodies = [*(row.body for row in constraints), *(objective.expr for objective in objectives)]
    degrees = [pyo.polynomial_degree(body) for body in bodies]
    is_linear = set(degrees) <= {0, 1}
    variables = model.component_data_objects(pyo.Var)
    if any(not variable.fixed and not variable.is_continuous() for variable in variables):
        kind = Kind.MILP if is_linear else Kind.MINLP
    else:
        kind = Kind.LP if is_linear else Kind.NLP
    settled = [row for row, degree in zip(constraints, degrees, strict=False) if degree == 0]
    return ModelProfile(kind, settled, has_choice=any(degree != 0 for degree in degrees))
