"""How long each cycle is, and when the search has converged.

Effort is counted in links solved, not in seconds, so that a seed gives the same design on any
machine. A *sweep* is one round for each variable.
"""

import math

from pipesmith.heuristics.annealing.team import Finding, Team
from pipesmith.heuristics.run import Run

_FEWEST_ROUNDS = 400
_FIRST_SWEEPS, _FIRST_SLOW_SWEEPS = 2, 1
_THOROUGH_SWEEPS = 50
_GROWTH, _SLOW_GROWTH = 1.7, 1.04
_LAST_CYCLE_SHARE = 0.78
"""Of the rounds that are left. The cross takes the rest."""
_SWEEPS_TO_MELT, _MOST_SHORT_CYCLES = 40, 6

_BRIEF_EFFORT = 1e6
_LEAST_EFFORT = 1e7
_MOST_EFFORT = 2e8
"""About 0.1, 1 and 30 seconds."""
_FEWEST_SWEEPS = 20
_PATIENCE = 4
_NOTABLE_GAIN, _FAST_GAIN = 5e-5, 0.01
_CONCLUSIVE_REPEATS = 100


class Pacing:
    """`is_gaining_fast` and `is_stuck` say how the last cycle went."""

    def __init__(self, run: Run, team: Team, variables: int, is_slow: bool) -> None:
        sweeps = _FIRST_SLOW_SWEEPS if is_slow else _FIRST_SWEEPS
        self.rounds = self._first_rounds = max(sweeps * variables, _FEWEST_ROUNDS)
        self.is_gaining_fast = self.is_stuck = False
        self._run, self._team, self._variables = run, team, variables
        self._record, self._rounds_to_record = math.inf, 0
        self._repeated, self._repeats = (math.inf, math.inf), 0

    def count_repeats(self, findings: list[Finding]) -> None:
        """Count how often a chain, melted anew, has come back to the best design."""
        for violation, cost, _ in findings:
            if math.isclose(cost, self._repeated[1]) and violation == self._repeated[0]:
                self._repeats += 1
            elif (violation, cost) < self._repeated:
                self._repeated, self._repeats = (violation, cost), 0

    def plan_short_cycle(self, is_infeasible: bool) -> bool:
        """Share the rounds that are left evenly, and say whether cycles must stay short."""
        left = self._team.rounds_left
        if left < _SWEEPS_TO_MELT * self._variables:
            self.rounds = max(int(left / max(round(left / self._first_rounds), 1)), 1)
            return True
        return is_infeasible and self._team.rounds_run < _MOST_SHORT_CYCLES * self.rounds

    def plan_next_cycle(self) -> bool:
        """Set `rounds`, and say whether to go on."""
        team, left = self._team, self._team.rounds_left
        self.is_gaining_fast = self._run.best_cost < self._record * (1 - _FAST_GAIN)
        if has_gained := self._run.best_cost < self._record * (1 - _NOTABLE_GAIN):
            self._record, self._rounds_to_record = self._run.best_cost, team.rounds_run
        thorough = self.rounds >= _THOROUGH_SWEEPS * self._variables
        self.is_stuck = thorough and not has_gained
        if not self._run.is_limited:
            most = max(_MOST_EFFORT / team.effort_a_round, _FEWEST_SWEEPS * self._variables)
            left = most - team.rounds_run
            if left < self.rounds / 2 or (thorough and self._has_stalled()):
                return False
        # On a small network, many fresh starts find more than a few long ones.
        brief = thorough and self.rounds * team.effort_a_round < _BRIEF_EFFORT
        self.rounds = int(self.rounds * (_SLOW_GROWTH if brief else _GROWTH))
        if left * _LAST_CYCLE_SHARE < 2 * self.rounds:
            self.rounds = max(int(left * _LAST_CYCLE_SHARE), _FEWEST_ROUNDS)
        return self._repeats < _CONCLUSIVE_REPEATS

    def _has_stalled(self) -> bool:
        enough = max(_LEAST_EFFORT / self._team.effort_a_round, _PATIENCE * self._rounds_to_record)
        return self._team.rounds_run >= enough
