"""Ever wider beam searches for the timetables of one design, within a run's budget."""

import math
from typing import cast

from pipesmith.heuristics.search.budget import BudgetSpent
from pipesmith.heuristics.search.run import Run
from pipesmith.heuristics.systems.beam import Beam
from pipesmith.heuristics.systems.decisions import decisions_of
from pipesmith.hydraulics.evaluator import Scores
from pipesmith.hydraulics.kernel.evaluator import KernelEvaluator
from pipesmith.problem import Floats, Ints

_NARROWEST, _GROWTH, _WIDEST = 30, 3.2, 40_000
_IDLE_PASSES, _FAIR_WIDTH, _MOST_EFFORT = 2, 500, 1e9
"""With no limit, it ends after so many passes this wide without a gain, or so many links solved."""


def retime(run: Run, genome: Ints) -> None:
    """A span of the simulation counts as its share of an evaluation."""
    problem, evaluator, spent = run.problem, cast(KernelEvaluator, run.evaluator), [0.0]

    def carry_on(
        genomes: Ints, span: tuple[float, float], carried: Floats | None, is_last: bool
    ) -> tuple[Scores, Floats]:
        share = len(genomes) * (span[1] - span[0]) / problem.network.duration
        if share + len(genomes) // 100 + 1 > run.evaluations_left:
            raise BudgetSpent
        run.checkpoint()
        run.spend(math.floor(spent[0] + share) - math.floor(spent[0]))
        spent[0] += share
        return evaluator.carry_on(genomes, span, carried, is_last)

    beam = Beam(problem, problem.derived(decisions_of).timetables, genome, carry_on)
    width, idle = float(_NARROWEST), 0
    while width < _WIDEST and not beam.is_exhaustive:
        began, before = run.seconds, run.candidates[0][:2]
        run.evaluate(beam.timetables(int(width)))
        idle = 0 if run.candidates[0][:2] < before else idle + (width > _FAIR_WIDTH)
        has_done = idle >= _IDLE_PASSES or spent[0] * evaluator.effort > _MOST_EFFORT
        if _GROWTH * (run.seconds - began) > run.seconds_left or (has_done and not run.is_limited):
            return
        width *= _GROWTH
