"""Pumps and valves, each in one of its modes. Flows may be given, may shift, or may be free."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pipesmith.model.components.base import constraints, fall, member_or
from pipesmith.model.components.energy import add_energy
from pipesmith.model.components.equipment import equipment_offers
from pipesmith.numerics.energy import lines_under, power_of
from pipesmith.numerics.mode_ranges import head_range
from pipesmith.numerics.modes import Loss, Mode, Modes, Range, decision_on
from pipesmith.numerics.stations import chosen_stations
from pipesmith.problem import DesignSpace, Problem
from pipesmith.problem.problem import prices_energy

_OwnModes = Mapping[tuple[str, str], Sequence[Mode]]
"""By pump or valve, and load."""


def add_devices(model: pyo.ConcreteModel, modes: Sequence[Modes]) -> None:
    """The flows and heads that the mode of each pump and valve allows.

        device_flow[d, l] = Σₘ ± size[m],         each size within its mode's range, or else 0
        head[start, l] - head[end, l] - Σₘ loss[m](size[m]) within the mode's throttling

    It is linear if the losses are, or if each mode has one flow.

    Args:
        modes: By loading. Their ranges of flow must be finite.
    """
    problem: Problem = model.problem
    network, own, heads = problem.network, dict[tuple[str, str], list[Mode]](), {}
    for load, loading, by_device in zip(model.loads, problem.loadings, modes, strict=True):
        own |= {(device, load): each for device, each in by_device.items()}
        heads[load] = head_range(problem.space, loading, by_device)
    model.in_mode = pyo.Var(
        [(*at, mode.name) for at, each in own.items() if len(each) > 1 for mode in each],
        domain=pyo.Binary,
        doc="Whether a pump or valve that has several modes is in this one",
    )
    model.mode_fill = pyo.Var(
        [(*at, m.name) for at, each in own.items() for m in each if m.size[0] < m.size[1]],
        bounds=(0, 1),
        doc="The share of a mode's range of flow that it carries",
    )
    model.one_mode = constraints(
        (at for at, each in own.items() if len(each) > 1),
        lambda *at: sum(is_in(model, at, mode) for mode in own[at]) == 1,
        "A pump or valve is in one mode",
    )
    model.mode_only = constraints(
        (at for at in model.mode_fill if at in model.in_mode),
        lambda *at: model.mode_fill[at] <= model.in_mode[at],
        "Only that mode carries water",
    )
    _add_options(model, own)
    model.device_flow = pyo.Expression(
        list(own),
        rule=lambda _, *at: sum(_part(model, at, m, Loss(0.0, m.way)) for m in own[at]),
        doc="Through a pump or valve, from start node to end node, m³/s",
    )
    model.device_loss = pyo.Expression(
        list(own),
        rule=lambda _, *at: sum(_part(model, at, m, m.loss) for m in own[at]),
        doc="The loss of a valve that is wide open, or less the lift of a pump, m",
    )
    energy, settings = {}, {}
    for at, each in own.items():
        link, (lowest, highest) = network.link(at[0]), heads[at[1]]
        throttled, span = fall(model, *at) - model.device_loss[at], highest - lowest
        ranges = [mode.throttling for mode in each]
        for side, row in _within(model, at, each, throttled, ranges, (-span, span)):
            energy[*at, side] = row
        for node, ranges in (
            (link.start, [mode.start_head for mode in each]),
            (link.end, [mode.end_head for mode in each]),
        ):
            head = model.head[node, at[1]]
            for side, row in _within(model, at, each, head, ranges, heads[at[1]]):
                settings[*at, node, side] = row
    model.device_energy = constraints(
        energy, lambda *at: energy[at], "Head falls by the loss, unless the link throttles or shuts"
    )
    model.valve_holds = constraints(
        settings, lambda *at: settings[at], "A valve's mode agrees with the pressure that it holds"
    )
    _add_pumping(model, own)


def _add_options(model: pyo.ConcreteModel, own: _OwnModes) -> None:
    """Σ in_mode over the modes of an option = choose. No row follows from others, for Ipopt."""
    space: DesignSpace = model.problem.space
    if not space.equipment:
        return
    rows, unable = {}, dict[tuple[str, str], Any]()
    for at, modes in own.items():
        holding = defaultdict(list)
        for mode in modes:
            for choice in mode.choices:
                holding[choice].append(is_in(model, at, mode))
        own_decision = None if modes else decision_on(space, space.network.link(at[0]))
        for decision in filter(None, dict.fromkeys([own_decision, *(d for d, _ in holding)])):
            offers = {o.label: choose for o, choose in equipment_offers(model, decision)}
            able = [label for label in offers if (decision, label) in holding]
            unable |= {(decision.element, o): x for o, x in offers.items() if o not in able}
            for label in able[1:]:
                rows[*at, decision.element, label] = sum(holding[decision, label]) == offers[label]
    model.option_mode = constraints(
        rows, lambda *at: rows[at], "A pump or valve is in a mode of the option that is chosen"
    )
    model.option_works = constraints(
        unable, lambda *at: unable[at] == 0, "An option is ruled out if it cannot pass a flow"
    )


def _add_pumping(model: pyo.ConcreteModel, own: _OwnModes) -> None:
    """The flow of each pump in a station, and the energy."""
    problem: Problem = model.problem
    flow, power, least = (defaultdict[tuple[str, str], Any](float) for _ in range(3))
    for at, modes in own.items():
        for mode in modes:
            for pump, share in mode.pumps:
                flow[pump.id, at[1]] += _part(model, at, mode, Loss(0.0, share))
                if prices_energy(problem):
                    drawn = partial(power_of, problem.network, mode, pump, share)
                    power[pump.id, at[1]] += _part(model, at, mode, drawn)
                    if mode.size[0] < mode.size[1]:
                        line = Loss(*(float(x[0]) for x in lines_under(drawn, np.array(mode.size))))
                        least[pump.id, at[1]] += _part(model, at, mode, line)
    if stations := chosen_stations(problem.space):
        model.pump_flow = pyo.Expression(
            [(pump, load) for pumps in stations for pump in pumps for load in model.loads],
            rule=lambda _, *at: flow[at],
            doc="Through a pump that is chosen, or is beside one that is, m³/s",
        )
    if prices_energy(problem):
        add_energy(model, power, least)


def is_in(model: pyo.ConcreteModel, at: tuple[str, ...], mode: Mode) -> Any:
    """1 if the pump or valve is in this mode of its own, and else 0."""
    return member_or(model.in_mode, (*at, mode.name), 1)


def _part(
    model: pyo.ConcreteModel, at: tuple[str, str], mode: Mode, function: Loss | Callable[[Any], Any]
) -> Any:
    """A function of the size of the flow if the mode holds, and else 0."""
    low, high = mode.size
    at_least = function(low) * is_in(model, at, mode) if function(low) else 0
    if low == high:
        return at_least
    fill = model.mode_fill[*at, mode.name]
    if isinstance(function, Loss) and (function.exponent == 1 or not low):
        return at_least + (function(high) - function(low)) * fill**function.exponent
    return at_least + function(low + (high - low) * fill) - function(low)


def _within(
    model: pyo.ConcreteModel,
    at: tuple[str, str],
    modes: Sequence[Mode],
    quantity: Any,
    ranges: Sequence[Range],
    widest: Range,
) -> Iterator[tuple[str, Any]]:
    """The rows that keep a quantity within the range of the mode that holds."""

    def end(side: int) -> Any:
        ends = (each[side] if math.isfinite(each[side]) else widest[side] for each in ranges)
        return sum(
            value * is_in(model, at, mode) for value, mode in zip(ends, modes, strict=True) if value
        )

    if ranges and all(low == high for low, high in ranges):
        yield "exactly", quantity == end(0)
        return
    if any(math.isfinite(low) for low, _ in ranges):
        yield "at least", quantity >= end(0)
    if any(math.isfinite(high) for _, high in ranges):
        yield "at most", quantity <= end(1)
