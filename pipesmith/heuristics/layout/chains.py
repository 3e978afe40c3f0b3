"""A population of designs that all form the layout, annealed side by side."""

import math
from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.layout.moves import propose
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.search.driver import Span
from pipesmith.heuristics.search.penalty import steered
from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.search.temperature import geometric
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.problem import Floats, Ints

STAGES = 100
"""How often in a cycle the penalty is steered and the chains are culled."""

_COLD = 0.01
_CULLED = 0.05
_FEASIBLE_SHARE = 0.3
_FIRST_PENALTY = 0.2
_PENALTY_RANGE = (1e-4, 1e6)


class Designs(NamedTuple):
    genomes: Ints
    cost: Floats
    violation: Floats

    def rows(self, chosen: Ints) -> "Designs":
        return Designs(self.genomes[chosen], self.cost[chosen], self.violation[chosen])


class LayoutChains:
    """Markov chains on the energy cost + penalty · violation, for one thread.

    Temperature and penalty are in units of the mean cost of a built pipe, so that no network needs
    settings of its own. The penalty is steered to keep them feasible some of the time.
    """

    def __init__(
        self, layout: LayoutSpace, sizes: SizeTable, evaluator: Evaluator, rng: np.random.Generator
    ) -> None:
        self._layout, self._sizes, self._evaluator, self._rng = layout, sizes, evaluator, rng
        self._penalty, self._feasible, self._visits = _FIRST_PENALTY, 0, 0
        self._stream = stream_from(rng)

    def restart(self, start: Designs, count: int, tries: int, temperature: float) -> None:
        """Start `count` chains from one design. Each will try `tries` moves at a time."""
        self._now = start.rows(np.zeros(count, dtype=np.int64))
        self._best = start.rows(np.zeros(1, dtype=np.int64))
        self._tries, self._unit, self._hot = tries, self._pipe_cost(), temperature

    def advance(self, span: Span, steps: int) -> Designs:
        """At each step, each chain takes the first of its moves that Metropolis's rule accepts.

        Gives the best design since the restart: by violation, and then by cost.
        """
        now, weight, tries = self._now, self._penalty * self._unit, self._tries
        temperature = geometric(self._hot, _COLD, span[1])
        for _ in range(steps):
            allowance = self._rng.exponential(temperature * self._unit, len(now.cost) * tries)
            allowance += weight * now.violation.repeat(tries)
            parents = now.genomes.repeat(tries, axis=0)
            genomes = propose(self._layout, self._sizes, parents, allowance, self._stream)
            offered = Designs(genomes, *self._evaluator.evaluate(genomes))
            self._feasible += _accept(now, offered, allowance, weight, self._best)
        self._visits += steps * len(now.cost)
        if int(STAGES * span[1] + 1e-6) > int(STAGES * span[0] + 1e-6):
            self._steer()
            self._cull()
        return self._best

    def _steer(self) -> None:
        shortfall = _FEASIBLE_SHARE - self._feasible / self._visits
        self._feasible = self._visits = 0
        self._penalty = steered(self._penalty, math.expm1(shortfall), *_PENALTY_RANGE)
        self._unit = self._pipe_cost()

    def _cull(self) -> None:
        """Replace the worst chains with copies of the best."""
        energy = self._now.cost + self._penalty * self._unit * self._now.violation
        ranked = np.argsort(energy, kind="stable")
        count = int(_CULLED * len(ranked) + self._rng.random())
        self._now = self._now.rows(np.append(ranked[: len(ranked) - count], ranked[:count]))

    def _pipe_cost(self) -> float:
        costs = self._sizes.cost
        paid = costs[np.arange(len(costs)), self._now.genomes]
        priced = paid[paid > 0]
        return float(priced.mean()) if len(priced) else 1.0


@compiled
def _accept(now: Designs, new: Designs, allowance: Floats, weight: float, best: Designs) -> int:
    """Move the chains, keep the best design, and count the chains that are then feasible."""
    tries, feasible = len(allowance) // len(now.cost), 0
    for chain in range(len(now.cost)):
        moved = False
        for row in range(chain * tries, (chain + 1) * tries):
            cost, violation = new.cost[row], new.violation[row]
            if (violation, cost) < (best.violation[0], best.cost[0]):
                _copy(new, row, best, np.int64(0))
            if not moved and cost - now.cost[chain] + weight * violation <= allowance[row]:
                _copy(new, row, now, np.int64(chain))
                moved = True
        feasible += now.violation[chain] == 0
    return feasible


@subroutine
def _copy(source: Designs, row: int, target: Designs, place: np.int64) -> None:
    target.cost[place], target.violation[place] = source.cost[row], source.violation[row]
    for variable in range(source.genomes.shape[1]):
        target.genomes[place, variable] = source.genomes[row, variable]
