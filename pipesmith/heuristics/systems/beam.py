"""Finds timetables for given hardware by a beam search through time.

It is dynamic programming on a sample of the states. At each step every partial timetable goes on in
every way that its limits allow, and those that break a limit are dropped. The rest are grouped by
what the future depends on, the water in the tanks and the starts used, and each group keeps its
cheapest.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from pipesmith.hydraulics.evaluator import Scores
from pipesmith.problem import DesignSpace, Flags, Floats, Ints
from pipesmith.problem.equipment_choices import Kind

_MOST_WAYS = 16
"""To go on from one state. Among many pumps, fewer switch at a time."""
_A_CELL = 4

Simulate = Callable[[Ints, float], tuple[Scores, Floats]]
"""As `KernelEvaluator.so_far`."""


class Beam:
    """`timetables` are as in `Decisions`."""

    def __init__(self, space: DesignSpace, timetables: Ints) -> None:
        self._timetables, self._deciding = timetables, defaultdict[int, list[int]](list)
        for decision, variable in space.variable_for.items():
            if decision.kind is Kind.STEP:
                seconds = decision.step * space.equipment.timetable_shape(decision.element)[0]
                self._deciding[seconds].append(variable)
        self._times = sorted(self._deciding)
        self._ends = [*self._times[1:], space.network.duration]
        ways = [len(_switchings(len(self._deciding[time]))) for time in self._times]
        self.effort = float(np.dot(ways, self._ends) / space.network.duration)
        """For each unit of width, at most, in whole simulations."""

    def timetables_for(self, genome: Ints, width: int, simulate: Simulate) -> Ints:
        """Genomes that differ from this one in their timetables, yet to be simulated in full."""
        states, decided = genome[np.newaxis], np.zeros(len(genome), dtype=bool)
        for time, end in zip(self._times, self._ends, strict=True):
            variables = np.array(self._deciding[time])
            decided[variables] = True
            states = _continued(states, variables, is_first=not time)
            allowed, record = self._records(states, decided)
            states, record = states[allowed], record[allowed]
            if time == self._times[-1] or not len(states):
                break
            scores, volumes = simulate(states, end)
            states = states[_survivors(scores, volumes, record, width)]
        return states

    def _records(self, states: Ints, decided: Flags) -> tuple[Flags, Ints]:
        """Whether each may still keep its limits; and by timetable, what it has used of them."""
        allowed, records = np.ones(len(states), dtype=bool), []
        for first, stop, a_day, most_starts, least_spell in self._timetables.tolist():
            steps = states[:, first:stop][:, decided[first:stop]]
            # One that began on and is now off must start again, if only round the clock.
            rises = steps > np.roll(steps, 1, axis=1)
            starts = np.add.reduceat(rises, np.arange(0, steps.shape[1], a_day), axis=1, dtype=int)
            recent = np.diff(steps[:, -least_spell - 1 :], axis=1) != 0
            allowed &= (starts.max(axis=1) <= most_starts) & (recent.sum(axis=1) <= 1)
            is_limited = most_starts < stop - first
            records.append(is_limited * (4 * starts[:, -1] + 2 * steps[:, 0] + steps[:, -1]))
        return allowed, np.transpose(records)


def _switchings(count: int) -> Ints:
    """The ways to switch some of so many pumps, as rows of 0 and 1."""
    ways = list[tuple[int, ...]]()
    for size in range(count + 1):
        more = list(itertools.combinations(range(count), size))
        if size > 1 and len(ways) + len(more) > _MOST_WAYS:
            break
        ways += more
    return np.array([[pump in way for pump in range(count)] for way in ways], dtype=np.int64)


def _continued(states: Ints, variables: Ints, is_first: bool) -> Ints:
    """The first step varies that of the given genome, and any other the step before it."""
    ways = _switchings(len(variables))
    longer = states.repeat(len(ways), axis=0)
    longer[:, variables] = longer[:, variables - (not is_first)] ^ np.tile(ways, (len(states), 1))
    return longer


def _survivors(scores: Scores, volumes: Floats, record: Ints, width: int) -> Ints:
    """The best of each cell, then the second best, and so on."""
    cost, violation = scores
    if (violation == 0).any():
        chosen = np.flatnonzero(violation == 0)
    else:
        chosen = np.argsort(violation, kind="stable")[: max(width // _A_CELL, 1)]
    # Equal pumps that have swapped their work leave the same state.
    keys = np.column_stack([cost.astype(np.float32), np.sort(record, axis=1)])[chosen]
    chosen = chosen[np.unique(keys, axis=0, return_index=True)[1]]
    if len(chosen) <= width:
        return chosen
    volumes, stored = volumes[chosen], volumes[chosen].sum(axis=1)
    worth = max(np.polyfit(stored, cost[chosen], 1)[0], 0.0) if np.ptp(stored) > 1e-6 else 0.0
    merit = cost[chosen] - worth * stored
    cell = _cells(volumes, (record[chosen] // 4).sum(axis=1), width // _A_CELL)
    order = np.lexsort((merit, cell))
    rank = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    return np.asarray(chosen[order[np.lexsort((merit[order], rank))[:width]]])


def _cells(volumes: Floats, starts: Ints, most: int) -> Ints:
    """A number for each state: its cell in the finest grid that has no more than so many in use."""
    shares = (volumes - volumes.min(axis=0)) / np.maximum(np.ptp(volumes, axis=0), 1e-6)
    weights = np.random.default_rng(0).integers(2**40, size=volumes.shape[1])
    cell = starts
    for parts in np.geomspace(1.5, 2000, 40):
        finer = starts + (shares * parts).astype(np.int64) @ weights
        if len(np.unique(finer)) > most:
            break
        cell = finer
    return cell
