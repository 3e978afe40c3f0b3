"""EPANET, held open in memory, as an `Evaluator`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from pipesmith.files.inp.as_built import with_twins
from pipesmith.hydraulics.epanet.baseline import baseline_of, with_built_tanks
from pipesmith.hydraulics.epanet.energy import energy_cost
from pipesmith.hydraulics.epanet.pool import LINKS_FOR_THREADS, STEPS_A_PROJECT, Pool, steps_in
from pipesmith.hydraulics.epanet.probes import probed
from pipesmith.hydraulics.epanet.reading import Reading
from pipesmith.hydraulics.epanet.readings import (
    PipeFacts,
    least_margins,
    needs_detail,
    readings,
)
from pipesmith.hydraulics.epanet.simulation import Simulation
from pipesmith.hydraulics.epanet.trace import Trace
from pipesmith.hydraulics.evaluator import (
    METRES_PER_SIZE_STEP,
    UNSOLVED,
    Appraisal,
    Evaluator,
    States,
    violation_of,
)
from pipesmith.hydraulics.extension.scoring import RuleScores
from pipesmith.problem import FIXED, Floats, Ints, Problem

T = TypeVar("T")

_SLOWNESS, _OVERHEAD_IN_LINKS = 30, 30
_NO_STATES = States._make(np.zeros((4, 0, 0, 0)))


class DesignTraces(NamedTuple):
    """One design in full: by load case, its trace and its readings; and its hydraulic margins."""

    traces: list[Trace]
    readings: list[list[Reading]]
    margins: Floats


class _Worker:
    """One open project, which is told only of the pipes that differ from its last design.

    Other equipment takes another project.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.space = problem, problem.space
        self._open(self.space.largest)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.simulation.project.close()

    def _open(self, genome: Ints) -> None:
        space = self.space
        self._equipment = genome[len(space.variables) :].tolist()
        built = with_twins(space, space.equipment.design(self._equipment))
        self.simulation = Simulation(self._problem, built)
        self.options = np.where(space.variable == FIXED, 0, -1)

    def lay(self, genome: Ints) -> None:
        if genome[len(self.space.variables) :].tolist() != self._equipment:
            last = self.simulation
            self._open(genome)
            last.project.close()
        space, options = self.space, self.space.options_of(genome)
        links = np.flatnonzero(options != self.options)
        chosen = links, options[links]
        self.simulation.lay(
            links, space.diameter[chosen], space.roughness[chosen], space.closed[links]
        )
        self.options = options


class EpanetEvaluator(Evaluator):
    """Evaluates any network. An answer depends on neither the workers nor earlier designs."""

    def __init__(self, problem: Problem, workers: int = 1) -> None:
        super().__init__(problem, workers if len(problem.network.links) > LINKS_FOR_THREADS else 1)
        links = len(problem.network.links)
        steps = steps_in(problem) + STEPS_A_PROJECT * bool(problem.space.equipment)
        self.effort = _SLOWNESS * steps * (links + _OVERHEAD_IN_LINKS)
        self._pool = Pool(partial(_Worker, problem), self.workers)
        self._baselines = [baseline_of(problem, case) for case in problem.cases]
        self._needs_detail = list(
            map(partial(needs_detail, problem), problem.criteria, self._baselines)
        )
        self._rules = problem.extension and RuleScores(problem.space, problem.extension)
        self._may_be_laid = np.flatnonzero(problem.space.laid.any(axis=1))
        self._may_have_class = np.flatnonzero(np.isfinite(problem.space.pressure_class).any(axis=1))

    def simulate(self, genomes: Ints) -> list[DesignTraces]:
        """Every step of each design's simulation, which takes much memory: ask for few."""
        return self._each(genomes, lambda outcome: outcome, detailed=True)

    def appraise(
        self, genomes: Ints, *, with_margins: bool = False, with_states: bool = False
    ) -> Appraisal:
        def digest(outcome: DesignTraces) -> Sequence[object]:
            states = self._snapshots(outcome) if with_states else ()
            energy = energy_cost(self.problem, outcome.traces)
            return outcome.margins, energy, self._probed(outcome), *states

        is_probed = bool(self.problem.extension and self.problem.extension.probes)
        found = self._each(self._some(genomes), digest, detailed=with_states or is_probed)
        margins, energy, read, *states = (
            np.array(column)[: len(genomes)] for column in zip(*found, strict=True)
        )
        margins, cost = self.with_size_steps(genomes, margins), self.problem.space.cost_of(genomes)
        if economics := self.problem.economics:
            cost = cost + economics.factor(self.problem.network) * energy
        snapshots = States(*states or _NO_STATES)
        plain = Appraisal(cost, violation_of(margins), margins, snapshots, energy)
        if not (rules := self._rules):
            return plain
        return rules.with_subproblems(rules.with_formulas(plain, genomes, read), genomes, read)

    def with_size_steps(self, genomes: Ints, margins: Floats) -> Floats:
        if (step := self.problem.max_size_step) is None:
            return margins
        spare_steps = step - self.problem.space.size_steps(genomes)
        return np.hstack([margins, METRES_PER_SIZE_STEP * spare_steps])

    def close(self) -> None:
        self._pool.close()

    def _some(self, genomes: Ints) -> Ints:
        """Even an empty answer has a shape, which only a design can show."""
        return genomes if len(genomes) else self.problem.space.largest[np.newaxis]

    def _each(self, genomes: Ints, digest: Callable[[DesignTraces], T], detailed: bool) -> list[T]:
        def answer(worker: _Worker, number: int) -> T:
            return digest(self._outcome(worker, genomes[number], detailed))

        return list(self._pool.map(answer, range(len(genomes))))

    def _outcome(self, worker: _Worker, genome: Ints, detailed: bool) -> DesignTraces:
        worker.lay(genome)
        space, chosen = self.problem.space, (np.arange(len(worker.options)), worker.options)
        new = PipeFacts(
            chosen[0],
            space.laid[chosen],
            space.pressure_class[chosen],
            self._may_be_laid,
            self._may_have_class,
        )
        traces, found = [], []
        for case, criteria in enumerate(self.problem.criteria):
            trace = worker.simulation.run(case, detailed or self._needs_detail[case])
            baseline = with_built_tanks(
                self._baselines[case], self.problem, trace.case, trace.built
            )
            traces.append(trace)
            found.append([*readings(worker.simulation, new, criteria, baseline, trace)])
        cases = zip(traces, found, strict=True)
        margins = np.concatenate([least_margins(t, r) for t, case in cases for r in case])
        if not all(trace.converged for trace in traces):
            margins[:] = UNSOLVED
        return DesignTraces(traces, found, margins)

    def _probed(self, outcome: DesignTraces) -> list[float]:
        if not (extension := (problem := self.problem).extension):
            return []
        trace_of = dict(zip((c.name for c in problem.cases), outcome.traces, strict=True))
        return [probed(problem.space, probe, trace_of[probe.case]) for probe in extension.probes]

    def _snapshots(self, outcome: DesignTraces) -> Sequence[object]:
        problem = self.problem
        if problem.network.is_gravity:
            trace_of = dict(zip((c.name for c in problem.cases), outcome.traces, strict=True))
            traces = [trace_of[loading.case.name] for loading in problem.loadings]
            steps = [t.step_at(at.time) for t, at in zip(traces, problem.loadings, strict=True)]
        else:
            traces, steps = outcome.traces, [trace.peak for trace in outcome.traces]
        moments = list(zip(traces, steps, strict=True))
        return (
            [trace.head_at(step) for trace, step in moments],
            [trace.flow[step] for trace, step in moments],
            [trace.outflow[step] for trace, step in moments],
            [trace.converged for trace in traces],
        )
