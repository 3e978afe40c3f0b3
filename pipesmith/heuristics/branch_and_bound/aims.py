"""Which bound the next tree is to prove.

A tree that aims below the best design's cost removes many more states, and is about a tenth of the
size. So each aims a little higher than the last, for a few times the work.
"""

import math

_FIRST_SHARE = 0.15
"""Of the gap."""
_GROWTH, _MOST_GROWTH, _LEAST_GROWTH = 4.0, 12.0, 1.3
_SAFE_SHARE = 0.6
"""Of the time that is left: a tree that is not finished proves little."""
_MOST_STRIDE = 2.0
_ROOT_SPLITS = 3
"""The work of a root, as so many splits."""


class Aims:
    """It takes a tree's work to grow exponentially with its aim, as it did between the last two."""

    def __init__(self) -> None:
        self._step = self._seconds = 0.0
        self._work = [float(_ROOT_SPLITS)]

    def spend(self, seconds: float) -> None:
        self._seconds += seconds

    def end(self, splits: int) -> None:
        """Note the size of the tree for the last aim, if it had one."""
        if self._step:
            self._work.append(splits + _ROOT_SPLITS)

    def after(self, proven: float, cutoff: float, seconds_left: float) -> float:
        """Infinite once the cutoff is within reach."""
        if self._step:
            affordable = _SAFE_SHARE * seconds_left / max(self._seconds, 1e-3)
            has_time = affordable > _MOST_GROWTH
            growth = _GROWTH if has_time else max(affordable, _LEAST_GROWTH)
            grew = max(self._work[-1] / self._work[-2], _LEAST_GROWTH)
            self._step *= min(math.log(growth) / math.log(grew), _MOST_STRIDE)
        else:
            self._step, has_time = _FIRST_SHARE * (cutoff - proven), True
        self._seconds = 0.0
        reach = self._step * (1.5 if has_time else 1.1)
        return math.inf if proven + reach >= cutoff else proven + self._step
