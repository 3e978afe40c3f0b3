"""The steering of penalty weights μ, and the soft penalty Σ μ max(0, s - m)² / 2s on margins m.

That begins `s` metres before a limit, so a chain is turned before it breaks one, and moves along
it instead of bouncing off. At the limit itself its slope is μ: the price of a metre of head there.
"""

from typing import NamedTuple, TypeVar

from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.lanes import Lanes, doubles, load, singles, store, total
from pipesmith.problem.arrays import Singles

Weight = TypeVar("Weight", Lanes, float)

_GAIN = 8.0
_DECAY = 0.2
_HEAVIEST = 1e8


class Cooling(NamedTuple):
    """`softness` is s. `pace` is the share by which a weight may grow in one round.

    No weight grows past the `ceiling` times its limit's emphasis.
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
def steered(weight: Weight, change: Weight, lightest: float, heaviest: Weight) -> Weight:
    """A weight after a relative change. The best designs lie on the limits, so a search raises its
    weights while it is outside them, and lowers them while it is inside."""
    return max(min(weight * (1 + change), heaviest), lightest)


@subroutine
def steer(weight: Singles, emphasis: Singles, margin: Singles, cooling: Cooling) -> None:
    """Raise the weights of broken limits quickly, and lower the others slowly."""
    per_metre = -_GAIN / cooling.softness
    lightest, heaviest = (
        cooling.temperature / cooling.softness,
        _HEAVIEST * cooling.temperature,
    )
    for block in range(len(margin)):
        push = min(max(per_metre * load(margin, block), -_DECAY), 1)
        most = min(cooling.ceiling * load(emphasis, block), heaviest)
        store(weight, block, steered(load(weight, block), cooling.pace * push, lightest, most))
