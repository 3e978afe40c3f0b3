"""Straight lines that enclose pieces of the head-loss curves.

A line's slope is a matter of taste. Its offset is the least price of a state, and so is valid.
"""

import itertools
from collections import defaultdict

import numpy as np

from pipesmith.numerics.relaxation.box import Box
from pipesmith.numerics.relaxation.conduits import HIGH, LOW, Conduits
from pipesmith.numerics.relaxation.pricing import cheapest_states
from pipesmith.problem import Floats, Ints

Piece = list[tuple[float, float, float, float]]
"""Lines (a, b, c, offset), each saying  a · loss + b · flow + c · flow · loss ≥ offset."""

_TANGENTS = (0.15, 0.5, 0.85)
"""Where along a piece's flows its tangents touch, roughly."""
_ROOM = 2e-5
"""Lines stand back this far: HiGHS's presolve can lose a piece as thin as its own tolerances."""


def pieces_of(conduits: Conduits, box: Box, count: int) -> dict[tuple[int, int], list[Piece]]:
    """By conduit and option: up to `count` pieces for each direction, about equal in flow."""
    pieces: dict[tuple[int, int], list[Piece]] = defaultdict(list)
    modes = conduits.modes
    place = np.arange(len(modes.way)) - conduits.first_mode[modes.conduit]
    whole = _spans(conduits, box, np.arange(len(place)))[0] * modes.way
    for own in (np.flatnonzero(place == number) for number in range(place.max() + 1)):
        own = own[box.loss[own, LOW] <= box.loss[own, HIGH]]
        for stretch in _stretches(np.sort(whole[:, own], axis=0), count):
            part = box._replace(loss=np.tile([np.inf, -np.inf], (len(place), 1)))
            part.loss[own] = stretch
            lines, prices = [], np.zeros((len(box.flow), 5))
            for a, b, c in _slopes(*_spans(conduits, part, own)):
                prices[modes.conduit[own]] = np.column_stack([a, -a, b, c, -c])
                least = cheapest_states(conduits, part, prices).least[own]
                lines.append(np.column_stack([a, b, c, least - _ROOM * np.abs([a, b, c]).max(0)]))
            for mode, piece in zip(own, np.stack(lines, axis=1), strict=True):
                if np.isfinite(piece).all():
                    pieces[modes.conduit[mode], modes.option[mode]].append(
                        [tuple(line) for line in piece.tolist() if any(line[:3])]
                    )
    return pieces


def _spans(conduits: Conduits, box: Box, modes: Ints) -> Floats:
    """The ranges of loss and of flow, from start to end, by side and mode; 0 if it has no state."""
    free, any_price = np.zeros((len(box.flow), 5)), np.ones(len(box.loss))
    found = cheapest_states(conduits, box, free, ceiling=any_price)
    spans = np.nan_to_num([found.loss[modes].T, found.size[modes].T], posinf=0, neginf=0)
    return np.sort(spans * conduits.modes.way[modes], axis=1)


def _stretches(loss: Floats, count: int) -> list[Floats]:
    """Ranges that cover those of the losses."""
    first, last = np.sign(loss) * np.sqrt(np.abs(loss))
    roots = np.linspace(first, last, count + 1)
    cuts = [loss[LOW], *(roots * np.abs(roots))[1:-1], loss[HIGH]]
    return [np.column_stack(pair) for pair in itertools.pairwise(cuts)]


def _slopes(loss: Floats, flow: Floats) -> list[Floats]:
    """Each is a, b and c by conduit: for the ranges, the chord, and tangents to a square law."""
    zero, one = np.zeros(loss.shape[1]), np.ones(loss.shape[1])
    chord = np.ptp(loss, axis=0) / np.maximum(np.ptp(flow, axis=0), 1e-6)
    direction = np.sign(loss.sum(axis=0))
    resistance = np.abs(loss).max(axis=0) / np.maximum(np.abs(flow).max(axis=0), 1e-4) ** 2
    either_side = [(one, zero, zero), (zero, one, zero), (zero, zero, one), (one, -chord, zero)]
    slopes = [sign * np.array(line) for line in either_side for sign in (1, -1)]
    for along in _TANGENTS:
        at = flow[0] + along * (flow[1] - flow[0])
        slopes.append(np.array([direction, -2 * resistance * at, zero]))
        slopes.append(np.array([zero, -3 * resistance * at * np.abs(at), one]))
    return [slope / np.maximum(np.abs(slope).max(axis=0) / 1e3, 1) for slope in slopes]
