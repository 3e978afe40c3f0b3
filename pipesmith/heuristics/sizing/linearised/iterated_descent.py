"""Iterated local search: descend to a local optimum, disturb it, and descend again."""

from collections.abc import Iterator

import numpy as np

from pipesmith.heuristics.sizing.linearised.descent import Descent
from pipesmith.heuristics.sizing.linearised.districts import Districts
from pipesmith.heuristics.sizing.linearised.proportion import proportioned
from pipesmith.heuristics.sizing.linearised.simulated_design import SimulatedDesign, Steps
from pipesmith.problem import Ints

_USUAL_GRADIENT = 0.004
_LOW_PRICE, _HIGH_PRICE = 0.004, 0.15
"""Of a metre of violation, as a share of the cost. A low price lets a walk cross limits."""
_FIRST_DRIFT_PRICE, _DRIFT_PRICES = 0.25, (0.01, 1.0)
_AFTER_FEASIBLE, _AFTER_INFEASIBLE = 1 / 4, 2.0
"""Factors on a drift's price. A lower one finds cheaper routes, but may never regain the limits."""
_DRIFT_CHANCE = 0.05
_FRESH_STARTS, _IDLE_DRIFTS = 3, 2
_MENDING_FAILURES = 3
_WORTH_REPEATING = 0.002
_DETOUR = 0.1
"""By how much a walk lets its cost rise, on average, in costs of an average variable."""
_REJOIN = 0.1
"""The chance, after each excursion, that a walk moves to the best design of all."""


class IteratedDescent:
    """`best` is the best design of all the cores, which the caller keeps up to date."""

    def __init__(self, descent: Descent, districts: Districts) -> None:
        self._descent, self._districts = descent, districts
        self._space, self._rng = descent.linearised.problem.space, descent.rng
        self.best: SimulatedDesign | None = None
        self._drift_price = _FIRST_DRIFT_PRICE

    def designs(self, start: Ints | None) -> Iterator[SimulatedDesign]:
        """Every design that the walk simulates, without end."""
        home = yield from self.opening(start)
        while True:
            move = self._drift if self._rng.random() < _DRIFT_CHANCE else self._excursion
            home = yield from move(home)

    def opening(self, start: Ints | None) -> Steps:
        """Drift from a first design, afresh if that ends infeasible, and on while it pays."""
        home = yield from (self._first_design() if start is None else self._descent.visit(start))
        home = yield from self._drift(home)
        for _ in range(_FRESH_STARTS):
            if (home := min(home, self.best or home)).violation:
                home = min(home, (yield from self._drift((yield from self._first_design()))))
        idle = 0
        while idle < _IDLE_DRIFTS:
            worthwhile = home.violation / 2, home.cost * (1 - _WORTH_REPEATING)
            home = min((yield from self._drift(home)), self.best or home)
            idle = 0 if home.rank < worthwhile else idle + 1
        return home

    def mending(self, start: Ints | None) -> Steps:
        """The shortest way from a design to one that meets the limits."""
        assert start is not None
        point = yield from self._descent.visit(start)
        for _ in range(_MENDING_FAILURES):
            while point.violation:
                variables = self._district_for(point)
                found = yield from self._descent.settle(point, variables, _HIGH_PRICE, point)
                if found.violation >= point.violation:
                    break
                point = found
        return point

    def _drift(self, home: SimulatedDesign) -> Steps:
        districts = list(self._districts.cover(self._rng))
        found = yield from self._descent.drift(home, districts, self._drift_price)
        if found.violation:
            variables = self._district_for(found)
            found = yield from self._descent.settle(found, variables, _HIGH_PRICE, home)
        self._drift_price *= _AFTER_INFEASIBLE if found.violation else _AFTER_FEASIBLE
        self._drift_price = float(np.clip(self._drift_price, *_DRIFT_PRICES))
        return min(home, found)

    def _first_design(self) -> Steps:
        """By rule of thumb, at ever steeper gradients and then ever flatter ones, while it pays.

        The flows come from pipes of middle size: the widest make tanks chatter, which is slow.
        """
        gradient = _USUAL_GRADIENT * self._rng.uniform(0.7, 1.4)
        middling = yield from self._descent.visit(self._space.counts // 2)
        best = yield from self._proportioned(middling, gradient)
        for factor in 2, 0.5:
            while True:
                point = yield from self._proportioned(best, gradient * factor)
                price = _LOW_PRICE * point.cost
                if point.merit(price) >= best.merit(price):
                    break
                best, gradient = point, gradient * factor
        return best

    def _proportioned(self, point: SimulatedDesign, gradient: float) -> Steps:
        traces = (yield from self._descent.outcome_of(point)).traces
        return (
            yield from self._descent.visit(proportioned(self._descent.linearised, traces, gradient))
        )

    def _excursion(self, home: SimulatedDesign) -> Steps:
        """Force a few variables to change, let their district adapt, and set them free again."""
        variables = self._district_for(home)
        forced, free = np.split(variables, [self._rng.geometric(0.65)])
        found = yield from self._descent.visit(self._disturbed(home.genome, forced))
        price = (
            _HIGH_PRICE * (1 if home.violation else _LOW_PRICE / _HIGH_PRICE) ** self._rng.random()
        )
        if len(free):
            found = yield from self._descent.settle(found, free, price, home, hasty=True)
        found = yield from self._descent.settle(found, variables, price, home)
        detour = _DETOUR / len(home.genome) * self._rng.exponential()
        if found.rank < (home.violation, home.cost * (1 + detour)):
            home = found
        if self.best and (self._rng.random() < _REJOIN or home.violation):
            return min(home, self.best)
        return home

    def _district_for(self, point: SimulatedDesign) -> Ints:
        """Any district; mostly one near a limit that fails, if some do."""
        failing = np.flatnonzero(point.deficits)
        return self._districts.any(
            self._rng, int(self._rng.choice(failing)) if len(failing) else None
        )

    def _disturbed(self, genome: Ints, variables: Ints) -> Ints:
        """Other options: mostly near ones, or the least, which sends the water another way."""
        genome = genome.copy()
        for variable in variables:
            if len(others := np.delete(np.arange(self._space.counts[variable]), genome[variable])):
                chance = 1 / np.abs(others - genome[variable]) + (others == 0)
                genome[variable] = self._rng.choice(others, p=chance / chance.sum())
        return genome
