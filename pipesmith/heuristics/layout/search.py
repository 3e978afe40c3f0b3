"""The default search for a layout and its sizes together. Each cycle reheats the best design."""

import math

import numpy as np

from pipesmith.heuristics.layout.chains import STAGES, Designs, LayoutChains
from pipesmith.heuristics.layout.polish import polish
from pipesmith.heuristics.layout.size_table import SizeTable
from pipesmith.heuristics.layout.space import LayoutSpace
from pipesmith.heuristics.layout.starts import first_designs
from pipesmith.heuristics.search.driver import Driver, Pacing, StepCost
from pipesmith.heuristics.search.run import Run
from pipesmith.problem import Feature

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
_POLISHED_ABOVE = 50
"""Variables. With fewer, polishing gains nothing that would repay compiling a second search."""
_POLISHING_SHARE = 0.15


def search(run: Run) -> None:
    problem = run.problem
    if not problem.space.variables:
        run.evaluate(problem.space.largest[None])
        return
    layout = LayoutSpace.of(problem)
    sizes = SizeTable.of(problem, layout)
    starts = first_designs(problem.space, layout, sizes, run.start, run.rng)
    if not len(starts):
        run.notes.append(
            f"No {problem.layout} layout was found in which the pipes that share a size are built "
            "or left out together. Give some of them rules of their own."
        )
        return
    run.evaluate(starts)
    # A network with equipment cannot be parted from its file, and so from its other candidates.
    polishes = Feature.UTILITY not in problem.features and len(sizes.counts) > _POLISHED_ABOVE
    with run.share(1 - _POLISHING_SHARE * polishes):
        _anneal(run, layout, sizes)
    if polishes:
        polish(run)


def _anneal(run: Run, layout: LayoutSpace, sizes: SizeTable) -> None:
    """In a step, each core solves as many designs as its evaluator does at once."""
    cores, lanes, evaluator = run.settings.workers, run.evaluator.lanes, run.evaluator
    if run.evaluations_left < STAGES * lanes * cores:
        cores = lanes = 1
    workers = [LayoutChains(layout, sizes, run.new_evaluator(), r) for r in run.rng.spawn(cores)]
    variables, a_step = len(sizes.counts), cores * lanes
    first = math.ceil(
        variables * (_FIRST_SLOW_CYCLE if evaluator.is_slow else _FIRST_CYCLE) / a_step
    )
    most = _MOST_EFFORT / (evaluator.effort * a_step)
    pacing = Pacing(first, _GROWTH, _GROWTH * first, notable_gain=1e-3, patience=5, most=most)
    driver = Driver(run, pacing, StepCost(a_step, lanes * evaluator.effort, evaluator.is_slow))

    def keep(found: list[Designs]) -> None:
        for best in found:
            run.offer(best.genomes[0], float(best.violation[0]))

    def cool(temperature: float) -> None:
        wanted = driver.steps * lanes / (_STEPS_A_CHAIN * variables)
        count = 2 ** int(math.log2(min(max(wanted, 1), _MOST_CHAINS)))
        violation, cost, genome = run.candidates[0]
        start = Designs(np.array([genome]), np.array([cost]), np.array([violation]))
        for worker in workers:
            worker.restart(start, count, max(lanes // count, 1), temperature)
        stride = max(count // lanes, 1)
        driver.cycle(
            driver.steps, workers, LayoutChains.advance, keep, slices=STAGES, stride=stride
        )

    if driver.steps_left <= _GROWTH * first:
        driver.steps = max(int(driver.steps_left), 1)
    cool(_HOT if run.start is None else _WARM)
    while driver.plan_next_cycle():
        cool(_HOT)
