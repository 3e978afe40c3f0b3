"""Sparse matrices whose pattern is found once, and whose values differ from lane to lane."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipesmith.hydraulics.by_reference import by_reference
from pipesmith.hydraulics.compiled import inlined, subroutine
from pipesmith.hydraulics.kernel.lanes import Lanes, any_lane, doubles, load, store
from pipesmith.problem import Floats
from pipesmith.problem.arrays import Singles

Indices = NDArray[np.uint32]
"""Unsigned, so that compiled code need not allow for counting from the end."""

_LEAST_PIVOT = 1e-14


def indices(values: object) -> Indices:
    return np.array(values, dtype=np.uint32)


def starts_of(rows: Sequence[Sequence[object]]) -> Indices:
    """Where each row begins once all are laid end to end, and where the last one ends."""
    return indices(np.cumsum([0, *map(len, rows)]))


@by_reference
class Signs(NamedTuple):
    """A matrix of 1, -1 and 0, by compressed rows."""

    start: Indices
    column: Indices
    sign: Floats

    @classmethod
    def of(cls, rows: Sequence[Sequence[tuple[int, int]]]) -> "Signs":
        entries = np.array([entry for row in rows for entry in row]).reshape(-1, 2)
        return cls(starts_of(rows), indices(entries[:, 0]), entries[:, 1].astype(float))


@inlined
def row_product(matrix: Signs, row: int, vector: Singles | Floats) -> Lanes:
    product = doubles(0)
    for entry in range(matrix.start[row], matrix.start[row + 1]):
        product += matrix.sign[entry] * doubles(load(vector, matrix.column[entry]))
    return product


@by_reference
class Triangle(NamedTuple):
    """The pattern of L in A = L D Lᵀ.

    Entries run column by column, each column beginning with its diagonal. `left_entry` and
    `left_column` list the same entries row by row, without the diagonal.
    """

    start: Indices
    row: Indices
    left_start: Indices
    left_entry: Indices
    left_column: Indices

    @classmethod
    def of(cls, columns: Sequence[Sequence[int]]) -> "Triangle":
        start = starts_of(columns)
        left: list[list[tuple[int, int]]] = [[] for _ in columns]
        for column, rows in enumerate(columns):
            for entry, row in enumerate(rows[1:], int(start[column]) + 1):
                left[row].append((entry, column))
        return cls(
            start,
            indices([row for rows in columns for row in rows]),
            starts_of(left),
            indices([entry for pairs in left for entry, _ in pairs]),
            indices([column for pairs in left for _, column in pairs]),
        )


def minimum_degree(neighbours: list[set[int]]) -> tuple[list[int], list[list[int]]]:
    """An order of elimination with little fill, and the rows of each column of L in that order.

    It uses up `neighbours`.
    """
    waiting = sorted((len(others), unknown) for unknown, others in enumerate(neighbours))
    place: dict[int, int] = {}
    while waiting:
        degree, unknown = heapq.heappop(waiting)
        if unknown not in place and degree == len(clique := neighbours[unknown]):
            place[unknown] = len(place)
            for other in clique:
                neighbours[other] |= clique
                neighbours[other] -= {other, unknown}
                heapq.heappush(waiting, (len(neighbours[other]), other))
    place = {unknown: number for number, unknown in enumerate(_by_subtrees(place, neighbours))}
    columns = [sorted(place[other] for other in (first, *neighbours[first])) for first in place]
    return list(place), columns


def _by_subtrees(place: dict[int, int], later: list[set[int]]) -> list[int]:
    """A postorder of the elimination tree. It has the same fill, and stays in the cache."""
    children: dict[int | None, list[int]] = defaultdict(list)
    for unknown in place:
        children[min(later[unknown], key=place.__getitem__, default=None)].append(unknown)
    order, waiting = [], children[None]
    while waiting:
        order.append(waiting.pop())
        waiting += children[order[-1]]
    return order[::-1]


@subroutine
def solve_symmetric(
    pattern: Triangle, terms: Signs, weights: Singles, factor: Floats, scratch: Floats, x: Floats
) -> None:
    """Solve A x = b in place of b, where each entry of A is a row of `terms` times `weights`.

    `factor` is left holding L D below the diagonal, and 1 / D on it.
    """
    for column in range(len(x)):
        diagonal, stop = pattern.start[column], pattern.start[column + 1]
        for entry in range(diagonal, stop):
            store(scratch, pattern.row[entry], row_product(terms, entry, weights))
        least_pivot = _LEAST_PIVOT * load(scratch, column)
        forward = load(x, column)
        for left in range(pattern.left_start[column], pattern.left_start[column + 1]):
            earlier, first = pattern.left_column[left], pattern.left_entry[left]
            multiplier = load(factor, first) * load(factor, pattern.start[earlier])
            forward -= multiplier * load(x, earlier)
            for entry in range(first, pattern.start[earlier + 1]):
                row = pattern.row[entry]
                store(scratch, row, load(scratch, row) - multiplier * load(factor, entry))
        store(x, column, forward)
        store(factor, diagonal, 1 / max(load(scratch, column), least_pivot))
        for entry in range(diagonal + 1, stop):
            store(factor, entry, load(scratch, pattern.row[entry]))
    _substitute_back(pattern, factor, x)


@subroutine
def solve_again(pattern: Triangle, factor: Floats, x: Floats) -> None:
    """The same for another b, with the `factor` that `solve_symmetric` left."""
    for column in range(len(x)):
        diagonal = pattern.start[column]
        if any_lane(load(x, column) != 0):
            multiplier = load(x, column) * load(factor, diagonal)
            for entry in range(diagonal + 1, pattern.start[column + 1]):
                row = pattern.row[entry]
                store(x, row, load(x, row) - multiplier * load(factor, entry))
    _substitute_back(pattern, factor, x)


@subroutine
def invert_on_pattern(pattern: Triangle, factor: Floats, scratch: Floats) -> None:
    """Replace the `factor` by those entries of Z = A⁻¹ that are in its pattern.

    Takahashi's recurrence Z = D⁻¹ L⁻¹ + (I - Lᵀ) Z needs no others, from the last column back.
    """
    for column in range(len(scratch) - 1, -1, -1):
        diagonal, stop = np.int64(pattern.start[column]), np.int64(pattern.start[column + 1])
        for entry in range(diagonal + 1, stop):
            store(scratch, pattern.row[entry], 0)
        for entry in range(diagonal + 1, stop):
            later, own = pattern.row[entry], load(factor, entry)
            place = np.int64(pattern.start[later])
            product = load(scratch, later) + own * load(factor, place)
            for other in range(entry + 1, stop):
                row = pattern.row[other]
                while pattern.row[place] != row:
                    place += 1
                product += load(factor, other) * load(factor, place)
                store(scratch, row, load(scratch, row) + own * load(factor, place))
            store(scratch, later, product)
        reciprocal, inner = load(factor, diagonal), doubles(0)
        for entry in range(diagonal + 1, stop):
            inverse = -reciprocal * load(scratch, pattern.row[entry])
            inner += load(factor, entry) * inverse
            store(factor, entry, inverse)
        store(factor, diagonal, reciprocal * (1 - inner))


@subroutine
def _substitute_back(pattern: Triangle, factor: Floats, x: Floats) -> None:
    for column in range(len(x) - 1, -1, -1):
        diagonal, backward = pattern.start[column], load(x, column)
        for entry in range(diagonal + 1, pattern.start[column + 1]):
            backward -= load(factor, entry) * load(x, pattern.row[entry])
        store(x, column, backward * load(factor, diagonal))
