"""Where to split a region: where the error of its relaxation, times the pseudocost, is greatest."""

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
_TOWARDS_MIDDLE = 0.2
_FIRST_PSEUDOCOSTS = (0.3, 0.05)
"""Of a flow and of a variable, before either has been branched on."""
_MOST_PSEUDOCOST = 2.0
_RELIABLE = 2
_LEAST_RISE = 1e-3
"""A share of the gap. Where no error is greater, only fewer options can close it."""


class Branching(NamedTuple):
    """Two boxes that cover another. `subject` numbers the series, and then the variables."""

    subject: int
    error: float
    halves: tuple[Box, Box]


class Brancher:
    """Branches on the flow of conduits in series, or on the options of a variable.

    A subject's *pseudocost* is the rise in the bound from branching on it, over its error then:
    one for the half that rose less, and one for the other. Of the `considered` most promising
    subjects, those with too few tries for a reliable one are tried out.
    """

    def __init__(self, conduits: Conduits, root: Box, considered: int) -> None:
        self._considered = considered
        self._series = _series_groups(conduits, root)
        self._series_count = int(self._series.max()) + 1
        self._cost = np.where(root.live, conduits.cost, 0)
        self._tries = np.zeros(self._series_count + len(self._cost))
        self._rises = np.zeros((2, len(self._tries)))

    def candidates(self, box: Box, mixture: Mixture, gap: float) -> list[Branching]:
        """The most promising, and others that are worth a try. Some variable must be open."""
        is_wide = np.ptp(box.flow, axis=1) > _NARROWEST * np.abs(mixture.flow).max() + 1e-9
        flow_error = np.minimum(mixture.flow_error, (self._cost * box.live).max()) * is_wide
        is_open, share = box.live.sum(axis=1) > 1, mixture.share
        mean_cost = (share * self._cost).sum(axis=1, keepdims=True)
        scatter = (share * np.abs(self._cost - mean_cost)).sum(axis=1) * is_open
        errors = np.concatenate([np.bincount(self._series, flow_error), scatter])
        scores = worth_of(errors * self._pseudocosts(), gap) * (errors > _LEAST_RISE * gap)
        first, *others = np.argsort(-scores, kind="stable")[: self._considered].tolist()
        if not scores[first]:
            first = self._series_count + int(box.live.sum(axis=1).argmax())
        subjects = [first, *(s for s in others if scores[s] and self._tries[s] < _RELIABLE)]
        return [
            Branching(
                subject, float(errors[subject]), self._halves(box, mixture, subject, flow_error)
            )
            for subject in subjects
        ]

    def _halves(
        self, box: Box, mixture: Mixture, subject: int, flow_error: Floats
    ) -> tuple[Box, Box]:
        below, above = box.copy(), box.copy()
        if subject < self._series_count:
            conduit = np.where(self._series == subject, flow_error, -1).argmax()
            at = np.clip(mixture.flow[conduit], *box.flow[conduit])
            at += _TOWARDS_MIDDLE * (box.flow[conduit].mean() - at)
            below.flow[conduit, HIGH] = above.flow[conduit, LOW] = at
        else:
            variable = subject - self._series_count
            options = np.flatnonzero(box.live[variable])
            mean = mixture.share[variable] @ np.arange(box.live.shape[1])
            first_above = np.clip(int(mean) + 1, options[0] + 1, options[-1])
            below.live[variable, first_above:] = above.live[variable, :first_above] = False
        return below, above

    def learn(self, branching: Branching, rises: Floats) -> None:
        """Note by how much the bounds of a branching's halves rose."""
        if branching.error > 0:
            self._tries[branching.subject] += 1
            own = np.minimum(np.sort(rises) / branching.error, _MOST_PSEUDOCOST)
            self._rises[:, branching.subject] += own

    def _pseudocosts(self) -> Floats:
        """Each subject's mean, in which the mean of its kind counts as one try."""
        usual = np.empty_like(self._rises)
        kinds = (slice(self._series_count), slice(self._series_count, None))
        for kind, first in zip(kinds, _FIRST_PSEUDOCOSTS, strict=True):
            risen = self._rises[:, kind].sum(axis=1, keepdims=True)
            usual[:, kind] = (risen + first) / (self._tries[kind].sum() + 1)
        return np.asarray((self._rises + usual) / (self._tries + 1))


def worth_of(rises: Floats, gap: float) -> Floats:
    """Of branchings, from the rises by half: their product, as both halves must be proven."""
    return np.asarray(np.maximum(rises / gap, _LEAST_RISE).prod(axis=0))


def _series_groups(conduits: Conduits, root: Box) -> Ints:
    """By conduit, a number that it shares with those in series with it."""
    varies = np.flatnonzero(root.flow[:, HIGH] > root.flow[:, LOW])
    conduit, node = np.tile(varies, 2), np.append(conduits.start[varies], conduits.end[varies])
    passes = (np.bincount(node, minlength=len(root.head)) == 2) & ~np.isnan(conduits.demand)
    meets = sparse.csr_array((passes[node] * 1.0, (conduit, node)), (len(root.flow), len(passes)))
    return np.asarray(connected_components(meets @ meets.T)[1], dtype=np.int64)
