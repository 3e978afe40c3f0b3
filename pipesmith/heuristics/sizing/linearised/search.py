"""The linearised search: a first stage for slow simulations, or all of it if they must be few.

From one simulation it forecasts what a change to each pipe would do to each limit, picks the
cheapest set of changes that the forecast allows, and has EPANET simulate that.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation
from pipesmith.heuristics.sizing.linearised.descent import MOST_SCREENED, Descent
from pipesmith.heuristics.sizing.linearised.districts import Districts
from pipesmith.heuristics.sizing.linearised.iterated_descent import IteratedDescent
from pipesmith.heuristics.sizing.linearised.response import LinearisedNetwork
from pipesmith.heuristics.sizing.linearised.simulated_design import SimulatedDesign
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Ints

_STRIDE = 6
"""The simulations that each core makes before the best design is shared."""
_PATIENCE_A_VARIABLE, _LEAST_PATIENCE, _MOST_PATIENCE = 100, 300, 3000
_WORTHWHILE = 5e-4
_FIRST_STAGE_SHARE = 0.4
_FEWEST_SCREENS = 40


def search(run: Run) -> None:
    """Descend on every core, until many simulations in a row have brought no worthwhile gain."""
    space = run.problem.space
    if run.start is None or space.width == 1:
        run.evaluate(space.largest[None])  # mostly feasible, and so an answer at any time
    if space.width == 1 or (run.exhausted and run.candidates):
        return
    a_step, stagnation = _evaluations_a_step(run), Stagnation(_WORTHWHILE)
    patience = min(max(_PATIENCE_A_VARIABLE * len(space.counts), _LEAST_PATIENCE), _MOST_PATIENCE)
    for best in _strides(run, a_step, IteratedDescent.designs):
        if stagnation.note(*best.rank, run.evaluations) > patience * a_step:
            return


def first_stage(run: Run) -> Ints:
    """A cheap design, for a share of the budget at most."""
    space = run.problem.space
    # Only if feasible is the widest design worth an audit: its tanks may take countless steps.
    violation = run.violation_of(space.largest)
    if not violation or space.width == 1 or run.exhausted:
        run.offer(space.largest, violation)
    if space.width == 1 or run.exhausted:
        return space.largest
    genome, a_step = space.largest, _evaluations_a_step(run)
    with run.share(_FIRST_STAGE_SHARE):
        for best in _strides(run, a_step, IteratedDescent.opening):
            genome = best.genome
    return genome


def mend(run: Run) -> None:
    """Change the run's start just until it is feasible."""
    for best in _strides(run, 1, IteratedDescent.mending):
        if not best.violation:
            return


def _evaluations_a_step(run: Run) -> int:
    """More than one if the kernel screens designs, which gains more from a second, and less from
    an evaluation."""
    forecasts = run.evaluations_left / (MOST_SCREENED * run.settings.workers)
    return 1 + MOST_SCREENED * (not run.fallback and forecasts >= _FEWEST_SCREENS)


def _strides(
    run: Run,
    a_step: int,
    path_of: Callable[[IteratedDescent, Ints | None], Iterator[SimulatedDesign]],
) -> Iterator[SimulatedDesign]:
    """The best design after each stride, until the budget is spent or every path has ended."""
    linearised = LinearisedNetwork(run.problem)
    districts, descents = Districts(linearised), []
    for rng in run.rng.spawn(run.settings.workers):
        epanet = run.enter_context(EpanetEvaluator(run.problem))
        screen = run.enter_context(KernelEvaluator(run.problem)) if a_step > 1 else None
        descents.append(IteratedDescent(Descent(linearised, epanet, rng, screen), districts))
    paths, leaders = [path_of(descent, run.start) for descent in descents], list[SimulatedDesign]()
    while True:
        allowed = int(min(_STRIDE * len(paths), run.evaluations_left / a_step))
        shares = [islice(p, len(range(n, allowed, len(paths)))) for n, p in enumerate(paths)]
        if not (found := list(filter(None, run.map(partial(_in_time, run), shares)))):
            return
        for designs in found:
            run.spend(sum(design.evaluations for design in designs))
            leaders.append(min(designs))
            run.offer(leaders[-1].genome, leaders[-1].violation)
        leaders = [min(leaders)]
        for descent in descents:
            descent.best = leaders[0]
        yield leaders[0]
        if run.exhausted:
            return


def _in_time(run: Run, path: Iterator[SimulatedDesign]) -> list[SimulatedDesign]:
    designs = []
    for design in path:
        designs.append(design)
        if not run.seconds_left:
            break
    return designs
