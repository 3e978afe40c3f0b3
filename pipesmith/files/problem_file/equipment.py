"""The sections of a problem file that choose pumps, tanks, valves and schedules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pipesmith.errors import Faults, listing, suggestion
from pipesmith.files.encoding import as_spelt_in
from pipesmith.files.problem_file.context import Context, numbered
from pipesmith.files.problem_file.schema import (
    ModelsSection,
    ProblemFile,
    PumpsSection,
    SchedulesSection,
    TanksSection,
    ValvesSection,
)
from pipesmith.files.tables.pumps import read_pumps
from pipesmith.files.tables.tanks import read_tanks
from pipesmith.files.units import PLAIN, Unit, Units
from pipesmith.problem.equipment import Valve, ValveKind
from pipesmith.problem.equipment_faults import faults_of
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

Model = TypeVar("Model", PumpModel, TankModel)


def equipment_from(
    context: Context, content: ProblemFile, has_price_list: bool
) -> tuple[EquipmentRule, ...]:
    """The rules of all these sections; or none if any is faulty, since they bear on each other."""
    readers: dict[str, Callable[[Context, Any, str], Iterator[EquipmentRule]]] = {
        "pumps": _pumps,
        "tanks": partial(_tanks, has_price_list=has_price_list),
        "valves": _valves,
        "schedules": _schedules,
    }
    rules, faults = list[EquipmentRule](), context.faults.messages
    before_any = len(faults)
    for name, read in readers.items():
        for section, key in numbered(name, getattr(content, name)):
            before = len(faults)
            rules += (new := list(read(context, section, key)))
            for rule in new if len(faults) == before and context.network.nodes else ():
                for fault in faults_of(rule, context.network):
                    context.fault(key, fault)
    is_sound = len(faults) == before_any and None not in content.equipment
    return tuple(rules) if is_sound else ()


def _pumps(context: Context, section: PumpsSection, key: str) -> Iterator[PumpRule]:
    efficiency = section.efficiency
    if isinstance(efficiency, int | float) and efficiency > 1:
        efficiency = f"{efficiency}%"
    yield PumpRule(
        context.picked(section, key, "pump"),
        _models(context, section, key, read_pumps),
        _actions(section),
        efficiency=context.share(efficiency, f"{key}.efficiency"),
        min_flow=context.share(section.min_flow, f"{key}.min_flow"),
        max_starts=section.max_starts,
        min_run=context.time(section.min_run, f"{key}.min_run"),
    )


def _tanks(
    context: Context, section: TanksSection, key: str, has_price_list: bool
) -> Iterator[TankRule]:
    def length(name: str, unit: Unit = context.units.length) -> float | None:
        given = context.amount(getattr(section, name), unit, f"{key}.{name}")
        if given == 0 and name != "min_level":
            context.fault(f"{key}.{name}", "it must be above 0.")
        return given

    ids = context.picked(section, key, "tank", "junction")
    sites = [name for name in ids if not context.network.node(name).is_source]
    if sites and section.catalogue and section.riser_diameter is None and not has_price_list:
        remedy = "Name a price list at the top of the file, or give a riser_diameter."
        context.fault(key, f"the riser at junction {listing(sites)} has no sizes. {remedy}")
    yield TankRule(
        ids,
        _models(context, section, key, read_tanks),
        _actions(section),
        min_level=length("min_level"),
        max_level=length("max_level"),
        reserve=context.level(section.reserve, f"{key}.reserve"),
        start_level=context.level(section.start_level, f"{key}.start_level"),
        shuts_at_reserve=section.shuts_at_reserve,
        never_shut=section.never_shut,
        min_turnover=context.share(section.min_turnover, f"{key}.min_turnover"),
        riser_length=length("riser_length"),
        riser_diameter=length("riser_diameter", context.units.diameter),
    )


def _actions(section: ModelsSection) -> tuple[EquipmentAction, ...]:
    usual = EquipmentAction.KEEP if section.catalogue is None else EquipmentAction.BUILD
    actions = [usual] if section.actions is None else section.actions
    return tuple(dict.fromkeys(actions + [EquipmentAction.OMIT] * section.optional))


def _models(
    context: Context,
    section: ModelsSection,
    key: str,
    read: Callable[[Path, Units], tuple[Model, ...]],
) -> tuple[Model, ...]:
    if section.catalogue is None:
        for name in sorted(section.model_fields_set & {"models", "price_factor"}):
            context.fault(f"{key}.{name}", "it would not be used. Add a catalogue.")
        return ()
    offered: dict[str, Model] = {}
    with context.faults.gathering():
        offered = {m.name: m for m in read(context.file(section.catalogue), context.units)}
    wanted = section.models or offered
    for name in (name for name in wanted if offered and name not in offered):
        remedy = suggestion(name, offered)
        context.fault(f"{key}.models", f"the catalogue has no {name!r}. {remedy}")
    chosen = (model for name, model in offered.items() if name in wanted)
    return tuple(replace(model, cost=model.cost * section.price_factor) for model in chosen)


def _valves(context: Context, section: ValvesSection, key: str) -> Iterator[ValveRule]:
    """A rule for each kind of valve, with the settings whose unit suits it."""
    by_kind: dict[ValveKind, list[str]] = {}
    for name in context.picked(section, key, "valve"):
        valve = context.network.link(name)
        assert isinstance(valve, Valve)
        by_kind.setdefault(valve.kind, []).append(name)
    if "build" not in section.actions:
        context.fault(f"{key}.actions", 'there is nothing to choose. Add "build".')
    cost = context.amount(section.cost, PLAIN, f"{key}.cost") or 0.0
    is_optional = section.optional or "omit" in section.actions
    if not by_kind:
        yield ValveRule((), optional=True)
    settings = _settings(context, section.settings, f"{key}.settings", list(by_kind))
    for kind, ids in by_kind.items():
        yield ValveRule(tuple(ids), tuple(settings[kind]), cost, is_optional)


def _settings(
    context: Context, given: Sequence[str | float], key: str, kinds: Sequence[ValveKind]
) -> dict[ValveKind, list[float]]:
    settings: dict[ValveKind, list[float]] = {kind: [] for kind in kinds}
    known_faults = len(context.faults.messages)
    for setting in given if kinds else ():
        misfits = Faults()
        for kind in kinds:
            with misfits.gathering():
                settings[kind].append(context.units.setting(kind).read(setting, key))
        if len(misfits.messages) == len(kinds):
            context.fault(key, f"for a {kinds[0]}, {misfits.messages[0]}")
    lacking = [kind for kind in kinds if given and not settings[kind]]
    if lacking and len(context.faults.messages) == known_faults:
        context.fault(key, f"none suits a {listing(lacking)}. Add one, or pick other valves.")
    if max(settings.get(ValveKind.POSITIONAL, ()), default=0) > 100:
        context.fault(key, "a PCV is at most 100% open. Give lower settings.")
    return settings


def _schedules(context: Context, section: SchedulesSection, key: str) -> Iterator[ScheduleRule]:
    levels = (context.level(level, f"{key}.levels") for level in section.levels)
    named = [] if section.tank is None else [section.tank]
    yield ScheduleRule(
        context.picked(section, key, "pump", "valve"),
        step=context.time(section.step, f"{key}.step"),
        period=context.time(section.period, f"{key}.period"),
        by_levels=section.by == "levels",
        tank=next(iter(as_spelt_in(context.network.node_index, named)), None),
        levels=tuple(filter(None, levels)),
        max_starts=section.max_starts,
        min_run=context.time(section.min_run, f"{key}.min_run"),
    )
