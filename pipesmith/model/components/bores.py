"""EPANET's head-loss laws as algebra, for one open pipe whose flow is a variable.

The flow fills its regimes in order. `fills` has the share that it takes of each one's range.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pipesmith.hydraulics.head_loss import (
    LAMINAR_REYNOLDS,
    TURBULENT_REYNOLDS,
    PipeLaw,
    transition_cubic,
)
from pipesmith.problem import HeadLossLaw


class Bore(NamedTuple):
    """An open pipe that an option puts in a link's place, with the most that it can carry."""

    choose: Any
    diameter: float
    roughness: float
    is_new: bool
    most_flow: float


def _regime_ends(law: PipeLaw, bore: Bore) -> list[float]:
    """The flows between which a bore's regimes lie."""
    if law.law is not HeadLossLaw.DARCY_WEISBACH:
        return [0.0, bore.most_flow]
    per_flow = float(law.reynolds(1.0, bore.diameter))
    laminar, turbulent = LAMINAR_REYNOLDS / per_flow, TURBULENT_REYNOLDS / per_flow
    return [0.0, laminar, turbulent, max(turbulent, bore.most_flow)]


def carried_by(law: PipeLaw, bore: Bore, fills: Sequence[Any]) -> Any:
    widths = np.diff(_regime_ends(law, bore)).tolist()
    return sum(width * fill for width, fill in zip(widths, fills, strict=True))


def lost_in(law: PipeLaw, minor_loss: float, bore: Bore, fills: Sequence[Any]) -> tuple[Any, Any]:
    """The friction in a metre, f · r · qⁿ, and the minor loss, m · q². Each regime adds a part."""
    resistance = float(law.resistance(1.0, bore.diameter, bore.roughness))
    minor = float(law.minor_resistance(bore.diameter, minor_loss))
    if law.law is not HeadLossLaw.DARCY_WEISBACH:
        most, (fill,), n = bore.most_flow, fills, law.flow_exponent
        return resistance * most**n * fill**n, minor * most**2 * fill**2 if minor else 0

    per_flow, relative = float(law.reynolds(1.0, bore.diameter)), bore.roughness / bore.diameter
    cubic = [float(coefficient) for coefficient in transition_cubic(np.asarray(relative))]

    def laminar(flow: Any) -> Any:
        return 64 / per_flow * flow

    def transitional(flow: Any) -> Any:
        ratio = per_flow / LAMINAR_REYNOLDS * flow
        scale = (LAMINAR_REYNOLDS / per_flow) ** 2
        return sum(scale * c * ratio ** (power + 2) for power, c in enumerate(cubic))

    def turbulent(flow: Any) -> Any:
        inside = relative / 3.7 + 5.74 * (per_flow * flow) ** -0.9
        return 0.25 * math.log(10) ** 2 * flow**2 * (-pyo.log(inside)) ** -2

    lost, in_fittings, ends = 0.0, 0.0, _regime_ends(law, bore)
    for friction, fill, low, high in zip(
        (laminar, transitional, turbulent), fills, ends, ends[1:], strict=False
    ):
        if high == low:  # SCIP's interface fails on a function of 0 times a variable
            continue
        flow = low + (high - low) * fill
        lost += resistance * (friction(flow) - friction(low))
        in_fittings += minor * (flow**2 - low**2) if minor else 0
    return lost, in_fittings
