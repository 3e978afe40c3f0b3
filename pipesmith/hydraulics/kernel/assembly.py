"""From a problem to the kernel's `System`."""

import gc
import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pipesmith.hydraulics.head_loss import PipeLaw
from pipesmith.hydraulics.kernel.loops import Loop, short_loops, spanning_forest
from pipesmith.hydraulics.kernel.sparse import Signs, Triangle, indices, minimum_degree, starts_of
from pipesmith.hydraulics.kernel.system import (
    PRESSURE_CLASS,
    RESISTANCE,
    REYNOLDS_PER_FLOW,
    Equations,
    Graph,
    Links,
    Loads,
    System,
)
from pipesmith.hydraulics.kernel.tabulation import Tabulation
from pipesmith.hydraulics.kernel.tape import tape_of
from pipesmith.problem import Flags, Floats, HeadLossLaw, Ints, Problem
from pipesmith.problem.features import EQUIPMENT_CHOICES, Feature

_PRESENT = 1e-30
"""The resistance of a pump or valve, which shows only that it is there."""

_NEEDING_EVERY_PROPERTY = EQUIPMENT_CHOICES | {
    *(Feature.PRESSURE_CLASS, Feature.MIN_VELOCITY, Feature.SIZE_STEP, Feature.USER_RULES)
}


@contextmanager
def _without_collection() -> Iterator[None]:
    """Many small tuples would have the garbage collector walk a large problem over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collection()
def system_of(problem: Problem) -> System:
    network, space = problem.network, problem.space
    tables = None if network.is_gravity else Tabulation(problem)
    loads = _steady_loads(problem) if tables is None else _loads_by_case(problem, tables)
    ends = np.column_stack([space.start, space.end]) if tables is None else tables.ends
    links, pipes = _links(problem, ends), np.arange(len(space.link_ids))
    may_close = loads.closed.any(axis=0) | (links.table[:, :, RESISTANCE] == 0).any(axis=1)
    reluctance = 2 * may_close[: links.first_outlet]
    if tables is not None:
        reluctance[tables.often_closed] += 1
        reluctance[tables.optional] += 2
        pipes = np.setdiff1d(pipes, tables.device_links)
    start, end = ends.T
    real = slice(links.first_outlet)
    forest = spanning_forest(start[real], end[real], loads.is_source, reluctance)
    loops = short_loops(start, end, loads.is_source, forest, links.first_outlet)
    loops, equations = _equations(loops, ends, loads.is_source)
    looped = sorted({link for loop in loops for link, _ in loop})
    graph = Graph(
        forest=np.array(forest, dtype=np.int64).reshape(-1, 4),
        chords=indices([loop[0][0] for loop in loops]),
        looped=indices(looped),
        looped_pipes=indices(np.intersect1d(pipes, looped)),
        branches=indices(np.setdiff1d(pipes, looped)),
        sources=indices(np.flatnonzero(loads.is_source)),
        may_cut_off=any(may_close[edge.link] for edge in forest),
        feeds_cut_off=False,
    )
    equipment = None if tables is None else tables.equipment(forest, loops)
    tape = tape_of(problem, problem.extension) if problem.extension else None
    return System(links, graph, equations, loads, equipment, tape)


def _links(problem: Problem, ends: Ints) -> Links:
    space, law = problem.space, PipeLaw.of(problem.network)
    present = space.diameter > 0
    diameter = np.where(present, space.diameter, 1.0)
    # Placeholder diameters would overflow single precision.
    resistance = np.minimum(law.resistance(space.length[:, None], diameter, space.roughness), 1e25)
    properties = [
        resistance * present,
        law.velocity(1.0, diameter) * present,
        law.reynolds(1.0, diameter),
        space.roughness / diameter,
        np.minimum(space.pressure_class, 1e6),
        (space.rank_of(space.diameter) + 1) * space.laid,
    ]
    if problem.features.isdisjoint(_NEEDING_EVERY_PROPERTY):
        is_darcy = law.law is HeadLossLaw.DARCY_WEISBACH
        del properties[PRESSURE_CLASS if is_darcy else REYNOLDS_PER_FLOW :]
    of_variable: list[list[int]] = [[] for _ in space.counts]
    for link in np.flatnonzero(space.variable >= 0).tolist():
        of_variable[space.variable[link]].append(link)
    minor_loss = law.minor_resistance(1.0, space.minor_loss) / law.velocity(1.0, 1.0) ** 2
    first_outlet = len(space.link_ids) + len(problem.network.devices)
    others = (0, len(ends) - len(space.link_ids))
    width = space.counts[: len(space.variables)].max(initial=1)
    table = np.stack([each[:, :width] for each in properties], axis=-1, dtype=np.float32)
    table = np.pad(table, (others, (0, 0), (0, 0)))
    table[len(space.link_ids) : first_outlet, :, RESISTANCE] = _PRESENT
    return Links(
        law=list(HeadLossLaw).index(law.law),
        table=table,
        minor_loss=np.pad(minor_loss, others).astype(np.float32),
        ends=indices(ends),
        first_of_variable=starts_of(of_variable),
        of_variables=indices([link for links in of_variable for link in links]),
        first_outlet=first_outlet,
    )


def _equations(loops: list[Loop], ends: Ints, is_source: Flags) -> tuple[list[Loop], Equations]:
    """The loops in their order of elimination, and their equations."""
    overlapping: list[set[int]] = [set() for _ in loops]
    for through in _loops_by_link(loops):
        for (a, _), (b, _) in itertools.permutations(through, 2):
            overlapping[a].add(b)
    order, columns = minimum_degree(overlapping)
    loops = [loops[number] for number in order]
    by_link = _loops_by_link(loops)
    looped = sorted({link for loop in loops for link, _ in loop})
    shared: dict[tuple[int, int], Loop] = defaultdict(list)
    for link, through in zip(looped, by_link, strict=True):
        for (a, sign_a), (b, sign_b) in itertools.combinations_with_replacement(through, 2):
            shared[a, b].append((link, sign_a * sign_b))
    entries = [shared.get((rows[0], row), []) for rows in columns for row in rows]
    at_source = {
        link: [
            (node, side) for node, side in zip(ends[link], (1, -1), strict=True) if is_source[node]
        ]
        for link in np.flatnonzero(is_source[ends].any(axis=1)).tolist()
    }
    sources = [
        [(node, sign * side) for link, sign in loop for node, side in at_source.get(link, ())]
        for loop in loops
    ]
    matrices = map(Signs.of, (loops, sources, by_link, entries))
    return loops, Equations._make([*matrices, Triangle.of(columns)])


def _loops_by_link(loops: list[Loop]) -> list[list[tuple[int, int]]]:
    through = defaultdict(list)
    for number, loop in enumerate(loops):
        for link, sign in loop:
            through[link].append((number, sign))
    return [through[link] for link in sorted(through)]


def _steady_loads(problem: Problem) -> Loads:
    demand, head, closed = (
        np.array([getattr(loading, name) for loading in problem.loadings])
        for name in ("demand", "head", "closed")
    )
    return _loads(demand, head, closed, problem.network.elevation, np.nanmax(head, axis=1))


def _loads_by_case(problem: Problem, tables: Tabulation) -> Loads:
    """With the ground, a source at the datum, as a last node if outlets lead to it."""
    timeline, ground = tables.timeline, (0, int(len(tables.outlets) > 0))
    return _loads(
        np.pad(timeline.demand, ((0, 0), ground)),
        np.pad(timeline.head, ((0, 0), ground), constant_values=tables.datum),
        tables.closed,
        np.pad(problem.network.elevation, ground, constant_values=tables.datum),
        np.full(len(problem.cases), tables.datum),
    )


def _loads(demand: Floats, head: Floats, closed: Flags, elevation: Floats, datum: Floats) -> Loads:
    return Loads(
        datum=datum,
        demand=demand.astype(np.float32),
        head=np.nan_to_num(head - np.resize(datum, len(head))[:, None]).astype(np.float32),
        elevation=(elevation - datum[:, None]).astype(np.float32),
        closed=closed,
        is_source=~np.isnan(head[0]),
    )
