"""A sequence whose items are made when they are read, since together they are too large to hold."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar, overload

T = TypeVar("T")


class LazySequence(Sequence[T]):
    """`at` gives the items at some positions."""

    def __init__(self, length: int, at: Callable[[Sequence[int]], Iterable[T]]) -> None:
        self._positions, self.at = range(length), at

    def __len__(self) -> int:
        return len(self._positions)

    def __iter__(self) -> Iterator[T]:
        return iter(self.at(self._positions))

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[T, ...]: ...

    def __getitem__(self, index: int | slice) -> T | tuple[T, ...]:
        if isinstance(index, slice):
            return tuple(self.at(self._positions[index]))
        (item,) = self.at([self._positions[index]])
        return item
