"""The penalised cost, and its minimisation within bounds."""

import math
from contextlib import AbstractContextManager
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from pipesmith.heuristics.model_based.penalty.balance import Balance
from pipesmith.heuristics.model_based.penalty.sizes import ContinuousSizes
from pipesmith.heuristics.search.budget import BudgetSpent
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Floats

_CUT_OFF = 1e4
"""In metres, a pressure that shows a junction's flow being forced through a missing pipe."""
_OFFSET = 0.01
"""Of the widest design's cost, what is added so that a free design has a logarithm."""
_RESTARTS = 30
_WORTHWHILE_GAIN = 1e-6


class PressureErrors(NamedTuple):
    """Metres of head below the minimum and above the maximum, summed over nodes and loadings.

    A junction that is cut off has a deficit, even if it feeds water in.
    """

    deficit: float
    excess: float


class PenalisedCost(AbstractContextManager["PenalisedCost"]):
    """Remembers the best design that it is asked about, and offers it however its block ends."""

    def __init__(self, run: Run, sizes: ContinuousSizes, margin: float) -> None:
        self._run, self.sizes, self._margin = run, sizes, margin
        self._balances = [Balance(run.problem.space, loading) for loading in run.problem.loadings]
        self._best_rank, self._best = (math.inf, math.inf), sizes.widest

    def __exit__(self, *_: object) -> None:
        self._offer_best()

    def minimise(
        self, diameters: Floats, penalty: float, lowest: Floats, highest: Floats
    ) -> Floats:
        """A local minimum, by L-BFGS-B on the logarithm: one step can span twenty decades."""

        def logarithm(trial: Floats) -> tuple[float, Floats]:
            value, gradient, _ = self._evaluate(trial, penalty)
            positive = max(value, 0) + _OFFSET * self.sizes.dearest
            return math.log(positive / self.sizes.dearest), gradient / positive

        diameters, least = diameters.clip(lowest, highest), math.inf
        # The line search stalls where a large penalty sets in. Without its memory, it gets on.
        for _ in range(_RESTARTS):
            found = minimize(
                logarithm,
                diameters,
                jac=True,
                method="L-BFGS-B",
                bounds=Bounds(lowest, highest),
                options={"ftol": 1e-10, "gtol": 1e-7, "maxcor": 30, "maxls": 50},
            )
            diameters = found.x
            if found.fun >= least - _WORTHWHILE_GAIN:
                break
            least = found.fun
        self._offer_best()
        return diameters

    def violation(self, diameters: Floats) -> PressureErrors:
        """Of the true limits, without the margin."""
        return self._evaluate(diameters, 0.0)[2]

    def _evaluate(self, diameters: Floats, penalty: float) -> tuple[float, Floats, PressureErrors]:
        """The penalised cost, its gradient, and the violation of the true limits."""
        run, sizes = self._run, self.sizes
        if run.exhausted and run.evaluations:
            raise BudgetSpent
        run.spend(1)
        cost, gradient = sizes.cost(diameters)
        blend, variable = sizes.blend(diameters), run.problem.space.variable
        squares = deficit = excess = 0.0
        for balance, loading in zip(self._balances, run.problem.loadings, strict=True):
            at, limits = balance.junctions, loading.criteria
            pressure = balance.heads(blend) - run.problem.network.elevation[at]
            low = np.maximum(limits.least_pressure[at], -_CUT_OFF)
            high = np.minimum(limits.max_pressure[at], _CUT_OFF)
            deficit += float(np.abs(pressure - pressure.clip(low, _CUT_OFF)).sum())
            excess += float(np.maximum(pressure - high, 0).sum())
            outside = pressure - pressure.clip(low + self._margin, high - self._margin)
            squares += float(outside @ outside)
            by_link = balance.gradient(2 * penalty * outside)
            gradient += np.bincount(variable + 1, by_link, len(diameters) + 1)[1:]
        if (rank := (deficit + excess, cost)) < self._best_rank and not any(
            sizes.too_thin(diameters)
        ):
            self._best_rank, self._best = rank, diameters.copy()
        return cost + penalty * squares, gradient, PressureErrors(deficit, excess)

    def _offer_best(self) -> None:
        if math.isfinite(violation := self._best_rank[0]):
            self._run.offer(self.sizes.design(self._best), violation)
