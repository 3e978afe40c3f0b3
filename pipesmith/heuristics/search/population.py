"""Anneals a population of designs side by side, with any moves and on any evaluator."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pipesmith.heuristics.search.driver import Driver, Pacing, Span, StepCost
from pipesmith.heuristics.search.penalty import steered
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.temperature import geometric
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.hydraulics.evaluator import Evaluator
from pipesmith.problem import Floats, Ints
from pipesmith.problem.problem import has_added_costs

_STAGES = 100
"""How often in a cycle the penalty is steered and the chains are culled."""

_HOT, _WARM = 0.15, 0.04
"""First temperatures, in mean costs of a pipe. The user's own start is only warmed at first."""
_GROWTH = 3
_FIRST_CYCLE, _FIRST_SLOW_CYCLE = 300, 30
"""Evaluations for each variable."""
_STEPS_A_CHAIN = 200
"""For each variable. A cycle with evaluations to spare runs more chains, not longer ones."""
_MOST_CHAINS = 256
_MOST_EFFORT = 3e9
"""Links solved in a run with no limit."""
_EFFORT_A_SUBPROBLEM = 30_000
_COLD = 0.01
_CULLED = 0.05
_FEASIBLE_SHARE = 0.3
_FIRST_PENALTY = 0.2
_PENALTY_RANGE = (1e-4, 1e6)


Moves: TypeAlias = Callable[[Ints, Floats], Ints]
"""Gives a changed copy of each genome. It is told how much more its pipes may cost."""


def anneal_population(
    run: Run, moves_from: Callable[[np.random.Generator], Moves], *, is_warm: bool
) -> None:
    """Each cycle reheats the run's best design.

    In a step, each core solves as many designs as its evaluator does at once.
    """
    cores, lanes, evaluator = run.settings.workers, run.evaluator.lanes, run.evaluator
    effort, is_slow = evaluator.effort, evaluator.is_slow
    if extension := run.problem.extension:
        effort += _EFFORT_A_SUBPROBLEM * len(extension.subproblems)
        cores = 1 if extension.subproblems else cores  # their solvers hold Python's lock
    if run.evaluations_left < _STAGES * lanes * cores:
        cores = lanes = 1
    workers = [Population(moves_from(r), run.new_evaluator(), r) for r in run.rng.spawn(cores)]
    variables, a_step = len(run.problem.space.counts), cores * lanes
    first = math.ceil(variables * (_FIRST_SLOW_CYCLE if is_slow else _FIRST_CYCLE) / a_step)
    most = _MOST_EFFORT / (effort * a_step)
    pacing = Pacing(first, _GROWTH, _GROWTH * first, notable_gain=1e-3, patience=5, most=most)
    driver = Driver(run, pacing, StepCost(a_step, lanes * effort, is_slow))

    def keep(found: list[Designs]) -> None:
        for best in found:
            run.offer(best.genomes[0], float(best.violation[0]), float(best.cost[0]))

    def cool(temperature: float) -> None:
        wanted = driver.steps * lanes / (_STEPS_A_CHAIN * variables)
        count = 2 ** int(math.log2(min(max(wanted, 1), _MOST_CHAINS)))
        violation, cost, genome = run.candidates[0]
        start = Designs(np.array([genome]), np.array([cost]), np.array([violation]))
        for worker in workers:
            worker.restart(start, count, max(lanes // count, 1), temperature)
        stride = max(count // lanes, 1)
        driver.cycle(driver.steps, workers, Population.advance, keep, slices=_STAGES, stride=stride)

    if driver.steps_left <= _GROWTH * first:
        driver.steps = max(int(driver.steps_left), 1)
    cool(_WARM if is_warm else _HOT)
    while driver.plan_next_cycle():
        cool(_HOT)


class Designs(NamedTuple):
    genomes: Ints
    cost: Floats
    violation: Floats

    def rows(self, chosen: Ints) -> "Designs":
        return Designs(self.genomes[chosen], self.cost[chosen], self.violation[chosen])


class Population:
    """Markov chains on the energy cost + penalty · violation, for one thread.

    Temperature and penalty are in units of the mean cost of a built pipe, so that no network needs
    settings of its own. The penalty is steered to keep them feasible some of the time.
    """

    def __init__(self, propose: Moves, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._propose, self._evaluator, self._rng = propose, evaluator, rng
        self._penalty, self._feasible, self._visits = _FIRST_PENALTY, 0, 0
        self._has_added_costs = has_added_costs(evaluator.problem)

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
            affordable = allowance + math.inf if self._has_added_costs else allowance
            genomes = self._propose(parents, affordable)
            offered = Designs(genomes, *self._evaluator.evaluate(genomes))
            self._feasible += _accept(now, offered, allowance, weight, self._best)
        self._visits += steps * len(now.cost)
        if int(_STAGES * span[1] + 1e-6) > int(_STAGES * span[0] + 1e-6):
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
        costs = self._evaluator.problem.space.cost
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
