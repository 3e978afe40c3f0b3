"""Cycles of cooling that each end by landing on a feasible design."""

import itertools
import math
from functools import partial

import numpy as np

from pipesmith.heuristics.search.driver import Driver, Pacing, Span, StepCost
from pipesmith.heuristics.search.neighbours import neighbours_in
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.adjoint.chain import Chain, Shared
from pipesmith.heuristics.sizing.adjoint.ladders import Ladders, with_thin_pipes
from pipesmith.heuristics.sizing.adjoint.rules import Rules
from pipesmith.heuristics.sizing.adjoint.schedule import Conditions, cooling_at, landing_at
from pipesmith.heuristics.sizing.adjoint.screening import Screening
from pipesmith.heuristics.sizing.annealing.scales import step_cost, typical_margin
from pipesmith.hydraulics.kernel.lanes import LANES
from pipesmith.problem import Ints

_PACING = Pacing(
    first=40, growth=3.0, fair_trial=300, notable_gain=1e-3, patience=3, shortest=40, longest=1500
)
_MOST_EFFORT = 2e10
_LINK_SOLVES_A_SWEEP = 4
_BLOCKS_TO_SHARE = 4
"""With so many blocks of loadings for each core, the cores serve one chain."""
_LANDING_SWEEPS, _MOST_LANDING_SWEEPS = 60, 200
_WARM = 0.7
"""A cycle that the budget cuts short takes the best design on from this point of the cooling."""


def search(run: Run) -> None:
    """Search until the run's limit, or until it has converged."""
    cycles = _Cycles(run)
    driver, longest = cycles.driver, 0
    for number in itertools.count():
        is_short, longest = driver.steps < longest / 2, max(longest, driver.steps)
        cycles.run_one(_WARM * is_short, afresh=number % 2 == 0 and not is_short)
        if driver.steps_left < 1 or not driver.plan_next_cycle():
            return


class _Cycles:
    def __init__(self, run: Run) -> None:
        self._run, space, cores = run, run.problem.space, run.settings.workers
        screening = Screening(run)
        loadings = with_thin_pipes(space, screening.loadings)
        ladders = Ladders(space, loadings.system.links)
        rules = Rules(run.problem, ladders)
        shared = Shared(run, screening, loadings, ladders, rules, neighbours_in(space))
        workers = cores if len(screening.blocks) >= _BLOCKS_TO_SHARE * cores else 1
        self._chains = [Chain(shared, workers) for _ in range(cores // workers)]
        self._widest = self._chains[0].judge(space.largest)
        self._head = typical_margin(self._widest.margin)
        run.spend(1)
        run.offer(space.largest, self._widest.violation + rules.violation(space.largest))
        if run.start is not None and not run.exhausted:
            run.spend(1)
            run.offer(run.start, self._chains[0].violation_of(run.start))
        effort = _LINK_SOLVES_A_SWEEP * LANES * len(screening.blocks) * len(space.link_ids)
        pacing = _PACING._replace(most=max(_MOST_EFFORT / effort, 2 * _PACING.fair_trial))
        self.driver = Driver(run, pacing, StepCost(len(self._chains), effort // workers, False))

    def run_one(self, begin: float, afresh: bool) -> None:
        """From the best design or, to find other routes, `afresh`."""
        run, space, driver = self._run, self._run.problem.space, self.driver
        run.ensure_budget()
        start = space.largest if afresh else run.best_genome
        governing = self._widest if afresh else self._chains[0].judge(start)
        for chain in self._chains:
            chain.begin(start, governing)
        left = driver.steps_left if driver.steps_run else 0
        share = 1 - _LANDING_SWEEPS / max(left, 2 * _LANDING_SWEEPS)
        sweeps = int(min(driver.steps, max(share * driver.steps_left, 1)))

        def conditions(chain: Chain, progress: float) -> Conditions:
            progress = begin + (1 - begin) * progress
            return cooling_at(progress, sweeps, self._head, step_cost(space, chain.genome))

        def advance(chain: Chain, span: Span, count: int) -> None:
            for progress in np.linspace(*span, count + 1)[1:].tolist():
                chain.sweep(conditions(chain, progress))

        with run.share(share):
            driver.cycle(sweeps, self._chains, advance, lambda _: None)
        self._land({chain: conditions(chain, 1.0) for chain in self._chains})

    def _land(self, landing: dict[Chain, Conditions]) -> None:
        """Offer each chain's design once it is feasible. With little budget left, hurry."""

        def landed(sweep: float, chain: Chain) -> Ints | None:
            return chain.land(landing_at(sweep, landing[chain]))

        run, haste = self._run, max(_LANDING_SWEEPS / max(self.driver.steps_left, 1), 1)
        for sweep in np.arange(0, _MOST_LANDING_SWEEPS, haste).tolist():
            if not (landing and run.seconds_left) or run.evaluations_left < len(landing):
                break
            found = run.map(partial(landed, sweep), list(landing))
            run.spend(len(found))
            for chain, genome in zip(list(landing), found, strict=True):
                if genome is not None:
                    run.offer(genome)
                    del landing[chain]
        for chain in landing:
            genome = chain.genome if run.best_cost == math.inf else chain.last_sound
            if run.problem.space.cost_of(genome) < run.best_cost:
                run.offer(genome, chain.violation_of(genome))
