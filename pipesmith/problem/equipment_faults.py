"""Named checks that the rules for equipment fit the network."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from pipesmith.errors import listing, suggestion
from pipesmith.problem.economics import DAY
from pipesmith.problem.equipment import Curve, Pump, Tank, Valve, ValveKind
from pipesmith.problem.equipment_choices import SwitchLevels, TankChoice
from pipesmith.problem.equipment_options import EquipmentOptions, switching_tank
from pipesmith.problem.equipment_rules import (
    EquipmentAction,
    EquipmentRule,
    PumpModel,
    PumpRule,
    ScheduleRule,
    TankModel,
    TankRule,
    ValveRule,
)
from pipesmith.problem.network import Network
from pipesmith.problem.requirements import LoadCase

_SECTIONS = {PumpRule: "pumps", TankRule: "tanks", ValveRule: "valves", ScheduleRule: "schedules"}
_AMOUNTS = (
    *("efficiency", "min_flow", "max_starts", "min_run", "min_level", "max_level"),
    *("min_turnover", "riser_length", "riser_diameter", "cost", "step", "period"),
)
_SHORTEST_STEP, _MOST_STEPS, _MOST_LEVELS = 60, 2000, 50


def rule_faults(given: Network, rules: Sequence[EquipmentRule]) -> Iterator[str]:
    """Those that show in the given network. Rules of each kind are numbered from 1."""
    numbers = Counter[str]()
    for rule in rules:
        if (section := _SECTIONS.get(type(rule))) is None:
            yield f"equipment: {rule!r} is no PumpRule, TankRule, ValveRule or ScheduleRule."
            continue
        numbers[section] += 1
        yield from (f"{section}[{numbers[section]}]: {fault}" for fault in faults_of(rule, given))


def faults_of(rule: EquipmentRule, given: Network) -> list[str]:
    return list(_amount_faults(rule)) or list(_misfits(rule, given))


def _amount_faults(rule: EquipmentRule) -> Iterator[str]:
    for name in _AMOUNTS:
        value = getattr(rule, name, None)
        if value is not None and (isinstance(value, str) or not 0 <= value < math.inf):
            yield f"{name} must be a number, 0 or more."


def _misfits(rule: EquipmentRule, network: Network) -> Iterator[str]:
    match rule:
        case PumpRule():
            pumps = [d.id for d in network.devices if isinstance(d, Pump)]
            yield from _unknown(rule.ids, pumps, "pump")
            yield from _action_faults(rule, EquipmentAction.ENLARGE)
            yield from (f"pump {m.name!r}: {f}" for m in rule.models for f in pump_model_faults(m))
            if rule.efficiency is not None and not 0 < rule.efficiency <= 1:
                yield "the efficiency must be above 0 and at most 100%."
            if (rule.min_flow or 0) >= 1:
                yield "min_flow is a share of the last flow of the curve. Give one below 100%."
            if not network.duration and (rule.max_starts is not None or rule.min_run):
                yield "nothing starts or stops in a steady state. Remove max_starts and min_run."
        case TankRule():
            yield from _tank_faults(rule, network)
        case ValveRule():
            valves = {d.id: d for d in network.devices if isinstance(d, Valve)}
            yield from _unknown(rule.ids, valves, "valve")
            if curved := [
                v for v in valves if v in rule.ids and valves[v].kind is ValveKind.GENERAL
            ]:
                yield f"valve {listing(curved)} follows a curve, and has no setting. Leave it out."
            if not all(0 <= setting < math.inf for setting in rule.settings):
                yield "each setting must be a number, 0 or more."
            if not (rule.settings or rule.optional):
                yield "there is nothing to choose. Give settings, or make the valve optional."
        case ScheduleRule():
            yield from _schedule_faults(rule, network)


def _unknown(ids: Sequence[str], known: Collection[str], kind: str) -> Iterator[str]:
    if not ids:
        yield f"it picks no {kind}. List some, or remove it."
    for name in (name for name in ids if name not in known):
        remedy = suggestion(name, known) if known else f"Add a {kind} to the network."
        yield f"the network has no {kind} {name!r}. {remedy}"


def _action_faults(rule: PumpRule | TankRule, foreign: EquipmentAction) -> Iterator[str]:
    if not rule.actions or foreign in rule.actions:
        yield f"choose its actions from: {listing(a for a in EquipmentAction if a is not foreign)}."
    if (buys := any(action.buys for action in rule.actions)) and not rule.models:
        yield 'there is nothing to choose from. Give a catalogue, or the action "keep" alone.'
    elif rule.models and not buys:
        yield 'its catalogue would not be used. Add an action such as "replace".'
    if repeated := [name for name, n in Counter(m.name for m in rule.models).items() if n > 1]:
        yield f"several models are named {listing(map(repr, repeated))}. Give each its own name."


def pump_model_faults(model: PumpModel) -> Iterator[str]:
    curve = model.curve
    if not 0 <= model.cost < math.inf:
        yield "its cost must be 0 or more."
    if not curve or not all(0 <= value < math.inf for point in curve for value in point):
        yield "its curve needs flows and heads of 0 or more."
    elif len(curve) == 1 and not all(curve[0]):
        yield "a curve of one point needs a flow and a head above 0."
    elif not all(q0 < q1 and h0 > h1 for (q0, h0), (q1, h1) in pairwise(curve)):
        yield "its head must fall as its flow rises, with one row for each flow."
    elif not _has_usual_fit(curve):
        yield "EPANET can fit no curve to its three points. Add a fourth."
    if not all(0 <= share <= 1 and (share or not flow) for flow, share in model.efficiency):
        yield "its efficiency must be above 0 and at most 100%."


def _has_usual_fit(curve: Curve) -> bool:
    fit = Pump("", "", "", curve=curve).fit
    return fit is None or fit.exponent <= 20


def tank_model_faults(model: TankModel) -> Iterator[str]:
    if not 0 <= model.cost < math.inf:
        yield "its cost must be 0 or more."
    for name in ("diameter", "volume", "max_level"):
        if (value := getattr(model, name)) is not None and not 0 < value < math.inf:
            yield f"its {name.replace('_', ' ')} must be above 0."
    if model.diameter and model.volume:
        yield "it has both a diameter and a volume. Give one of them."
    if not math.isfinite((model.elevation or 0) + (model.reserve or 0)):
        yield "its elevation and reserve must be numbers."


def _tank_faults(rule: TankRule, network: Network) -> Iterator[str]:
    tanks, junctions = {t.node: t for t in network.tanks}, {node.id for node in network.junctions}
    if reservoirs := [n.id for n in network.sources if n.id in rule.ids and n.id not in tanks]:
        yield f"{listing(reservoirs)} is a reservoir. To choose it, make it a tank in the network."
    else:
        yield from _unknown(rule.ids, [*tanks, *junctions], "tank or junction")
    yield from _action_faults(rule, EquipmentAction.DUPLICATE)
    yield from (f"tank {m.name!r}: {f}" for m in rule.models for f in tank_model_faults(m))
    if sites := [name for name in rule.ids if name in junctions]:
        yield from _site_faults(rule, listing(sites))
    elif rule.riser_length is not None or rule.riser_diameter is not None:
        yield "only a tank at a junction gets a riser. Size the pipes of any other under [[pipes]]."
    if EquipmentAction.ENLARGE in rule.actions:
        yield from _enlarging_faults(rule, [tanks[name] for name in rule.ids if name in tanks])
    if rule.shuts_at_reserve and not (rule.reserve or any(m.reserve for m in rule.models)):
        yield "it is to shut at its reserve, and has none. Give a reserve."
    if rule.min_turnover and not network.duration:
        yield "no tank turns over in a steady state. Remove min_turnover."


def _site_faults(rule: TankRule, sites: str) -> Iterator[str]:
    if {*rule.actions} - {EquipmentAction.OMIT} != {EquipmentAction.BUILD}:
        yield f'junction {sites} has no tank yet. Give it the action "build", and perhaps "omit".'
    for model in rule.models:
        is_sized = (model.diameter or model.volume) and (model.max_level or rule.max_level)
        if model.elevation is None or not is_sized:
            yield (
                f"tank {model.name!r} would be new at junction {sites}. Give it an elevation, a "
                "max_level, and a diameter or a volume."
            )


def _enlarging_faults(rule: TankRule, tanks: Sequence[Tank]) -> Iterator[str]:
    if curved := [tank.node for tank in tanks if tank.volume_curve]:
        yield f'tank {listing(curved)} has a volume curve, and cannot be widened. Use "replace".'
    for model in rule.models:
        moves = model.elevation is not None or model.max_level is not None
        if moves or not (model.diameter or model.volume):
            yield (
                f"tank {model.name!r} would enlarge one at its own levels. Give it a diameter or a "
                "volume, and no elevation or max_level."
            )


def _schedule_faults(rule: ScheduleRule, network: Network) -> Iterator[str]:
    devices = [d.id for d in network.devices if isinstance(d, Pump | Valve)]
    yield from _unknown(rule.ids, devices, "pump or valve")
    if not network.duration:
        yield "the network is a steady state, with nothing to schedule. Set Duration under [TIMES]."
    elif rule.by_levels:
        if rule.step is not None or rule.period is not None:
            yield "levels switch it at any time. Remove step and period."
        if len({level.is_share for level in rule.levels}) > 1:
            yield "give all its levels as lengths, or all as percentages."
        if rule.levels and not 2 <= len({*rule.levels}) <= _MOST_LEVELS:
            yield f"give from 2 to {_MOST_LEVELS} levels."
    elif rule.tank is not None or rule.levels:
        yield 'a tank and levels would not be used. Add by = "levels", or remove them.'
    elif (step := network.timing.pattern_step if rule.step is None else rule.step) < _SHORTEST_STEP:
        yield 'its step must be a minute or more, such as "1 h".'
    elif rule.period is not None and (not rule.period or round(rule.period) % round(step)):
        yield "its period must be a whole number of steps."
    elif min(rule.period or DAY, network.duration) / step > _MOST_STEPS:
        yield f"it has more than {_MOST_STEPS:,} steps. Lengthen them, or shorten the period."
    elif rule.period is None and network.duration > DAY and DAY % round(step):
        yield "its steps do not fill a day. Choose another step, or give a period."


def schedule_tank_faults(network: Network, rules: Sequence[EquipmentRule]) -> Iterator[str]:
    """In the network with its candidates."""
    for number, rule in enumerate((r for r in rules if isinstance(r, ScheduleRule)), start=1):
        links = rule.ids if rule.by_levels else ()
        if lost := listing(link for link in links if not switching_tank(network, link, rule.tank)):
            what = "no tank" if rule.tank is None else f"no tank {rule.tank!r}"
            yield f"schedules[{number}]: the network has {what} to switch {lost}. Name one: tank."


def option_faults(
    network: Network, equipment: EquipmentOptions, cases: Sequence[LoadCase]
) -> Iterator[str]:
    """Those that show once the rules have become options."""
    depths = {tank.node: [tank.min_level, tank.max_level] for tank in network.tanks}
    for variable in equipment.variables:
        name = variable.decision.element
        tanks = [o for o in variable.options if isinstance(o, TankChoice) and o.tank]
        for choice, tank in ((choice, choice.tank) for choice in tanks if choice.tank):
            place = f"tank {name}, option {choice.label!r}"
            if not (tank.min_level < tank.max_level and choice.reserve < tank.max_level):
                yield f"{place}: its least level and its reserve must be below its greatest."
            elif choice.start_level < choice.reserve - 1e-9:
                yield f"{place}: it starts below its reserve. Give a higher start_level."
            if tank.volume_curve and not (
                tank.volume_curve[0][0] <= tank.min_level <= tank.max_level <= tank.volumes[-1][0]
            ):
                yield f"{place}: its levels leave its volume curve. Give it a diameter or volume."
            depths[name] += tank.min_level, tank.max_level
        if tanks and (fixing := [repr(case.name) for case in cases if name in case.heads]):
            yield (
                f"load case {listing(fixing)} fixes the head of tank {name}, which is to be "
                'chosen. Give it tanks = "low" or "full" instead.'
            )
        for option in variable.options[:1] + variable.options[-1:]:
            if isinstance(option, SwitchLevels):
                span = (0, 1) if option.start.is_share else depths[option.tank]
                if not min(span) <= option.start.value <= option.stop.value <= max(span):
                    yield f"schedules: a level for {name} is outside tank {option.tank}. Remove it."
