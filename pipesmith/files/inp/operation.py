"""Reads the time steps, controls and rules of an open project, whose pressures are in metres."""

from collections.abc import Iterator

from pipesmith.files.inp.equipment import setting_unit
from pipesmith.files.inp.toolkit import EN, Project, tidy
from pipesmith.files.units import Units
from pipesmith.problem.equipment import LinkStatus
from pipesmith.problem.operation import (
    Command,
    Control,
    OperatingRule,
    Premise,
    Quantity,
    Relation,
    Timing,
    Trigger,
)

_RULE_TOLERANCE = 1e-3
"""In the file's own unit for each quantity."""
_OR = 3
_STATUSES = {
    EN.R_IS_OPEN: LinkStatus.OPEN,
    EN.R_IS_CLOSED: LinkStatus.CLOSED,
    EN.R_IS_ACTIVE: LinkStatus.ACTIVE,
}
_QUANTITIES = {
    EN.R_DEMAND: Quantity.DEMAND,
    EN.R_HEAD: Quantity.HEAD,
    EN.R_GRADE: Quantity.HEAD,
    EN.R_LEVEL: Quantity.PRESSURE,
    EN.R_PRESSURE: Quantity.PRESSURE,
    EN.R_FLOW: Quantity.FLOW,
    EN.R_STATUS: Quantity.STATUS,
    EN.R_SETTING: Quantity.SETTING,
    EN.R_TIME: Quantity.TIME,
    EN.R_CLOCKTIME: Quantity.CLOCK_TIME,
    EN.R_FILLTIME: Quantity.FILL_TIME,
    EN.R_DRAINTIME: Quantity.DRAIN_TIME,
}


def timing(project: Project) -> Timing:
    steps = EN.HYDSTEP, EN.PATTERNSTEP, EN.REPORTSTEP, EN.RULESTEP
    return Timing(*map(project.time, (*steps, EN.PATTERNSTART, EN.STARTTIME)))


def controls(project: Project, units: Units) -> Iterator[Control]:
    for index in range(1, project.integer("getcount", EN.CONTROLCOUNT) + 1):
        trigger, link, setting, node, value = project.get(
            "getcontrol", index, returns=(int, int, float, int, float)
        )
        if abs(setting) == EN.SET_OPEN:
            command = _command(project, units, link, EN.R_IS_OPEN + (setting < 0), setting)
        elif project.integer("getlinktype", link) == EN.PIPE:
            command = _command(project, units, link, EN.R_IS_OPEN + (setting == 0), setting)
        else:
            command = _command(project, units, link, 0, setting)
        is_level = node and project.integer("getnodetype", node) != EN.JUNCTION
        yield Control(
            command,
            list(Trigger)[trigger],
            tidy(value * (units.length.size if is_level else 1)),
            project.node_ids[node - 1] if node else None,
            enabled=bool(project.integer("getcontrolenabled", index)),
        )


def rules(project: Project, units: Units) -> Iterator[OperatingRule]:
    def commands(function: str, rule: int, count: int) -> tuple[Command, ...]:
        found = (
            project.get(function, rule, n + 1, returns=(int, int, float)) for n in range(count)
        )
        return tuple(_command(project, units, *action) for action in found)

    for rule in range(1, project.integer("getcount", EN.RULECOUNT) + 1):
        premises, then, otherwise, priority = project.get(
            "getrule", rule, returns=(int, int, int, float)
        )
        yield OperatingRule(
            tuple(_premise(project, units, rule, number + 1) for number in range(premises)),
            commands("getthenaction", rule, then),
            commands("getelseaction", rule, otherwise),
            priority,
            enabled=bool(project.integer("getruleenabled", rule)),
        )


def _command(project: Project, units: Units, link: int, status: int, setting: float) -> Command:
    value = _STATUSES.get(status) or tidy(setting * setting_unit(project, units, link))
    return Command(project.link_ids[link - 1], value)


def _premise(project: Project, units: Units, rule: int, number: int) -> Premise:
    joint, kind, index, variable, relation, status, value = project.get(
        "getpremise", rule, number, returns=(*[int] * 6, float)
    )
    ids = {EN.R_NODE: project.node_ids, EN.R_LINK: project.link_ids}.get(kind)
    unit, is_pressure = 1.0, variable == EN.R_PRESSURE
    if variable in (EN.R_DEMAND, EN.R_FLOW):
        unit = units.flow.size
    elif variable in (EN.R_HEAD, EN.R_GRADE, EN.R_LEVEL):
        unit = units.length.size
    elif variable == EN.R_SETTING:
        unit = setting_unit(project, units, index)
        is_pressure = project.integer("getlinktype", index) in (EN.PRV, EN.PSV, EN.PBV)
    return Premise(
        ids[index - 1] if ids else None,
        _QUANTITIES[variable],
        list(Relation)[relation],
        _STATUSES.get(status) or value * unit,
        _RULE_TOLERANCE * (units.pressure.size if is_pressure else unit),
        is_alternative=joint == _OR,
    )
