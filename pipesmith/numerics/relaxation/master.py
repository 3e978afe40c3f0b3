"""The linear programme that mixes known states of the conduits, and whose duals price new ones.

HiGHS only suggests multipliers. Its tolerances, or even its failure, cannot make a bound invalid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pipesmith.hydraulics.compiled import compiled, inlined
from pipesmith.numerics.relaxation.box import Box
from pipesmith.numerics.relaxation.commodities import loads_of
from pipesmith.numerics.relaxation.conduits import HIGH, LOW, Conduits
from pipesmith.numerics.relaxation.lagrangian import Multipliers, Priced
from pipesmith.numerics.relaxation.pricing import END_HEAD, FLOW, START_HEAD, move_inside
from pipesmith.numerics.relaxation.tolls import Tolls
from pipesmith.problem import Flags, Floats, Ints

_NO_ROW = -1
_COST_UNITS = 1000.0
"""The size that a typical design's cost is scaled to."""
_PENALTY = 100.0
"""What the programme first pays to miss an equation by a typical head or flow."""
_MOST_PENALTY_FACTOR = 1e5
_MOST_TOLL = 3.0
"""The weight that the first penalty allows the tolls."""
_NEW_STATES = 4
"""How many states each conduit may add in a round."""
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
    "simplex_strategy": 4,  # primal, since a basis stays feasible as columns are added
}
_SECONDS_UNWATCHED = 1.0
_PIVOTS_A_ROW = 50
"""Without its perturbation, HiGHS can cycle."""


class KnownStates(NamedTuple):
    """States, each with its mode."""

    mode: Ints
    state: Floats

    def pick(self, which: Flags) -> "KnownStates":
        return KnownStates(self.mode[which], self.state[which])

    def joined(self, other: "KnownStates") -> "KnownStates":
        parts: list[Any] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return KnownStates(*parts)


class Start(NamedTuple):
    """Where a solve ended, for the solve of a similar box to begin."""

    columns: KnownStates
    basis: Any
    penalty_factor: float


class Master:
    """One HiGHS instance, which keeps its basis while columns come and go. Not for two threads.

    Its rows are those of `lagrangian`, and rows that make the shares of a conduit's states add up
    to 1 or, where conduits share a variable, to the share of each option. Its fixed columns are the
    heads, the shares of those options, and a penalised slack on either side of each row.
    """

    def __init__(self, conduits: Conduits, root: Box, typical_cost: float) -> None:
        self.conduits, self.typical_cost = conduits, typical_cost
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._cost_unit = typical_cost / _COST_UNITS
        self._is_shared = np.bincount(conduits.variable, minlength=len(conduits.cost)) != 1
        self._number_rows(root)
        self._build_fixed_columns(root)
        self._highs.setOptionValue("simplex_iteration_limit", _PIVOTS_A_ROW * len(self._scale))

    def _number_rows(self, root: Box) -> None:
        conduits, shared = self.conduits, self._is_shared[self.conduits.variable]
        ends = np.column_stack([conduits.start, conduits.end])
        head_varies = root.head[:, HIGH] > root.head[:, LOW]
        flow_varies = np.zeros_like(head_varies)
        flow_varies[ends[root.flow[:, HIGH] > root.flow[:, LOW]]] = True
        balanced = flow_varies & ~conduits.is_source
        head = float(np.median(np.ptp(root.head, axis=1)[head_varies])) if head_varies.any() else 1
        flow = float(np.nanmax(np.abs(conduits.demand), initial=1e-3))
        units: list[float] = []

        def numbered(wanted: Flags, unit: float) -> Ints:
            rows = np.full(wanted.shape, _NO_ROW)
            rows[wanted] = len(units) + np.arange(wanted.sum())
            units.extend([unit] * wanted.sum())
            return rows

        self._agreement = numbered(head_varies[ends], head)
        self._continuity = numbered(balanced, flow)
        self._power = numbered(balanced & head_varies, flow * head)
        self._toll = numbered(np.ones(1, dtype=bool), self._cost_unit * _PENALTY / _MOST_TOLL)
        self._whole_conduit = numbered(~shared, 0.1)
        self._whole_variable = numbered(self._is_shared, 0.1)
        by_option = numbered(shared[:, None] & root.live[conduits.variable], 0.1)
        self._share = np.where(shared[:, None], by_option, self._whole_conduit[:, None])
        conduit, option = conduits.modes.conduit, conduits.modes.option
        own = np.where(shared[conduit], 0, conduits.cost[conduits.variable[conduit], option])
        self._own_cost = own + conduits.modes.running_cost[:, 0]
        self._per_flow = conduits.modes.running_cost[:, 1] * conduits.modes.way
        rows = np.hstack([self._agreement, self._continuity[ends], self._power[ends]])
        toll = np.broadcast_to(self._toll, len(conduit))
        self._rows = np.column_stack([rows[conduit], self._share[conduit, option], toll])
        # Arrays by row have a last entry for `_NO_ROW`.
        self._scale = np.append(1 / np.array(units), 0)
        self._head_unit = head

    def _build_fixed_columns(self, root: Box) -> None:
        conduits, count = self.conduits, len(self._scale) - 1
        demand, nodes = np.nan_to_num(conduits.demand), np.arange(len(conduits.demand))
        offered = self._is_shared[:, None] & root.live
        column = len(nodes) + offered.cumsum().reshape(offered.shape) - 1
        variable, option = np.nonzero(offered)
        conduit, its_option = np.nonzero(offered[conduits.variable])
        first_slack = self._first_slack = len(nodes) + len(variable)
        matrix = sparse.lil_array((count + 1, first_slack))
        matrix[self._agreement[:, 0], conduits.start] = -self._head_unit
        matrix[self._agreement[:, 1], conduits.end] = -self._head_unit
        matrix[self._power, nodes] = -demand * self._head_unit
        matrix[self._toll, nodes] = 1
        matrix[self._whole_variable[variable], column[variable, option]] = 1
        its_column = column[conduits.variable[conduit], its_option]
        matrix[self._share[conduit, its_option], its_column] = -1
        slack = sparse.eye_array(count)
        scaled = (sparse.diags_array(self._scale) @ matrix.tocsr())[:-1]
        self._fixed = sparse.hstack([scaled, slack, -slack], format="csc")
        self._paid_at_nodes = np.flatnonzero(self._fixed.indices == self._toll)[: len(nodes)]
        self._fixed_cost: Floats = np.concatenate(
            [0 * nodes, conduits.cost[offered] / self._cost_unit, np.full(2 * count, _PENALTY)]
        )
        self._slacks = np.arange(first_slack, len(self._fixed_cost), dtype=np.int32)
        right = np.zeros(count + 1)
        right[self._continuity] = demand
        right[self._whole_conduit] = right[self._whole_variable] = 1
        self._right = (right * self._scale)[:-1]

    def load(self, box: Box, tolls: Tolls, start: Start | None) -> None:
        """Set up the programme of a box, with the columns of `start` moved into it."""
        cost, fixed = self._fixed_cost.copy(), self._fixed
        self._penalty_factor = start.penalty_factor if start else 1.0
        cost[self._slacks] *= self._penalty_factor
        low, high = np.zeros(len(cost)), np.full(len(cost), np.inf)
        low[: len(box.head)], high[: len(box.head)] = box.head.T / self._head_unit
        self._box, self._tolls, scale = box, tolls, self._scale[self._toll]
        fixed.data[self._paid_at_nodes] = -tolls.per_head * self._head_unit * scale
        least, most = self._right.copy(), self._right.copy()
        least[self._toll], most[self._toll] = tolls.constant * scale, np.inf
        self._highs.passModel(
            *(len(cost), len(self._right), fixed.nnz, 1, 1, 0.0),
            *(cost, low, high, least, most),
            *(fixed.indptr, fixed.indices, fixed.data, np.zeros(len(cost), np.int32)),
        )
        self.columns = KnownStates(np.zeros(0, np.int64), np.zeros((0, 3)))
        if start:
            moved = start.columns._replace(state=start.columns.state.copy())
            self._add(moved, move_inside(self.conduits, box, *moved))
            self._highs.setBasis(start.basis)

    def add_cheapest(self, priced: Priced) -> None:
        """Add each conduit's most promising states."""
        self._add_best(priced, priced.regret)

    def add_improving(self, priced: Priced) -> bool:
        """Add states that would lower the last solution's cost. Return whether there are any."""
        cost = self._own_cost + self._per_flow * priced.states[:, FLOW]
        left = np.flatnonzero(priced.regret < np.inf)
        known, regret = KnownStates(left, priced.states[left]), priced.regret.copy()
        worth = _worth(self._rows, self._duals, *known, self._paid(known))
        regret[left[cost[left] - worth >= -1e-6 * self._cost_unit]] = np.inf
        return self._add_best(priced, regret)

    def _paid(self, known: KnownStates) -> Floats:
        return loads_of(self.conduits, self._box, self._tolls, *known)[0]

    def _add_best(self, priced: Priced, regret: Floats) -> bool:
        modes = _most_promising(self.conduits.first_mode, regret)
        self._add(KnownStates(modes, priced.states[modes]))
        return len(modes) > 0

    def _add(self, new: KnownStates, usable: Flags | bool = True) -> None:
        cost = self._own_cost[new.mode] + self._per_flow[new.mode] * new.state[:, FLOW]
        starts, rows, values = _entries(self._rows, self._scale, *new, self._paid(new))
        most = np.where(usable, np.full(len(cost), np.inf), 0)
        self._highs.addCols(
            len(cost), cost / self._cost_unit, 0 * cost, most, len(rows), starts, rows, values
        )
        self.columns = self.columns.joined(new)

    def solve(self, seconds_left: Callable[[], float]) -> tuple[float, Multipliers]:
        """The least cost of a mixture, and its multipliers; a guess at them if time runs out."""
        status = highspy.HighsModelStatus
        while True:
            seconds = min(seconds_left(), _SECONDS_UNWATCHED)
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
            self._highs.run()
            if self._highs.getModelStatus() != status.kTimeLimit or not seconds_left():
                break
        self._solution = self._highs.getSolution()
        self._duals = np.zeros(len(self._scale))
        if self._solution.dual_valid:
            self._duals[:-1] = np.nan_to_num(self._solution.row_dual)
        duals = self._duals = self._duals * self._scale * self._cost_unit
        solved = self._highs.getModelStatus() == status.kOptimal
        by_row = duals[self._agreement], duals[self._continuity], duals[self._power]
        return (
            self._highs.getObjectiveValue() * self._cost_unit if solved else np.inf,
            Multipliers(*by_row, max(float(duals[self._toll[0]]), 0.0)),
        )

    def raise_penalty(self) -> bool:
        """Raise the penalty if the last solution paid it. Return whether it rose."""
        missed = sum(self._solution.col_value[self._first_slack : len(self._fixed_cost)])
        if self._penalty_factor >= _MOST_PENALTY_FACTOR or missed < 1e-7:
            return False
        self._penalty_factor *= 10
        cost = np.full(len(self._slacks), _PENALTY * self._penalty_factor)
        self._highs.changeColsCost(len(cost), self._slacks, cost)
        return True

    def shares(self) -> Floats:
        """By column, its share in the last solution."""
        return self._by_column(self._solution.col_value)

    def drop_columns(self, dearer_than: float) -> None:
        """Those whose reduced cost was last above an amount, or negative: held at zero."""
        reduced = self._by_column(self._solution.col_dual)
        useless = (reduced > max(dearer_than / self._cost_unit, 1e-6)) | (reduced < -1e-4)
        self._highs.deleteCols(useless.sum(), len(self._fixed_cost) + np.flatnonzero(useless))
        self.columns = self.columns.pick(~useless)

    def _by_column(self, solved: list[float]) -> Floats:
        """Values of the last solution, and 0 for the columns added since."""
        values, known = np.zeros(len(self.columns.mode)), solved[len(self._fixed_cost) :]
        values[: len(known)] = known
        return values

    def start(self) -> Start:
        return Start(self.columns, self._highs.getBasis(), self._penalty_factor)


@inlined
def _column(states: Floats, paid: Floats, row: int) -> tuple[float, ...]:
    """A state's entries: agreement, continuity and power, each at either end; share; toll."""
    start, end, flow = states[row, START_HEAD], states[row, END_HEAD], states[row, FLOW]
    return start, end, -flow, flow, -flow * start, flow * end, 1.0, -paid[row]


@compiled
def _worth(rows: Ints, duals: Floats, modes: Ints, states: Floats, paid: Floats) -> Floats:
    worth = np.zeros(len(modes))
    for column in range(len(modes)):
        for place, value in enumerate(_column(states, paid, column)):
            worth[column] += duals[rows[modes[column], place]] * value
    return worth


@compiled
def _entries(
    rows: Ints, scale: Floats, modes: Ints, states: Floats, paid: Floats
) -> tuple[Any, Any, Floats]:
    """Columns as HiGHS takes them: where each starts, and the rows and values of all."""
    starts, count = np.empty(len(modes), np.int32), 0
    values = np.empty(rows.shape[1] * len(modes))
    where = np.empty(len(values), np.int32)
    for column in range(len(modes)):
        starts[column] = count
        for place, value in enumerate(_column(states, paid, column)):
            where[count] = rows[modes[column], place]
            values[count] = value * scale[where[count]]
            count += abs(values[count]) > 1e-9
    return starts, where[:count], values[:count]


@compiled
def _most_promising(first_mode: Ints, regret: Floats) -> Ints:
    """Each conduit's few modes of least regret."""
    chosen, count, left = np.empty(len(regret), np.int64), 0, regret.copy()
    for conduit in range(len(first_mode) - 1):
        for _ in range(_NEW_STATES):
            best, least = -1, np.inf
            for mode in range(first_mode[conduit], first_mode[conduit + 1]):
                if left[mode] < least:
                    best, least = mode, left[mode]
            if best >= 0:
                chosen[count], left[best] = best, np.inf
                count += 1
    return chosen[:count]
