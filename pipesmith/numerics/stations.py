"""Pumps side by side, some of which are chosen, as one link at a given flow.

They lift by the same head, so the flow of each follows from their combined curve. The first of
them stands for all: it has their whole flow, and a mode for each combination of their options.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from pipesmith.numerics.feeders import SAME_FLOW
from pipesmith.numerics.mode_ranges import ANY_PRESSURE
from pipesmith.numerics.modes import NONE, SHUT, Loss, Mode, Modes, decision_on, modes_of
from pipesmith.problem import DesignSpace, Floats, Loading
from pipesmith.problem.decomposition import side_by_side
from pipesmith.problem.equipment_choices import Decision

_SAME_HEAD, _ROUNDING = 1e-5, 1e-12
_HALVINGS = 55

_Curves = Sequence[Sequence[Mode]]
"""By pump, its modes under one combination of options."""


def chosen_stations(space: DesignSpace) -> list[list[str]]:
    """The pumps of each."""
    return [
        [pump.id for pump in pumps]
        for pumps in side_by_side(space)
        if pumps[0].is_pump and any(decision_on(space, pump) for pump in pumps)
    ]


def combinations_in(space: DesignSpace, pumps: Sequence[str]) -> int:
    return math.prod(int(space.counts[space.variable_for[d]]) for d in _decisions(space, pumps))


def pooled(space: DesignSpace, flows: Floats) -> Floats:
    """Flows by loading and link, with each station's in its first pump."""
    flows = flows.copy()
    for pumps in chosen_stations(space):
        first, *others = (space.network.link_index[pump] for pump in pumps)
        flows[:, first] += flows[:, others].sum(axis=1)
        flows[:, others] = 0
    return flows


def pooled_modes(space: DesignSpace, loading: Loading, flow: Floats) -> Modes:
    """As `modes_of`, but each station has those of its `pooled` flow, which is by link."""
    modes = modes_of(space, loading)
    for pumps in chosen_stations(space):
        by_choice = [defaultdict[object, list[Mode]](list) for _ in pumps]
        for own, pump in zip(by_choice, pumps, strict=True):
            for mode in modes[pump]:
                own[next(iter(mode.choices), None)].append(mode)
        whole, found = float(flow[space.network.link_index[pumps[0]]]), []
        offers = (
            [(decision, option.label) for option in space.equipment.by_decision[decision].options]
            for decision in _decisions(space, pumps)
        )
        for choices in itertools.product(*offers):
            curves = [[m for key in (None, *choices) for m in own[key]] for own in by_choice]
            name = " + ".join(label for _, label in choices)
            found += [
                mode._replace(name=f"{name}: {mode.name}", choices=choices)
                for mode in (_flowing(curves, whole) if abs(whole) > SAME_FLOW else _idle(curves))
            ]
        modes |= {pump: [SHUT] for pump in pumps} | {pumps[0]: found}
    return modes


def _decisions(space: DesignSpace, pumps: Sequence[str]) -> list[Decision]:
    decisions = (decision_on(space, space.network.link(pump)) for pump in pumps)
    return list(dict.fromkeys(filter(None, decisions)))


def _flowing(curves: _Curves, whole: float) -> Iterator[Mode]:
    """The working point, if each pump may work there. Less flows as the lift rises."""
    lift, above = -ANY_PRESSURE, ANY_PRESSURE
    for _ in range(_HALVINGS):
        middle = (lift + above) / 2
        is_enough = sum(_flow_at(own, middle) for own in curves) >= whole - _ROUNDING
        lift, above = (middle, above) if is_enough else (lift, middle)
    flows = [_flow_at(own, lift) for own in curves]
    working = [_mode_at(own, flow, lift) for own, flow in zip(curves, flows, strict=True)]
    if all(working) and abs(sum(flows) - whole) <= SAME_FLOW:
        pairs = zip(filter(None, working), flows, strict=True)
        pumps = tuple((pump, flow / whole) for mode, flow in pairs for pump, _ in mode.pumps)
        yield Mode("running", (whole, whole), Loss(-lift), pumps=pumps)


def _idle(curves: _Curves) -> Iterator[Mode]:
    """The strongest pump works against a dead end; or else a greater head shuts them all."""
    still = [[mode for mode in own if mode.size[0] == 0] for own in curves]
    lifts = [-mode.loss(0.0) for own in still for mode in own if mode.throttling == NONE]
    if lifts and all(_mode_at(own, 0.0, max(lifts)) for own in still):
        yield Mode("dead-ended", NONE, Loss(-max(lifts)))
    shut = [mode for own in still for mode in own if mode.throttling != NONE]
    if len(shut) == len(curves):
        highest = min(mode.loss(0.0) + mode.throttling[1] for mode in shut)
        feeds = max(mode.feeds for mode in shut)
        yield SHUT._replace(throttling=(-math.inf, highest), feeds=feeds)


def _flow_at(modes: Sequence[Mode], lift: float) -> float:
    """It stays at the end of a curve that the lift is beyond."""
    reached = (mode for mode in modes if mode.pumps and lift <= -mode.loss(mode.size[0]))
    return max((min(m.loss.size_at(-lift), m.size[1]) for m in reached), default=0.0)


def _mode_at(modes: Sequence[Mode], flow: float, lift: float) -> Mode | None:
    for mode in modes:
        low, high = mode.throttling
        is_near = mode.within(flow - _ROUNDING, flow + _ROUNDING)
        if is_near and low - _SAME_HEAD <= -lift - mode.loss(flow) <= high + _SAME_HEAD:
            return mode
    return None
