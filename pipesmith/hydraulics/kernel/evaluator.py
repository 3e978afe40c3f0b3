"""The kernel as an `Evaluator`."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np

from pipesmith.hydraulics.evaluator import Appraisal, Evaluator, Scores, States, violation_of
from pipesmith.hydraulics.extension.scoring import RuleScores
from pipesmith.hydraulics.kernel.assembly import system_of
from pipesmith.hydraulics.kernel.batch import Answers, ThreadState, solve_batch
from pipesmith.hydraulics.kernel.lanes import LANES, lane_array
from pipesmith.hydraulics.kernel.limits import hold_in_spans, limit_nodes, limit_rows
from pipesmith.hydraulics.kernel.system import effort_of, workspace_for
from pipesmith.problem import Floats, Ints, Problem

_LINK_SOLVES_A_THREAD = 40_000
"""Less work than this is done before another thread would wake."""
_SLOW_EFFORT = 2000
_INVALID = "each genome needs one valid option number for each variable"


class KernelEvaluator(Evaluator):
    """Its answers do not depend on the number of workers."""

    lanes = LANES

    def __init__(self, problem: Problem, workers: int = 1) -> None:
        super().__init__(problem, workers)
        self.system = system_of(problem)
        self.rows = limit_rows(problem, self.system)
        self.effort, cases = effort_of(self.system), len(self.system.loads.datum)
        is_timed = self.system.equipment is not None and problem.network.duration > 0
        self.is_slow = is_timed and self.effort > _SLOW_EFFORT * cases
        tape, extension = self.system.tape, problem.extension
        self.prices = tape.prices if tape else problem.space.cost
        self._row_count = len(self.rows.kind) + (len(tape.margins) if tape else 0)
        self._rules, self._probes_wanted = None, 0
        if extension and extension.subproblems:
            self._rules, self._probes_wanted = (
                RuleScores(problem.space, extension),
                len(extension.probes),
            )
        self._states: list[ThreadState] = []
        self._threads = ThreadPoolExecutor(max(workers - 1, 1))

    @cached_property
    def limit_nodes(self) -> Ints:
        return limit_nodes(self.problem.space, self.system, self.rows)

    def new_state(self) -> ThreadState:
        return ThreadState(
            self.system,
            self.rows,
            self.prices,
            workspace_for(self.system),
            lane_array(self._row_count),
            lane_array(4, dtype=np.float64),
            lane_array(len(self.problem.space.counts)),
        )

    def appraise(
        self, genomes: Ints, *, with_margins: bool = False, with_states: bool = False
    ) -> Appraisal:
        answers = self._answer(genomes, with_margins, with_states)
        states = States(answers.head, answers.flow, answers.demand, answers.converged)
        found = Appraisal(
            answers.cost, answers.violation, answers.margins, states, answers.energy_cost
        )
        return (
            self._rules.with_subproblems(found, genomes, answers.probed) if self._rules else found
        )

    def energy(self, genomes: Ints) -> Floats:
        """Joules by design, load case and device. A steady state lasts an hour, as in EPANET."""
        return self._answer(genomes, with_states=True).energy

    def carry_on(
        self, genomes: Ints, span: tuple[float, float], carried: Floats | None, is_last: bool
    ) -> tuple[Scores, Floats]:
        """Simulate a span of time, from what the span before it gave, or else from the start.

        Give the cost so far and the span's violation; and by design and load case, the state of the
        equipment, which begins with the tanks' volumes. Limits that only a whole simulation can
        judge do not count, nor users' rules that read heads or flows. The final levels count if it
        `is_last`.
        """
        assert self.system.equipment
        cases, problem = self.system.equipment.schedule.cases, self.problem
        if carried is None:
            carried = np.zeros((len(genomes), *self._state(0).work.operation.carried.shape[:-1]))
        # The state at the very end is to be solved too.
        cases["resumed_at"] = span[0]
        cases["horizon"] = span[1] + (span[1] >= problem.network.duration)
        try:
            answers = self._answer(genomes, with_margins=True, carried=carried.copy())
        finally:
            cases["resumed_at"], cases["horizon"] = 0, math.inf
        of_rules = (
            [not each.probes for each in problem.extension.margins] if problem.extension else []
        )
        counts = np.append(hold_in_spans(self.rows, is_last), of_rules).astype(bool)
        return Scores(answers.cost, violation_of(answers.margins[:, counts])), answers.carried

    def feed_cut_off(self) -> None:
        graph = self.system.graph
        feeds = graph.may_cut_off and self.system.equipment is None
        self.system = self.system._replace(graph=graph._replace(feeds_cut_off=feeds))
        self._states.clear()

    def close(self) -> None:
        self._threads.shutdown()

    def _state(self, thread: int) -> ThreadState:
        while len(self._states) <= thread:
            self._states.append(self.new_state())
        return self._states[thread]

    def _answer(
        self,
        genomes: Ints,
        with_margins: bool = False,
        with_states: bool = False,
        carried: Floats | None = None,
    ) -> Answers:
        genomes = np.require(genomes, np.int64, ("C", "W"))
        count = len(genomes)
        if genomes.shape[1:] != self.problem.space.counts.shape:
            raise ValueError(_INVALID)
        loadings, links = len(self.system.loads.datum), self.system.links.first_outlet
        nodes = len(self.problem.network.nodes)
        stated = count * with_states
        answers = Answers(
            cost=np.empty(count),
            violation=np.empty(count),
            energy_cost=np.empty(count),
            margins=np.empty((count * with_margins, self._row_count)),
            probed=np.empty((count, self._probes_wanted)),
            head=np.empty((stated, loadings, nodes)),
            flow=np.empty((stated, loadings, links)),
            demand=np.empty((stated, loadings, nodes)),
            converged=np.empty((stated, loadings), dtype=bool),
            carried=np.empty((0, 0, 0)) if carried is None else carried,
            energy=np.empty((stated, loadings, len(self.problem.network.devices))),
        )
        rounds = -(-count // LANES)
        worthwhile = count * self.effort // _LINK_SOLVES_A_THREAD
        threads = max(min(self.workers, rounds, worthwhile), 1)
        cuts = [min(rounds * part // threads * LANES, count) for part in range(threads + 1)]
        own, *others = [
            (self._state(thread), genomes, answers, *span)
            for thread, span in enumerate(itertools.pairwise(cuts))
        ]
        running = [self._threads.submit(solve_batch, *share) for share in others]
        solve_batch(*own)
        for future in running:
            future.result()
        if np.isinf(answers.cost).any():
            raise ValueError(_INVALID)
        return answers
