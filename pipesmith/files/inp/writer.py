"""`design.inp`: the user's own file, with only the designed values changed."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pipesmith.files.inp.as_built import AsBuilt
from pipesmith.files.inp.export import Row, line, pipe_row, source_of, token
from pipesmith.files.inp.text import Record, lines_of, records, token_spans
from pipesmith.files.units import Units
from pipesmith.problem import Network, Pipe
from pipesmith.problem.network import SourceFile

SEALED = 1e-4
"""The diameter, in metres, that stops the flow in a pipe whose status cannot be relied on."""

_MINOR_LOSS, _STATUS = 6, 7
_LINE_END = re.compile(r"\r*\n|\r")


def built_file(built: AsBuilt) -> SourceFile:
    """The network's file, changed to describe what is built."""
    network, source = built.network, source_of(built.network)
    units, editor = Units.of(network), _Editor(source.text)
    has_ranges = any(len(record.tokens) > 2 for record in editor.sections["STATUS"])
    given = set(network.pipes) if has_ranges else ()
    for pipe, place, _, omitted in built.stretches:
        if pipe.id not in network.pipe_index:
            editor.add("PIPES", pipe_row(pipe, units))
            for vertex in pipe.vertices:
                editor.add("VERTICES", (pipe.id, *vertex))
            # Leakage is given for each 100 units of length.
            for leak in () if omitted else editor.about["LEAKAGE", place]:
                editor.add("LEAKAGE", (pipe.id, *leak.tokens[1:]))
        elif omitted and pipe.id in network.operated:
            # A control would open the pipe again, though it was never built.
            _change(editor, network.pipe(pipe.id), replace(pipe, diameter=SEALED), units)
        else:
            _change(editor, network.pipe(pipe.id), pipe, units)
        for leak in editor.about["LEAKAGE", pipe.id] if omitted else ():
            editor.remove(leak)  # EPANET lets a closed pipe leak
        # A range of IDs under [STATUS] may take in a pipe that is new, or that was to change.
        if has_ranges and not pipe.check_valve and (omitted or pipe not in given):
            editor.add("STATUS", (pipe.id, pipe_row(pipe, units)[_STATUS]))
    for joint in built.joints:
        editor.add("JUNCTIONS", (joint.id, units.length.from_si(joint.elevation), 0))
        if joint.position:
            editor.add("COORDINATES", (joint.id, *joint.position))
    return replace(source, text=editor.text())


def resurveyed(
    network: Network, lengths: Mapping[str, float], elevations: Mapping[str, float]
) -> Network:
    """The network with other lengths of pipes and elevations of nodes, in its file too."""
    changed = replace(
        network,
        nodes=tuple(replace(n, elevation=elevations.get(n.id, n.elevation)) for n in network.nodes),
        pipes=tuple(replace(p, length=lengths.get(p.id, p.length)) for p in network.pipes),
    )
    if network.source is None:
        return changed
    units, editor = Units.of(network), _Editor(network.source.text)
    for pipe in lengths:
        _change(editor, network.pipe(pipe), changed.pipe(pipe), units)
    for node, elevation in elevations.items():
        for record in editor.about["JUNCTIONS", node]:
            if len(record.tokens) > 1:
                editor.put(record, 1, units.length.from_si(elevation))
            else:
                editor.insert(record, 0, [units.length.from_si(elevation)])
    return changed.with_source(replace(network.source, text=editor.text()))


class _Editor:
    """Changes tokens and adds lines, and leaves every other character where it is."""

    def __init__(self, text: str) -> None:
        self.lines = lines_of(text)
        self.sections = defaultdict[str, list[Record]](list)
        self.about = defaultdict[tuple[str, str], list[Record]](list)
        for record in records(text):
            self.sections[record.section].append(record)
            self.about[record.section, record.tokens[0]].append(record)
        self._added = defaultdict[int, list[str]](list)
        self._ending = found.group() if (found := _LINE_END.search(text)) else "\n"

    def put(self, record: Record, field: int, value: str | float) -> None:
        text, word = self.lines[record.number], token(value)
        start, end = token_spans(text)[field]
        spaces = len(text) - end - len(text[end:].lstrip(" "))
        if spaces > 1 or (spaces and text[end + 1 :].startswith("\t")):
            # The padding after a value gives and takes, so that the columns stay in line.
            word, end = f"{word} ".ljust(end + spaces - start), end + spaces
        self.lines[record.number] = text[:start] + word + text[end:]

    def insert(self, record: Record, after: int, values: Sequence[str | float]) -> None:
        text = self.lines[record.number]
        end = token_spans(text)[after][1]
        words = "".join(f"  {token(value)}" for value in values)
        self.lines[record.number] = text[:end] + words + text[end:]

    def remove(self, record: Record) -> None:
        self.lines[record.number] = ""

    def add(self, section: str, row: Row) -> None:
        """Add a line after the section's last, if the file has the section."""
        if self.sections[section]:
            self._added[self.sections[section][-1].number].append(line(row) + self._ending)

    def text(self) -> str:
        lines = self.lines.copy()
        for number, added in self._added.items():
            unended = lines[number] and not lines[number].endswith(("\r", "\n"))
            lines[number] += (self._ending if unended else "") + "".join(added)
        return "".join(lines)


def _change(editor: _Editor, given: Pipe, pipe: Pipe, units: Units) -> None:
    if pipe == given:
        return
    old, new = pipe_row(given, units), pipe_row(pipe, units)
    changed = [field for field in range(len(new)) if token(old[field]) != token(new[field])]
    for record in editor.about["PIPES", pipe.id]:
        written = len(record.tokens)
        if written == _STATUS and record.tokens[-1].isalpha():
            # A status may stand in the place of the minor loss.
            fields = {min(field, _MINOR_LOSS): new[field] for field in changed}
        else:
            fields = {field: new[field] for field in changed if field < written}
            editor.insert(record, written - 1, new[written : max(changed, default=0) + 1])
        for field, value in fields.items():
            editor.put(record, field, value)
    if pipe.closed != given.closed:
        for record in editor.about["STATUS", pipe.id]:
            if len(record.tokens) == 2:
                editor.put(record, 1, new[_STATUS])
    for record in editor.about["VERTICES", pipe.id][len(pipe.vertices) :]:
        if pipe.vertices != given.vertices:
            editor.remove(record)
