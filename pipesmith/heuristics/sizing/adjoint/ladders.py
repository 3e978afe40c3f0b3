"""The steps that a design can take: each variable to its next narrower or wider option."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.kernel.across_loadings import Loadings
from pipesmith.hydraulics.kernel.system import RESISTANCE, VELOCITY_PER_FLOW, Links
from pipesmith.problem import FIXED, DesignSpace, Floats, Ints
from pipesmith.problem.arrays import Singles

NARROWER, WIDER = range(2)
_THIN = 1e5


@by_reference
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
        self._space, self.targets = space, _targets(space)
        table = links.table[: len(space.link_ids)]
        resistance, velocity = table[:, :, RESISTANCE], table[:, :, VELOCITY_PER_FLOW]
        own = np.divide(1, np.sqrt(resistance), out=0 * resistance, where=resistance > 0)
        capacity = space.by_pipe(own)[space.pipe_of].astype(np.float32)
        speed, price = own * velocity, np.nan_to_num(space.cost)
        by_link = np.where(space.variable[:, None, None] == FIXED, 0, self.targets[space.variable])
        self._cost = np.take_along_axis(price[:, :, None], self.targets, 1) - price[:, :, None]
        self._share: Singles = (own / capacity).astype(np.float32)
        self._growth = (
            np.take_along_axis(capacity[:, :, None], by_link, 1) / capacity[:, :, None] - 1
        )
        self._speeding = np.take_along_axis(speed[:, :, None], by_link, 1) / speed[:, :, None].clip(
            1e-30
        )

    def steps_from(self, genome: Ints) -> Steps:
        space = self._space
        option = space.options_of(genome)
        at_variables = np.arange(len(genome)) * space.width + genome
        at_links = np.arange(len(option)) * space.width + option

        def rows(table: NDArray[Any], places: Ints) -> NDArray[Any]:
            return table.reshape(-1, 2).take(places, axis=0)

        return Steps(
            option=option,
            variable=space.variable,
            target=rows(self.targets, at_variables).ravel(),
            cost=rows(self._cost, at_variables).ravel(),
            share=self._share.take(at_links),
            growth=rows(self._growth, at_links),
            speeding=rows(self._speeding, at_links),
            pipes=len(space.network.pipes),
        )


def _targets(space: DesignSpace) -> Ints:
    options, nothing = np.arange(space.width), np.full((len(space.cost), 1), space.width)
    cheapest_wider = np.minimum.accumulate(space.cost[:, :0:-1], axis=1)[:, ::-1]
    is_rung = space.cost < np.hstack([cheapest_wider, np.inf * nothing])
    below = np.maximum.accumulate(np.where(is_rung, options, -1), axis=1)
    above = np.minimum.accumulate(np.where(is_rung, options, nothing)[:, ::-1], axis=1)[:, ::-1]
    found = np.dstack([np.hstack([-nothing, below[:, :-1]]), np.hstack([above[:, 1:], nothing])])
    return np.where((found >= 0) & (found < space.width), found, options[:, None])
