"""The part of the rules that can be told option by option, as tables of the design space."""

from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np

from pipesmith.hydraulics.extension.leaves import option_values, variable_on
from pipesmith.problem import DesignSpace, Flags, Floats
from pipesmith.problem.algebra.terms import Term, evaluation, total


class Separation:
    def __init__(self, space: DesignSpace) -> None:
        self._space = space
        self.by_option: Callable[[Term], Floats] = evaluation(partial(option_values, space))
        self.variable_of = cache(self._variable_of)

    def _variable_of(self, term: Term) -> int | None:
        """The one decision on which a term depends, if it depends on nothing else."""
        variables = {variable_on(self._space, subject) for subject in term.subjects}
        is_alone = len(variables) == 1 and not (term.probes or term.unknowns)
        return variables.pop() if is_alone else None

    def split(self, term: Term) -> tuple[dict[int, Floats], Term]:
        """A term as a sum: of a value by option for each of some variables, and of the rest."""
        tables, rest = dict[int, Floats](), []
        for factor, part in term.parts:
            if (variable := self.variable_of(part)) is None:
                rest.append((factor, part))
            else:
                tables[variable] = tables.get(variable, 0.0) + factor * self.by_option(part)
        return tables, total(rest, term.constant)

    def prices(self, cost: Term) -> tuple[Floats, Term]:
        """The costs of the design space with the separable part of a cost added, and the rest."""
        prices, (tables, rest) = self._space.cost.copy(), self.split(cost)
        for variable, table in tables.items():
            prices[variable, : len(table)] += np.where(np.isfinite(table), table, 0)
        return prices, rest

    def excluded(self, conditions: Iterable[tuple[Term, float]]) -> Flags:
        """By variable and option: whether a condition exceeds its tolerance, whatever the rest."""
        excluded = np.zeros(self._space.cost.shape, dtype=bool)
        for condition, tolerance in conditions:
            tables, rest = self.split(condition)
            least = {v: np.nanmin(table, initial=np.inf) for v, table in tables.items()}
            spare = tolerance - rest.constant - sum(least.values())
            if rest.parts or not np.isfinite(spare):
                continue
            for variable, table in tables.items():
                excluded[variable, : len(table)] |= ~(table - least[variable] <= spare)
        return excluded
