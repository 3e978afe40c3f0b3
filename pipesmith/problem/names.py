"""IDs and keywords as Python users give them: one or several, text or numbers."""

import fnmatch
import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import TypeVar

from pipesmith.errors import InputError, suggestion

T = TypeVar("T")
Keyword = TypeVar("Keyword", bound=StrEnum)

LONGEST_ID = 31


def as_names(given: Iterable[object] | str | int) -> tuple[str, ...]:
    """Text is one name, and not a run of letters."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given if several else [given]))  # type: ignore[arg-type]


def by_name(given: Mapping[str, T]) -> dict[str, T]:
    return {str(name): value for name, value in given.items()}


def as_keyword(kind: type[Keyword], given: str) -> Keyword:
    try:
        return kind(str(given).casefold())
    except ValueError:
        remedy = suggestion(str(given), map(str, kind))
        what = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind.__name__).lower()
        raise InputError(f"there is no {what} {given!r}. {remedy}") from None


def loosely(name: str) -> str:
    """What two spellings of one product's name have in common."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def unused_id(stem: str, suffix: str, taken: set[str], longest: int = LONGEST_ID) -> str:
    """An ID that EPANET accepts and that is not in `taken`, to which it is added."""
    for number in itertools.count(1):
        ending = f"{suffix}{number if number > 1 else ''}"
        name = stem.encode()[: longest - len(ending)].decode(errors="ignore") + ending
        if name not in taken:
            break
    taken.add(name)
    return name


class Selector:
    """Picks among IDs, each given with its EPANET tag."""

    def __init__(self, kind: str, tags: Mapping[str, str]) -> None:
        self._kind, self._ids = kind, list(tags)
        self._by_tag = defaultdict[str, list[str]](list)
        for name, tag in tags.items():
            if tag:
                self._by_tag[tag].append(name)

    def select(self, pattern: str, tag: str | None) -> tuple[str, ...]:
        if tag is not None and tag not in self._by_tag:
            remedy = suggestion(tag, self._by_tag) if self._by_tag else "Add it under [TAGS]."
            raise InputError(f"no {self._kind} has the tag {tag!r}. {remedy}")
        among = self._ids if tag is None else self._by_tag[tag]
        if not (found := tuple(filter(re.compile(fnmatch.translate(pattern)).match, among))):
            raise InputError(f"no {self._kind} matches {pattern!r}. Check the pattern.")
        return found
