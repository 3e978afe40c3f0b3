"""Column generation: the bound that the convex hulls of the conduits' states give in a box."""

from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from pipesmith.numerics.relaxation.box import Box, tighten
from pipesmith.numerics.relaxation.conduits import Conduits
from pipesmith.numerics.relaxation.lagrangian import Multipliers, Priced, exclude_dearer, price
from pipesmith.numerics.relaxation.master import Master, Start
from pipesmith.numerics.relaxation.pricing import FLOW, cheapest_states
from pipesmith.numerics.relaxation.tolls import Tolls
from pipesmith.problem import Floats

_ROUNDS = 30
"""In one turn."""
_TURNS = 10
_WORTH_A_TURN = 0.2
"""A box that loses this share of its ranges has a tighter relaxation, so it gets another turn."""
_CLOSE_ENOUGH = 0.15
"""Rounds end once they could add no more than this share of the gap that would be left."""
_WIDEST_GAP = 0.2
"""The share of the bound that a gap counts as at most, since there may be no good design yet."""
_SMOOTHING = 0.5
"""Pricing between the best multipliers and the programme's damps their swings (Wentges)."""
_ROUNDS_BETWEEN_PURGES, _DEAREST_COLUMN = 3, 0.2
"""A column is dropped if its reduced cost is more than this share of the gap for each conduit."""


class Mixture(NamedTuple):
    """The relaxation's answer, in which each conduit is a blend of states.

    Attributes:
        share: By variable and option.
        flow: By conduit, the mean flow of its states.
        flow_error: By conduit, how much dearer its cheapest state with just that flow is.
    """

    share: Floats
    flow: Floats
    flow_error: Floats


class Region(NamedTuple):
    """A box, a cost that no feasible design in it undercuts, and how that was found.

    `mixture` is `None` until the bound has converged, or has had `_TURNS` turns. Before the
    first of them, a region that `is_climbing` has `rounds` of ascent to find its tolls.
    """

    box: Box
    bound: float
    multipliers: Multipliers
    tolls: Tolls
    start: Start | None = None
    mixture: Mixture | None = None
    turns: int = 0
    rounds: int = 0
    is_climbing: bool = False

    @classmethod
    def whole(cls, conduits: Conduits, box: Box) -> "Region":
        by_end, by_node = np.zeros((len(conduits.start), 2)), np.zeros(len(conduits.demand))
        return cls(
            box, 0.0, Multipliers(by_end, by_node, by_node), Tolls.none(len(by_end), len(by_node))
        )

    def part(self, box: Box) -> "Region":
        return Region(box, self.bound, self.multipliers, self.tolls, self.start)


class Relaxer:
    """Relaxes regions on any thread, each with a programme that no other is using."""

    def __init__(self, conduits: Conduits, root: Box, typical_cost: float) -> None:
        self._new_master = partial(Master, conduits, root, typical_cost)
        self._masters: SimpleQueue[Master] = SimpleQueue()

    def relax(
        self, region: Region, cutoff: float, seconds_left: Callable[[], float]
    ) -> Region | None:
        """Turn after turn, until it has its mixture or the time is up."""
        try:
            master = self._masters.get_nowait()
        except Empty:
            master = self._new_master()
        try:
            found = _turn(master, region, cutoff, seconds_left)
            while found and not found.mixture and seconds_left():
                found = _turn(master, found, cutoff, seconds_left)
            return found
        finally:
            self._masters.put(master)


def _turn(
    master: Master, region: Region, cutoff: float, seconds_left: Callable[[], float]
) -> Region | None:
    """One turn at raising a bound and shrinking a box. `None` if it has nothing under `cutoff`."""
    conduits, box, centre = master.conduits, region.box.copy(), region.multipliers
    if (
        not tighten(conduits, box)
        or (best := price(conduits, box, centre, region.tolls)).bound >= cutoff
    ):
        return None
    master.load(box, region.tolls, region.start)
    if region.start is None:
        master.add_cheapest(best)

    def gap() -> float:
        return min(cutoff - best.bound, _WIDEST_GAP * max(best.bound, master.typical_cost / 10))

    for number in range(1, _ROUNDS + 1):
        if number % _ROUNDS_BETWEEN_PURGES == 0:
            master.drop_columns(_DEAREST_COLUMN * gap() / len(conduits.start))
        value, duals = master.solve(seconds_left)
        settled = True
        for trial in (centre.towards(duals, 1 - _SMOOTHING), duals):
            if (priced := price(conduits, box, trial, region.tolls)).bound > best.bound:
                best, centre = priced, trial
            if best.bound >= cutoff:
                return None
            if value - best.bound <= _CLOSE_ENOUGH * min(cutoff - value, gap()):
                break
            if master.add_improving(priced):
                settled = False
                break
        settled = settled and not master.raise_penalty()
        if settled or not seconds_left():
            break

    turns = region.turns + 1
    mixture = _mixture(master, box, best) if settled or turns >= _TURNS else None
    master.drop_columns(_DEAREST_COLUMN * gap() / len(conduits.start))
    before = _breadth(box)
    if not exclude_dearer(conduits, box, best, cutoff):
        return None
    if _breadth(box) < (1 - _WORTH_A_TURN) * before and turns < _TURNS:
        mixture = None
    return Region(
        box, max(best.bound, region.bound), centre, region.tolls, master.start(), mixture, turns
    )


def _breadth(box: Box) -> float:
    return float(np.maximum(np.diff(box.loss), 0).sum())


def _mixture(master: Master, box: Box, priced: Priced) -> Mixture:
    conduits, shares, (mode, state) = master.conduits, master.shares(), master.columns
    conduit, option = conduits.modes.conduit[mode], conduits.modes.option[mode]
    share = np.zeros(box.live.shape)
    np.add.at(share, (conduits.variable[conduit], option), shares)
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-9)

    mean = np.bincount(conduit, shares * state[:, FLOW], len(box.flow)).astype(float)
    flow = np.clip(mean, *box.flow.T)
    pinned = box._replace(flow=np.column_stack([flow, flow]))
    rise = cheapest_states(conduits, pinned, priced.prices, priced.tolls).least + priced.regret
    rise -= np.where(priced.regret < np.inf, priced.least, 0)
    spread = np.bincount(conduit, shares * np.abs(state[:, FLOW] - flow[conduit]), len(flow))
    is_blend = spread > 1e-5 * np.abs(flow).max()
    return Mixture(
        share, flow, np.where(is_blend, np.minimum.reduceat(rise, conduits.first_mode[:-1]), 0)
    )
