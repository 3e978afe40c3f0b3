"""Cycles of cooling that each end by landing on a feasible design."""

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
    first=40, growth=3.0, fair_trial=300, notable_gain=1e-3, patience=3, shortest=40, longest=1200
)
_MOST_EFFORT = 2e10
_LINK_SOLVES_A_SWEEP = 4
_BLOCKS_TO_SHARE = 4
"""With so many blocks of loadings for each core, the cores serve one chain."""
_LANDING_SWEEPS, _MOST_LANDING_SWEEPS = 40, 200
_WARM = 0.7
"""A cycle that the budget cuts short takes the best design on from this point of the cooling."""


def search(run: Run) -> None:
    """Search until the run's limit, or until it has converged."""
    cycles = _Cycles(run)
    driver, longest, number = cycles.driver, 0, 0
    while True:
        sweeps = int(min(driver.steps, max(driver.steps_left - _LANDING_SWEEPS, 1)))
        is_short = sweeps < longest / 2
        cycles.cool(sweeps, _WARM * is_short, number % 2 == 0 and not is_short)
        longest, number = max(longest, sweeps), number + 1
        if not driver.plan_next_cycle():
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

    def cool(self, sweeps: int, begin: float, afresh: bool) -> None:
        """From the best design or, to find other routes, `afresh`. It offers where chains land."""
        run, space = self._run, self._run.problem.space
        run.ensure_budget()
        start = space.largest if afresh else run.best_genome
        governing = self._widest if afresh else self._chains[0].judge(start)
        for chain in self._chains:
            chain.begin(start, governing)

        def conditions(chain: Chain, progress: float) -> Conditions:
            progress = begin + (1 - begin) * progress
            return cooling_at(progress, sweeps, self._head, step_cost(space, chain.genome))

        def advance(chain: Chain, span: Span, count: int) -> None:
            for progress in np.linspace(*span, count + 1)[1:].tolist():
                chain.sweep(conditions(chain, progress))

        self.driver.cycle(sweeps, self._chains, advance, lambda _: None)
        self._land({chain: conditions(chain, 1.0) for chain in self._chains})

    def _land(self, landing: dict[Chain, Conditions]) -> None:
        def landed(sweep: int, chain: Chain) -> Ints | None:
            return chain.land(landing_at(sweep, landing[chain]))

        run = self._run
        for sweep in range(_MOST_LANDING_SWEEPS):
            if run.evaluations_left < len(landing) or not run.seconds_left:
                break
            found = run.map(partial(landed, sweep), list(landing))
            run.spend(len(found))
            for chain, genome in zip(list(landing), found, strict=True):
                if genome is not None:
                    run.offer(genome)
                    del landing[chain]
            if not landing:
                return
        if run.candidates[0].violation:
            for chain in landing:
                run.offer(chain.genome, chain.violation_of(chain.genome))
