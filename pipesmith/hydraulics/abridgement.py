"""A few critical moments in place of a whole duration, where no moment depends on those before."""

import bisect
from dataclasses import replace

import numpy as np

from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator, Outcome
from pipesmith.hydraulics.epanet.readings import OF_THE_WHOLE_RUN
from pipesmith.hydraulics.evaluator import DRY
from pipesmith.problem import Floats, Ints, Problem
from pipesmith.problem.equipment import Pump
from pipesmith.problem.network import TANKS, Period

_SAME_LEVEL = 0.005
_MOST_MOMENTS = 0.5
"""As a share of the steps."""


class Abridgement:
    """It holds if nothing is switched, and the tanks' levels are the same for every design.

    A tank that is the only source of its zone is such a one. The abridged problem is only a guide:
    what it finds feasible must still be simulated in full.

    Attributes:
        problem: With a period for each moment, and fixed heads for tanks; None if it does not hold.
        share: Its work for one design, as a share of the whole.
    """

    def __init__(self, whole: Problem, is_wanted: bool = True) -> None:
        self.problem: Problem | None = None
        self.share, self._whole, self._moments = 1.0, whole, set[float]()
        self._tanks = [whole.network.node_index[tank.node] for tank in whole.network.tanks]
        if is_wanted and _is_unswitched(whole):
            largest = whole.space.largest
            narrow, wide = self._simulated(np.array([largest // 2, largest - largest // 4]))
            self._reference = wide.traces[0]
            if self._has_usual_levels(wide):
                self._extend(narrow, worst_only=True)

    def correct(self, genome: Ints) -> None:
        """Add the moments at which a design that it passed fails, or give up if there are none."""
        self._extend(self._simulated(genome[np.newaxis])[0], worst_only=False)

    def _simulated(self, genomes: Ints) -> list[Outcome]:
        with EpanetEvaluator(self._whole) as epanet:
            return epanet.simulate(genomes)

    def _extend(self, outcome: Outcome, worst_only: bool) -> None:
        known, steps = len(self._moments), len(self._reference.time)
        for reading in (reading for case in outcome.readings for reading in case):
            least = (margins := reading.margins()).min(axis=0)
            if reading.limit not in OF_THE_WHOLE_RUN:
                critical = [least.argmin()] if worst_only else least < 0
                self._moments.update(reading.time[margins[:, critical].argmin(axis=0)].tolist())
        holds = known < len(self._moments) <= _MOST_MOMENTS * steps
        if holds and self._has_usual_levels(outcome):
            self.problem, self.share = self._abridged(), len(self._moments) / steps
        else:
            self.problem, self.share = None, 1.0

    def _has_usual_levels(self, outcome: Outcome) -> bool:
        """Whether they are those of the reference, and no tank is ever shut."""
        tanks, usual = self._whole.network.tanks, self._reference
        for trace in outcome.traces:
            if not (trace.converged and np.array_equal(trace.time, usual.time)):
                return False
            level = trace.pressure[:, self._tanks]
            shut = level < [tank.min_level + DRY for tank in tanks]
            shut |= level > [tank.max_level - DRY for tank in tanks]
            moved = np.abs(level - usual.pressure[:, self._tanks]) > _SAME_LEVEL
            if shut[1:].any() or moved.any():
                return False
        return True

    def _abridged(self) -> Problem:
        network, step = self._whole.network, self._whole.network.timing.pattern_step
        starts = [period.time for period in network.periods]
        periods = []
        for number, moment in enumerate(sorted(self._moments)):
            period = network.periods[bisect.bisect_right(starts, moment) - 1]
            periods.append(Period(number * step, period.demand, self._heads(period, moment)))
        network = replace(
            network,
            nodes=tuple(replace(node, is_tank=False) for node in network.nodes),
            tanks=(),
            complications=tuple(name for name in network.complications if name != TANKS),
            schedule=tuple(periods),
            duration=periods[-1].time,
            overrun=None,
        )
        return replace(self._whole, network=network)

    def _heads(self, period: Period, moment: float) -> Floats:
        head, trace = period.head.copy(), self._reference
        reached = trace.pressure[trace.step_at(moment)] + self._whole.network.elevation
        head[self._tanks] = reached[self._tanks]
        return head


def _is_unswitched(problem: Problem) -> bool:
    """Whether it has equipment, and a duration in which only demands, heads and levels change."""
    network = problem.network
    return network.duration > 0 and not (
        network.is_gravity
        or network.operated
        or network.pressure_driven
        or any(isinstance(pump, Pump) and pump.speed_pattern for pump in network.devices)
        or any(criteria.times for criteria in problem.criteria)
    )
