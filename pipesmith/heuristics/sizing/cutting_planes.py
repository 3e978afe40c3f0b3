"""Lets compiled code search under rules whose variables only a solver can settle.

A subproblem's least cost, and its breach, depend on a design through a few parameters. Planes are
fitted to them around each design that is found, and the next search sees the highest plane in
place of the subproblem, as in Kelley's method. The planes only guide: the solver scores the finds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.random_steps import stepped_at_random
from pipesmith.hydraulics.evaluator import UNSOLVED
from pipesmith.hydraulics.extension.scoring import solvers_for
from pipesmith.hydraulics.selection import evaluator_for
from pipesmith.problem import Floats, Ints, Problem
from pipesmith.problem.algebra.terms import Term, applied, total
from pipesmith.problem.extension import Extension
from pipesmith.problem.problem import with_extension

_ROUNDS, _SHARE_A_ROUND = 8, 0.12
_EVALUATIONS_A_VARIABLE = 5000
"""For a round of a run that has no limit."""
_SAMPLES, _VARIABLES_A_CHANGE = 48, 20
_METRES_A_SPREAD = 10.0


def search(run: Run, inner: Callable[[Run], object]) -> None:
    """Leave the best design that the rounds find as the run's start."""
    assert run.problem.extension
    planes, seen = _Planes(run, run.problem.extension), set[bytes]()
    unlimited = _EVALUATIONS_A_VARIABLE * len(run.problem.space.counts)
    for _ in range(_ROUNDS):
        found = []
        with run.share(_SHARE_A_ROUND) if run.is_limited else run.limited(evaluations=unlimited):
            found = delegate(run, inner, planes.problem, run.start, lambda _: None).candidates
        if not found:
            return
        genomes = np.array([each.as_genome(run.problem.space) for each in found])
        run.evaluate(genomes)
        run.start = run.best_genome
        if genomes[0].tobytes() in seen:
            return
        seen.add(genomes[0].tobytes())
        planes.add_around(genomes[0])


class _Planes:
    def __init__(self, run: Run, extension: Extension) -> None:
        self._run, self._extension = run, replace(extension, subproblems=())
        self._solvers = solvers_for(extension)
        self._costs: list[list[Term]] = [[] for _ in self._solvers]
        self._margins: list[Term] = []
        # An evaluator gives any terms that it is handed as margins.
        parameters = tuple(term for solver in self._solvers for term in solver.parameters)
        reading = with_extension(run.problem, replace(self._extension, margins=parameters))
        self._evaluator = run.enter_context(evaluator_for(reading))

    @property
    def problem(self) -> Problem:
        known = self._extension
        cost = known.cost + total((1.0, applied("max", *own)) for own in self._costs if own)
        guide = replace(known, cost=cost, margins=(*known.margins, *self._margins))
        return with_extension(self._run.problem, guide)

    def add_around(self, genome: Ints) -> None:
        run, nearby = self._run, np.tile(genome, (_SAMPLES, 1))
        for _ in range(1 + len(genome) // _VARIABLES_A_CHANGE):
            nearby[1:] = stepped_at_random(run.problem.space.largest, nearby[1:], run.rng)
        with run.affording(nearby):
            columns = self._evaluator.margins(nearby[: int(min(_SAMPLES, run.evaluations_left))])
            run.spend(len(columns))
        columns = columns[(np.abs(columns) < -UNSOLVED).all(axis=1)]
        first = columns.shape[1] - sum(len(solver.parameters) for solver in self._solvers)
        for solver, costs in zip(self._solvers, self._costs, strict=True):
            values = columns[:, first : (first := first + len(solver.parameters))]
            cost, breach, _ = solver.settle_at(values)
            holds, fails = (breach == 0) & np.isfinite(cost), (breach > 0) & np.isfinite(breach)
            if holds.any():
                costs.append(_fitted(solver.parameters, values[holds], cost[holds]))
            if fails.any() and (spread := np.ptp(breach[fails])) > 0:
                plane = _fitted(solver.parameters, values[fails], breach[fails])
                self._margins.append(plane * (-_METRES_A_SPREAD / spread))


def _fitted(parameters: list[Term], values: Floats, heights: Floats) -> Term:
    """The plane through the first point that is nearest to the others."""
    steps = values - values[0]
    scale = np.abs(steps).max(axis=0) + 1e-6 * np.abs(values[0]) + 1e-12
    slopes = np.linalg.lstsq(steps / scale, heights - heights[0], rcond=1e-3)[0] / scale
    return total(zip(slopes.tolist(), parameters, strict=True), heights[0] - slopes @ values[0])
