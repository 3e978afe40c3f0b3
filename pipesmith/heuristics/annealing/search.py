"""The annealing search: ever longer cycles, with detours before each and a cross after it."""

import math

import numpy as np

from pipesmith.heuristics.annealing.detours import Detours
from pipesmith.heuristics.annealing.moves import Freedom
from pipesmith.heuristics.annealing.pacing import Pacing
from pipesmith.heuristics.annealing.scales import spare_head
from pipesmith.heuristics.annealing.schedule import MELT, RESCUE, TEMPER, YIELD
from pipesmith.heuristics.annealing.team import Finding, Team
from pipesmith.heuristics.annealing.trees import tree_redesigner
from pipesmith.heuristics.rule_of_thumb import size_by_gradient
from pipesmith.heuristics.run import Run
from pipesmith.hydraulics.abridgement import Abridgement
from pipesmith.hydraulics.clock import CLOCK
from pipesmith.problem import Ints

_ELITES = 3
_CROSS_SHARE = 0.25
_CROSS_SWEEPS = 200
_DETOUR_SHARE, _DETOUR_SWEEPS, _CLOSURE_SWEEPS = 0.5, 4, 20
_AMPLE_SIZES = 2
_RESCUE_SHARE = 0.1


def anneal(run: Run, abridgement: Abridgement | None = None, *, exact_trees: bool = True) -> None:
    """Search until the run's limit, or until it has converged."""
    space, is_slow = run.problem.space, run.evaluator.is_slow and not abridgement
    if run.start is not None:
        run.evaluate(run.start[None])
    sized = _linearised_design(run) if is_slow else size_by_gradient(run)
    # Over a duration the widest pipes can make tanks fill and shut all the time, which is slower.
    ample = np.minimum(sized + _AMPLE_SIZES, space.largest) if is_slow else space.largest
    free = Freedom.between(np.zeros_like(sized), space.largest)
    if not len(free.movable) or run.exhausted:
        return
    team = Team(run, sized, spare_head(run, sized if is_slow else ample), abridgement)
    pacing = Pacing(run, team, len(free.movable), is_slow)
    if is_slow:
        elites = _yielding_cycles(team, pacing, sized, free)
    else:
        elites = team.cool([sized if run.start is None else run.start], free, TEMPER, pacing.rounds)
        _rescue(team, elites, free, pacing.rounds)
    redesign_trees = tree_redesigner(run) if exact_trees else lambda _: None
    detours = Detours(space, run.rng)
    while pacing.plan_next_cycle():
        end = team.rounds_run + pacing.rounds
        elites = _rerouted(team, pacing, detours, elites)
        # Even melted, a chain remembers its start. Some begin afresh, to reach other basins.
        starts = [_best(elites), _best(elites), sized, ample]
        found = team.cool(starts, free, MELT, max(end - team.rounds_run, 1))
        pacing.count_repeats(found)
        redesign_trees(found)
        # The cross may use only the sizes that lie between those of its parents.
        parents = np.array([finding.genome for finding in elites + found])
        between = Freedom.between(parents.min(axis=0), parents.max(axis=0))
        if len(between.movable):
            rounds = min(int(pacing.rounds * _CROSS_SHARE), _CROSS_SWEEPS * len(between.movable))
            found.append(min(team.cool([_best(elites + found)], between, MELT, rounds), key=_rank))
            redesign_trees(found[-1:])
        elites = _elites(elites + found)


def _rerouted(team: Team, pacing: Pacing, detours: Detours, elites: list[Finding]) -> list[Finding]:
    """The best designs after brief cycles that try other routes, within a share of one cycle."""
    end = team.rounds_run + int(pacing.rounds * _DETOUR_SHARE)
    while True:
        best, left = _best(elites), end - team.rounds_run
        brief = _DETOUR_SWEEPS * len(detours.mains_of([best]).movable)
        if brief > left or pacing.is_gaining_fast:
            return elites
        if starts := detours.starts(best, len(team.chains)):
            found = team.cool(starts, detours.mains_of([best, *starts]), TEMPER, brief)
        elif pacing.is_stuck and (free := detours.without_a_main(best)) and len(free.movable):
            rounds = min(_CLOSURE_SWEEPS * len(free.movable), left)
            found = team.cool([np.clip(best, free.low, free.high)], free, MELT, rounds)
        else:
            return elites
        elites = _elites(elites + found)


def _yielding_cycles(team: Team, pacing: Pacing, first: Ints, free: Freedom) -> list[Finding]:
    """Short cycles for as long as there is no time to melt, or no feasible design."""
    run, (cost, violation) = team.run, team.run.evaluate(first[None])
    found = [Finding(violation[0], cost[0], first), *team.cool([first], free, YIELD, pacing.rounds)]
    while pacing.plan_short_cycle(all(finding.violation for finding in found)):
        _rescue(team, found, free, pacing.rounds)
        # Once a feasible design is in hand, a cheap one that nearly is makes the better start.
        start = min(found, key=_rank if run.best_cost == math.inf else team.merit)
        found += team.cool([start.genome], free, YIELD, pacing.rounds)
    return _elites(found)


def _rescue(team: Team, findings: list[Finding], free: Freedom, rounds: int) -> None:
    """If there is no feasible design yet, look briefly for one at any cost."""
    if team.run.best_cost == math.inf:
        team.cool([_best(findings)], free, RESCUE, math.ceil(rounds * _RESCUE_SHARE))


def _linearised_design(run: Run) -> Ints:
    with CLOCK.paused():
        from pipesmith.heuristics.frugal import first_stage

    return first_stage(run)


def _elites(findings: list[Finding]) -> list[Finding]:
    distinct = {_rank(finding): finding for finding in findings}
    return sorted(distinct.values(), key=_rank)[:_ELITES]


def _rank(finding: Finding) -> tuple[float, float]:
    return finding.violation, finding.cost


def _best(findings: list[Finding]) -> Ints:
    return min(findings, key=_rank).genome
