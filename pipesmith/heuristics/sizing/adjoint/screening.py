"""Finds, for every limit of a design, the loading that leaves it the least margin."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.search.run import Run
from pipesmith.hydraulics.kernel.across_loadings import Loadings, Screen, loadings_of, screen_blocks
from pipesmith.hydraulics.kernel.lanes import LANES
from pipesmith.hydraulics.kernel.limits import limit_nodes
from pipesmith.hydraulics.kernel.system import Workspace, workspace_for
from pipesmith.problem import DesignSpace, Floats, Ints
from pipesmith.problem.arrays import Singles


class Governing(NamedTuple):
    """By `row` that applies in some loading."""

    row: Ints
    loading: Ints
    allowance: Singles
    margin: Floats

    @property
    def violation(self) -> float:
        return float(np.maximum(-self.margin, 0).sum())


class Worker(NamedTuple):
    work: Workspace
    screen: Screen


class Screening:
    """
    Attributes:
        rank: By loading: its place in an order that keeps neighbouring fires and outages together.
        district: By row: one of `LANES` parts of the network.
    """

    def __init__(self, run: Run) -> None:
        self._run, space = run, run.problem.space
        self.loadings = loadings = loadings_of(run.problem)
        place = _depth_first_places(
            loadings.system.graph.forest, len(loadings.system.loads.is_source)
        )
        self.district = (
            place[limit_nodes(space, loadings.system, loadings.rows)] * LANES // len(place)
        )
        order = np.lexsort((_sites(space, loadings, place), loadings.demand.like))
        self.rank, self.blocks = np.argsort(order), in_blocks(order)

    def new_worker(self) -> Worker:
        return Worker(
            workspace_for(self.loadings.system, own_demands=True), Screen.of(self.loadings)
        )

    def governing(self, genome: Ints, workers: list[Worker], tolerance: float) -> Governing:
        options = self._run.problem.space.options_of(genome)

        def screen(task: tuple[Worker, Ints]) -> None:
            (work, found), blocks = task
            found.least[:] = np.inf
            screen_blocks(
                self.loadings, work, options, blocks, blocks.astype(np.float32), tolerance, found
            )

        shares = np.array_split(self.blocks, len(workers))
        self._run.map(screen, list(zip(workers, shares, strict=True)))
        least, loading, allowance = (
            np.hstack([worker.screen[part] for worker in workers]) for part in range(3)
        )
        row = np.flatnonzero(least.min(axis=1) < np.inf)
        at = row, least.argmin(axis=1)[row]
        return Governing(row, loading[at].astype(np.int64), allowance[at], least[at].astype(float))


def in_blocks(loadings: Ints) -> Ints:
    """Spare lanes repeat the last loading."""
    return np.pad(loadings, (0, -len(loadings) % LANES), mode="edge").reshape(-1, LANES)


def _depth_first_places(forest: Ints, nodes: int) -> Ints:
    """By node. Whatever hangs from a node follows it without a gap."""
    size, edges = [1] * nodes, forest[:, :2].tolist()
    for node, parent in reversed(edges):
        size[parent] += size[node]
    roots = np.setdiff1d(np.arange(nodes), forest[:, 0])
    place = np.zeros(nodes, dtype=np.int64)
    place[roots[1:]] = np.cumsum([size[root] for root in roots[:-1]])
    free = (place + 1).tolist()
    for node, parent in edges:
        place[node], free[node] = free[parent], free[parent] + 1
        free[parent] += size[node]
    return place


def _sites(space: DesignSpace, loadings: Loadings, place: Ints) -> Ints:
    """By loading: the place of the pipe that it shuts, or else of its largest unusual demand."""
    demand, is_open = loadings.demand, loadings.is_open
    sites = np.zeros(len(demand.like), dtype=np.int64)
    for loading, (drawn, shut) in enumerate(zip(demand.span, is_open.span, strict=True)):
        if shut[0] < shut[1]:
            link = is_open.place[shut[0] + is_open.value[slice(*shut)].argmin()]
            sites[loading] = place[space.start[link]]
        elif drawn[0] < drawn[1]:
            sites[loading] = place[demand.place[drawn[0] + demand.value[slice(*drawn)].argmax()]]
    return sites
