"""Where to split a region: where the error of its relaxation, times the pseudocost, is greatest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pipesmith.numerics.relaxation.box import Box
from pipesmith.numerics.relaxation.conduits import HIGH, LOW, Conduits
from pipesmith.numerics.relaxation.hull import Mixture
from pipesmith.problem import Floats, Ints

_NARROWEST = 1e-4
"""A range of flow is not split below this share of the largest flow, so that every search ends."""
_TOWARDS_MIDDLE = 0.35
_FIRST_PSEUDOCOSTS = (0.3, 0.05)
"""Of a flow and of a variable, before either has been branched on."""
_MOST_PSEUDOCOST = 2.0
_WEIGHT_OF_BETTER_HALF = 0.25


class Branching(NamedTuple):
    """Two boxes that cover another. `subject` numbers the series, and then the variables."""

    subject: int
    error: float
    halves: tuple[Box, Box]


class Brancher:
    """Branches on the flow of conduits in series, or on the options of a variable.

    A subject's *pseudocost* is the rise in the bound from branching on it, over its error then.
    """

    def __init__(self, conduits: Conduits, root: Box) -> None:
        self._series = _series_groups(conduits, root)
        self._series_count = int(self._series.max()) + 1
        self._cost = np.where(root.live, conduits.cost, 0)
        self._tries, self._rises = np.zeros((2, self._series_count + len(self._cost)))

    def branch(self, box: Box, mixture: Mixture) -> Branching:
        """The box must leave some variable open."""
        is_wide = np.ptp(box.flow, axis=1) > _NARROWEST * np.abs(mixture.flow).max() + 1e-9
        flow_error = np.minimum(mixture.flow_error, (self._cost * box.live).max()) * is_wide
        is_open, share = box.live.sum(axis=1) > 1, mixture.share
        mean_cost = (share * self._cost).sum(axis=1, keepdims=True)
        scatter = (share * np.abs(self._cost - mean_cost)).sum(axis=1) * is_open
        errors = np.concatenate([np.bincount(self._series, flow_error), scatter])
        scores = errors * self._pseudocosts()
        subject = int(scores.argmax())
        if scores[subject] <= 1e-9 * mean_cost.sum():
            subject = self._series_count + int(box.live.sum(axis=1).argmax())

        below, above = box.copy(), box.copy()
        if subject < self._series_count:
            conduit = np.where(self._series == subject, flow_error, -1).argmax()
            at = np.clip(mixture.flow[conduit], *box.flow[conduit])
            at += _TOWARDS_MIDDLE * (box.flow[conduit].mean() - at)
            below.flow[conduit, HIGH] = above.flow[conduit, LOW] = at
        else:
            variable = subject - self._series_count
            options = np.flatnonzero(box.live[variable])
            mean = share[variable] @ np.arange(share.shape[1])
            first_above = np.clip(int(mean) + 1, options[0] + 1, options[-1])
            below.live[variable, first_above:] = above.live[variable, :first_above] = False
        return Branching(subject, float(errors[subject]), (below, above))

    def learn(self, branching: Branching, rises: Sequence[float]) -> None:
        """Note by how much the bounds of a branching's halves rose."""
        if branching.error > 0:
            rise = min(rises) + _WEIGHT_OF_BETTER_HALF * (max(rises) - min(rises))
            self._tries[branching.subject] += 1
            self._rises[branching.subject] += min(rise / branching.error, _MOST_PSEUDOCOST)

    def _pseudocosts(self) -> Floats:
        """Each subject's mean, in which the mean of its kind counts as one try."""
        usual = np.empty(len(self._tries))
        kinds = (slice(self._series_count), slice(self._series_count, None))
        for kind, first in zip(kinds, _FIRST_PSEUDOCOSTS, strict=True):
            usual[kind] = (self._rises[kind].sum() + first) / (self._tries[kind].sum() + 1)
        return np.asarray((self._rises + usual) / (self._tries + 1))


def _series_groups(conduits: Conduits, root: Box) -> Ints:
    """By conduit, a number that it shares with those in series with it."""
    varies = np.flatnonzero(root.flow[:, HIGH] > root.flow[:, LOW])
    conduit, node = np.tile(varies, 2), np.append(conduits.start[varies], conduits.end[varies])
    passes = (np.bincount(node, minlength=len(root.head)) == 2) & ~np.isnan(conduits.demand)
    meets = sparse.csr_array((passes[node] * 1.0, (conduit, node)), (len(root.flow), len(passes)))
    return np.asarray(connected_components(meets @ meets.T)[1], dtype=np.int64)
