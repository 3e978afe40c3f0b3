"""The linearised search: a first stage for slow simulations, or all of it if they must be few.

From one simulation it forecasts what a change to each pipe would do to each limit, picks the
cheapest set of changes that the forecast allows, and has EPANET simulate that.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from threading import Event

from pipesmith.heuristics.frugal.descent import MOST_SCREENED, Descent
from pipesmith.heuristics.frugal.districts import Districts
from pipesmith.heuristics.frugal.point import Point
from pipesmith.heuristics.frugal.response import Plant
from pipesmith.heuristics.frugal.walk import Walk
from pipesmith.heuristics.run import Run
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Ints
from pipesmith.problem.features import ALL_FEATURES, Feature

_STRIDE = 6
"""The simulations that each walk makes before the walks compare notes."""
_PATIENCE_A_VARIABLE, _LEAST_PATIENCE, _MOST_PATIENCE = 100, 300, 3000
_WORTHWHILE = 5e-4
_FIRST_STAGE_SHARE = 0.4
_FEWEST_SCREENS = 40


def search(run: Run) -> None:
    """Walk on every core, until many simulations in a row have brought no worthwhile gain."""
    problem, space = run.problem, run.problem.space
    problem.ensure_supported("the frugal search", ALL_FEATURES - {Feature.LAYOUT})
    if run.start is None or space.width == 1:
        run.evaluate(space.largest[None])  # mostly feasible, and so an answer at any time
    if space.width == 1 or (run.exhausted and run.candidates):
        return
    walks, a_step = _walks(run), _evaluations_a_step(run)
    patience = min(max(_PATIENCE_A_VARIABLE * len(space.counts), _LEAST_PATIENCE), _MOST_PATIENCE)
    mark, marked_at = (math.inf, math.inf), run.evaluations
    paths = [walk.points(run.start) for walk in walks]
    for best in _rounds(run, walks, paths, 0.0):
        if best.rank < mark:
            mark = best.violation * (1 - _WORTHWHILE), best.cost * (1 - _WORTHWHILE)
            marked_at = run.evaluations
        if run.exhausted or run.evaluations - marked_at > patience * a_step:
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
    seconds_kept = (1 - _FIRST_STAGE_SHARE) * (run.settings.time_limit or 0)
    evaluations_kept = (1 - _FIRST_STAGE_SHARE) * (run.settings.max_evaluations or 0)
    walks, genome = _walks(run), space.largest
    paths = [walk.opening(run.start) for walk in walks]
    for best in _rounds(run, walks, paths, seconds_kept):
        genome = best.genome
        if run.seconds_left <= seconds_kept or run.evaluations_left <= evaluations_kept:
            break
    return genome


def _is_screened(run: Run) -> bool:
    """Screening gains more from a second, and less from an evaluation."""
    forecasts = (run.settings.max_evaluations or math.inf) / (MOST_SCREENED * run.settings.workers)
    return not run.fallback and forecasts >= _FEWEST_SCREENS


def _evaluations_a_step(run: Run) -> int:
    return 1 + MOST_SCREENED * _is_screened(run)


def _walks(run: Run) -> list[Walk]:
    plant = Plant(run.problem)
    districts, walks = Districts(plant), []
    for rng in run.rng.spawn(run.settings.workers):
        epanet = run.enter_context(EpanetEvaluator(run.problem))
        screen = run.enter_context(KernelEvaluator(run.problem)) if _is_screened(run) else None
        walks.append(Walk(Descent(plant, epanet, rng, screen), districts))
    return walks


def _rounds(
    run: Run,
    walks: Sequence[Walk],
    paths: Sequence[Iterator[Point]],
    seconds_kept: float,
) -> Iterator[Point]:
    """The best design after each stride. Walks meet only then, so threads cannot change them."""
    threads, ended = run.enter_context(ThreadPoolExecutor(len(paths))), Event()
    run.callback(ended.set)

    def stride(path: Iterator[Point], steps: int) -> tuple[int, list[Point]]:
        evaluations, best = 0, list[Point]()
        for point in islice(path, steps):
            evaluations, best = evaluations + point.evaluations, [min([*best, point])]
            if run.seconds_left <= seconds_kept or ended.is_set():
                break
        return evaluations, best

    leader: Point | None = None
    while True:
        allowed = int(min(_STRIDE * len(paths), run.evaluations_left / _evaluations_a_step(run)))
        shares = [len(range(first, allowed, len(paths))) for first in range(len(paths))]
        leaders = []
        for evaluations, best in threads.map(stride, paths, shares):
            run.spend(evaluations)
            for point in best:
                run.offer(point.genome, point.violation)
            leaders += best
        if not leaders:
            return
        leader = min([leader, *leaders] if leader else leaders)
        for walk in walks:
            walk.best = leader
        yield leader
