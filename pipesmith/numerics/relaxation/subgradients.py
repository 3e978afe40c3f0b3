"""In which direction the multipliers should move, in terms that keep their effects apart."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pipesmith.hydraulics.compiled import compiled
from pipesmith.numerics.relaxation.box import Box
from pipesmith.numerics.relaxation.commodities import commodities_of, loads_of
from pipesmith.numerics.relaxation.conduits import HIGH, LOW, Conduits
from pipesmith.numerics.relaxation.lagrangian import Multipliers, Priced
from pipesmith.numerics.relaxation.tolls import Tolls
from pipesmith.problem import Flags, Floats, Ints

_FIXED_HEAD = 0.01
"""In metres: a range of head that is narrower counts as one head."""


class Point(NamedTuple):
    """Multipliers and tolls. `need` is by side and node: the prices of its least and most head."""

    agreement: Floats
    continuity: Floats
    power: Floats
    potential: Floats
    per_loss: Floats
    need: Floats


class Move(NamedTuple):
    """A change to a `Point`, in which each part leaves the others' equations nearly as they were.

    Attributes:
        loop, level: By conduit: the price of its loss, which circulates, and of its mean head.
    """

    loop: Floats
    level: Floats
    continuity: Floats
    power: Floats
    potential: Floats
    per_loss: Floats
    need: Floats


class _Laplacian:
    """Solves for values at the nodes, of which the `held` ones are 0."""

    def __init__(self, incidence: sparse.csr_array, held: Flags) -> None:
        self._held, own = held, sparse.diags_array(1.0 * ~held) @ incidence
        # The small diagonal is for nodes that nothing joins to a held one.
        self._factors = splu((own @ own.T + sparse.diags_array(held + 1e-6)).tocsc())

    def __call__(self, right: Floats) -> Floats:
        solved: Floats = self._factors.solve(right)
        solved[self._held] = 0
        return solved


class Subgradients:
    """Residuals are spread through the network by its Laplacian, so that distance is no hindrance.

    Attributes:
        unit: The size of a typical move, for the cost that the designs differ by.
    """

    def __init__(self, conduits: Conduits, root: Box, cost: float) -> None:
        self._conduits, self._commodities = conduits, commodities_of(conduits)
        nodes, count, commodities = len(root.head), len(root.flow), self._commodities
        ends = np.append(conduits.start, conduits.end), np.tile(np.arange(count), 2)
        self._incidence = sparse.csr_array((np.repeat([1.0, -1.0], count), ends), (nodes, count))
        self._is_fixed = conduits.is_source | (np.ptp(root.head, axis=1) < _FIXED_HEAD)
        self._for_heads = _Laplacian(self._incidence, self._is_fixed)
        self._for_flows = _Laplacian(self._incidence, conduits.is_source)
        self._for_commodities = _Laplacian(self._incidence, commodities.is_origin)
        self._demand = np.where(conduits.is_source, 0.0, conduits.demand)

        self._flow = max(float(commodities.amount.sum()), 1e-6)
        self._amount = np.maximum(commodities.amount, 1e-12 * self._flow)
        self._has_commodity = commodities.of_node[1] >= 0
        widths = np.ptp(root.head, axis=1)[~self._is_fixed]
        head, per_flow = float(np.median(widths)) if len(widths) else 1.0, cost / self._flow
        drawn = np.where(
            self._has_commodity, self._amount[*commodities.of_node], self._flow / nodes
        )
        by_conduit, by_power = cost / count / head, per_flow / head
        units = by_conduit, by_conduit, per_flow, by_power, per_flow, by_power, by_power * drawn
        self.unit = Move._make(map(np.asarray, units))

    def point_at(self, multipliers: Multipliers, tolls: Tolls) -> Point:
        (agreement, continuity, power, weight), commodities = multipliers, self._commodities
        potential = np.zeros((len(power), commodities.amount.shape[1]))
        per_loss = np.zeros_like(commodities.amount)
        if tolls.amount.size:
            potential, per_loss = weight * tolls.potential, weight * tolls.per_loss
        per_head = weight * tolls.per_head + power * self._demand + self._at_nodes(*agreement.T)
        need = np.maximum([per_head, -per_head], 0) * ~self._is_fixed
        return Point(agreement, continuity, power, potential, per_loss, need)

    def prices_at(self, point: Point, box: Box) -> tuple[Multipliers, Tolls]:
        tolls = self._commodities.tolls(box, point.potential, point.per_loss)
        return Multipliers(point.agreement, point.continuity, point.power), tolls

    def of(self, priced: Priced, box: Box, usual: Floats) -> tuple[Move, Move, Floats]:
        """The way up from the cheapest states, its squares, and the heads that fit them best.

        Args:
            usual: By node, a head from which power is measured.
        """
        conduits, commodities = self._conduits, self._commodities
        modes = _cheapest_modes(conduits.first_mode, priced.regret)
        start, end, flow = (states := priced.states[modes]).T
        given = self._is_fixed * box.head.mean(axis=1)
        heads = given + self._for_heads(self._incidence @ (start - end - self._fall(given)))
        loop = start - end - self._fall(heads)
        level = (heads[conduits.start] + heads[conduits.end] - start - end) / 2

        unmet = (self._demand + self._incidence @ flow) / self._flow
        departing, arriving = start - usual[conduits.start], end - usual[conduits.end]
        wasted = self._demand * (heads - usual) + self._at_nodes(flow * departing, -flow * arriving)
        wasted /= self._flow
        continuity, power = self._for_flows(np.column_stack([unmet, wasted])).T

        (loading, own), drawn = commodities.of_node, commodities.drawn
        _, outflow, per_loss = loads_of(conduits, box, priced.tolls, modes, states)
        outflow[np.arange(len(own)), own] += drawn
        np.add.at(per_loss, (loading, own), drawn * heads)
        firsts = np.searchsorted(loading, np.arange(len(per_loss)))
        per_loss -= np.add.reduceat(outflow * self._datum(box, usual), firsts)
        per_loss /= self._amount
        outflow /= self._amount[loading]
        potential = self._for_commodities(outflow)

        short = box.head[:, LOW] - heads + self._has_commodity * per_loss[loading, own]
        need = np.array([short, heads - box.head[:, HIGH]]) * ~self._is_fixed
        squares = (
            *((loop**2).mean(), level**2, continuity @ unmet, power @ wasted),
            *((potential * outflow).sum(axis=0), per_loss**2, need**2),
        )
        return (
            Move(loop, level, continuity, power, potential, per_loss, need),
            Move(*squares),
            heads,
        )

    def moved(self, point: Point, move: Move, box: Box, usual: Floats) -> Point:
        """A node's need is paid along its commodity's paths, and the rest by the Laplacian's."""
        (loading, own), drawn = self._commodities.of_node, self._commodities.drawn
        need = np.maximum(point.need + move.need, 0)
        (more, less), dearer = need - point.need, move.per_loss.copy()
        np.add.at(dearer, (loading, own), self._has_commodity * more / self._amount[loading, own])
        dearer = np.maximum(dearer, -point.per_loss)
        half = move.level / 2
        surplus = self._at_nodes(half, half) + move.power * self._demand
        surplus += drawn * dearer[loading, own] - more + less
        per_fall = move.loop + self._fall(self._for_heads(surplus))
        return Point(
            point.agreement + np.column_stack([half - per_fall, half + per_fall]),
            point.continuity + move.continuity - move.power * usual,
            point.power + move.power,
            point.potential + move.potential - self._datum(box, usual) * dearer[loading],
            point.per_loss + dearer,
            need,
        )

    def _datum(self, box: Box, usual: Floats) -> Floats:
        return np.where(self._commodities.is_origin, box.head[:, HIGH], usual)[:, None]

    def _fall(self, heads: Floats) -> Floats:
        return np.asarray(heads[self._conduits.start] - heads[self._conduits.end])

    def _at_nodes(self, at_start: Floats, at_end: Floats) -> Floats:
        start, end, nodes = self._conduits.start, self._conduits.end, len(self._demand)
        return np.asarray(
            np.bincount(start, at_start, nodes) + np.bincount(end, at_end, nodes), float
        )


@compiled
def _cheapest_modes(first_mode: Ints, regret: Floats) -> Ints:
    modes = first_mode[:-1].copy()
    for conduit in range(len(modes)):
        modes[conduit] += regret[first_mode[conduit] : first_mode[conduit + 1]].argmin()
    return modes
