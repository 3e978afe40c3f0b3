"""From one design to a better one nearby, by following forecasts."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.frugal.forecast import forecast
from pipesmith.heuristics.frugal.knapsack import Knapsack, choose
from pipesmith.heuristics.frugal.point import Point, Steps
from pipesmith.heuristics.frugal.response import Plant
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.problem import Ints

_PRICE_RISE, _PRICE_RISES = 8.0, 3
_PLACES = 5
"""How many of a variable's options one forecast covers."""
_FIRST_RADIUS = 30.0
_RADII = 2, 1 / 16
"""The range of the radii of the designs for a screen, as shares of the present one."""
_FAILURES, _RELAXED_FAILURES = 3, 6
_HEADWAY = 0.002
_OUT_OF_REACH = 1.002


class _Outlook(NamedTuple):
    """The `options`, by variable and place, that a forecast from `point` covers."""

    point: Point
    variables: Ints
    options: Ints
    knapsack: Knapsack


@dataclass
class Descent:
    """With a `screen`, each forecast fills its lanes with designs, and EPANET gets the best."""

    plant: Plant
    epanet: EpanetEvaluator
    rng: np.random.Generator
    screen: Evaluator | None = None

    def visit(self, genome: Ints) -> Steps:
        point = Point.simulated(self.epanet, genome)
        yield point
        return point

    def settle(
        self, point: Point, variables: Ints, price: float, rival: Point, hasty: bool = False
    ) -> Steps:
        """Lower cost + price · violation, within a radius of trust that grows while forecasts hold.

        Wherever they lead no further the price rises, until the design is feasible or cannot beat
        its `rival`. A `hasty` descent ends at the first setback. The first `price` is for a
        metre of violation, as a share of the design's cost.
        """
        space = self.plant.problem.space
        price *= max(point.cost, float(space.cost_of(space.largest)) / 100) or 1.0
        outlook, radius, failures, rises = self._outlook(point, variables), _FIRST_RADIUS, 0, 0
        former_violation = np.inf
        while True:
            trial, risk = yield from self._step(outlook, price, radius)
            stuck, merit = trial is point, point.merit(price)
            if trial.merit(price) >= merit > trial.cost:  # the forecast hoped for too much
                trial, _ = yield from self._step(self._outlook(trial, variables), price, risk / 2)
            if trial.merit(price) < merit:
                creeping = trial.violation and trial.merit(price) > merit * (1 - _HEADWAY)
                point, outlook = trial, self._outlook(trial, variables)
                radius, failures = max(radius, 2 * risk), failures + 1 if creeping else 0
            else:
                radius, failures = radius if stuck else risk / 4, failures + 1
            if stuck or failures >= (1 if hasty else _FAILURES):
                beaten = point.merit(price) > rival.merit(price) * _OUT_OF_REACH
                futile = rises == _PRICE_RISES or (
                    not stuck and point.violation > 0.8 * former_violation
                )
                if hasty or beaten or futile or not point.violation:
                    return point
                former_violation = point.violation
                price, radius, failures, rises = price * _PRICE_RISE, radius * 4, 1, rises + 1

    def relax(self, point: Point, variables: Ints, price: float) -> Steps:
        """Lower cost + price · violation at one price, be the outcome feasible or not."""
        radius, failures = _FIRST_RADIUS, 0
        while failures < _RELAXED_FAILURES:
            trial, risk = yield from self._step(self._outlook(point, variables), price, radius)
            before, after = point.merit(price), trial.merit(price)
            point, radius = (
                (trial, max(radius, 4 * risk)) if after < before else (point, radius / 2)
            )
            failures = 0 if after < before * (1 - _HEADWAY) else failures + 1
        return point

    def _step(
        self, outlook: _Outlook, price: float, radius: float
    ) -> Generator[Point, None, tuple[Point, float]]:
        """The best design by the forecast, and the risk that was taken to reach it."""
        radii = radius * np.geomspace(*_RADII, self.screen.lanes) if self.screen else [radius]
        places = np.unique(choose(outlook.knapsack, price, np.array(radii), self.rng), axis=0)
        if not len(places := places[places.any(axis=1)]):
            return outlook.point, 0.0
        genomes, best = np.tile(outlook.point.genome, (len(places), 1)), 0
        genomes[:, outlook.variables] = outlook.options[np.arange(places.shape[1]), places]
        if self.screen:
            cost, violation = self.screen.evaluate(genomes)
            best = int(np.argmin(cost + price * violation))
        point = Point.simulated(self.epanet, genomes[best])
        point.evaluations += len(genomes) if self.screen else 0
        yield point
        return point, outlook.knapsack.risk_of(places[best])

    def _outlook(self, point: Point, variables: Ints) -> _Outlook:
        """Covers each variable's present option, its neighbours, and some from further off."""
        space, present = self.plant.problem.space, point.genome[variables, np.newaxis]
        far = np.abs(np.arange(space.width) - present)
        far = np.where(far > 1, 1 + far * self.rng.exponential(size=far.shape), far)
        far[np.isinf(space.cost[variables])] = np.inf
        options = np.argsort(far, axis=1, kind="stable")[:, :_PLACES]
        options = np.where(np.take_along_axis(far, options, axis=1) < np.inf, options, present)
        knapsack = forecast(self.plant, point.samples, point.genome, variables, options)
        return _Outlook(point, variables, options, knapsack)
