"""The modes of the pipes in one loading."""

from typing import NamedTuple

import numpy as np

from pipesmith.numerics.relaxation.fittings import LIMIT_TOLERANCE
from pipesmith.numerics.relaxation.ranges import Ranges
from pipesmith.problem import DesignSpace, Flags, Floats, Ints

_BOTH, _OWN, _TWIN, _NEITHER = np.array([[1, 1], [1, 0], [0, 1], [0, 0]])


class PipeModes(NamedTuple):
    """By mode. `bores` are as in `Ranges`, and `loss` is the range along its way."""

    pipe: Ints
    option: Ints
    way: Ints
    bores: Floats
    loss: Floats


def pipe_modes(space: DesignSpace, ranges: Ranges, offered: Flags) -> PipeModes:
    """Of the options that are `offered`, by pipe.

    An open pipe has a mode for either way, but a check valve shuts it against one. Controls may
    shut a pipe without its twin.
    """
    exists = ranges.bores[..., 0] > 0
    is_open, is_doubled = offered & exists.any(axis=2), offered & exists.all(axis=2)
    is_checked = np.array([pipe.check_valve for pipe in space.network.pipes])[:, None]
    may_shut, anything = ranges.may_shut[:, None], (-np.inf, np.inf)
    allowed = ranges.allowed_loss.copy()
    allowed[allowed[..., 0] <= 0, 0] = -np.inf

    def modes(which: Flags, way: int, bores: Ints, loss: Floats | tuple[float, float]) -> PipeModes:
        pipe, option = np.nonzero(which)
        ways, losses = np.full(len(pipe), way), np.broadcast_to(loss, allowed.shape)[which]
        return PipeModes(pipe, option, ways, ranges.bores[which] * bores[:, None], losses)

    parts = [
        modes(is_open, 1, _BOTH, allowed),
        modes(is_open & ~is_checked, -1, _BOTH, allowed),
        modes(is_open & is_checked, -1, _NEITHER, (-LIMIT_TOLERANCE, np.inf)),
        modes(offered & (may_shut | ~is_open), 1, _NEITHER, anything),
        *(
            modes(is_doubled & may_shut, way, bores, anything)
            for way in (1, -1)
            for bores in (_OWN, _TWIN)
        ),
    ]
    return PipeModes._make(np.concatenate(column) for column in zip(*parts, strict=True))
