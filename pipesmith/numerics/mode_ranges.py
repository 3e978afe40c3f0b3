"""Ranges that hold the heads and flows of a network with pumps and valves."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from pipesmith.numerics.modes import STALLED, Mode, Modes, Range
from pipesmith.numerics.tanks import source_heads
from pipesmith.problem import DesignSpace, Loading

ANY_PRESSURE = 1e4
"""In metres: what stands for a limit on the head where nothing sets one."""
_DECIMALS = 10
"""Flows are rounded, as a range that is only noise would give a solver tiny coefficients."""


def head_range(
    space: DesignSpace, loading: Loading, modes: Modes, outlets: Sequence[float] = ()
) -> Range:
    """Water runs downhill but through pumps, from a source or an inflow to a demand or a source.

    Args:
        outlets: The heads at which emitters and the like begin to draw.
    """
    network, every = space.network, [mode for own in modes.values() for mode in own]
    held = [h for mode in every for h in (*mode.start_head, *mode.end_head) if math.isfinite(h)]
    fixed = [*source_heads(space, loading)[network.is_source].ravel().tolist(), *held, *outlets]
    floors = (network.elevation + loading.criteria.least_pressure)[loading.demand > 0]
    lowest = max(float(floors.min(initial=min(fixed))), min(fixed) - ANY_PRESSURE)
    highest = max(fixed) + ANY_PRESSURE * bool((loading.demand < 0).any())
    lift = sum(max((abs(m.loss(m.size[0])) for m in own), default=0) for own in modes.values())
    return lowest - lift, highest + lift


def bounded_modes(
    space: DesignSpace, loading: Loading, modes: Modes, pipe_flows: Mapping[str, Range]
) -> Modes:
    """The parts of the modes that the heads, the demands and the flows of the pipes allow."""
    network, fall = space.network, float(np.ptp(head_range(space, loading, modes)))
    modes = {device: [losing_at_most(m, fall) for m in own] for device, own in modes.items()}
    # Any path through a valve that loses nothing ends at a demand, or has another link in it.
    sizes = [abs(flow) for own in pipe_flows.values() for flow in own]
    sizes += [mode.size[1] for own in modes.values() for mode in own]
    most = sum(filter(math.isfinite, sizes)) + float(np.abs(loading.demand).sum())
    flows = dict(pipe_flows)
    for name, own in modes.items():
        ends = [mode.way * min(size, most) for mode in own for size in mode.size]
        flows[name] = min(ends, default=0.0), max(ends, default=0.0)

    meeting = defaultdict(list)
    for link in network.links:
        meeting[link.start].append((link.id, -1))
        meeting[link.end].append((link.id, 1))
    for device in (*network.devices, *reversed(network.devices)):
        for node, inward in (device.start, -1), (device.end, 1):
            if network.node(node).is_source:
                continue
            others = [sorted(s * q for q in flows[k]) for k, s in meeting[node] if k != device.id]
            needed = loading.demand[network.node_index[node]] - np.reshape(others, (-1, 2)).sum(0)
            low, high = sorted((inward * needed).round(_DECIMALS).tolist())
            flows[device.id] = (
                max(flows[device.id][0], low),
                min(flows[device.id][1], high),
            )
    # If the ranges cross, the model's own continuity shows that no design is feasible.
    parts = {name: [mode.within(*flows[name]) for mode in own] for name, own in modes.items()}
    return {name: _unless_stalled(list(filter(None, own))) for name, own in parts.items()}


def _unless_stalled(modes: list[Mode]) -> list[Mode]:
    """A pump stalls only if it has no other mode."""
    able = {mode.choices for mode in modes if not mode.name.endswith(STALLED.name)}
    return [m for m in modes if not (m.name.endswith(STALLED.name) and m.choices in able)]


def losing_at_most(mode: Mode, fall: float) -> Mode:
    constant, coefficient, exponent = mode.loss
    if mode.way * coefficient <= 0 or exponent < 0:
        return mode
    most = (max(fall - mode.way * constant, 0) / abs(coefficient)) ** (1 / exponent)
    return mode._replace(size=(mode.size[0], max(min(mode.size[1], most), mode.size[0])))
