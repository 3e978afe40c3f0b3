"""Random changes to a whole system."""

from collections.abc import Callable

import numpy as np

from pipesmith.heuristics.search.neighbours import ALONE, any_neighbour
from pipesmith.heuristics.search.random_stream import RandomStream, below, stream_from, uniform
from pipesmith.heuristics.systems.decisions import NONE, Decisions, decisions_of
from pipesmith.heuristics.systems.timetable_moves import exchange, is_allowed, shift, tip
from pipesmith.hydraulics.compiled import compiled, subroutine
from pipesmith.problem import Floats, Ints, Problem

_ONE_MORE, _NEARBY, _MOST_CHANGES, _MOST_ATTEMPTS = 0.4, 0.6, 4, 50
_FURTHER, _IN_USE = 0.6, 0.85


def moves_of(problem: Problem, rng: np.random.Generator) -> Callable[[Ints], Ints]:
    """A function that gives a changed copy of each genome."""
    decisions, stream = problem.derived(decisions_of), stream_from(rng)

    def changed(genomes: Ints) -> Ints:
        copies = np.empty_like(genomes)
        changed_copies(decisions, decisions.anywhere, stream, genomes, copies)
        return copies

    return changed


@compiled
def changed_copies(
    decisions: Decisions, odds: Floats, stream: RandomStream, parents: Ints, genomes: Ints
) -> None:
    for row in range(len(parents)):
        change(decisions, odds, stream, parents[row], genomes[row])


@subroutine
def change(
    decisions: Decisions, odds: Floats, stream: RandomStream, parent: Ints, genome: Ints
) -> None:
    """Make `genome` a changed copy. `odds` are those of each variable to change first."""
    for _ in range(_MOST_ATTEMPTS):
        for variable, option in enumerate(parent):
            genome[variable] = option
        _change_some(decisions, _drawn(odds, stream), genome, stream)
        if _is_new_and_allowed(decisions, parent, genome):
            return


@subroutine
def _drawn(odds: Floats, stream: RandomStream) -> int:
    return int(np.searchsorted(odds, uniform(stream) * odds[-1], side="right"))


@subroutine
def _change_some(decisions: Decisions, variable: int, genome: Ints, stream: RandomStream) -> None:
    for _ in range(_MOST_CHANGES):
        if decisions.timetable[variable] == NONE:
            _change_option(decisions, genome, variable, stream)
        else:
            _change_timetable(decisions, genome, variable, stream)
        if uniform(stream) > _ONE_MORE:
            return
        nearby = any_neighbour(decisions.neighbours, variable, stream)
        is_near = nearby != ALONE and uniform(stream) < _NEARBY
        variable = nearby if is_near else _drawn(decisions.anywhere, stream)


@subroutine
def _is_new_and_allowed(decisions: Decisions, parent: Ints, genome: Ints) -> bool:
    """A parent that breaks a timetable's limits may have children that do."""
    for timetable in decisions.timetables:
        if not is_allowed(timetable, genome) and is_allowed(timetable, parent):
            return False
    for variable in range(len(genome)):  # noqa: SIM110 - Numba has no generators
        if genome[variable] != parent[variable]:
            return True
    return False


@subroutine
def _change_option(decisions: Decisions, genome: Ints, variable: int, stream: RandomStream) -> None:
    tank = decisions.tank[variable]
    if tank != NONE and not genome[tank]:
        return
    if decisions.riser[variable] != NONE and not genome[variable] and uniform(stream) < _IN_USE:
        variable = _built_peer(decisions, genome, variable)
    kind, old = uniform(stream), genome[variable]
    near, riser = decisions.nearest[variable, old], decisions.riser[variable]
    if kind < 0.15 and decisions.peer[variable] != NONE:
        _swap_with_peer(decisions, genome, variable, stream)
    elif kind < 0.25 and old != decisions.cheapest[variable]:
        genome[variable] = decisions.cheapest[variable]
    elif kind < 0.4 or near[0] == NONE:
        genome[variable] = below(stream, decisions.counts[variable])
    else:
        rank = below(stream, 2)
        while uniform(stream) < _FURTHER * (near[-1] != NONE) and rank < len(near) - 1:
            rank += 1
        genome[variable] = near[0 if near[rank] == NONE else rank]
    if tank != NONE:
        genome[variable] = max(genome[variable], 1)
    if riser != NONE and not (genome[variable] and genome[riser]):
        sizes = decisions.counts[riser] - 1
        genome[riser] = 1 + below(stream, sizes) if genome[variable] else 0


@subroutine
def _built_peer(decisions: Decisions, genome: Ints, site: int) -> int:
    """The next site that has a tank, or else this one. Most of many sites stay empty."""
    peer = decisions.peer[site]
    while peer not in (NONE, site) and not genome[peer]:
        peer = decisions.peer[peer]
    return site if peer == NONE else int(peer)


@subroutine
def _swap_with_peer(
    decisions: Decisions, genome: Ints, variable: int, stream: RandomStream
) -> None:
    """Such as a tank that moves to another site, with its riser."""
    other = peer = decisions.peer[variable]
    seen = 0
    while peer != variable:
        seen += 1
        other = other if below(stream, seen) else peer
        peer = decisions.peer[peer]
    genome[variable], genome[other] = genome[other], genome[variable]
    a, b = decisions.riser[variable], decisions.riser[other]
    if a != NONE and b != NONE and decisions.counts[a] == decisions.counts[b]:
        genome[a], genome[b] = genome[b], genome[a]


@subroutine
def _change_timetable(
    decisions: Decisions, genome: Ints, variable: int, stream: RandomStream
) -> None:
    own = decisions.timetables[decisions.timetable[variable]]
    steps, step = genome[own.first : own.stop], variable - own.first
    nearby = any_neighbour(decisions.neighbours, variable, stream)
    number = decisions.timetable[variable if nearby == ALONE else nearby]
    if number == NONE or uniform(stream) < 0.2:
        number = below(stream, len(decisions.timetables))
    others = genome[decisions.timetables[number].first : decisions.timetables[number].stop]
    if uniform(stream) < 0.3:
        exchange(steps, others, step, stream)
    kind, state = uniform(stream), below(stream, 2)
    if kind < 0.15:
        shift(steps, step, stream)
        return
    tip(steps, step, state, stream)
    if kind < 0.75:  # the tanks need about as much water as before
        tip(others, below(stream, len(others)), 1 - state, stream)
