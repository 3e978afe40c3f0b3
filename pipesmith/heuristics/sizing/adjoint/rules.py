"""What a design must keep that no forecast sees: its steps in size, and its connections."""

import numpy as np

from pipesmith.heuristics.sizing.adjoint.ladders import NARROWER, WIDER, Ladders, Steps
from pipesmith.hydraulics.evaluator import METRES_PER_SIZE_STEP
from pipesmith.problem import Feature, Ints, Problem
from pipesmith.problem.reachability import Reachability


class Rules:
    def __init__(self, problem: Problem, ladders: Ladders) -> None:
        self._space, self._ladders, self._most = problem.space, ladders, problem.max_size_step
        space, first = self._space, problem.loadings[0]
        # What an omission does while another pipe is out would show only in the next screen.
        has_closures = any(case.closed for case in problem.cases)
        self._may_omit = Feature.OPTIONAL_PIPES in problem.features and not has_closures
        self._stays_built = np.flatnonzero([v.optional and has_closures for v in space.variables])
        if self._may_omit:
            self._is_needed = (first.demand != 0) | (first.criteria.least_pressure > 0)
            start, end = space.ends.T
            self._reachability = Reachability(start, end, problem.network.is_source)
            self._devices = np.ones(len(problem.network.devices), dtype=bool)
        if self._most is not None:
            self._rank = np.where(space.laid, space.rank_of(space.diameter), np.nan)
            self._pairs = np.vstack([space.neighbours, space.neighbours[:, ::-1]]).T

    def violation(self, genome: Ints) -> float:
        if self._most is None:
            return 0.0
        excess = np.maximum(self._space.size_steps(genome) - self._most, 0)
        return METRES_PER_SIZE_STEP * float(excess.sum())

    def restrict(self, steps: Steps) -> None:
        """No pipe may fall too far below a neighbour. One that widens pays for those it raises."""
        omitting = 2 * self._stays_built + NARROWER
        steps.cost[omitting[steps.target[omitting] == 0]] = 0
        if self._most is None:
            return
        own, other = self._pairs
        variable, cost = steps.variable, steps.cost.reshape(-1, 2)
        then = self._rank[own[:, None], steps.target.reshape(-1, 2)[variable[own]]]
        gap = then - self._rank[other, steps.option[other]][:, None]
        is_apart = variable[own] != variable[other]
        cost[variable[own[is_apart & (gap[:, NARROWER] < -self._most)]], NARROWER] = 0
        raises = is_apart & (gap[:, WIDER] > self._most) & (cost[variable[own], WIDER] > 0)
        np.add.at(cost[:, WIDER], variable[own[raises]], cost[variable[other[raises]], WIDER])

    def restore(self, before: Steps, genome: Ints) -> None:
        """Mend, in place, what the steps of one sweep broke together."""
        if self._may_omit:
            self._reconnect(before, genome)
        while self._most is not None:
            own, other = self._pairs
            rank = self._rank[np.arange(len(self._rank)), self._space.options_of(genome)]
            low = before.variable[own[rank[other] - rank[own] > self._most]]
            wider = self._ladders.targets[low, genome[low], WIDER]
            if (wider == genome[low]).all():
                return
            genome[low] = wider

    def _reconnect(self, before: Steps, genome: Ints) -> None:
        space = self._space
        is_built = space.diameters_of(genome) > 0
        dropped = ~is_built & (space.diameter[np.arange(len(is_built)), before.option] > 0)
        if dropped.any():
            is_cut = self._reachability.cut_off(np.append(is_built & ~space.closed, self._devices))
            if (is_cut & self._is_needed).any():
                back = dropped & (is_cut[space.start] | is_cut[space.end])
                genome[before.variable[back]] = before.option[back]
