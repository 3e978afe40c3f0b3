"""The costs and margins that rules add to a batch of designs."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pipesmith.hydraulics.evaluator import NO_LIMIT, UNSOLVED, Appraisal, violation_of
from pipesmith.hydraulics.extension.leaves import option_values, variable_on
from pipesmith.problem import DesignSpace, Floats, Ints
from pipesmith.problem.algebra.terms import Leaf, Member, Probe, Term, evaluation
from pipesmith.problem.extension import Extension

if TYPE_CHECKING:
    from pipesmith.hydraulics.extension.subproblems import SubproblemSolver

_LEAST_BREACH = 1.0
"""In metres. The breach of a subproblem's conditions has no unit, so it counts by its logarithm."""


def solvers_for(extension: Extension) -> "list[SubproblemSolver]":
    if not extension.subproblems:
        return []
    from pipesmith.hydraulics.extension.subproblems import SubproblemSolver  # it loads casadi

    return list(map(SubproblemSolver, extension.subproblems))


class RuleScores:
    """For one thread. `probed` is by design, and by each of the extension's `probes`."""

    def __init__(self, space: DesignSpace, extension: Extension) -> None:
        self._space, self._extension = space, extension
        self._by_option = cache(partial(option_values, space))
        self._column = {probe: column for column, probe in enumerate(extension.probes)}

    @cached_property
    def _solvers(self) -> "list[SubproblemSolver]":
        return solvers_for(self._extension)

    def with_formulas(self, found: Appraisal, genomes: Ints, probed: Floats) -> Appraisal:
        value_of = self._evaluation(genomes, probed)
        margins = [value_of(margin) for margin in self._extension.margins]
        return _adding(found, value_of(self._extension.cost), margins)

    def with_subproblems(self, found: Appraisal, genomes: Ints, probed: Floats) -> Appraisal:
        value_of = self._evaluation(genomes, probed)
        for solver in self._solvers:
            cost, breach, _ = solver.settle(value_of, len(genomes))
            broken = -_LEAST_BREACH - np.minimum(10 * np.log1p(breach), NO_LIMIT)
            found = _adding(found, cost, [np.where(breach > 0, broken, NO_LIMIT)])
        return found

    def _evaluation(self, genomes: Ints, probed: Floats) -> Callable[[Term], Floats]:
        def of_leaf(leaf: Leaf) -> Floats:
            if isinstance(leaf, Probe):
                return probed[:, self._column[leaf]]
            assert not isinstance(leaf, Member)
            return self._by_option(leaf)[genomes[:, variable_on(self._space, leaf.subject)]]

        return evaluation(of_leaf)


def _adding(found: Appraisal, cost: Floats, columns: Sequence[Floats]) -> Appraisal:
    margins = np.empty((len(found.cost), len(columns)))
    for column, values in enumerate(columns):
        margins[:, column] = np.maximum(values, UNSOLVED)
    return found._replace(
        cost=found.cost + np.where(np.isfinite(cost), cost, 0),
        violation=found.violation + violation_of(margins),
        margins=np.hstack([found.margins, margins]) if len(found.margins) else found.margins,
    )
