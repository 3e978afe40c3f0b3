"""The steps that a design can take: each variable to its next narrower or wider option."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.kernel.across_loadings import Loadings
from pipesmith.hydraulics.kernel.system import RESISTANCE, VELOCITY_PER_FLOW, Links
from pipesmith.problem import FIXED, DesignSpace, Floats, Ints
from pipesmith.problem.arrays import Singles

NARROWER, WIDER = range(2)
_THIN = 1e5


class Steps(NamedTuple):
    """From one design. Step 2 v + direction moves variable v, and is void if it costs nothing.

    Attributes:
        option, variable: By link.
        target, cost: By step: the option that it leads to, and the change in cost.
        share: By link: its part in the capacity of its pipe and that pipe's twin.
        growth: By link and direction: by what share that capacity changes.
        speeding: By link and direction: its new velocity over its old, at the same head loss.
    """

    option: Ints
    variable: Ints
    target: Ints
    cost: Floats
    share: Singles
    growth: Singles
    speeding: Singles
    pipes: int


def with_thin_pipes(space: DesignSpace, loadings: Loadings) -> Loadings:
    """A pipe that is left out stays as a very thin one, whose flow shows what it would bring."""
    system, table = loadings.system, loadings.system.links.table.copy()
    omitted = np.flatnonzero(space.diameter[: len(space.network.pipes), 0] == 0)
    table[omitted, 0] = table[omitted, min(1, space.width - 1)]
    table[omitted, 0, RESISTANCE] *= _THIN
    links, graph = system.links._replace(table=table), system.graph._replace(may_cut_off=False)
    return loadings._replace(system=system._replace(links=links, graph=graph))


class Ladders:
    """An option is skipped if another has as much capacity for less.

    Attributes:
        targets: By variable, option and direction: the next option, or the same at either end.
    """

    def __init__(self, space: DesignSpace, links: Links) -> None:
        self._space, resistance = space, links.table[: len(space.link_ids), :, RESISTANCE]
        own = np.divide(1, np.sqrt(resistance), out=0 * resistance, where=resistance > 0)
        self._capacity = space.by_pipe(own)[space.pipe_of].astype(np.float32)
        self._share = (own / self._capacity).astype(np.float32)
        self._speed = (own * links.table[: len(own), :, VELOCITY_PER_FLOW]).astype(np.float32)
        later = np.minimum.accumulate(space.cost[:, :0:-1], axis=1)[:, ::-1]
        is_rung = space.cost < np.pad(later, ((0, 0), (0, 1)), constant_values=np.inf)
        options = np.arange(space.width)
        below = np.maximum.accumulate(np.where(is_rung, options, -1), axis=1)
        above = np.minimum.accumulate(np.where(is_rung, options, space.width)[:, ::-1], axis=1)
        below = np.pad(below[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        above = np.pad(above[:, -2::-1], ((0, 0), (0, 1)), constant_values=space.width)
        targets = np.stack([below, above], axis=-1)
        self.targets = np.where((targets >= 0) & (targets < space.width), targets, options[:, None])

    def steps_from(self, genome: Ints) -> Steps:
        space = self._space
        variables, links = np.arange(len(genome)), np.arange(len(space.link_ids))
        target, option = self.targets[variables, genome], space.options_of(genome)
        cost = space.cost[variables[:, None], target] - space.cost[variables, genome][:, None]
        now = links[:, None], option[:, None]
        then = links[:, None], np.where(space.variable[:, None] == FIXED, 0, target[space.variable])
        return Steps(
            option=option,
            variable=space.variable,
            target=target.ravel(),
            cost=cost.ravel(),
            share=self._share[links, option],
            growth=self._capacity[then] / self._capacity[now] - 1,
            speeding=self._speed[then] / self._speed[now].clip(1e-30),
            pipes=len(space.network.pipes),
        )
