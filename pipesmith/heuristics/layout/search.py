"""The default search for a layout and its sizes together: ever longer rounds of annealing.

Each round reheats the best design so far. Every core cools chains of its own, for numbers of steps
that depend on the clock only under a time limit, so an evaluation limit repeats exactly.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from pipesmith.heuristics.candidates import Candidate
from pipesmith.heuristics.layout.chains import Chains, Designs
from pipesmith.heuristics.layout.polish import polish
from pipesmith.heuristics.layout.shape import Shape
from pipesmith.heuristics.layout.sizing import Sizing
from pipesmith.heuristics.layout.starts import first_designs
from pipesmith.heuristics.run import Run
from pipesmith.problem import Feature

_HOT, _WARM, _COLD = 0.15, 0.04, 0.01
"""Temperatures, in mean costs of a pipe. The user's own start is only warmed at first."""
_STAGES = 100
_CULLED = 0.05
_GROWTH = 3
_FIRST_ROUND, _FIRST_SLOW_ROUND = 300, 30
"""Evaluations for each variable."""
_STEPS_A_CHAIN = 200
"""For each variable. A round with evaluations to spare runs more chains, not longer ones."""
_MOST_CHAINS = 256
_CONVERGED, _IDLE_ROUNDS = 1e-3, 2
_WORK_A_LOOK, _MOST_WORK = 1e6, 2e9
"""Links solved between two looks at the clock, and in the longest round of a run with no limit."""
_POLISHED_ABOVE = 50
"""Variables. With fewer, polishing gains nothing that would repay compiling a second search."""
_POLISHING_SHARE = 0.15


def search(run: Run) -> None:
    problem = run.problem
    if not problem.space.variables:
        run.evaluate(problem.space.largest[None])
        return
    shape = Shape.of(problem)
    sizing = Sizing.of(problem, shape)
    starts = first_designs(problem.space, shape, sizing, run.start, run.rng)
    if not len(starts):
        run.notes.append(
            f"No {problem.layout} layout was found in which the pipes that share a size are built "
            "or left out together. Give some of them rules of their own."
        )
        return
    run.evaluate(starts)
    # A network with equipment cannot be parted from its file, and so from its other candidates.
    polishes = Feature.UTILITY not in problem.features and len(sizing.counts) > _POLISHED_ABOVE
    _anneal(run, _Team(run, shape, sizing, kept_back=_POLISHING_SHARE * polishes))
    if polishes:
        polish(run)


def _anneal(run: Run, team: "_Team") -> None:
    problem, idle_rounds = run.problem, 0
    first_round = _FIRST_SLOW_ROUND if run.evaluator.is_slow else _FIRST_ROUND
    effort, heat = first_round * len(problem.space.variables), _HOT if run.start is None else _WARM
    # Better one slow last round than two, of which the limit cuts the second short.
    while team.affordable() > _GROWTH * effort:
        before = run.candidates[0]
        team.cool(effort, heat)
        idle_rounds = 0 if _improves(run.candidates[0], before) else idle_rounds + 1
        effort, heat = effort * _GROWTH, _HOT
        if not run.is_limited and (idle_rounds == _IDLE_ROUNDS or effort * team.work > _MOST_WORK):
            return
    team.cool(team.affordable(), heat)


def _improves(new: Candidate, old: Candidate) -> bool:
    if old.violation > 0:
        return new.violation < old.violation * (1 - _CONVERGED)
    return new.cost < old.cost * (1 - _CONVERGED)


class _Team:
    """Chains for each core."""

    def __init__(self, run: Run, shape: Shape, sizing: Sizing, kept_back: float) -> None:
        """It leaves the share `kept_back` of each limit unspent."""
        self._spare_seconds = kept_back * (run.settings.time_limit or 0)
        self._spare_evaluations = kept_back * (run.settings.max_evaluations or 0)
        evaluators = [run.new_evaluator() for _ in range(run.settings.workers)]
        self._least_batch = run.evaluator.lanes
        if run.evaluations_left < _STAGES * self._least_batch * len(evaluators):
            evaluators, self._least_batch = evaluators[:1], 1
        self._run, self.work = run, run.evaluator.effort
        self._members = [Chains(shape, sizing, own, *run.rng.spawn(1)) for own in evaluators]
        self._map = run.enter_context(ThreadPoolExecutor()).map if len(evaluators) > 1 else map
        self._designs, self._seconds = 0, 0.0

    def affordable(self) -> float:
        """How many more designs the limits allow, at the speed of the latest round."""
        if (seconds := self._run.seconds_left - self._spare_seconds) <= 0:
            return 0
        timely = seconds * self._designs / self._seconds if self._seconds else math.inf
        return min(timely, self._run.evaluations_left - self._spare_evaluations)

    def cool(self, evaluations: float, heat: float) -> None:
        """One round. It cools faster than planned if a limit would be reached first."""
        run, cores = self._run, len(self._members)
        wanted = evaluations / (cores * _STEPS_A_CHAIN * len(run.problem.space.variables))
        count = 2 ** int(math.log2(min(max(wanted, 1), _MOST_CHAINS)))
        tries = -(-self._least_batch // count)
        violation, cost, genome = run.candidates[0]
        start = Designs(np.array([genome]), np.array([cost]), np.array([violation]))
        for member in self._members:
            member.restart(start, count, tries)
        batch, last = cores * count * tries, run.evaluations + evaluations
        stages = int(min(_STAGES, max(evaluations // batch, 1)))
        self._designs, self._seconds = 0, 0.0
        for stage, temperature in enumerate(np.geomspace(heat, _COLD, stages).tolist()):
            if self.affordable() < batch:
                return
            share = min(last - run.evaluations, self.affordable()) / (stages - stage)
            steps, stride = max(int(share / batch), 1), math.ceil(_WORK_A_LOOK / self.work / batch)
            for done in range(0, steps, stride):
                self._advance(min(stride, steps - done), batch, temperature)
            for member in self._members:
                member.steer()
                member.cull(_CULLED)

    def _advance(self, steps: int, batch: int, temperature: float) -> None:
        run, began = self._run, self._run.seconds
        run.ensure_budget()
        advance = partial(Chains.advance, steps=steps, temperature=temperature)
        for best in self._map(advance, self._members):
            run.offer(best.genomes[0], float(best.violation[0]))
        run.spend(steps * batch)
        self._designs += steps * batch
        self._seconds += run.seconds - began
