"""The default search for a front: rounds of annealing and Pareto local search, each twice as long.

Every core explores against the same frozen archive, and their finds are merged in a fixed order
after a fixed number of steps. So the outcome does not depend on which core is quicker.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pipesmith.heuristics import enumeration
from pipesmith.heuristics.annealing.moves import neighbours_in
from pipesmith.heuristics.pareto.archive import Archive
from pipesmith.heuristics.pareto.curve import hypervolume, reference_point
from pipesmith.heuristics.pareto.explorer import Explorer
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.heuristics.pareto.scoring import scorers_for
from pipesmith.heuristics.pareto.seeds import assess_all, seed
from pipesmith.heuristics.run import BudgetSpent
from pipesmith.hydraulics.kernel.lanes import LANES

_FIRST_ROUND = 32
"""Steps."""
_LONGEST_ROUND = 1000
"""Steps for each variable."""
_ANNEALING_SHARE = 0.75
_CONVERGED, _CONVERGED_IF_SLOW = 3e-4, 1e-2
"""The share of hypervolume that a round must add, if the search has no limit."""
_FEW_LINKS = 100
_MOST_ROWS = 512
_LINKS_A_STEP, _LINKS_A_MERGE = 2**15, 2**22
"""Enough work to hide Python's share of a step, and the merging of archives."""


def search(run: FrontRun) -> None:
    counts = run.problem.space.counts.tolist()
    if enumeration.applies(run):
        assess_all(run, enumeration.every_genome(run.problem.space.counts))
        if len(run.archive.cost):
            return
    seed(run)
    if not (len(run.archive.cost) and counts):
        return
    team, steps, idle_rounds = _Team(run), _FIRST_ROUND, 0
    while run.is_limited or idle_rounds < 2:
        before, left = run.archive, team.steps_left()
        team.play_round(steps if left > 2 * steps else max(int(left), 1))
        least_gain = _CONVERGED_IF_SLOW if run.evaluator.is_slow else _CONVERGED
        is_idle = steps >= team.fair_trial and _gain(before, run.archive) < least_gain
        idle_rounds = idle_rounds + 1 if is_idle else 0
        steps = min(2 * steps, _LONGEST_ROUND * len(counts))


class _Team:
    """An explorer for each core; or only one, if EPANET or a user's function does the work.

    Attributes:
        fair_trial: The steps of the shortest round that says anything by finding nothing.
    """

    def __init__(self, run: FrontRun) -> None:
        problem, self._run = run.problem, run
        self.fair_trial, links = len(problem.space.variables), run.evaluator.effort
        if not run.evaluator.is_slow:
            self.fair_trial *= 50 if links < _FEW_LINKS else 4
        # A small budget goes further in few long chains than in many short ones.
        wanted = min(_LINKS_A_STEP / links, run.evaluations_left / 4000, _MOST_ROWS)
        rows = LANES * max(int(wanted / LANES), 1)
        self._steps_a_merge = max(_LINKS_A_MERGE // (rows * links), 1)
        neighbours, scorers = neighbours_in(problem.space), scorers_for(run, rows)
        self._explorers = [Explorer(run, score, neighbours, rows) for score in scorers]
        self._map = run.enter_context(ThreadPoolExecutor()).map if len(scorers) > 1 else map
        self._designs_a_step = rows * len(scorers)
        self._seconds_a_step = 0.0

    def steps_left(self) -> float:
        run = self._run
        in_time = run.seconds_left / self._seconds_a_step if self._seconds_a_step else math.inf
        return min(in_time, run.evaluations_left / self._designs_a_step)

    def play_round(self, steps: int) -> None:
        began, annealing = self._run.seconds, int(steps * _ANNEALING_SHARE)
        stride = min(self._steps_a_merge, max(steps // 16, 1))
        for explorer in self._explorers:
            explorer.restart(annealing)
        for done in range(0, annealing, stride):
            anneal = partial(Explorer.anneal, elapsed=done / annealing)
            self._advance(anneal, min(stride, annealing - done))
        for done in range(annealing, steps, stride):
            self._advance(Explorer.fill, min(stride, steps - done))
        self._seconds_a_step = (self._run.seconds - began) / steps

    def _advance(self, work: Callable[[Explorer, int], list[Archive]], steps: int) -> None:
        run = self._run
        steps = int(min(steps, run.evaluations_left / self._designs_a_step))
        run.ensure_budget()
        if not steps:
            raise BudgetSpent
        finds = list(self._map(lambda explorer: work(explorer, steps), self._explorers))
        run.keep(find for own in finds for find in own)
        run.spend(steps * self._designs_a_step)


def _gain(before: Archive, after: Archive) -> float:
    """The share of the later front's hypervolume that the earlier one lacked."""
    reference = reference_point(after.cost, after.value)
    earlier, later = (hypervolume(front.cost, front.value, reference) for front in (before, after))
    return 1 - earlier / later if later else 0.0
