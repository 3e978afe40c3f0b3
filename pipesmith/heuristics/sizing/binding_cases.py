"""Lets a search serve many load cases by working on the few that bind.

EPANET checks each result in every case. The cases that it breaks join the working set, those that
stay slack leave it, and the result is widened until it passes.

A lower bound on the working set holds for the whole problem.
"""

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np

from pipesmith.heuristics.search.delegation import delegate
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.search.stopping import Stagnation
from pipesmith.heuristics.sizing.branched import is_solved
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.final_check import final_check
from pipesmith.hydraulics.verdict import Verdict, tightest_cases
from pipesmith.problem import Ints, Problem
from pipesmith.problem.problem import only_cases, with_extension

_FIRST_CASES, _MOST_ADDED, _SMALL_SET = 4, 16, 32
_FIRST_SHARE, _GROWTH, _CLEAN_GROWTH = 0.1, 1.5, 2.5
"""Of the budget for a round. It grows faster after a round whose result broke no other case."""
_RESERVE = 1.5
"""The last round leaves this multiple of the longest time that checking and mending have taken."""
_SLACK, _ROUNDS_KEPT = 5.0, 3
"""A case that was broken, or within so many metres of its pressures, stays for so many rounds."""
_NOTABLE_GAIN, _IDLE_ROUNDS = 1e-3, 3
_MOST_VIOLATION = 1e6


def search(run: Run, inner: Callable[[Run], object]) -> None:
    """A lower bound of the `inner` search holds for the whole problem too."""
    cases, largest = _BindingCases(run), run.problem.space.largest
    if run.start is not None:
        cases.offer(run.start)
    _search_in_rounds(run, inner, cases)
    if run.best_cost == math.inf and run.lower_bound != math.inf and cases.was_served:
        cases.offer(largest)


def _search_in_rounds(run: Run, inner: Callable[[Run], object], cases: "_BindingCases") -> None:
    seconds, evaluations, stagnation = (
        run.seconds_left,
        run.evaluations_left,
        Stagnation(_NOTABLE_GAIN),
    )
    genome, share, overhead = run.start, _FIRST_SHARE, 0.0
    for rounds in itertools.count(1):
        left = run.seconds_left - _RESERVE * overhead
        if left <= 0 or not run.evaluations_left:
            return
        with run.limited(min(share * seconds, left), share * evaluations):
            found = _on_some_cases(run, inner, cases.working, genome)
        if found.lower_bound is not None:
            run.prove(found.lower_bound)
        if not found.candidates:
            return
        began, genome, violation = run.seconds, found.best_genome, found.candidates[0].violation
        if violation:
            run.offer(genome, _MOST_VIOLATION + violation)
        is_clean = bool(violation) or cases.offer(genome, mend=True)
        overhead = max(overhead, run.seconds - began)
        idle = stagnation.note(*run.candidates[0][:2], rounds)
        if is_solved(run) or (not run.is_limited and (is_clean or idle >= _IDLE_ROUNDS)):
            return
        share *= _CLEAN_GROWTH if is_clean else _GROWTH
        genome = run.best_genome if run.best_cost < math.inf else genome


def confirm_best(run: Run) -> None:
    """Have EPANET judge a run's best design in every case, and mend it if need be."""
    if run.best_cost < math.inf:
        _BindingCases(run).offer(run.candidates.pop(0).as_genome(run.problem.space), mend=True)


class _BindingCases:
    """`was_served` once some design has seemed to meet the working set's limits."""

    def __init__(self, run: Run) -> None:
        self._run, self._problem, run.is_audited = run, run.problem, False
        self._rounds_left: dict[str, int] = {}
        self.was_served, cases = False, run.problem.cases
        self._add(case.name for case in cases[:: -(-len(cases) // _FIRST_CASES)])

    @property
    def working(self) -> Problem:
        """The first case and those at rest are always in it."""
        cases = self._problem.cases
        always = (case.name for case in cases if case.at_rest or case is cases[0])
        return self._only([*always, *self._rounds_left])

    def offer(self, genome: Ints, mend: bool = False) -> bool:
        """Check a design and revise the working set. Return whether that had all it breaks."""
        verdict, known = self._check(self._problem, genome), {c.name for c in self.working.cases}
        self.was_served = True
        tight = {case.case for case in verdict.summaries if case.margin < _SLACK}
        tight.update(each.case for each in verdict.governing)
        self._rounds_left = {
            name: _ROUNDS_KEPT if name in tight else left - 1
            for name, left in self._rounds_left.items()
            if name in tight or left
        }
        self._add(tightest_cases(verdict, _FIRST_CASES))
        self._add(_worst(verdict))
        self._run.offer(genome, _violation(verdict))
        if mend:
            self._widen_evenly(genome, verdict)
            self._mend(genome, verdict)
        return known >= _failing(verdict)

    def _widen_evenly(self, genome: Ints, verdict: Verdict) -> None:
        """A quick answer where too many cases fail to mend them in turn: raise the narrow pipes."""
        run, space = self._run, self._problem.space
        if len(_failing(verdict)) <= _MOST_ADDED:
            return
        for least in range(1, space.width):
            wider = np.minimum(np.maximum(genome + least // 3, least), space.largest)
            if verdict.feasible or run.cost_of(wider) >= run.best_cost or run.exhausted:
                return
            if self._check(self._only(_worst(verdict)), wider).feasible:
                verdict = self._check(self._problem, wider)
                run.offer(wider, _violation(verdict))

    def _mend(self, genome: Ints, verdict: Verdict) -> None:
        """For the whole working set if it is small. Else for a few cases, and no pipe narrows."""
        with CLOCK.paused():
            from pipesmith.heuristics.sizing.linearised.search import mend

        run = self._run
        while (worst := _worst(verdict)) and not run.exhausted:
            self._add(worst)
            is_small = len(self._rounds_left) <= _SMALL_SET
            some = self.working if is_small else self._only(worst)
            found = _on_some_cases(run, mend, with_extension(some, None), genome)
            before = genome
            genome = found.best_genome if is_small else np.maximum(genome, found.best_genome)
            if (genome == before).all() or run.cost_of(genome) >= run.best_cost:
                return
            if (verdict := self._check(self._only(_failing(verdict)), genome)).feasible:
                verdict = self._check(self._problem, genome)
                run.offer(genome, _violation(verdict))
            elif is_small and found.candidates[0].violation:
                return

    def _add(self, names: Iterable[str]) -> None:
        self._rounds_left |= dict.fromkeys(names, _ROUNDS_KEPT)

    def _only(self, names: Iterable[str]) -> Problem:
        return only_cases(self._problem, names)

    def _check(self, problem: Problem, genome: Ints) -> Verdict:
        self._run.spend(int(problem is self._problem and self._run.evaluations_left > 0))
        return final_check(problem, problem.space.design(genome), self._run.settings.workers)


def _on_some_cases(
    run: Run, inner: Callable[[Run], object], problem: Problem, start: Ints | None
) -> Run:
    share = len(problem.cases) / len(run.problem.cases)
    return delegate(run, inner, problem, start, lambda _: None, share)


def _worst(verdict: Verdict) -> list[str]:
    """Broken cases that are the worst for some junction or pipe."""
    failing = _failing(verdict)
    return [each.case for each in verdict.governing if each.case in failing][:_MOST_ADDED]


def _failing(verdict: Verdict) -> set[str]:
    named = {violation.case for violation in verdict.violations if violation.case}
    return named | {case.case for case in verdict.summaries if case.violations}


def _violation(verdict: Verdict) -> float:
    """The sum of the governing cases' shortfalls, and 1 for a broken rule."""
    shortfall = sum(max(-each.margin, 0) for each in verdict.governing)
    return 0.0 if verdict.feasible else min(shortfall, _MOST_VIOLATION) or 1.0
