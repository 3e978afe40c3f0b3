"""Moves in the range of options on offer, for rules such as a charge for each size in use.

Single steps never save such a charge: every pipe of a size must leave it first. A *switch* is a
variable of the user's own that, at its lowest, rules out options of several pipes.
"""

import math
from collections import defaultdict
from operator import itemgetter

import numpy as np

from pipesmith.hydraulics.extension.separable import Separation
from pipesmith.problem import DesignSpace, Flags, Ints
from pipesmith.problem.algebra.terms import Member, Term, as_term, substitution
from pipesmith.problem.extension import Extension

_FEWEST_PIPES = 3
_CLOSING, _SWAPPING = 0.4, 0.45
_ATTEMPTS, _DRAWS, _MOST_REACH = 10, 4, 3


class Assortments:
    """An assortment is by variable and option: whether that is on offer.

    Attributes:
        widest: All but the options that no design may have.
    """

    def __init__(
        self, space: DesignSpace, extension: Extension | None, rng: np.random.Generator
    ) -> None:
        self._prices, self._rng, self._tried = space.cost, rng, set[bytes]()
        self._reach = 1
        self.widest: Flags = space.cost < math.inf
        self._switches = np.zeros((0, *self.widest.shape), dtype=bool)
        if extension is None:
            return
        separation = Separation(space)
        left = self.widest & ~separation.excluded(extension.conditions)
        self.widest = np.where(left.any(axis=1, keepdims=True), left, self.widest)
        by_unknown = defaultdict[Member, list[tuple[Term, float]]](list)
        for condition in extension.conditions:
            if len(unknowns := condition[0].unknowns) == 1:
                by_unknown[next(iter(unknowns))].append(condition)
        switches = []
        for unknown, conditions in by_unknown.items():
            pipes = frozenset().union(*(term.subjects for term, _ in conditions))
            if len(pipes) >= _FEWEST_PIPES and math.isfinite(
                low := extension.unknowns[unknown].low
            ):
                put = substitution({unknown: as_term(low)})
                lost = self.widest & separation.excluded((put(t), room) for t, room in conditions)
                if lost.any() and (self.widest & ~lost).any(axis=1).all():
                    switches.append(lost)
        self._switches = np.array(switches) if switches else self._switches

    def __len__(self) -> int:
        return len(self._switches)

    def of(self, genome: Ints) -> Flags:
        """The widest assortment that needs no switch that a design does not need."""
        return self._offered(self._needed(genome))

    def beside(self, genome: Ints, is_feasible: bool) -> Flags | None:
        """That of a design, with one switch turned off, one turned on, or both.

        Of a few such, it is the one that disturbs the design least. None is drawn twice until
        all seem to have been, which it tells by giving None. From then on it may turn several.
        """
        needed, rng = self._needed(genome), self._rng
        for _ in range(_ATTEMPTS):
            draw = rng.random() * (1 if is_feasible else _CLOSING + _SWAPPING / 2)
            count = rng.integers(self._reach) + 1
            trials = np.tile(needed, (_DRAWS, 1))
            for is_on, is_due in ((True, draw < _CLOSING + _SWAPPING), (False, draw >= _CLOSING)):
                if is_due and len(own := np.flatnonzero(needed == is_on)):
                    turned = rng.choice(own, (count, _DRAWS))
                    trials[np.arange(_DRAWS), turned] = not is_on
            fresh = (trial for trial in trials if trial.tobytes() not in self._tried)
            scored = ((self._disturbance(genome, trial), trial) for trial in fresh)
            disturbance, trial = min(scored, key=itemgetter(0), default=(math.inf, needed))
            if disturbance < math.inf:
                self._tried.add(trial.tobytes())
                return self._offered(trial)
        self._tried.clear()
        self._reach = min(self._reach + 1, _MOST_REACH)
        return None

    def _disturbance(self, genome: Ints, is_on: Flags) -> float:
        """The sum of the differences in price to the nearest options that are left."""
        apart = np.abs(self._prices - self._prices[np.arange(len(genome)), genome, None])
        return float(np.where(self._offered(is_on), apart, math.inf).min(axis=1).sum())

    def _needed(self, genome: Ints) -> Flags:
        return np.asarray(self._switches[:, np.arange(len(genome)), genome].any(axis=1))

    def _offered(self, is_on: Flags) -> Flags:
        return np.asarray(self.widest & ~self._switches[~is_on].any(axis=0))
