"""Continuous diameters: their prices, and the split pipes that lose the same head."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.problem import (
    FIXED,
    Action,
    Choice,
    Design,
    DesignSpace,
    Flags,
    Floats,
    Ints,
    Segment,
)
from pipesmith.problem.options import Variable

CostFit: TypeAlias = Literal["spline", "power"]
Curve: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From diameters to the price of a metre, and its derivative."""

_SLIVER = 1e-6
"""A share of a pipe's length that is not worth a segment."""


class Blend(NamedTuple):
    """Each link as two sizes in series. Slopes are derivatives by the continuous diameter.

    Attributes:
        diameter, roughness, share: By size, narrower first, and link. `share` is of the length.
        share_slope: By link, that of the wider size's share.
        opening: By link, its flow over that of the whole pipe at the same head loss: below 1 only
            between no pipe and the smallest size.
    """

    diameter: Floats
    roughness: Floats
    share: Floats
    share_slope: Floats
    opening: Floats
    opening_slope: Floats


def is_continuous(variable: Variable) -> bool:
    """Whether one diameter, which may be 0, tells all of a variable's options apart."""
    actions = {option.action for option in variable.options}
    return actions - {Action.OMIT} == {Action.BUILD} or actions - {Action.KEEP} == {
        Action.DUPLICATE
    }


class ContinuousSizes:
    """Gives each variable any diameter between its narrowest and its widest option.

    Between no pipe and the smallest size, capacity and cost both rise in a straight line. With a
    true diameter there, capacity would have no slope at 0, and a pipe once lost would never return.

    Attributes:
        narrowest, smallest, widest: By variable. `smallest` is its narrowest option but 0.
        dearest: The cost of the widest design, but at least 1.
    """

    def __init__(self, space: DesignSpace, fit: CostFit) -> None:
        self._space, self._law = space, PipeLaw.of(space.network)
        self._rows = np.arange(len(space.variables))
        self._options = np.zeros((len(self._rows), space.width + 1), dtype=np.int64)
        self._diameters = np.full(self._options.shape, np.inf)
        self._curves: list[tuple[list[int], Curve]] = []
        alike = defaultdict(list)
        for row, variable in enumerate(space.variables):
            alike[variable.options].append(row)
        for options, rows in alike.items():
            numbers = _cheapest_of_each_diameter(options)
            self._options[rows] = numbers + numbers[-1:] * (space.width + 1 - len(numbers))
            self._diameters[rows, : len(numbers)] = [options[n].diameter for n in numbers]
            laid = [options[n] for n in numbers if options[n].diameter]
            self._curves.append((rows, _price_curve(laid, fit)))
        self._last = np.isfinite(self._diameters).sum(axis=1) - 1
        self._length = np.array(
            [sum(space.network.pipe(pipe).length for pipe in v.pipes) for v in space.variables]
        )
        self.narrowest: Floats = self._diameters[:, 0]
        self.smallest: Floats = np.where(self.narrowest > 0, self.narrowest, self._diameters[:, 1])
        self.widest: Floats = self._diameters[self._rows, self._last]
        self.dearest = max(self.cost(self.widest)[0], 1.0)

    def too_thin(self, diameters: Floats) -> Flags:
        """Where a diameter lies between no pipe and the smallest size, as no split pipe does."""
        return (diameters > 0) & (diameters < self.smallest)

    def cost(self, diameters: Floats) -> tuple[float, Floats]:
        """The fitted cost of a design, and its gradient."""
        price, slope = np.empty((2, len(diameters)))
        for rows, curve in self._curves:
            price[rows], slope[rows] = curve(np.maximum(diameters, self.smallest)[rows])
        slope = np.where(diameters < self.smallest, price / self.smallest, slope)
        price *= np.minimum(diameters / self.smallest, 1)
        return float(price @ self._length), slope * self._length

    def blend(self, diameters: Floats) -> Blend:
        space = self._space
        options, share, share_slope = self._split(diameters)
        at = np.arange(len(space.link_ids)), space.options_of(options)
        diameter, roughness = space.diameter[at], space.roughness[at]
        wide, slope, given = (
            np.where(space.variable == FIXED, 0, np.append(values, 0)[space.variable])
            for values in (share, share_slope, diameters)
        )
        thin = diameter[0] == 0
        diameter[0, thin], roughness[0, thin] = diameter[1, thin], roughness[1, thin]
        opening = np.where(thin, given / diameter[1], 1)
        shares = np.stack([1 - wide, wide])
        return Blend(diameter, roughness, shares, slope, opening, thin / diameter[1])

    def design(self, diameters: Floats) -> Design:
        """The split pipes. A diameter that is too thin becomes the smallest size."""
        space = self._space
        options, shares, _ = self._split(diameters)
        choices = [
            _in_series(variable.options[wide], variable.options[narrow], float(share))
            for variable, narrow, wide, share in zip(space.variables, *options, shares, strict=True)
        ]
        pipes = (pipe for pipe in space.network.pipe_index if pipe in space.variable_of)
        return Design({pipe: choices[space.variable_of[pipe]] for pipe in pipes})

    def _split(self, diameters: Floats) -> tuple[Ints, Floats, Floats]:
        """The options on either side, the wider one's share of the length, and its derivative.

        With head loss falling as d⁻ᵝ, the share is (n⁻ᵝ - d⁻ᵝ) / (n⁻ᵝ - w⁻ᵝ).
        """
        wider = np.minimum((self._diameters <= diameters[:, None]).sum(axis=1), self._last)
        sides = self._rows, np.stack([np.maximum(wider - 1, 0), wider])
        narrow, wide = self._diameters[sides]
        share, slope = (diameters > 0).astype(float), np.zeros(len(diameters))
        two, power = (narrow > 0) & (narrow < wide), -self._law.diameter_exponent
        span = narrow[two] ** power - wide[two] ** power
        share[two] = (narrow[two] ** power - diameters[two] ** power) / span
        slope[two] = -power * diameters[two] ** (power - 1) / span
        return self._options[sides], share, slope


def _cheapest_of_each_diameter(options: Sequence[Choice]) -> list[int]:
    dearest_first = sorted(range(len(options)), key=lambda n: -options[n].unit_cost)
    cheapest = {options[n].diameter: n for n in dearest_first}
    return [cheapest[diameter] for diameter in sorted(cheapest)]


def _price_curve(options: Sequence[Choice], fit: CostFit) -> Curve:
    """A natural cubic spline through the prices, or a · dᵇ by least squares on logarithms."""
    diameters, prices = np.array([(o.diameter, o.unit_cost) for o in options]).T
    if len(options) == 1:
        return lambda d: (np.full_like(d, prices[0]), np.zeros_like(d))
    if fit == "spline" or not prices.all():
        spline = CubicSpline(diameters, prices, bc_type="natural")
        return lambda d: (spline(d), spline(d, 1))
    b, log_a = np.polyfit(np.log(diameters), np.log(prices), 1)
    return lambda d: (np.exp(log_a) * d**b, np.exp(log_a) * b * d ** (b - 1))


def _in_series(wide: Choice, narrow: Choice, share: float) -> Choice:
    if share < _SLIVER:
        return narrow
    if share > 1 - _SLIVER or not (wide.size and narrow.size):
        return wide
    return replace(
        wide,
        segments=(Segment(wide.size, share), Segment(narrow.size, 1 - share)),
        unit_cost=share * wide.unit_cost + (1 - share) * narrow.unit_cost,
    )
