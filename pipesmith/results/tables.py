"""A result as tables of pipes and of nodes, in SI units."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from pipesmith.problem import Action, Choice, Floats, Pipe
from pipesmith.problem.catalogue import SAME_DIAMETER
from pipesmith.problem.matching import PLACEHOLDER
from pipesmith.results.design import DesignRecord, pressure_margins

if TYPE_CHECKING:
    import pandas as pd

Quantity: TypeAlias = Literal[
    "length", "diameter", "flow", "velocity", "gradient", "pressure", "cost"
]

_ENDINGS: dict[Quantity, tuple[str, float]] = {
    "length": ("_m", 1),
    "diameter": ("_mm", 1000),
    "flow": ("_lps", 1000),
    "velocity": ("_mps", 1),
    "gradient": ("_m_per_km", 1000),
    "pressure": ("_m", 1),
    "cost": ("", 1),
}
_CHANGES = {
    Action.KEEP: "kept",
    Action.OMIT: "left out",
    Action.CLEAN: "cleaned",
    Action.REPLACE: "replaced",
    Action.DUPLICATE: "duplicated",
}


class Columns(NamedTuple):
    """A table whose first text is the ID. Numbers are in SI units, and NaN where there is none."""

    texts: dict[str, list[str]]
    numbers: dict[str, tuple[Quantity, Floats]]

    def values(self, name: str) -> Floats:
        return self.numbers[name][1]

    def labelled(self) -> dict[str, Sequence[str] | Sequence[float]]:
        """Each column under a name that ends in its unit, such as `diameter_mm`."""
        numbers = {
            name + _ENDINGS[quantity][0]: (values * _ENDINGS[quantity][1]).tolist()
            for name, (quantity, values) in self.numbers.items()
        }
        return {**self.texts, **numbers}

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.labelled()).set_index(next(iter(self.texts)))


def pipe_columns(result: DesignRecord) -> Columns:
    """A pipe and its duplicate share a row, with their whole flow and the worse of their speeds."""
    pipes, space, cases = result.problem.network.pipes, result.problem.space, result.check.cases
    keep = Choice(Action.KEEP)
    choices = [result.examined.choices.get(pipe.id, keep) for pipe in pipes]
    length = space.length[: len(pipes)]
    velocity = np.max([case.max_velocity for case in cases], axis=0)
    gradient = np.max([case.max_gradient for case in cases], axis=0)
    return Columns(
        {
            "pipe": [pipe.id for pipe in pipes],
            "start": [pipe.start for pipe in pipes],
            "end": [pipe.end for pipe in pipes],
            "action": [str(choice.action) for choice in choices],
            "change": list(map(_change, pipes, choices)),
        },
        {
            "length": ("length", length),
            "given_diameter": ("diameter", np.array([pipe.diameter for pipe in pipes])),
            "diameter": ("diameter", np.array([choice.diameter for choice in choices])),
            "cost": ("cost", length * [choice.unit_cost for choice in choices]),
            "flow": ("flow", space.by_pipe(result.check.states.flow[0, 0])),
            "max_velocity": ("velocity", space.by_pipe(velocity, np.fmax)),
            "max_gradient": ("gradient", space.by_pipe(gradient, np.fmax)),
        },
    )


def node_columns(result: DesignRecord) -> Columns:
    """The pressure required of a node is that of the load case in which its margin is least."""
    network, cases = result.problem.network, result.check.cases
    margins = pressure_margins(result)
    worst = margins.argmin(axis=0), np.arange(len(network.nodes))
    required = np.array([criteria.stated_pressure for criteria in result.problem.criteria])[worst]
    limited = np.isfinite(required)
    return Columns(
        {"node": list(network.node_index), "kind": [str(node.kind) for node in network.nodes]},
        {
            "elevation": ("length", network.elevation),
            "demand": ("flow", result.check.states.demand[0, 0]),
            "head": ("length", result.check.states.head[0, 0]),
            "min_pressure": ("pressure", np.min([case.min_pressure for case in cases], axis=0)),
            "max_pressure": ("pressure", np.max([case.max_pressure for case in cases], axis=0)),
            "required_pressure": ("pressure", np.where(limited, required, np.nan)),
            "margin": ("pressure", np.where(limited, margins[worst], np.nan)),
        },
    )


def _change(pipe: Pipe, choice: Choice) -> str:
    if choice.action is not Action.BUILD:
        return _CHANGES[choice.action]
    if pipe.diameter < PLACEHOLDER:
        return "new"
    if len(choice.segments) > 1:
        return "split"
    if abs(choice.diameter - pipe.diameter) <= SAME_DIAMETER:
        return "same size"
    return "larger" if choice.diameter > pipe.diameter else "smaller"
