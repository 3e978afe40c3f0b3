"""Tells when a search has stopped gaining, or has nothing left to gain."""

import math


def is_within_gap(bound: float, cost: float, gap: float) -> bool:
    """Whether a lower bound proves a cost, which may be negative or infinite, to this share."""
    return bound >= cost * (1 - math.copysign(gap, cost))


class Stagnation:
    """Follows the best design: by its violation while that changes, and else by its cost.

    Attributes:
        gain: The share by which the last design that was noted beat the record.
        gained_at: The effort at which the record was last beaten by more than `notable`.
    """

    def __init__(self, notable: float = 0.0) -> None:
        self._notable, self._record = notable, (math.inf, math.inf)
        self.gain, self.gained_at = 0.0, 0

    def note(self, violation: float, cost: float, effort: int) -> int:
        """Return the effort since the last notable gain."""
        is_level = violation == self._record[0]
        new, old = (cost, self._record[1]) if is_level else (violation, self._record[0])
        self.gain = 0.0 if new >= old else 1 - new / old if old > 0 else 1 - old / new
        if self.gain > self._notable:
            self._record, self.gained_at = (violation, cost), effort
        return effort - self.gained_at
