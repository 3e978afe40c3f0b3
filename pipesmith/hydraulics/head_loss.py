"""EPANET's head-loss laws in SI units, with EPANET's own constants."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipesmith.problem import Floats, HeadLossLaw, Network
from pipesmith.problem.equipment import HORSEPOWER
from pipesmith.problem.network import FOOT

HAZEN_WILLIAMS_EXPONENT = 1.852
LAMINAR_REYNOLDS = 2000.0
TURBULENT_REYNOLDS = 4000.0
GRAVITY = 32.2 * FOOT
WATER_WEIGHT = HORSEPOWER / (8.814 * FOOT**4)
"""EPANET's water, in N/m³: a horsepower lifts a cubic foot a second by 8.814 feet."""

# EPANET works in cubic feet a second, which it reaches through rounded factors. On a long main the
# rounding is worth millimetres of head.
_CUBIC_FOOT = {
    "CFS": FOOT**3,
    "GPM": 448.831 * 3.785411784e-3 / 60,
    "MGD": 0.64632 * 3785.411784 / 86400,
    "IMGD": 0.5382 * 4546.09 / 86400,
    "AFD": 1.9837 * 43560 * FOOT**3 / 86400,
    "LPS": 28.317e-3,
    "LPM": 1699e-3 / 60,
    "MLD": 2446.6 / 86400,
    "CMH": 101.94 / 3600,
    "CMD": 2446.6 / 86400,
    "CMS": 0.028317,
}


class PipeLaw(NamedTuple):
    """The head loss of a network's pipes: h = f · r · |q|ⁿ + m · q², in the direction of q.

    The friction factor f is 1 except under Darcy-Weisbach. Every method broadcasts over arrays.
    """

    law: HeadLossLaw
    viscosity: float
    flow_scale: float
    """The flow that EPANET solves for, over the true flow."""

    @classmethod
    def of(cls, network: Network) -> "PipeLaw":
        return cls(network.law, network.viscosity, FOOT**3 / _CUBIC_FOOT[network.flow_units])

    @property
    def flow_exponent(self) -> float:
        """n."""
        return HAZEN_WILLIAMS_EXPONENT if self.law is HeadLossLaw.HAZEN_WILLIAMS else 2.0

    @property
    def diameter_exponent(self) -> float:
        """r falls with this power of the diameter."""
        return {"H-W": 4.871, "D-W": 5.0, "C-M": 5.333}[self.law]

    def resistance(self, length: ArrayLike, diameter: ArrayLike, roughness: ArrayLike) -> Floats:
        """r."""
        length, diameter, roughness = _floats(length), _floats(diameter), _floats(roughness)
        if self.law is HeadLossLaw.HAZEN_WILLIAMS:
            in_feet = 4.727 / roughness**HAZEN_WILLIAMS_EXPONENT
        elif self.law is HeadLossLaw.CHEZY_MANNING:
            in_feet = (4 * roughness / (1.49 * math.pi)) ** 2 * 4**1.333
        else:
            in_feet = np.full_like(roughness, 8 * FOOT / (GRAVITY * math.pi**2))
        per_flow = (self.flow_scale / FOOT**3) ** self.flow_exponent
        return _floats(in_feet * length * per_flow / (diameter / FOOT) ** self.diameter_exponent)

    def minor_resistance(self, diameter: ArrayLike, minor_loss: ArrayLike) -> Floats:
        """m."""
        return 0.02517 / FOOT * self.flow_scale**2 * _floats(minor_loss) / _floats(diameter) ** 4

    def velocity(self, flow: ArrayLike, diameter: ArrayLike) -> Floats:
        return np.abs(_floats(flow)) * self.flow_scale / (math.pi / 4 * _floats(diameter) ** 2)

    def reynolds(self, flow: ArrayLike, diameter: ArrayLike) -> Floats:
        return self.velocity(flow, diameter) * _floats(diameter) / self.viscosity

    def head_loss(
        self,
        flow: ArrayLike,
        length: ArrayLike,
        diameter: ArrayLike,
        roughness: ArrayLike,
        minor_loss: ArrayLike = 0.0,
    ) -> Floats:
        """h, with the sign of the flow."""
        size = np.abs(_floats(flow))
        friction = self.resistance(length, diameter, roughness) * size**self.flow_exponent
        if self.law is HeadLossLaw.DARCY_WEISBACH:
            relative_roughness = _floats(roughness) / _floats(diameter)
            friction = friction * friction_factor(self.reynolds(size, diameter), relative_roughness)
        minor = self.minor_resistance(diameter, minor_loss) * size**2
        return _floats(np.sign(flow) * (friction + minor))


def friction_factor(reynolds: Floats, relative_roughness: Floats) -> Floats:
    """Darcy's f: 64/Re if laminar, Swamee and Jain's if turbulent, and Dunlop's cubic between."""
    reynolds = np.maximum(reynolds, 1e-12)
    turbulent = np.maximum(reynolds, TURBULENT_REYNOLDS)
    swamee_jain = 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / turbulent**0.9) ** 2
    x0, x1, x2, x3 = transition_cubic(relative_roughness)
    ratio = reynolds / LAMINAR_REYNOLDS
    return np.select(
        [reynolds <= LAMINAR_REYNOLDS, reynolds < TURBULENT_REYNOLDS],
        [64 / reynolds, x0 + ratio * (x1 + ratio * (x2 + ratio * x3))],
        swamee_jain,
    )


def transition_cubic(relative_roughness: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The coefficients, lowest power first, of f as a cubic in Re / 2000."""
    viscous = 5.74 / TURBULENT_REYNOLDS**0.9
    inside = relative_roughness / 3.7 + viscous
    at_4000 = 0.25 / np.log10(inside) ** 2
    slope = (2 + 1.8 * viscous / (inside * np.log(inside))) * at_4000
    return (
        7 * at_4000 - slope,
        0.128 - 17 * at_4000 + 2.5 * slope,
        -0.128 + 13 * at_4000 - 2 * slope,
        0.032 - 3 * at_4000 + 0.5 * slope,
    )


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)
