"""A problem's layout in compiled code, and how far genomes are from forming it."""

from typing import NamedTuple

import numpy as np

from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Flags, Ints, Layout, Problem
from pipesmith.problem.features import ALL_FEATURES, EQUIPMENT_CHOICES
from pipesmith.problem.layout import DepthFirstTree, Topology, presence, search_depth_first

NONE = -1

subroutine(search_depth_first)


class Survey(NamedTuple):
    """By design. Only a branched layout has surplus pipes: those that no source's tree needs."""

    missing_routes: Ints
    surplus_pipes: Ints
    pipes: Ints


class LayoutSpace(NamedTuple):
    """The layout asked for, and the choices that form it.

    `routes` is how many each junction needs. `present` is by link and option. By link, `adding` is
    the least option that builds it and `dropping` the least that does not; both are `NONE` unless
    there is a choice.
    """

    graph: Topology
    routes: int
    variable: Ints
    present: Flags
    adding: Ints
    dropping: Ints

    @classmethod
    def of(cls, problem: Problem) -> "LayoutSpace":
        remedy = "Choose the layout first, and then the equipment for it."
        problem.ensure_supported("a choice of layout", ALL_FEATURES - EQUIPMENT_CHOICES, remedy)
        present = presence(problem.space)
        optional = present.any(axis=1) & ~present.all(axis=1)
        return cls(
            Topology.of(problem.space),
            2 if problem.layout is Layout.LOOPED else 1,
            problem.space.variable,
            present,
            np.where(optional, present.argmax(axis=1), NONE),
            np.where(optional, present.argmin(axis=1), NONE),
        )

    def faults(self, genomes: Ints) -> Ints:
        """By design: missing routes, and loops if branched. 0 just if it forms the layout."""
        survey = self.survey(genomes)
        return survey.missing_routes + survey.surplus_pipes

    def survey(self, genomes: Ints) -> Survey:
        return Survey(*_survey(self, np.ascontiguousarray(genomes, dtype=np.int64)))


class Connectivity(NamedTuple):
    """The links that the genome last traced builds, and the walk along them."""

    built: Flags
    walk: DepthFirstTree


@compiled
def new_connectivity(layout: LayoutSpace) -> Connectivity:
    rows = np.empty((7, len(layout.graph.first) - 1), dtype=np.int64)
    walk = DepthFirstTree(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    return Connectivity(np.empty(len(layout.variable), dtype=np.bool_), walk)


@subroutine
def find_routes(layout: LayoutSpace, genome: Ints, routes_now: Connectivity) -> int:
    """Find the routes to each junction, and give the fewest that any has."""
    for link in range(len(routes_now.built)):
        routes_now.built[link] = layout.present[link, option_of(layout, genome, link)]
    search_depth_first(layout.graph, routes_now.built, routes_now.walk)
    fewest = 2
    for routes in routes_now.walk.routes:
        fewest = min(fewest, routes)
    return fewest


@subroutine
def option_of(layout: LayoutSpace, genome: Ints, link: int) -> int:
    variable = layout.variable[link]
    return int(genome[variable]) if variable >= 0 else 0


@compiled
def _survey(layout: LayoutSpace, genomes: Ints) -> Ints:
    counts, routes_now = np.full((3, len(genomes)), 0), new_connectivity(layout)
    missing, surplus, pipes = counts[0], counts[1], counts[2]
    for row in range(len(genomes)):
        find_routes(layout, genomes[row], routes_now)
        for is_built in routes_now.built:
            pipes[row] += is_built
        for vertex in layout.graph.vertex:
            missing[row] += max(layout.routes - routes_now.walk.routes[vertex], 0)
        if layout.routes == 1:
            surplus[row] = pipes[row]
            for link in routes_now.walk.via:
                surplus[row] -= link != NONE
    return counts
