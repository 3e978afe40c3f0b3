"""The annealing search: ever longer cycles, with detours before each and a cross after it."""

import math

import numpy as np

from pipesmith.heuristics.search.random_stream import stream_from
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.sizing.annealing.annealer import Annealer, Finding
from pipesmith.heuristics.sizing.annealing.assortments import Assortments
from pipesmith.heuristics.sizing.annealing.detours import Detours
from pipesmith.heuristics.sizing.annealing.moves import OptionRanges
from pipesmith.heuristics.sizing.annealing.scales import spare_head
from pipesmith.heuristics.sizing.annealing.schedule import (
    COOL,
    FEASIBILITY,
    HOT,
    SOFT_LIMITS,
    VERY_HOT,
    WARM,
)
from pipesmith.heuristics.sizing.annealing.trees import tree_redesigner
from pipesmith.heuristics.sizing.first_system import first_system
from pipesmith.heuristics.sizing.rule_of_thumb import size_by_gradient
from pipesmith.heuristics.systems.moves import changed_copies
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.hydraulics.critical_moments import CriticalMoments
from pipesmith.problem import Ints
from pipesmith.problem.problem import is_extended

_ELITES = 3
_CROSS_SHARE = 0.25
_CROSS_SWEEPS = 200
_DETOUR_SHARE, _DETOUR_SWEEPS, _CLOSURE_SWEEPS = 0.5, 4, 20
_EQUIPMENT_SHARE = 0.3
_ASSORTMENT_SHARE, _FREE_CYCLES = 0.3, 0.5
_AMPLE_SIZES = 2
_FEASIBILITY_SHARE = 0.1
_SWEEPS_FOR_HOT_CYCLE, _MOST_SHORT_CYCLES = 40, 6
_FAST_GAIN = 0.01
_CONCLUSIVE_RETURNS = 100


class _Returns:
    """Counts how often a chain has come back to the best design from a hot start."""

    def __init__(self) -> None:
        self._best, self.count = (math.inf, math.inf), 0

    def note(self, findings: list[Finding]) -> None:
        for violation, cost, _ in findings:
            if math.isclose(cost, self._best[1]) and violation == self._best[0]:
                self.count += 1
            elif (violation, cost) < self._best:
                self._best, self.count = (violation, cost), 0


def anneal(run: Run, moments: CriticalMoments | None = None, *, exact_trees: bool = True) -> None:
    """Search until the run's limit, or until it has converged."""
    space, is_slow = run.problem.space, run.evaluator.is_slow and not moments
    if run.start is not None:
        run.evaluate(run.start[None])
    sized = _first_design(run, is_slow)
    # Over a duration the widest pipes can make tanks fill and shut all the time, which is slower.
    ample = np.minimum(sized + _AMPLE_SIZES, space.largest) if is_slow else space.largest
    ample[len(space.variables) :] = sized[len(space.variables) :]
    free = OptionRanges.between(np.zeros_like(sized), space.largest)
    if not len(free.movable) or run.exhausted:
        return
    annealer = Annealer(run, sized, spare_head(run, sized if is_slow else ample), moments)
    driver, returns = annealer.driver, _Returns()
    assortments = Assortments(space, run.problem.extension, run.rng)
    annealer.offer_only(assortments.widest)
    if is_slow:
        elites = _short_cycles(annealer, sized, free)
    else:
        elites = annealer.cool(
            [sized if run.start is None else run.start], free, WARM, driver.steps
        )
        _seek_feasibility(annealer, elites, free, driver.steps)
    redesign_trees = tree_redesigner(run) if exact_trees and not space.equipment else lambda _: None
    # Where tanks are chosen and run dry, margins jump, and brief cycles end far from the best.
    is_rugged = is_slow and bool(space.equipment)
    detours, hot = Detours(space, run.rng), VERY_HOT if is_rugged else HOT
    while returns.count < _CONCLUSIVE_RETURNS and driver.plan_next_cycle():
        if len(assortments):
            elites = _reassorted(annealer, assortments, elites, free)
        end = driver.steps_run + driver.steps
        if not is_rugged:
            elites = _reequipped(annealer, _rerouted(annealer, detours, elites))
        # Even when hot, a chain remembers its start. Some begin afresh, to reach other basins.
        starts = [_best(elites), _best(elites), sized, ample]
        found = annealer.cool(starts, free, hot, max(end - driver.steps_run, 1))
        returns.note(found)
        redesign_trees(found)
        # The cross may use only the sizes that lie between those of its parents.
        parents = np.array([finding.genome for finding in elites + found])
        between = OptionRanges.between(parents.min(axis=0), parents.max(axis=0))
        if len(between.movable):
            rounds = min(int(driver.steps * _CROSS_SHARE), _CROSS_SWEEPS * len(between.movable))
            found.append(
                min(annealer.cool([_best(elites + found)], between, hot, rounds), key=_rank)
            )
            redesign_trees(found[-1:])
        elites = _elites(elites + found)


def refine(run: Run) -> None:
    """Cool cycles from the run's start, which is nearly right, for as long as they gain."""
    start = run.problem.space.largest if run.start is None else run.start
    free = OptionRanges.between(np.zeros_like(start), run.problem.space.largest)
    run.evaluate(start[None])
    run.ensure_budget()
    annealer = Annealer(run, start, spare_head(run, start), None)
    elites = annealer.cool([start], free, COOL, annealer.driver.steps)
    while annealer.driver.plan_next_cycle() and (run.is_limited or annealer.driver.gain):
        elites = _elites(elites + annealer.cool([_best(elites)], free, COOL, annealer.driver.steps))


def _reassorted(
    annealer: Annealer, assortments: Assortments, elites: list[Finding], free: OptionRanges
) -> list[Finding]:
    """The best designs after brief cycles with other options on offer, for as long as a cycle.

    The cycles that follow keep to the best one's assortment, unless they gain nothing by that.
    """
    driver, brief = annealer.driver, annealer.driver.pacing.first
    end = driver.steps_run + min(driver.steps, _ASSORTMENT_SHARE * driver.steps_left)
    while driver.steps_run < end:
        best = min(elites, key=_rank)
        if (offered := assortments.beside(best.genome, not best.violation)) is None:
            break
        annealer.offer_only(offered)
        elites = _elites(elites + annealer.cool([best.genome], free, WARM, brief))
        end += brief * (_rank(elites[0]) < _rank(best))
    is_free = driver.is_stuck and annealer.run.rng.random() < _FREE_CYCLES
    annealer.offer_only(assortments.widest if is_free else assortments.of(_best(elites)))
    return elites


def _rerouted(annealer: Annealer, detours: Detours, elites: list[Finding]) -> list[Finding]:
    """The best designs after brief cycles that try other routes, within a share of one cycle."""
    driver = annealer.driver
    end = driver.steps_run + int(driver.steps * _DETOUR_SHARE)
    while True:
        best, left = _best(elites), end - driver.steps_run
        brief = _DETOUR_SWEEPS * len(detours.mains_of([best]).movable)
        if brief > left or driver.gain > _FAST_GAIN:
            return elites
        if starts := detours.starts(best, len(annealer.chains)):
            found = annealer.cool(starts, detours.mains_of([best, *starts]), WARM, brief)
        elif driver.is_stuck and (free := detours.without_a_main(best)) and len(free.movable):
            rounds = min(_CLOSURE_SWEEPS * len(free.movable), left)
            found = annealer.cool([np.clip(best, free.low, free.high)], free, HOT, rounds)
        else:
            return elites
        elites = _elites(elites + found)


def _reequipped(annealer: Annealer, elites: list[Finding]) -> list[Finding]:
    """The best designs after brief cycles that are each held to another pump, tank or valve.

    Such a change seldom pays before the pipes and the schedules have adapted to it.
    """
    if (decisions := annealer.decisions) is None:
        return elites
    run, driver, brief = annealer.run, annealer.driver, annealer.driver.pacing.first
    end, stream = driver.steps_run + int(driver.steps * _EQUIPMENT_SHARE), stream_from(run.rng)
    while driver.steps_run + brief <= end and decisions.of_hardware[-1]:
        start = _best(elites).copy()
        changed_copies(decisions, decisions.of_hardware, stream, _best(elites)[None], start[None])
        is_held = (start != _best(elites)) & (np.diff(decisions.of_hardware, prepend=0) > 0)
        low, high = np.where(is_held, start, 0), np.where(is_held, start, decisions.counts - 1)
        elites = _elites(
            elites + annealer.cool([start], OptionRanges.between(low, high), WARM, brief)
        )
    return elites


def _short_cycles(annealer: Annealer, first: Ints, free: OptionRanges) -> list[Finding]:
    """Short cycles for as long as there is no time for a hot one, or no feasible design."""
    run, driver = annealer.run, annealer.driver
    cost, violation = run.evaluate(first[None])
    found = [
        Finding(violation[0], cost[0], first),
        *annealer.cool([first], free, SOFT_LIMITS, driver.steps),
    ]
    while True:
        has_tried_enough = driver.steps_run >= _MOST_SHORT_CYCLES * driver.steps
        if driver.steps_left < _SWEEPS_FOR_HOT_CYCLE * len(free.movable):
            driver.plan_even_cycle()
        elif has_tried_enough or not all(finding.violation for finding in found):
            return _elites(found)
        _seek_feasibility(annealer, found, free, driver.steps)
        # Once a feasible design is in hand, a cheap one that nearly is makes the better start.
        start = min(found, key=_rank if run.best_cost == math.inf else annealer.merit)
        found += annealer.cool([start.genome], free, SOFT_LIMITS, driver.steps)


def _seek_feasibility(
    annealer: Annealer, findings: list[Finding], free: OptionRanges, rounds: int
) -> None:
    """If there is no feasible design yet, look briefly for one at any cost."""
    if annealer.run.best_cost == math.inf:
        annealer.cool([_best(findings)], free, FEASIBILITY, math.ceil(rounds * _FEASIBILITY_SHARE))


def _first_design(run: Run, is_slow: bool) -> Ints:
    if run.problem.equipment:
        return first_system(run)
    if not is_slow:
        return size_by_gradient(run)
    if is_extended(run.problem):  # the linearised search has run already, on the plain problem
        return run.best_genome
    with CLOCK.paused():
        from pipesmith.heuristics.sizing.linearised.search import first_stage

    return first_stage(run)


def _elites(findings: list[Finding]) -> list[Finding]:
    distinct = {_rank(finding): finding for finding in findings}
    return sorted(distinct.values(), key=_rank)[:_ELITES]


def _rank(finding: Finding) -> tuple[float, float]:
    return finding.violation, finding.cost


def _best(findings: list[Finding]) -> Ints:
    return min(findings, key=_rank).genome
