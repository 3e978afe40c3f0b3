"""From what a search believes to what EPANET confirms."""

import numpy as np

from pipesmith.heuristics.pareto.archive import Archive
from pipesmith.heuristics.pareto.curve import thinned
from pipesmith.heuristics.pareto.run import FrontRun
from pipesmith.hydraulics.epanet.evaluator import EpanetEvaluator
from pipesmith.hydraulics.verdict import TOLERANCE
from pipesmith.problem import Ints

_BATCH = 256
_LEAST_SAVING = 1e-7


def confirmed(run: FrontRun, also: Ints | None, most: int, budget: float | None) -> Archive:
    """The front, by EPANET's own heads and flows, of the archive's best points and `also`."""
    genomes = _shortlist(run.archive, most, budget).genomes.astype(np.int64)
    front = Archive.empty(genomes.shape[1])
    if run.fallback:  # EPANET has solved these already
        front, genomes = run.archive, genomes[:0]
    if also is not None:
        genomes = np.concatenate([genomes, also])
    with EpanetEvaluator(run.evaluated, run.settings.workers) as epanet:
        for first in range(0, len(genomes), _BATCH):
            batch = genomes[first : first + _BATCH]
            found = epanet.appraise(batch, with_states=not run.objective.is_energy)
            value = run.objective.values(found, batch)
            accepted = (found.violation <= TOLERANCE) & ~np.isnan(value)
            front = front.merged([Archive.of(found.cost, value, batch, accepted)])
    return _shortlist(_with_real_gains(front) if run.objective.is_energy else front, most, budget)


def _with_real_gains(front: Archive) -> Archive:
    """Many a dearer design, such as with a wider pipe past a valve, saves only a rounding error."""
    gain = np.diff(front.value, prepend=-np.inf)
    return front.only(np.flatnonzero(gain > _LEAST_SAVING * np.abs(front.value)))


def _shortlist(front: Archive, most: int, budget: float | None) -> Archive:
    """At most so many points, among them the best under the budget."""
    if len(front.cost) <= most:
        return front
    affordable = np.flatnonzero(front.cost <= (-1 if budget is None else budget))[-1:]
    return front.only(
        np.union1d(thinned(front.cost, front.value, most - len(affordable)), affordable)
    )
