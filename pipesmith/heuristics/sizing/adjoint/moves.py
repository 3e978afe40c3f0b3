"""Takes many steps on one forecast. Each changes the prices that the next ones are judged by."""

from typing import NamedTuple

from pipesmith.heuristics.search.neighbours import ALONE, Neighbours, any_neighbour
from pipesmith.heuristics.search.random_stream import RandomStream, uniform
from pipesmith.heuristics.search.temperature import tolerated_rise
from pipesmith.heuristics.sizing.adjoint.forecast import NONE, Forecast, Sweep, exp
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.kernel.lanes import load, singles, store, total
from pipesmith.problem import Flags, Floats, Ints

_PAIRED_SHARE = 0.5
_NOTABLE_RISE = 0.1
"""A step that changes the penalty by less than this share of its cost locks no neighbour."""


class Walk(NamedTuple):
    """A variable is `locked` once it or a neighbour has moved, which outdates its forecast."""

    genome: Ints
    locked: Flags
    neighbours: Neighbours
    stream: RandomStream


@compiled
def find_rises(sweep: Sweep, forecast: Forecast, rises: Floats) -> None:
    for step in range(len(rises)):
        rises[step] = _rise(sweep, forecast, step)


@compiled
def try_steps(
    sweep: Sweep, forecast: Forecast, walk: Walk, order: Ints, temperature: float
) -> None:
    """By Metropolis's rule, at a temperature that is a multiple of each step's own cost.

    A step that fails alone may be tried together with a neighbour's step the other way.
    """
    cost = sweep.steps.cost
    for step in order:
        if walk.locked[step // 2]:
            continue
        tolerated = tolerated_rise(walk.stream, temperature * abs(cost[step]))
        change = cost[step] + _rise(sweep, forecast, step)
        if change < tolerated:
            _shift_prices(sweep, forecast, step, 1)
            _take(sweep, walk, step, abs(change - cost[step]) > _NOTABLE_RISE * abs(cost[step]))
        elif uniform(walk.stream) < _PAIRED_SHARE:
            _try_pair(sweep, forecast, walk, step, tolerated)


@subroutine
def _try_pair(sweep: Sweep, forecast: Forecast, walk: Walk, step: int, tolerated: float) -> None:
    cost, neighbour = sweep.steps.cost, any_neighbour(walk.neighbours, step // 2, walk.stream)
    other = 2 * neighbour + 1 - step % 2
    if neighbour == ALONE or walk.locked[neighbour] or not cost[other]:
        return
    # Widening first keeps the prices in range.
    wider, narrower = (step, other) if step % 2 else (other, step)
    change = cost[wider] + _rise(sweep, forecast, wider)
    _shift_prices(sweep, forecast, wider, 1)
    if change + cost[narrower] + _rise(sweep, forecast, narrower) < tolerated:
        _shift_prices(sweep, forecast, narrower, 1)
        _take(sweep, walk, wider, True)
        _take(sweep, walk, narrower, True)
    else:
        _shift_prices(sweep, forecast, wider, -1)


@subroutine
def _rise(sweep: Sweep, forecast: Forecast, step: int) -> float:
    change, rise = singles(0), 0.0
    for worker in range(len(forecast.first)):
        rise += forecast.rise[worker, step]
        entry = forecast.first[worker, step]
        while entry != NONE:
            log_price = load(sweep.log_price, forecast.block[entry])
            change += exp(log_price + load(forecast.drop, entry)) - exp(log_price)
            entry = forecast.following[entry]
    return float(rise + sweep.softness * total(change))


@subroutine
def _shift_prices(sweep: Sweep, forecast: Forecast, step: int, sign: int) -> None:
    for worker in range(len(forecast.first)):
        entry = forecast.first[worker, step]
        while entry != NONE:
            block, drop = forecast.block[entry], load(forecast.drop, entry)
            store(sweep.log_price, block, load(sweep.log_price, block) + sign * drop)
            entry = forecast.following[entry]


@subroutine
def _take(sweep: Sweep, walk: Walk, step: int, matters: bool) -> None:
    variable, neighbours = step // 2, walk.neighbours
    walk.genome[variable], walk.locked[variable] = sweep.steps.target[step], True
    if not matters:
        return
    for entry in range(neighbours.start[variable], neighbours.start[variable + 1]):
        walk.locked[neighbours.variable[entry]] = True
