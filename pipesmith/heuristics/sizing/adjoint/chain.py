"""One design that is cooled sweep by sweep, with a weight for each limit that it heeds."""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.neighbours import Neighbours
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.adjoint.forecast import (
    NONE,
    STEEPEST,
    Sweep,
    forecast_blocks,
    forecast_for,
    scratch_for,
)
from pipesmith.heuristics.sizing.adjoint.ladders import Ladders
from pipesmith.heuristics.sizing.adjoint.moves import Walk, find_rises, try_steps
from pipesmith.heuristics.sizing.adjoint.rules import Rules
from pipesmith.heuristics.sizing.adjoint.schedule import Conditions
from pipesmith.heuristics.sizing.adjoint.screening import Governing, Screening
from pipesmith.heuristics.sizing.adjoint.working_set import WorkingSet
from pipesmith.hydraulics.kernel.across_loadings import Loadings
from pipesmith.hydraulics.kernel.lanes import lane_array
from pipesmith.problem import Floats, Ints

_PRECISE, _ROUGH = 1e-3, 0.3
"""Tolerances of a screen: in metres to judge a design, and in softnesses to revise the limits."""
_SWEEPS_A_SCREEN, _RARELY = 6, 16
_FALL_A_SCREEN = 0.15
"""Once the cost has fallen by this share, other loadings may govern."""
_TIGHT = 0.5
_URGENT = 4.0
"""A widening that saves so many times its cost is tried before all other steps."""
_WEIGHT_RESPONSE, _FASTEST_FALL = 4.0, 0.12
_WEIGHT_RANGE = 25.0
_MOST_SWING, _LEAST_TRUST = 0.6, 0.02
_TRUST_LOST, _TRUST_GAINED = 0.8, 1.1


class Shared(NamedTuple):
    """What all the chains of a run have in common."""

    run: Run
    screening: Screening
    forecast_on: Loadings
    ladders: Ladders
    rules: Rules
    neighbours: Neighbours


class Chain:
    """Its `workers` divide the loadings between them.

    Attributes:
        last_sound: The latest design that a rough screen has passed.
    """

    def __init__(self, shared: Shared, workers: int) -> None:
        self._run, self._screening, self._loadings, self._ladders, self._rules, neighbours = shared
        self._rng, self.genome = self._run.rng.spawn(1)[0], self._run.problem.space.largest
        self._workers = [self._screening.new_worker() for _ in range(workers)]
        self._scratches = [scratch_for(worker.work) for worker in self._workers]
        self._screen_interval = _SWEEPS_A_SCREEN if len(self._screening.rank) > 1 else _RARELY
        self._forecast = forecast_for(2 * len(self.genome), workers)
        self._walk = Walk(self.genome, self.genome < 0, neighbours, stream_from(self._rng))

    def judge(self, genome: Ints) -> Governing:
        return self._screening.governing(genome, self._workers, _PRECISE)

    def violation_of(self, genome: Ints) -> float:
        return self.judge(genome).violation + self._rules.violation(genome)

    def land(self, conditions: Conditions) -> Ints | None:
        """Sweep, and return the design from before that if it is feasible."""
        genome = self.genome.copy()
        if not self.sweep(conditions) or self._rules.violation(genome):
            return None
        if not (governing := self.judge(genome)).violation:
            return genome
        self._limits.tighten(governing)
        self._heed(governing, conditions.softness)
        return None

    def begin(self, genome: Ints, governing: Governing) -> None:
        remembered = self._workers[0].work.warm_start.shape[1]
        self.genome[:], self._limits = genome, WorkingSet(self._screening, governing, remembered)
        self._trust, self._unscreened, self.last_sound = 1.0, 0, genome
        self._screened_cost = self._cost

    @property
    def _cost(self) -> float:
        return float(self._run.problem.space.cost_of(self.genome))

    def _heed(self, governing: Governing, softness: float) -> None:
        self._limits.revise(governing, _TIGHT * softness)
        self._unscreened, self._screened_cost = 0, self._cost

    def sweep(self, conditions: Conditions) -> bool:
        """Take many steps, and say whether the design before them met the limits that it heeds."""
        softness, self._unscreened = conditions.softness, self._unscreened + 1
        has_shrunk = self._cost < (1 - _FALL_A_SCREEN) * self._screened_cost
        if self._unscreened >= self._screen_interval or has_shrunk:
            rough = self._screening.governing(self.genome, self._workers, _ROUGH * softness)
            self._heed(rough, softness)
            if not rough.violation:
                self.last_sound = self.genome.copy()
        blocks, steps = self._limits.blocks, self._ladders.steps_from(self.genome)
        self._rules.restrict(steps)
        weight, former_margin = blocks.log_weight, blocks.margin.copy()
        least = math.log(conditions.least_weight)
        weight.clip(least, least + _WEIGHT_RANGE, out=weight)
        sweep = Sweep(steps, blocks, lane_array(len(blocks.loadings)), softness)
        self._forecast_all(sweep)
        margin = blocks.margin / softness
        self._revise_trust(weight, former_margin / softness, margin)
        self._walk.locked[:] = False
        order = self._order(sweep, self._trust * np.array(conditions.tried))
        try_steps(sweep, self._forecast, self._walk, order, conditions.temperature)
        self._rules.restore(steps, self.genome)
        if conditions.temperature:
            weight += conditions.pace * np.clip(-_WEIGHT_RESPONSE * margin, -_FASTEST_FALL, 1)
        else:
            weight += conditions.pace * (margin < 0)
        return bool((margin >= 0).all())

    def _forecast_all(self, sweep: Sweep) -> None:
        def forecast(worker: int) -> None:
            work, scratch = self._workers[worker].work, self._scratches[worker]
            forecast_blocks(self._loadings, sweep, worker, work, scratch, self._forecast)

        self._forecast.rise[:], self._forecast.first[:] = 0, NONE
        self._run.map(forecast, range(len(self._workers)))

    def _revise_trust(self, log_weight: Floats, before: Floats, after: Floats) -> None:
        """Steps that overshoot together set the dear margins swinging, and fewer are then tried."""
        is_swinging = (after < 0).any()
        if is_swinging:
            log_price = log_weight + np.minimum(-np.minimum(before, after), STEEPEST)
            swing = np.minimum(np.abs(after - before), 2 * STEEPEST)
            is_swinging = (
                np.average(swing, weights=np.exp(log_price - log_price.max())) > _MOST_SWING
            )
        self._trust *= _TRUST_LOST if is_swinging else _TRUST_GAINED
        self._trust = min(max(self._trust, _LEAST_TRUST), 1.0)

    def _order(self, sweep: Sweep, tried: Floats) -> Ints:
        """First the urgent steps, best first, and then some others at random."""
        cost = sweep.steps.cost
        find_rises(sweep, self._forecast, rises := np.empty(len(cost)))
        urgent = np.flatnonzero((cost > 0) & (-rises > _URGENT * cost))
        drawn = (self._rng.random((len(cost) // 2, 2)) < tried).ravel() & (cost != 0)
        by_merit = urgent[np.argsort(rises[urgent] / cost[urgent])]
        return np.append(by_merit, self._rng.permutation(np.flatnonzero(drawn)))
