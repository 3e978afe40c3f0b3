"""From one design to a better one nearby, by following forecasts."""

from collections.abc import Generator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.sizing.linearised.forecast import forecast
from pipesmith.heuristics.sizing.linearised.knapsack import Knapsack, choose
from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork
from pipesmith.heuristics.sizing.linearised.simulated_design import SimulatedDesign, Steps
from pipesmith.heuristics.sizing.linearised.snapshots import samples_of
from pipesmith.hydraulics.epanet.evaluator import DesignTraces, EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Floats, Ints

_PRICE_RISE, _PRICE_RISES = 8.0, 3
_DRIFT_RISE, _DRIFT_RISES = 2.0, 6
_EMPHASIS, _MOST_EMPHASIS = 4.0, 100.0
"""A limit that a drift cannot regain counts for more from then on, so that others give way."""
_PLACES = 5
"""How many of a variable's options one forecast covers."""
_FIRST_RADIUS, _FIRST_DRIFT_RADIUS = 30.0, 100.0
_RADII = 2, 1 / 8
"""The range of the radii of the designs for a screen, as shares of the present one."""
_FAILURES, _DRIFT_FAILURES = 3, 8
_CROSSINGS = 7
_HEADWAY = 0.002
_OUT_OF_REACH = 1.002

MOST_SCREENED = KernelEvaluator.lanes * (1 + _CROSSINGS)
"""The designs that a screen simulates for one forecast."""


class _Neighbourhood(NamedTuple):
    """The `options`, by variable and place, that a forecast from `point` covers."""

    point: SimulatedDesign
    variables: Ints
    options: Ints
    knapsack: Knapsack

    def genomes(self, places: Ints) -> Ints:
        genomes = np.tile(self.point.genome, (len(places), 1))
        genomes[:, self.variables] = self.options[np.arange(places.shape[1]), places]
        return genomes


class Descent:
    """With a `screen`, the kernel tries many designs for each forecast, and EPANET the best."""

    def __init__(
        self,
        linearised: LinearisedNetwork,
        epanet: EpanetEvaluator,
        rng: np.random.Generator,
        screen: KernelEvaluator | None = None,
    ) -> None:
        self.linearised, self.epanet, self.rng, self.screen = linearised, epanet, rng, screen
        self._last: tuple[SimulatedDesign, DesignTraces] | None = None
        self._emphasis = np.ones(len(linearised.is_junction))

    def visit(self, genome: Ints, screened: int = 0) -> Steps:
        self._last = None
        (outcome,) = self.epanet.simulate(genome[np.newaxis])
        space = self.linearised.problem.space
        margins = self.epanet.with_size_steps(genome[np.newaxis], outcome.margins[np.newaxis])[0]
        nodes = [
            r.limit.nodes_of(r.elements, space.ends[:, 0]) for rs in outcome.readings for r in rs
        ]
        if self.linearised.problem.max_size_step is not None:
            nodes.append(space.start[space.neighbours[:, 0]])
        deficits = np.bincount(np.concatenate(nodes), np.maximum(-margins, 0), len(self._emphasis))
        point = SimulatedDesign(
            genome, float(space.cost_of(genome)), deficits.astype(float), 1 + screened
        )
        self._last = point, outcome
        yield point
        return point

    def outcome_of(self, point: SimulatedDesign) -> Generator[SimulatedDesign, None, DesignTraces]:
        """Only the last is kept, as each can take tens of megabytes. Others are simulated again."""
        if not self._last or self._last[0].genome is not point.genome:
            yield from self.visit(point.genome)
        assert self._last
        return self._last[1]

    def settle(
        self,
        point: SimulatedDesign,
        variables: Ints,
        price: float,
        rival: SimulatedDesign,
        hasty: bool = False,
    ) -> Steps:
        """Lower cost + price · violation, within a radius of trust that grows while forecasts hold.

        Wherever they lead no further the price rises, until the design is feasible or cannot beat
        its `rival`. A `hasty` descent ends at the first setback. The first `price` is for a
        metre of violation, as a share of the design's cost.
        """
        space = self.linearised.problem.space
        price *= max(point.cost, float(space.cost_of(space.largest)) / 100) or 1.0
        nearby = yield from self._neighbourhood(point, variables)
        radius, failures, rises, former_violation = _FIRST_RADIUS, 0, 0, np.inf
        while True:
            trial, risk = yield from self._step(nearby, price, radius)
            stuck, merit = trial is point, self._merit(point, price)
            if self._merit(trial, price) >= merit > trial.cost:  # the forecast hoped for too much
                correction = yield from self._neighbourhood(trial, variables)
                trial, _ = yield from self._step(correction, price, risk / 2)
            if self._merit(trial, price) < merit:
                creeping = trial.violation and self._merit(trial, price) > merit * (1 - _HEADWAY)
                point, nearby = trial, (yield from self._neighbourhood(trial, variables))
                radius, failures = max(radius, 2 * risk), failures + 1 if creeping else 0
            else:
                radius, failures = radius if stuck else risk / 4, failures + 1
            if stuck or failures >= (1 if hasty else _FAILURES):
                beaten = self._merit(point, price) > self._merit(rival, price) * _OUT_OF_REACH
                futile = rises == _PRICE_RISES or (
                    not stuck and point.violation > 0.8 * former_violation
                )
                if hasty or beaten or futile or not point.violation:
                    return point
                former_violation = point.violation
                price, radius, failures, rises = price * _PRICE_RISE, radius * 4, 1, rises + 1

    def drift(self, point: SimulatedDesign, districts: list[Ints], price: float) -> Steps:
        """Follow each forecast for better or worse, and raise the price whenever that stalls.

        Where levels switch pumps, margins jump from one design to the next. A descent that took
        gains only would stop at the first design whose jumps were all in its favour. The first
        `price` is for a metre of violation, in costs of an average variable.
        """
        price *= (point.cost or 1.0) / len(point.genome)
        best, turns, least_radius = point, cycle(districts), _FIRST_RADIUS
        radius, patience = _FIRST_DRIFT_RADIUS, _DRIFT_FAILURES
        for _ in range(_DRIFT_RISES):
            point, failures = best, 0
            while failures < patience + len(districts) - 1:
                nearby = yield from self._neighbourhood(point, next(turns))
                trial, risk = yield from self._step(nearby, price, radius)
                merit = self._merit(trial, price)
                radius = max(
                    4 * risk if merit < self._merit(point, price) else radius / 2, least_radius
                )
                failures = 0 if merit < self._merit(best, price) * (1 - _HEADWAY) else failures + 1
                point, best = trial, trial if merit < self._merit(best, price) else best
            if not best.violation:
                break
            raised = np.minimum(self._emphasis * _EMPHASIS, _MOST_EMPHASIS)
            self._emphasis = np.where(best.deficits > 0, raised, self._emphasis)
            price, least_radius, patience = price * _DRIFT_RISE, least_radius / 2, _FAILURES
        return best

    def _merit(self, point: SimulatedDesign, price: float) -> float:
        return point.merit(price * self._emphasis)

    def _step(
        self, nearby: _Neighbourhood, price: float, radius: float
    ) -> Generator[SimulatedDesign, None, tuple[SimulatedDesign, float]]:
        """The best design by the forecast, and the risk that was taken to reach it."""
        radii = radius * np.geomspace(*_RADII, self.screen.lanes) if self.screen else [radius]
        places = np.unique(choose(nearby.knapsack, price, np.array(radii), self.rng), axis=0)
        if not len(places := places[places.any(axis=1)]):
            return nearby.point, 0.0
        best, screened = places[0], 0
        if self.screen:
            best, screened = self._screened(self.screen, nearby, places, price)
        point = yield from self.visit(nearby.genomes(best[np.newaxis])[0], screened)
        return point, nearby.knapsack.risk_of(best)

    def _screened(
        self, screen: KernelEvaluator, nearby: _Neighbourhood, places: Ints, price: float
    ) -> tuple[Ints, int]:
        """The best of some choices and of crosses between them, and how many were simulated."""

        def merits(choices: Ints) -> Floats:
            genomes = nearby.genomes(choices)
            deficit = np.maximum(-screen.margins(genomes), 0) @ self._emphasis[screen.limit_nodes]
            return self.linearised.problem.space.cost_of(genomes) + price * deficit

        merit, width = merits(places), nearby.options.shape[1]
        for _ in range(_CROSSINGS):
            crosses = _crosses(places[merit.argmin()], places, screen.lanes, width, self.rng)
            if not len(crosses):
                break
            places, merit = np.vstack([places, crosses]), np.append(merit, merits(crosses))
        return places[merit.argmin()], len(places)

    def _neighbourhood(
        self, point: SimulatedDesign, variables: Ints
    ) -> Generator[SimulatedDesign, None, _Neighbourhood]:
        """Covers each variable's present option, its neighbours, and some from further off."""
        space, present = self.linearised.problem.space, point.genome[variables, np.newaxis]
        far = np.abs(np.arange(space.width) - present)
        far = np.where(far > 1, 1 + far * self.rng.exponential(size=far.shape), far)
        far[np.isinf(space.cost[variables])] = np.inf
        options = np.argsort(far, axis=1, kind="stable")[:, :_PLACES]
        options = np.where(np.take_along_axis(far, options, axis=1) < np.inf, options, present)
        samples = samples_of((yield from self.outcome_of(point)))
        knapsack = forecast(
            self.linearised, samples, point.genome, variables, options, self._emphasis
        )
        return _Neighbourhood(point, variables, options, knapsack)


def _crosses(best: Ints, tried: Ints, most: int, width: int, rng: np.random.Generator) -> Ints:
    """New choices that take up to half their places from one that was `tried`, or the present.

    Where those are too few to fill the lanes, others also give one variable any of `width` places.
    """
    mates = tried[rng.integers(len(tried), size=4 * most)]
    mates[::4] = 0
    taken = rng.random(mates.shape) < rng.uniform(0, 0.5, (len(mates), 1))
    crosses, spare = np.where(taken, mates, best), np.arange(2 * most, 4 * most)
    crosses[spare, rng.integers(len(best), size=len(spare))] = rng.integers(width, size=len(spare))
    known = {choice.tobytes() for choice in tried}
    distinct = {choice.tobytes(): choice for choice in crosses}
    return np.array([c for key, c in distinct.items() if key not in known and c.any()][:most])
