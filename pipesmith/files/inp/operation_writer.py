"""Writes how a design runs its pumps and valves into the user's controls and rules."""

from collections.abc import Iterator, Mapping, Sequence

from pipesmith.files.inp.as_built import AsBuilt
from pipesmith.files.inp.editor import Editor
from pipesmith.files.inp.equipment_writer import file_setting
from pipesmith.files.inp.export import clock, token
from pipesmith.files.inp.text import Record
from pipesmith.files.units import Units
from pipesmith.problem import Network
from pipesmith.problem.equipment import LinkStatus, Pump, Valve
from pipesmith.problem.operation import Control

_ACTED_ON = 2
"""The field of a rule's action that names its link."""


def write_operation(editor: Editor, built: AsBuilt) -> None:
    """Nothing given acts on a released link, and whatever acts on a pump acts on its twin."""
    released = built.equipped.released
    twins = {
        pump.beside: pump.id
        for pump in built.network.devices
        if isinstance(pump, Pump) and pump.beside and pump.id not in released
    }
    for record in editor.sections["CONTROLS"]:
        keyword, link, *command = record.tokens
        if link in twins:
            editor.add("CONTROLS", " ".join(map(token, (keyword, twins[link], *command))))
        if link in released:
            editor.remove(record)
    for control in built.equipped.new_controls:
        editor.add("CONTROLS", _control_line(built.network, control))
    for rule in _rules(editor.sections["RULES"]):
        _change_rule(editor, rule, released, twins)


def _control_line(network: Network, control: Control) -> str:
    units, link, value = Units.of(network), control.command.link, control.command.value
    if isinstance(value, LinkStatus):
        command = value.upper()
    elif isinstance(valve := network.link(link), Valve):
        command = token(file_setting(valve, value, units))
    else:
        command = token(value)
    when = f"AT TIME {_time(round(control.value))}"
    if control.node is not None:
        level = token(units.length.from_si(control.value))
        when = f"IF NODE {token(control.node)} {control.trigger.upper()} {level}"
    return f"LINK {token(link)} {command} {when}"


def _time(seconds: int) -> str:
    """EPANET turns a time into hours and back, and rounds down: 0:01:01 would lose a second."""
    hours = seconds // 3600 + seconds // 60 % 60 / 60 + seconds % 60 / 3600
    return clock(seconds) if int(3600 * hours) == seconds else f"{(seconds + 0.1) / 3600:.6f}"


def _rules(records: Sequence[Record]) -> Iterator[Sequence[Record]]:
    firsts = [at for at, record in enumerate(records) if _keyword(record) == "RULE"]
    return (records[a:b] for a, b in zip(firsts, [*firsts[1:], None], strict=False))


def _keyword(record: Record) -> str:
    return record.tokens[0].upper()[:4]


def _change_rule(
    editor: Editor, rule: Sequence[Record], released: frozenset[str], twins: Mapping[str, str]
) -> None:
    actions: dict[str, list[Record]] = {"THEN": [], "ELSE": []}
    clause = ""
    for record in rule:
        clause = clause if _keyword(record) == "AND" else _keyword(record)
        if clause in actions:
            actions[clause].append(record)
    links = [record.tokens[_ACTED_ON] for record in actions["THEN"] + actions["ELSE"]]
    if all(link in released and link not in twins for link in links):
        for record in rule:
            editor.remove(record)
        return
    for clause, records in actions.items():
        keyword = clause
        for record in records:
            _, kind, link, *command = record.tokens
            if link in released:
                editor.remove(record)
            else:
                if _keyword(record) != keyword:
                    editor.put(record, 0, keyword)
                keyword = "AND"
            if link in twins:
                editor.follow(record, (keyword, kind, twins[link], *command))
                keyword = "AND"
        if keyword == "THEN":  # an ELSE needs a THEN before it, and this one does nothing
            editor.follow(record, (keyword, kind, link, "STATUS", "IS", "ACTIVE"))
