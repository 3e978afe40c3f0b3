"""Builds the kernel's tables row by row."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pipesmith.hydraulics.kernel.equipment import Fields, Table


def table_of(kind: np.dtype[Any], rows: Iterable[Fields]) -> Table:
    """Fields that a row leaves out are 0."""
    given = list(rows)
    table = np.zeros(len(given), dtype=kind)
    for record, fields in zip(table, given, strict=True):
        for name, value in fields.items():
            record[name] = value
    return table


def append_to(table: list[Any], rows: Sequence[Any]) -> tuple[int, int]:
    """Add rows, and return their span."""
    table += rows
    return len(table) - len(rows), len(table)
