"""Finds where a study does worse than an earlier one."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

from pipesmith.errors import InputError, InputWarning, listing
from pipesmith.files.reading import MEGABYTE, read_bytes
from pipesmith.study.rows import by_row, costs_of, row_name
from pipesmith.study.store import FORMAT
from pipesmith.study.trial import Outcome, Trial, outcome_from

_LARGEST = 1000 * MEGABYTE


def earlier_file(path: Path) -> Path:
    return path / "result.json" if path.is_dir() else path


def read_earlier(file: Path) -> tuple[Outcome, ...]:
    """The runs in a study's `result.json`."""
    remedy = "Give the folder that an earlier study wrote, or its result.json."
    text = read_bytes(file, _LARGEST)
    try:
        content = json.loads(text)
        found, runs = content["format"], content["runs"]
        if found == FORMAT:
            return tuple(outcome_from({**run, "trial": run}) for run in runs)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file} is not the result of a study. {remedy}") from None
    raise InputError(f"{file} has format {found!r}, and this version reads {FORMAT}.")


def ensure_comparable(
    trials: Sequence[Trial], earlier: Sequence[Outcome], tolerance: float
) -> None:
    """Refuse a comparison that could never fail, and warn of one that is partial or unfair."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance is {tolerance}. Give a fraction, such as 0.01 for 1%.")
    before = {(outcome.trial.row, outcome.trial.seed): outcome.trial for outcome in earlier}
    pairs = [(t, before[t.row, t.seed]) for t in trials if (t.row, t.seed) in before]
    if not pairs:
        held = listing(f"({row_name(*row)})" for row in by_row(earlier)) or "no runs"
        raise InputError(f"the earlier study shares no run with this one. It has {held}.")
    doubts = {
        "is not in the earlier study": {t.row for t in trials} - {t.row for t, _ in pairs},
        "had other data or limits earlier": {t.row for t, old in pairs if t != old},
    }
    for doubt, rows in doubts.items():
        for name in sorted(row_name(*row) for row in rows):
            warnings.warn(f"{name} {doubt}.", InputWarning, stacklevel=3)


def regressions(
    outcomes: Sequence[Outcome], earlier: Sequence[Outcome], tolerance: float
) -> Iterator[str]:
    """On the seeds that both studies ran: fewer feasible runs, or a higher mean cost."""
    before = {(outcome.trial.row, outcome.trial.seed): outcome for outcome in earlier}
    for row, runs in by_row(outcomes).items():
        pairs = [(run, before[key]) for run in runs if (key := (row, run.trial.seed)) in before]
        now, then = (len(costs_of(pair[side] for pair in pairs)) for side in (0, 1))
        if now < then:
            yield f"{row_name(*row)}: {now} of {len(pairs)} runs are feasible, and {then} were."
        if both := [costs for pair in pairs if len(costs := costs_of(pair)) == 2]:
            new, old = map(fmean, zip(*both, strict=True))
            if new > old + tolerance * abs(old):
                yield f"{row_name(*row)}: the mean cost rose from {old:,.0f} to {new:,.0f}."
