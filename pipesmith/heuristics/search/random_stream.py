"""Random numbers for compiled code: SplitMix64, on a state that the caller owns."""

import numpy as np
from numpy.typing import NDArray

from pipesmith.hydraulics.compiled import subroutine

RandomStream = NDArray[np.uint64]


def stream_from(rng: np.random.Generator) -> RandomStream:
    # A whole cache line either side, so that two threads' states never share one.
    return rng.integers(2**63, size=16, dtype=np.uint64)[8:9]


@subroutine
def uniform(stream: RandomStream) -> float:
    """From 0 up to, but not including, 1."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (stream[0] ^ (stream[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@subroutine
def below(stream: RandomStream, count: int) -> int:
    return int(uniform(stream) * count)
