"""Metropolis's rule, and geometric cooling."""

import numpy as np

from pipesmith.heuristics.search.random_stream import RandomStream, below
from pipesmith.hydraulics.compiled import subroutine

_RISES = -np.log((np.arange(1024) + 0.5) / 1024)
"""Quantiles of the exponential distribution, which spare a logarithm for each trial."""


@subroutine
def tolerated_rise(stream: RandomStream, temperature: float) -> float:
    """The rise in energy that Metropolis's rule accepts this time."""
    return float(temperature * _RISES[below(stream, len(_RISES))])


@subroutine
def geometric(first: float, last: float, progress: float) -> float:
    return float(first * (last / first) ** progress)
