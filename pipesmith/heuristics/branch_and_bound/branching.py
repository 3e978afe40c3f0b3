"""Where to cut a region in two: where its relaxation is most wrong, and cuts have paid before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pipesmith.numerics.relaxation.box import HIGH, LOW, Box, Conduits
from pipesmith.numerics.relaxation.hull import Mixture
from pipesmith.problem import Floats, Ints

_NARROWEST = 1e-4
"""A range of flow is not cut below this share of the largest flow, so that every search ends."""
_TOWARDS_MIDDLE = 0.35
_FIRST_YIELDS = (0.3, 0.05)
"""What cutting a flow and cutting a decision are expected to yield before either is tried."""
_BEST_YIELD = 2.0
_WEIGHT_OF_BETTER_HALF = 0.25


class Cut(NamedTuple):
    """Two boxes that cover another. `subject` numbers the chains, and then the decisions."""

    subject: int
    error: float
    halves: tuple[Box, Box]


class Brancher:
    """Cuts the flow of a chain of conduits, or the options of a decision.

    A subject's *yield* is the rise in the bound that cutting it gave, over its error at the time.
    """

    def __init__(self, conduits: Conduits, root: Box) -> None:
        self._chain = _chains(conduits, root)
        self._chains = int(self._chain.max()) + 1
        self._cost = np.where(root.live, conduits.cost, 0)
        self._tries, self._yields = np.zeros((2, self._chains + len(self._cost)))

    def cut(self, box: Box, mixture: Mixture) -> Cut:
        """The box must leave some decision open."""
        is_wide = np.ptp(box.flow, axis=1) > _NARROWEST * np.abs(mixture.flow).max() + 1e-9
        flow_error = np.minimum(mixture.flow_error, (self._cost * box.live).max()) * is_wide
        is_open, share = box.live.sum(axis=1) > 1, mixture.share
        mean_cost = (share * self._cost).sum(axis=1, keepdims=True)
        scatter = (share * np.abs(self._cost - mean_cost)).sum(axis=1) * is_open
        errors = np.concatenate([np.bincount(self._chain, flow_error), scatter])
        scores = errors * self._expected_yields()
        subject = int(scores.argmax())
        if scores[subject] <= 1e-9 * mean_cost.sum():
            subject = self._chains + int(box.live.sum(axis=1).argmax())

        below, above = box.copy(), box.copy()
        if subject < self._chains:
            conduit = np.where(self._chain == subject, flow_error, -1).argmax()
            at = np.clip(mixture.flow[conduit], *box.flow[conduit])
            at += _TOWARDS_MIDDLE * (box.flow[conduit].mean() - at)
            below.flow[conduit, HIGH] = above.flow[conduit, LOW] = at
        else:
            decision = subject - self._chains
            options = np.flatnonzero(box.live[decision])
            mean = share[decision] @ np.arange(share.shape[1])
            first_above = np.clip(int(mean) + 1, options[0] + 1, options[-1])
            below.live[decision, first_above:] = above.live[decision, :first_above] = False
        return Cut(subject, float(errors[subject]), (below, above))

    def learn(self, cut: Cut, rises: Sequence[float]) -> None:
        """Note by how much the bounds of a cut's halves rose."""
        if cut.error > 0:
            rise = min(rises) + _WEIGHT_OF_BETTER_HALF * (max(rises) - min(rises))
            self._tries[cut.subject] += 1
            self._yields[cut.subject] += min(rise / cut.error, _BEST_YIELD)

    def _expected_yields(self) -> Floats:
        """Each subject's mean yield, in which the mean of its kind counts as one try."""
        usual = np.empty(len(self._tries))
        kinds = (slice(self._chains), slice(self._chains, None))
        for kind, first in zip(kinds, _FIRST_YIELDS, strict=True):
            usual[kind] = (self._yields[kind].sum() + first) / (self._tries[kind].sum() + 1)
        return np.asarray((self._yields + usual) / (self._tries + 1))


def _chains(conduits: Conduits, root: Box) -> Ints:
    """By conduit, a number that it shares with those in series with it."""
    varies = np.flatnonzero(root.flow[:, HIGH] > root.flow[:, LOW])
    conduit, node = np.tile(varies, 2), np.append(conduits.start[varies], conduits.end[varies])
    passes = (np.bincount(node, minlength=len(root.head)) == 2) & ~np.isnan(conduits.demand)
    meets = sparse.csr_array((passes[node] * 1.0, (conduit, node)), (len(root.flow), len(passes)))
    return np.asarray(connected_components(meets @ meets.T)[1], dtype=np.int64)
