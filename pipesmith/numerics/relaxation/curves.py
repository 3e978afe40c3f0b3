"""Two polylines between which a conduit's flow lies, as a function of its hydraulic gradient."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipesmith.hydraulics.head_loss import TURBULENT_REYNOLDS, PipeLaw
from pipesmith.problem import Flags, Floats, HeadLossLaw

_TYPICAL_GRADIENT = 1e-4
"""Below this the grid is even in flow, and above it geometric."""
_FINEST_STEP = 0.01
_MOST_POINTS = 500_000
_BISECTIONS = 46
_ROOT_ERROR = 1e-10
"""The relative error that the bisections leave, and more."""


class Curves(NamedTuple):
    """Rising polylines, by curve and point: least_flow(g) ≤ flow ≤ most_flow(g) at any gradient."""

    gradient: Floats
    least_flow: Floats
    most_flow: Floats


def curves_of(law: PipeLaw, bores: Floats, steepest: float, leak: float) -> Curves:
    """Enclose the flow through bores that lie side by side, for gradients up to ±`steepest`.

    Args:
        bores: By curve and bore: the diameter (0 if there is no bore), the roughness, and the minor
            loss coefficient for each metre.
        leak: By how much EPANET's flows may differ from flows that balance.
    """
    extent = np.log1p(np.sqrt(steepest / _TYPICAL_GRADIENT))
    step = max(_FINEST_STEP, extent * len(bores) / _MOST_POINTS)
    gradient = _TYPICAL_GRADIENT * np.expm1(step * np.arange(extent / step + 3)) ** 2

    flow = np.zeros((len(bores), len(gradient)))
    is_concave = np.ones(flow.shape, dtype=bool)
    for bore in bores.transpose(1, 0, 2):
        exists = bore[:, 0] > 0
        diameter, roughness, minor_loss = bore[exists].T[:, :, None]
        carried = flow_at(law, gradient[1:], diameter, roughness, minor_loss)
        flow[exists, 1:] += carried
        if law.law is HeadLossLaw.DARCY_WEISBACH:
            is_concave[exists, 1:] &= law.reynolds(carried, diameter) > TURBULENT_REYNOLDS
    is_concave[:, 0] = law.law is not HeadLossLaw.DARCY_WEISBACH

    below, above = _distances_from_chords(gradient, flow, is_concave)
    least = flow * (1 - _ROOT_ERROR) - below
    most = flow * (1 + _ROOT_ERROR) + above
    least[:, 0] = -most[:, 0]
    margin = np.where(bores[:, :, 0].any(axis=1, keepdims=True), leak, 0) + 1e-10
    least, most = np.hstack([-most[:, :0:-1], least]), np.hstack([-least[:, :0:-1], most])
    return Curves(
        np.concatenate([-gradient[:0:-1], gradient]),
        np.minimum.accumulate(least[:, ::-1], axis=1)[:, ::-1] - margin,
        np.maximum.accumulate(most, axis=1) + margin,
    )


def _distances_from_chords(
    gradient: Floats, flow: Floats, is_concave: Flags
) -> tuple[Floats, Floats]:
    """By point, how far below and above its chords the curve may be in the cells on either side.

    A rising curve strays from a chord by no more than the cell's rise. A concave one lies above the
    chord and below the neighbouring chords produced, so within width · (their slopes' gap) / 4.
    """
    width, rise = np.diff(gradient), np.diff(flow)
    slope = rise / width
    below, above = rise.copy(), rise.copy()
    concave = is_concave[:, :-3]
    below[:, 1:-1][concave] = 0
    above[:, 1:-1][concave] = (width[1:-1] * (slope[:, :-2] - slope[:, 2:]) / 4)[concave]

    def by_point(by_cell: Floats) -> Floats:
        padded = np.pad(by_cell, ((0, 0), (1, 1)))
        return np.maximum(padded[:, :-1], padded[:, 1:])

    return by_point(below), by_point(above)


def flow_at(
    law: PipeLaw,
    gradient: ArrayLike,
    diameter: ArrayLike,
    roughness: ArrayLike,
    minor_loss: ArrayLike,
) -> Floats:
    """The inverse of the head-loss law, by bisection of the flow's logarithm."""
    low, width = np.full(np.broadcast(gradient, diameter).shape, -60.0), 100.0
    for _ in range(_BISECTIONS):
        width /= 2
        loss = law.head_loss(np.exp(low + width), 1.0, diameter, roughness, minor_loss)
        low += width * np.less(loss, gradient)
    return np.asarray(np.exp(low))
