"""How a network's pumps, tanks and consumers react to a change of head."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipesmith.problem import Floats, Network
from pipesmith.problem.equipment import PressureDrivenDemand, Pump
from pipesmith.problem.operation import Quantity


class PumpCurve(NamedTuple):
    """The elasticity -(q/h) dh/dq against q/√h. By the affinity laws, neither depends on speed."""

    operating_point: Floats
    elasticity: Floats

    @classmethod
    def of(cls, pump: Pump) -> "PumpCurve":
        if not pump.curve:
            return cls(np.zeros(1), np.ones(1))  # constant power
        q, h = np.transpose(pump.curve)
        least, most = (0.0, 2 * q[0]) if len(q) == 1 else (q[0], q[-1])
        flow = np.linspace(least, most, 66)[1:-1]
        if fit := pump.fit:
            lift = fit.shutoff_head - fit.coefficient * flow**fit.exponent
        else:
            lift = np.interp(flow, q, h)
        lift = np.maximum(lift, 1e-6)
        return cls(flow / np.sqrt(lift), -np.gradient(lift, flow) * flow / lift)

    def slope(self, flow: Floats, lift: Floats) -> Floats:
        """-dh/dq, for a positive flow and lift."""
        return np.interp(flow / np.sqrt(lift), *self) * lift / flow


class SwitchedTank(NamedTuple):
    """`triggers` are the levels at which a control or a rule acts, or the tank is full."""

    node: int
    area: float
    least_level: float
    triggers: Floats


def switched_tanks(network: Network) -> Iterator[SwitchedTank]:
    """In the order of the nodes. A tank with a curve of volumes gets its mean area."""
    watched = list(_watched_levels(network))
    for tank in sorted(network.tanks, key=lambda tank: network.node_index[tank.node]):
        area = math.pi / 4 * tank.diameter**2
        if tank.volume_curve:
            (lowest, least), *_, (highest, most) = tank.volume_curve
            area = (most - least) / (highest - lowest)
        levels = [tank.max_level, *(level for node, level in watched if node == tank.node)]
        yield SwitchedTank(network.node_index[tank.node], area, tank.min_level, np.array(levels))


def _watched_levels(network: Network) -> Iterator[tuple[str | None, float]]:
    yield from ((control.node, control.value) for control in network.controls)
    for premise in (premise for rule in network.operating_rules for premise in rule.premises):
        if premise.element and premise.quantity in (Quantity.PRESSURE, Quantity.HEAD):
            ground = network.node(premise.element).elevation * (premise.quantity is Quantity.HEAD)
            yield premise.element, float(premise.value) - ground


def delivered_share(law: PressureDrivenDemand, pressure: Floats) -> Floats:
    reached = (pressure - law.least) / (law.required - law.least)
    return np.asarray(np.clip(reached, 0, 1) ** law.exponent)
