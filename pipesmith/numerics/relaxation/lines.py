"""Straight lines that enclose pieces of the head-loss curves.

A line's slope is a matter of taste. Its offset is the least price of a state, and so is valid.
"""

import itertools
from collections import defaultdict

import numpy as np

from pipesmith.numerics.relaxation.box import Box, Conduits
from pipesmith.numerics.relaxation.pricing import cheapest_states, ranges_under
from pipesmith.problem import Floats

Piece = list[tuple[float, float, float, float]]
"""Lines (a, b, c, offset), each saying  a · loss + b · flow + c · flow · loss ≥ offset."""

_TANGENTS = (0.15, 0.5, 0.85)
"""Where along a piece's flows its tangents touch, roughly."""
_ROOM = 2e-5
"""Lines stand back this far: HiGHS's presolve can lose a piece as thin as its own tolerances."""


def pieces_of(conduits: Conduits, box: Box, count: int) -> dict[tuple[int, int], list[Piece]]:
    """By conduit and option: up to `count` pieces for each direction, about equal in flow."""
    pieces: dict[tuple[int, int], list[Piece]] = defaultdict(list)
    width = box.live.shape[1]
    for option in range(width):
        alone = box._replace(live=box.live & (np.arange(width) == option))
        for stretch in _stretches(_spans(conduits, alone)[0], count):
            part = alone._replace(loss=stretch)
            lines = []
            for a, b, c in _slopes(*_spans(conduits, part)):
                least = cheapest_states(conduits, part, np.column_stack([a, -a, b, c, -c]))[0]
                offset = least[:, option] - _ROOM * np.abs([a, b, c]).max(axis=0)
                lines.append(np.column_stack([a, b, c, offset]))
            for conduit, piece in enumerate(np.stack(lines, axis=1)):
                if np.isfinite(piece).all():
                    pieces[conduit, option].append(
                        [tuple(line) for line in piece.tolist() if any(line[:3])]
                    )
    return pieces


def _spans(conduits: Conduits, box: Box) -> Floats:
    """The ranges of loss and of flow, by end and conduit; 0 where a conduit has no state."""
    free, any_price = np.zeros((len(box.flow), 5)), np.ones(conduits.curve.shape)
    return np.nan_to_num(ranges_under(conduits, box, free, any_price), posinf=0, neginf=0)


def _stretches(loss: Floats, count: int) -> list[Floats]:
    """Ranges that cover those of the losses. One for a direction that is ruled out is empty."""
    stretches = []
    for ends, ruled_out in (
        (np.minimum(loss, 0), loss[0] >= 0),
        (np.maximum(loss, 0), loss[1] < 0),
    ):
        first, last = np.sign(ends) * np.sqrt(np.abs(ends))
        roots = np.linspace(first, last, count + 1)
        cuts = [ends[0], *(roots * np.abs(roots))[1:-1], ends[1]]
        for pair in itertools.pairwise(cuts):
            stretches.append(np.where(ruled_out[:, None], [1.0, -1.0], np.column_stack(pair)))
    return stretches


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
