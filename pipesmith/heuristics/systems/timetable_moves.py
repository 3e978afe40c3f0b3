"""Changes to timetables, which are rings of steps, each on or off."""

from pipesmith.heuristics.search.random_stream import RandomStream, below, uniform
from pipesmith.hydraulics.compiled import subroutine
from pipesmith.hydraulics.kernel.equipment import Row
from pipesmith.problem import Ints

_LONGER = 0.3


@subroutine
def is_allowed(timetable: Row, genome: Ints) -> bool:
    """Whether it keeps its limits on starts and spells."""
    steps, starts = genome[timetable.first : timetable.stop], 0
    for step in range(len(steps)):
        if not step % timetable.a_day:
            starts = 0
        if steps[step] != steps[step - 1]:
            starts += steps[step]
            if starts > timetable.starts or _spell(steps, step, timetable.spell) < timetable.spell:
                return False
    return True


@subroutine
def _spell(steps: Ints, first: int, most: int) -> int:
    """For how many steps it stays as it is at the first."""
    length = 1
    while length < most and steps[(first + length) % len(steps)] == steps[first]:
        length += 1
    return length


@subroutine
def _fill(steps: Ints, first: int, length: int, state: int) -> None:
    for step in range(first, first + length):
        steps[step % len(steps)] = state


@subroutine
def _few(stream: RandomStream) -> int:
    count = 1
    while uniform(stream) < _LONGER:
        count += 1
    return count


@subroutine
def _spell_from(steps: Ints, step: int, state: int) -> int:
    """The first step of the next spell in this state; or the step itself, if there is no switch."""
    for later in range(step, step + len(steps)):
        first = later % len(steps)
        if steps[first] == state and steps[first - 1] != state:
            return first
    return step


@subroutine
def tip(steps: Ints, step: int, state: int, stream: RandomStream) -> None:
    """More of a state near a step: by a longer spell, a new one, or one less of the other."""
    kind, length = uniform(stream), _few(stream)
    if kind < 0.3:
        _fill(steps, _spell_from(steps, step, state) + len(steps) - length, length, state)
    elif kind < 0.6:
        _fill(steps, _spell_from(steps, step, 1 - state), length, state)
    elif kind < 0.85:
        _fill(steps, step, length, state)
    else:
        first = _spell_from(steps, step, 1 - state)
        _fill(steps, first, _spell(steps, first, len(steps)), state)


@subroutine
def shift(steps: Ints, step: int, stream: RandomStream) -> None:
    """Make the next spell earlier or later."""
    state = below(stream, 2)
    first = _spell_from(steps, step, state)
    length = _spell(steps, first, len(steps))
    _fill(steps, first, length, 1 - state)
    _fill(steps, first + 8 * len(steps) + _few(stream) * (2 * below(stream, 2) - 1), length, state)


@subroutine
def exchange(steps: Ints, others: Ints, step: int, stream: RandomStream) -> None:
    """Let two pumps do each other's work for a while."""
    for later in range(step, step + 1 + below(stream, len(steps))):
        at = later % len(steps)
        steps[at], others[at % len(others)] = others[at % len(others)], steps[at]
