"""The text that EPANET 2.3 is given, so that it reads a file as the file's author meant it."""

import itertools
from collections.abc import Iterator, Sequence

from pipesmith.files.inp.text import Record

SPACE = "\x1f"
"""Stands in for a space inside an ID: EPANET reads past the end of a line that has quoted IDs."""
LINE_MARK = ";line "
"""Starts the comment that gives a line's number in the user's file, for error messages."""

_METRIC_UNITS = ("SI", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
# These hold no hydraulics, and some would have EPANET read or write files of their choosing.
_IGNORED_SECTIONS = ("", "TITLE", "REPORT", "LABELS", "BACKDROP")
_IGNORED_OPTIONS = ("HYDR", "MAP", "VERI", "SEGM")


def engine_text(given: Sequence[Record], power_scale: float) -> str:
    """The records as plain lines, with the ratings of constant-power pumps scaled."""
    lines, section = [], ""
    for record in _repaired(given, power_scale):
        if record.section != section:
            section = record.section
            lines.append(f"[{section}] {LINE_MARK}{record.number + 1}")
        words = " ".join(token.replace(" ", SPACE) for token in record.tokens)
        lines.append(f"{words} {LINE_MARK}{record.number + 1}")
    return "\n".join([*lines, "[REPORT]", "MESSAGES NO", "SUMMARY NO", "[END]", ""])


def old_pumps(given: Sequence[Record]) -> list[str]:
    """The pumps written as EPANET 1 had them, with numbers and no keywords."""
    return [record.tokens[0] for record in given if is_old_pump(record)]


def metric_power_pumps(given: Sequence[Record]) -> list[str]:
    """The pumps rated in kilowatts."""
    options = (r.tokens for r in given if r.section == "OPTIONS" and len(r.tokens) > 1)
    units = [tokens[1].upper() for tokens in options if tokens[0].upper().startswith("UNIT")]
    if not units or not units[-1].startswith(_METRIC_UNITS):
        return []
    pumps = _repaired([record for record in given if record.section == "PUMPS"], 1.0)
    return [r.tokens[0] for r in pumps if r.section == "PUMPS" and _power_field(r.tokens)]


def _repaired(given: Sequence[Record], power_scale: float) -> Iterator[Record]:
    taken = {record.tokens[0] for record in given if record.section == "CURVES"}
    curve_ids = (name for n in itertools.count(1) if (name := f"pump-curve-{n}") not in taken)
    curves: list[Record] = []
    for record in given:
        number, section, tokens = record
        if section in _IGNORED_SECTIONS:
            continue
        if section == "OPTIONS" and tokens[0].upper().startswith(_IGNORED_OPTIONS):
            continue
        if is_old_pump(record) and len(tokens) == 4:
            tokens = (*tokens[:3], "POWER", tokens[3])
        elif is_old_pump(record):
            curve = next(curve_ids)
            curves += [Record(number, "CURVES", (curve, *xy)) for xy in _old_curve(tokens[3:])]
            tokens = (*tokens[:3], "HEAD", curve)
        if section == "PUMPS" and (at := _power_field(tokens)):
            tokens = (*tokens[:at], repr(float(tokens[at]) * power_scale), *tokens[at + 1 :])
        yield Record(number, section, tokens)
    yield from curves


def is_old_pump(record: Record) -> bool:
    values = record.tokens[3:]
    return (
        record.section == "PUMPS" and len(values) in (1, 2, 5, 6) and all(map(_is_number, values))
    )


def _old_curve(values: Sequence[str]) -> list[tuple[str, str]]:
    """Flows and heads from `h1 q1`, or from `h0 h1 q1 h2 q2`. EPANET 2 ignores a sixth value."""
    if len(values) == 2:
        return [(values[1], values[0])]
    return [("0", values[0]), (values[2], values[1]), (values[4], values[3])]


def _power_field(tokens: Sequence[str]) -> int | None:
    values = range(4, len(tokens), 2)
    rated = (
        n for n in values if tokens[n - 1].upper().startswith("POWE") and _is_number(tokens[n])
    )
    return next(rated, None)


def _is_number(token: str) -> bool:
    try:
        float(token)
    except ValueError:
        return False
    return True
