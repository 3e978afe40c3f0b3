"""One walk through the designs: settle into a local optimum, disturb it, and settle again."""

from collections.abc import Iterator

import numpy as np

from pipesmith.heuristics.frugal.descent import Descent
from pipesmith.heuristics.frugal.districts import Districts
from pipesmith.heuristics.frugal.point import Point, Steps
from pipesmith.heuristics.frugal.proportion import proportioned
from pipesmith.problem import Ints

_USUAL_GRADIENT = 0.004
_LOW_PRICE, _HIGH_PRICE = 0.004, 0.15
"""Of a metre of violation, as a share of the cost. A low price lets a walk cross limits."""
_RELAXED_PRICE = 0.07
"""In costs of an average variable."""
_DETOUR = 0.1
"""By how much a walk lets its cost rise, on average, in costs of an average variable."""
_REJOIN = 0.1
"""The chance, after each excursion, that a walk moves to the best design of all."""


def relaxed_price(point: Point) -> float:
    """Of a metre of violation: so low that no jump in a margin holds a descent back."""
    return _RELAXED_PRICE * (point.cost or 1.0) / len(point.genome)


class Walk:
    """`best` is the best design of all the walks, which their conductor keeps up to date."""

    def __init__(self, descent: Descent, districts: Districts) -> None:
        self._descent, self._districts = descent, districts
        self._space, self._rng = descent.plant.problem.space, descent.rng
        self.best: Point | None = None

    def points(self, start: Ints | None) -> Iterator[Point]:
        """Every design that the walk simulates, without end."""
        home = yield from (self._first_design() if start is None else self._descent.visit(start))
        for variables in self._districts.cover(self._rng):
            found = yield from self._descent.settle(home, variables, _LOW_PRICE, home)
            home = min(home, found)
        while True:
            home = yield from self._excursion(home)

    def relaxing(self, start: Ints | None) -> Iterator[Point]:
        """The designs of one descent through every district, which may end past some limits."""
        point = yield from (self._first_design() if start is None else self._descent.visit(start))
        for variables in self._districts.cover(self._rng):
            price = relaxed_price(point)
            point = yield from self._descent.relax(point, variables, price)

    def _first_design(self) -> Steps:
        """By rule of thumb, at ever steeper gradients and then ever flatter ones, while it pays.

        The flows come from pipes of middle size: the widest make tanks chatter, which is slow.
        """
        traces = (yield from self._descent.visit(self._space.counts // 2)).outcome.traces
        gradient = _USUAL_GRADIENT * self._rng.uniform(0.7, 1.4)
        best = yield from self._descent.visit(proportioned(self._descent.plant, traces, gradient))
        for factor in 2, 0.5:
            while True:
                genome = proportioned(self._descent.plant, best.outcome.traces, gradient * factor)
                point = yield from self._descent.visit(genome)
                price = _LOW_PRICE * point.cost
                if point.merit(price) >= best.merit(price):
                    break
                best, gradient = point, gradient * factor
        return best

    def _excursion(self, home: Point) -> Steps:
        """Force a few variables to change, let their district adapt, and set them free again."""
        variables = self._districts.any(self._rng, self._trouble(home))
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

    def _trouble(self, point: Point) -> int | None:
        """A node at which some limit fails, or at the start of a pipe in which one does."""
        nodes = [
            self._space.start[failing] if reading.limit.is_of_pipes else failing
            for readings in point.outcome.readings
            for reading in readings
            if len(failing := reading.elements[reading.margins().min(axis=0) < 0])
        ]
        return int(self._rng.choice(np.concatenate(nodes))) if nodes else None

    def _disturbed(self, genome: Ints, variables: Ints) -> Ints:
        """Other options: mostly near ones, or the least, which sends the water another way."""
        genome = genome.copy()
        for variable in variables:
            if len(others := np.delete(np.arange(self._space.counts[variable]), genome[variable])):
                chance = 1 / np.abs(others - genome[variable]) + (others == 0)
                genome[variable] = self._rng.choice(others, p=chance / chance.sum())
        return genome
