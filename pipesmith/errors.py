"""The errors and warnings that Pipesmith raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. Each message names one fault, its place and its remedy.

    `messages` lists them. Input is also refused if it is larger than this:

    - A network of 200 MB, or 500,000 links.
    - A simulation of 200,000 pattern steps, or 100 million hydraulic steps times nodes and links.
    - A table of 50 MB, 500 MB unpacked, or 500,000 rows.
    - A problem file of 20 MB, or 1,000 million load cases times nodes.
    """

    def __init__(self, *messages: str) -> None:
        super().__init__(*messages)
        self.messages = messages

    def __str__(self) -> str:
        return "\n".join(self.messages)


class InputWarning(UserWarning):
    """Input that can be used, but may not be what its author meant."""


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """A list that has the block's `InputWarning`s once it ends. They are given as usual then."""
    noted: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            yield noted
    finally:
        noted += (str(each.message) for each in caught if each.category is InputWarning)
        seen: dict[Any, Any] = {}
        for each in caught:
            warnings.warn_explicit(
                each.message, each.category, each.filename, each.lineno, registry=seen
            )


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


class Faults:
    """Gathers faults, so that the user hears of them all at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, *messages: str) -> None:
        self.messages.extend(messages)

    @contextmanager
    def gathering(self, place: str = "") -> Iterator[None]:
        """Keep the messages of an `InputError` raised in the block, prefixed with `place`."""
        try:
            yield
        except InputError as error:
            self.add(*(f"{place}: {text}" if place else text for text in error.messages))

    def raise_any(self) -> None:
        if self.messages:
            raise InputError(*dict.fromkeys(self.messages))


def listing(names: Iterable[str], most: int = 10) -> str:
    """Names for a message: 'a, b, c and 7 more'."""
    items = list(names)
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def text_fault(stated: Iterable[tuple[str, object]], place: str) -> str | None:
    """The message for those of these named values that are text, where numbers belong."""
    worded = dict.fromkeys(f"{name}={value!r}" for name, value in stated if isinstance(value, str))
    return f"{place}: {listing(worded)} is text. Give a number, in SI units." if worded else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or a list of them."""
    names = list(known)
    if close := difflib.get_close_matches(name, names, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {listing(names, 20)}."
