"""The laws of `head_loss` for lanes. Each gives h / (r q), and the local exponent of q in h."""

import math

from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.head_loss import (
    HAZEN_WILLIAMS_EXPONENT,
    LAMINAR_REYNOLDS,
    TURBULENT_REYNOLDS,
)
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, exp2, log2, singles, where

_LN_2 = math.log(2)
_LN_10_SQUARED = math.log(10) ** 2


@inlined
def hazen_williams(flow: Lanes) -> tuple[Lanes, Lanes]:
    # A power near 0 loses less to rounding than |q|^0.852 would.
    correction = exp2((HAZEN_WILLIAMS_EXPONENT - 2) * log2(flow))
    return flow * correction, singles(HAZEN_WILLIAMS_EXPONENT)


@inlined
def darcy_weisbach(flow: Lanes, reynolds: Lanes, relative_roughness: Lanes) -> tuple[Lanes, Lanes]:
    viscous = 5.74 * exp2(-0.9 * log2(max(reynolds, TURBULENT_REYNOLDS)))
    inside = relative_roughness * (1 / 3.7) + viscous
    reciprocal = 1 / (inside * log2(inside) * _LN_2)
    per_logarithm = reciprocal * inside
    friction = 0.25 * _LN_10_SQUARED * per_logarithm * per_logarithm
    exponent = 2 + 1.8 * viscous * reciprocal
    if any_lane(reynolds < TURBULENT_REYNOLDS):
        friction, exponent = _below_turbulence(reynolds, friction, exponent)
    return friction * flow, exponent


@subroutine
def _below_turbulence(reynolds: Lanes, friction: Lanes, exponent: Lanes) -> tuple[Lanes, Lanes]:
    """Dunlop's cubic, which meets the turbulent law at its lower end, and under it 64 / Re."""
    slope, ratio = exponent * friction, reynolds * (1 / LAMINAR_REYNOLDS)
    x1 = 0.128 - 17 * friction + 2.5 * slope
    x2 = -0.128 + 13 * friction - 2 * slope
    x3 = 0.032 - 3 * friction + 0.5 * slope
    cubic = 7 * friction - slope + ratio * (x1 + ratio * (x2 + ratio * x3))
    cubic_exponent = 2 + ratio * (x1 + ratio * (2 * x2 + ratio * 3 * x3)) / cubic
    laminar, transitional = reynolds < LAMINAR_REYNOLDS, reynolds < TURBULENT_REYNOLDS
    return (
        where(laminar, 64 / reynolds, where(transitional, cubic, friction)),
        where(laminar, 1, where(transitional, cubic_exponent, exponent)),
    )
