"""Small changes to designs: the neighbourhood that both annealing and local search draw on."""

from typing import NamedTuple

import numpy as np

from pipesmith.heuristics.pareto.archive import Genomes
from pipesmith.heuristics.search.neighbours import ALONE, Neighbours, any_neighbour
from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Ints

_LARGEST_PATCH = 24
_MOST_TRIES = 20
_BORROWING = 0.2
_ONE_MORE = 0.15


class MoveTables(NamedTuple):
    """What one thread needs to make moves. `largest` is each variable's last option."""

    neighbours: Neighbours
    largest: Ints
    stream: RandomStream


@compiled
def propose(
    tables: MoveTables, parents: Genomes, front: Genomes, places: Ints, children: Genomes
) -> None:
    """Make each child a changed copy of its parent, which belongs at this place on the front.

    It may borrow from designs near that place, unless the place is negative.
    """
    patch = np.empty(_LARGEST_PATCH, dtype=np.int64)
    for row in range(len(children)):
        _propose(tables, parents[row], front, places[row], children[row], patch)


@subroutine
def _propose(
    tables: MoveTables, parent: Genomes, front: Genomes, place: int, child: Genomes, patch: Ints
) -> None:
    for variable in range(len(child)):
        child[variable] = parent[variable]
    for _ in range(_MOST_TRIES):
        if place >= 0 and uniform(tables.stream) < _BORROWING:
            reach = int(len(front) ** uniform(tables.stream)) * _either_way(tables.stream)
            changed = _borrow(
                tables, child, front[min(max(place + reach, 0), len(front) - 1)], patch
            )
        else:
            changed = _resize(tables, child, patch)
        if changed and uniform(tables.stream) > _ONE_MORE:
            return


@subroutine
def _resize(tables: MoveTables, genome: Genomes, patch: Ints) -> bool:
    """Make one move of a random kind, and say whether it changed anything."""
    stream = tables.stream
    one, step, kind = below(stream, len(genome)), _either_way(stream), uniform(stream)
    other = below(stream, len(genome)) if 0.4 < kind < 0.5 else _beside(tables, one)
    own, others = np.int64(genome[one]), np.int64(genome[other])
    if kind < 0.25:
        return _put(tables, genome, one, own + step)
    if kind < 0.5:  # one pipe makes up for another, near it or anywhere
        return _put(tables, genome, one, own + step) | _put(tables, genome, other, others - step)
    if kind < 0.6:  # even sizes are what network resilience rewards
        return _put(tables, genome, one, others)
    if kind < 0.68:  # with a pipe that is not built, this is a change of route
        return _put(tables, genome, one, others) | _put(tables, genome, other, own)
    if kind < 0.76:
        return _put(
            tables, genome, one, below(stream, tables.largest[one] + 1) if kind < 0.73 else 0
        )
    # A run of equal pipes moves together, where each alone would spoil its joints.
    changed, size, patch[0] = False, 1, one
    for _ in range(int(2 * _LARGEST_PATCH ** uniform(stream))):
        reached = _beside(tables, patch[size - 1 - int(uniform(stream) ** 2 * size)])
        if size < len(patch) and (kind > 0.92 or genome[reached] == own):
            patch[size], size = reached, size + 1
    for place in range(size):
        changed |= _put(tables, genome, patch[place], others if kind < 0.8 else own + step)
    return changed


@subroutine
def _borrow(tables: MoveTables, genome: Genomes, donor: Genomes, patch: Ints) -> bool:
    """Copy a connected patch of what differs in another design: so a find spreads along a front."""
    one = below(tables.stream, len(genome))
    for _ in range(len(genome)):
        if genome[one] != donor[one]:
            break
        one = one + 1 if one + 1 < len(genome) else 0
    changed, size, patch[0] = _put(tables, genome, one, np.int64(donor[one])), 1, one
    for _ in range(int((4 * _LARGEST_PATCH) ** uniform(tables.stream)) - 1):
        reached = _beside(tables, patch[below(tables.stream, size)])
        if size < len(patch) and _put(tables, genome, reached, np.int64(donor[reached])):
            patch[size], size = reached, size + 1
    return changed


@subroutine
def _either_way(stream: RandomStream) -> int:
    return 2 * below(stream, 2) - 1


@subroutine
def _beside(tables: MoveTables, variable: int) -> int:
    """A variable whose pipe meets this one's; any, if none does."""
    other = any_neighbour(tables.neighbours, variable, tables.stream)
    return below(tables.stream, len(tables.largest)) if other == ALONE else other


@subroutine
def _put(tables: MoveTables, genome: Genomes, variable: int, option: int | np.int64) -> bool:
    before = genome[variable]
    genome[variable] = min(max(int(option), 0), tables.largest[variable])
    return bool(genome[variable] != before)
