"""The soft penalty Σ μ max(0, s - m)² / 2s on the margins m, and the steering of its weights μ.

It begins `s` metres before a limit, so a chain feels a limit before it breaks it, and slides along
it instead of bouncing off. At the limit itself its slope is μ: the price of a metre of head there.
"""

from typing import NamedTuple

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import Lanes, doubles, load, singles, store, total
from pipesmith.problem.arrays import Singles

_GAIN = 8.0
_DECAY = 0.2
_HEAVIEST = 1e8


class Climate(NamedTuple):
    """`softness` is s. `pace` is the share by which a weight may grow in one round.

    No weight grows past the `ceiling`.
    """

    temperature: float
    softness: float
    pace: float
    ceiling: float


@subroutine
def terms(margin: Lanes, weight: Lanes, softness: float) -> Lanes:
    """The penalty on each margin, times 2s."""
    nearness = max(softness - margin, 0)
    return weight * nearness * nearness


@subroutine
def penalty_of(margin: Singles, weight: Singles, softness: float) -> float:
    """For one design, whose margins lie across the lanes."""
    summed = singles(0)
    for block in range(len(margin)):
        summed += terms(load(margin, block), load(weight, block), softness)
    return float(total(summed) / (2 * softness))


@subroutine
def lane_penalties(margins: Singles, weight: Singles, softness: float) -> Lanes:
    """For the design in each lane."""
    summed = doubles(0)
    for row in range(len(margins)):
        summed += terms(load(margins, row), weight.flat[row], softness)
    return summed / (2 * softness)


@subroutine
def steer(weight: Singles, emphasis: Singles, margin: Singles, climate: Climate) -> None:
    """Raise the weights of broken limits quickly, and lower the others slowly."""
    per_metre = -_GAIN / climate.softness
    lightest, heaviest = climate.temperature / climate.softness, _HEAVIEST * climate.temperature
    for block in range(len(margin)):
        push = min(max(per_metre * load(margin, block), -_DECAY), 1)
        steered = load(weight, block) * (1 + climate.pace * push)
        most = min(climate.ceiling * load(emphasis, block), heaviest)
        store(weight, block, max(min(steered, most), lightest))
