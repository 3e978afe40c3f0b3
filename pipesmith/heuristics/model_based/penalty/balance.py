"""Heads under continuous diameters, and their derivatives, which the batch kernel cannot give."""

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pipesmith.heuristics.model_based.penalty.sizes import Blend
from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.problem import DesignSpace, Floats, Loading

_ITERATIONS = 60
_HEAD_TOLERANCE = 1e-8
_LEAST_OPENING = 1e-7
"""How far open a closed or missing pipe is left, which keeps the system regular."""
_LEAST_FLOW = 1e-12
_LEAST_GRADIENT = 1e-5
_GRADIENT_RANGE = 1e13
"""With a wider range, a part that hangs on a missing pipe makes the system singular."""
_DIFFERENCE_STEP = 1e-6


class Balance:
    """One loading, solved by Todini and Pilati's method from the flows of the last solve.

    With A the incidence of links on junctions, h(q) = A·H + the fixed heads and Aᵀ·q = -demand.
    Each of Newton's steps solves a system in AᵀPA, where P = 1 / (dh/dq).
    """

    def __init__(self, space: DesignSpace, loading: Loading) -> None:
        self._space, self._law = space, PipeLaw.of(space.network)
        self.junctions = np.flatnonzero(np.isnan(loading.head))
        count = len(space.link_ids)
        ends, signs = np.stack([space.start, space.end]), np.array([[1.0], [-1.0]]).repeat(count, 1)
        links = np.tile(np.arange(count), 2)
        incidence = csr_array((signs.ravel(), (links, ends.ravel())), (count, len(loading.head)))
        self._fixed_drop = incidence @ np.nan_to_num(loading.head)
        self._incidence = incidence[:, self.junctions]
        self._transposed = self._incidence.T.tocsr()
        self._demand = loading.demand[self.junctions]
        self._closed = loading.closed
        self._flow_if_open: Floats = np.full(count, 0.01)
        self._most_flow = 1 + np.abs(self._demand).sum()
        self._head = np.zeros(len(self.junctions))

        # The entries of AᵀPA are linear in P, so its pattern and that map are found once.
        self._matrix = csc_array(abs(self._transposed) @ abs(self._incidence))
        self._matrix.sort_indices()
        entries = self._matrix.tocoo()
        self._assembly = self._transposed[entries.row].multiply(self._transposed[entries.col])

    def heads(self, blend: Blend) -> Floats:
        """The head at each junction."""
        opening = np.maximum(blend.opening * ~self._closed, _LEAST_OPENING)
        flow = (self._flow_if_open * opening).clip(-self._most_flow, self._most_flow)
        for _ in range(_ITERATIONS):
            flow = np.copysign(np.maximum(np.abs(flow), _LEAST_FLOW * opening), flow)
            losses, nudged = self._law.head_loss(
                flow / opening * [[[1]], [[1 + _DIFFERENCE_STEP]]],
                self._space.length,
                blend.diameter,
                blend.roughness,
                self._space.minor_loss,
            )
            gradient = (blend.share * (nudged - losses)).sum(axis=0) / (flow * _DIFFERENCE_STEP)
            least = max(_LEAST_GRADIENT, gradient.max() / _GRADIENT_RANGE)
            conductance = 1 / np.maximum(gradient, least)
            self._matrix.data[:] = self._assembly @ conductance
            self._factors = splu(self._matrix)
            drop = self._incidence @ self._head + self._fixed_drop
            excess = (blend.share * losses).sum(axis=0) - drop
            flow = flow - conductance * excess
            rise = self._factors.solve(-self._demand - self._transposed @ flow)
            flow = flow + conductance * (self._incidence @ rise)
            self._head = self._head + rise
            scale = _HEAD_TOLERANCE * (1 + np.abs(self._head).max(initial=0))
            if max(np.abs(excess).max(), np.abs(rise).max(initial=0)) < scale:
                break
        self._flow_if_open = flow / opening
        by_share = conductance * (losses[1] - losses[0]) * blend.share_slope
        by_opening = -self._flow_if_open * blend.opening_slope
        self._sensitivity = np.where(self._closed, 0, by_share + by_opening)
        return self._head

    def gradient(self, by_head: Floats) -> Floats:
        """From dF/dH at the last solve to dF/dd by link: P · ∂h/∂d · A · (AᵀPA)⁻¹ · dF/dH."""
        return np.asarray(self._sensitivity * (self._incidence @ self._factors.solve(by_head)))
