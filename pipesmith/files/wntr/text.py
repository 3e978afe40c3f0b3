"""Any input file that EPANET reads, written again so that WNTR's stricter reader understands it.

EPANET itself spells the file out, which settles short keywords, old syntax and units of time.
What only EPANET 2.3 knows is then converted, or left out with a warning.
"""

import itertools
import warnings
from collections import defaultdict
from collections.abc import Iterator

from pipesmith.errors import InputError, InputWarning, listing
from pipesmith.files.inp.engine_text import LINE_MARK, SPACE
from pipesmith.files.inp.text import Record, lines_of, records
from pipesmith.files.inp.toolkit import EN, Project
from pipesmith.files.units import US_FLOW_UNITS
from pipesmith.problem.names import unused_id
from pipesmith.problem.network import SourceFile

Sections = defaultdict[str, list[list[str]]]


def text_for_wntr(source: SourceFile) -> str:
    given = list(records(source.text))
    with Project(source.text, source.name) as project:
        if project.flow_units == "CMS":
            project.call("setflowunits", EN.LPS)
        unit = EN.PSI if project.flow_units in US_FLOW_UNITS else EN.METERS
        project.call("setoption", EN.PRESS_UNITS, float(unit))
        sections = _sections(project.saved(), lines_of(source.text))
        _restore_digits(sections, project, given)
        _restore_heads(sections, project)
        _state_default_pattern(sections, project)
    _respell_times(sections)
    sections["TITLE"] = [list(record.tokens) for record in given if record.section == "TITLE"]
    _remove_epanet_23(sections)
    _remove_spaces(sections)
    return "".join(
        f"[{name}]\n" + "".join(" ".join(row) + "\n" for row in rows)
        for name, rows in sections.items()
    )


def _sections(saved: str, given: list[str]) -> Sections:
    """The rows of tokens. A demand's category, which is its comment, is its last token."""
    sections, lines = Sections(list), lines_of(saved)
    for number, section, tokens in records(saved):
        row = list(tokens)
        if section == "DEMANDS" and (origin := lines[number].partition(LINE_MARK)[2]):
            category = given[int(origin) - 1].partition(";")[2].strip()
            row += [f";{category}"] if category else []
        sections[section].append(row)
    return sections


def _restore_digits(sections: Sections, project: Project, given: list[Record]) -> None:
    """EPANET writes four decimals, which is too few for a roughness or a pattern's factor."""
    index = {name.replace(" ", SPACE): at for at, name in enumerate(project.link_ids)}
    values = [project.link_values(code) for code in (EN.LENGTH, EN.DIAMETER, EN.ROUGHNESS)]
    for row in sections["PIPES"]:
        row[3:6] = (f"{column[index[row[0]]]:.13g}" for column in values)
    sections["PATTERNS"] = [
        [token.replace(" ", SPACE) for token in record.tokens]
        for record in given
        if record.section == "PATTERNS"
    ]


def _restore_heads(sections: Sections, project: Project) -> None:
    """EPANET writes a tank of no diameter as a reservoir, and forgets its level."""
    heads = project.node_values(EN.ELEVATION) + project.node_values(EN.TANKLEVEL)
    head_of = dict(zip(project.node_ids, heads, strict=True))
    for row in sections["RESERVOIRS"]:
        row[1] = f"{head_of[row[0].replace(SPACE, ' ')]:.13g}"


def _state_default_pattern(sections: Sections, project: Project) -> None:
    """Unless told otherwise, WNTR gives pattern 1 to every demand that has none."""
    taken = {row[0] for row in sections["PATTERNS"]}
    if "1" in taken and not project.number("getoption", EN.DEMANDPATTERN):
        constant = unused_id("constant", "", taken)
        sections["PATTERNS"].append([constant, "1"])
        options = [row for row in sections["OPTIONS"] if row[0] != "PATTERN"]
        sections["OPTIONS"] = [*options, ["PATTERN", constant]]


def _respell_times(sections: Sections) -> None:
    """WNTR takes a start at a bare 12:00 for midnight, and a tank's 2:00:00 for 7,200 hours."""
    for row in sections["TIMES"]:
        if "CLOCKTIME" in row and row[-1].startswith("12:"):
            row.append("PM")
    for row in sections["RULES"]:
        if row[3:4] in (["FILLTIME"], ["DRAINTIME"]):
            row[-1] = repr(sum(float(part) / 60**n for n, part in enumerate(row[-1].split(":"))))


def _remove_epanet_23(sections: Sections) -> None:
    if valves := [row[0] for row in sections["VALVES"] if row[4] == "PCV"]:
        raise InputError(
            f"WNTR has no positional control valve, such as {listing(valves)}. Make it a TCV."
        )
    if any(row[1:3] == ["SYSTEM", "DEMAND"] for row in _enabled_rules(sections["RULES"])):
        raise InputError("WNTR has no rule on SYSTEM DEMAND. Base it on a pipe's flow instead.")
    if leaking := [row[0] for row in sections.pop("LEAKAGE", [])]:
        _warn(f"WNTR has no pipe leakage, so that of pipe {listing(leaking)} is left out.")
    if ["BACKFLOW", "ALLOWED", "NO"] in sections["OPTIONS"] and sections["EMITTERS"]:
        _warn("in WNTR, emitters draw water in where the pressure is below zero.")
    sections["OPTIONS"] = [row for row in sections["OPTIONS"] if row[0] != "BACKFLOW"]
    sections["CONTROLS"] = [row for row in sections["CONTROLS"] if row[-1] != "DISABLED"]
    sections["RULES"] = list(_enabled_rules(sections["RULES"]))
    del sections["REPORT"]


def _enabled_rules(rows: list[list[str]]) -> Iterator[list[str]]:
    starts = [at for at, row in enumerate(rows) if row[0] == "RULE"]
    for start, end in itertools.pairwise([*starts, len(rows)]):
        if ["DISABLED"] not in rows[start:end]:
            yield from rows[start:end]


def _remove_spaces(sections: Sections) -> None:
    rows = [row for name, rows in sections.items() if name != "TITLE" for row in rows]
    taken = {token for row in rows for token in row}
    spaced = sorted(token for token in taken if SPACE in token)
    renamed = {name: unused_id(name.replace(SPACE, "_"), "", taken) for name in spaced}
    for row in rows:
        row[:] = (renamed.get(token, token) for token in row)
    if renamed:
        changes = (f"{old.replace(SPACE, ' ')!r} is {new!r}" for old, new in renamed.items())
        _warn(f"WNTR allows no space in an ID, so {listing(changes, 5)}.")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=6)
