"""Weighs conditions into metres, whatever their units, as the searches weigh every limit."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.epanet.probes import probed
from pipesmith.hydraulics.evaluator import NO_LIMIT
from pipesmith.hydraulics.extension.leaves import option_values, variable_on
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.problem import Floats, Ints, Problem, with_cases
from pipesmith.problem.algebra.terms import (
    Leaf,
    Member,
    Probe,
    Term,
    applied,
    evaluation,
)

_SAMPLES = 128
_FLOW_A_METRE = 0.01
"""The share of a link's flow, and of the mean flow, that weighs as much as a metre of head."""
_METRES_A_STEP = 10.0
"""What one step in size does to a condition on sizes alone."""
_HYDRAULIC_ROUNDING, _ROUNDING = 1e-6, 1e-9
_FEW_SUBJECTS, _STEEPER, _LIFT = 4, 10.0, 50.0


class Weighing:
    """It shakes the heads and flows of the widest design, or the sizes, and sees what moves."""

    def __init__(self, problem: Problem, probes: Iterable[Probe]) -> None:
        self._space, self._rng = problem.space, np.random.default_rng(0)
        largest = self._space.largest
        genomes = self._rng.integers(largest + 1, size=(_SAMPLES, len(largest)))
        stepped = np.clip(genomes + self._rng.choice((-1, 1), genomes.shape), 0, largest)
        usual, shaken = self._states(problem, list(probes))
        self.at_widest = self._evaluation(largest[None], usual)
        self._shaken = self._evaluation(largest[None], shaken)
        self._drawn, self._stepped = (self._evaluation(each, usual) for each in (genomes, stepped))

    def margin(self, condition: Term) -> Term:
        """Negative where the condition is above 0, and then by more than the check's tolerance.

        Sizes often meet a rule exactly. Such a margin is lifted, or the soft penalty would hold
        the search away from it.
        """
        weight = self.weight(condition)
        spare = (-condition + self.tolerance(condition)) * weight
        values = np.asarray(self._drawn(condition))
        is_stepwise = len(condition.subjects) <= _FEW_SUBJECTS or bool((values % 1 == 0).all())
        kept = spare * _STEEPER + _LIFT if is_stepwise and not condition.probes else spare
        broken = applied("if", applied("below", spare, 0), spare - 2 * TOLERANCE, -NO_LIMIT)
        return applied("if", applied("at_most", 0, spare), kept, broken)

    def tolerance(self, condition: Term) -> float:
        """In its own units: rounding, and never more than 0.1 mm of head is worth."""
        weight = self.weight(condition)
        rounding = _HYDRAULIC_ROUNDING if condition.probes else _ROUNDING
        return min(rounding * (1 / weight + abs(condition.constant)), TOLERANCE / weight)

    def weight(self, condition: Term) -> float:
        with np.errstate(all="ignore"):
            if condition.probes and (
                moved := _typical(self._shaken(condition) - self.at_widest(condition))
            ):
                return 1 / moved
            return _METRES_A_STEP / (
                _typical(self._stepped(condition) - self._drawn(condition)) or 1.0
            )

    def _states(
        self, problem: Problem, probes: list[Probe]
    ) -> tuple[dict[Probe, Floats], dict[Probe, Floats]]:
        if not probes:
            return {}, {}
        names = {probe.case for probe in probes}
        problem = with_cases(problem, (case for case in problem.cases if case.name in names))
        with EpanetEvaluator(problem) as epanet:
            traces = epanet.simulate(problem.space.largest[None])[0].traces
        by_case = {case.name: trace for case, trace in zip(problem.cases, traces, strict=True)}
        mean_flow = float(np.abs(np.nan_to_num(traces[0].flow)).mean()) or 1e-3
        usual, shaken = {}, {}
        for probe in probes:
            value = np.nan_to_num([probed(problem.space, probe, by_case[probe.case])])
            step = 1.0 if probe.quantity == "head" else _FLOW_A_METRE * (abs(value) + mean_flow)
            usual[probe], shaken[probe] = value, value + step * self._rng.normal(size=_SAMPLES)
        return usual, shaken

    def _evaluation(
        self, genomes: Ints, states: Mapping[Probe, Floats]
    ) -> Callable[[Term], Floats]:
        def of_leaf(leaf: Leaf) -> Floats:
            if isinstance(leaf, Probe):
                return states[leaf]
            if isinstance(leaf, Member):
                return np.ones(1)
            return option_values(self._space, leaf)[
                genomes[:, variable_on(self._space, leaf.subject)]
            ]

        return evaluation(of_leaf)


def _typical(changes: Floats) -> float:
    sizes = np.abs(np.atleast_1d(changes))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.median(sizes)) if len(sizes) else 0.0
