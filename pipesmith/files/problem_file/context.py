"""What every section of a problem file is read against."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from pipesmith.errors import Faults
from pipesmith.files.encoding import as_spelt_in
from pipesmith.files.problem_file.schema import Selection
from pipesmith.files.tables.headers import Column
from pipesmith.files.tables.ids import NODE, PIPE, read_ids, unknown_ids
from pipesmith.files.units import Unit, Units
from pipesmith.problem import Network

T = TypeVar("T")


class Context:
    """A network and its units. Faults gather in `faults`, and the files read in `inputs`.

    A `key`, here and in the other modules, is a place in the file, such as "cases[2].heads".
    """

    def __init__(self, network: Network, path: Path | None, faults: Faults) -> None:
        self.network, self.units, self.faults = network, Units.of(network), faults
        self.inputs: list[Path] = []
        self._path = path or Path()
        self._junctions = {node.id: index for index, node in enumerate(network.junctions)}

    def fault(self, key: str, message: str) -> None:
        self.faults.add(f"{self._path}: {key}: {message}")

    def file(self, name: str) -> Path:
        return self.noting(beside(self._path, name))

    def noting(self, path: Path) -> Path:
        self.inputs.append(path)
        return path

    def amount(
        self, given: str | float | None, unit: Unit, key: str, none: float | None = None
    ) -> float | None:
        """A value in SI units; `None` if it is absent or faulty. `none` is what 'none' means."""
        if given is not None:
            with self.faults.gathering(f"{self._path}: {key}"):
                return unit.read(given, key, none)
        return None

    def junctions(self, selection: Selection, key: str) -> tuple[str, ...]:
        return self._picked(selection, key, NODE, self._junctions, self.network.select_junctions)

    def pipes(self, selection: Selection, key: str) -> tuple[str, ...]:
        return self._picked(
            selection, key, PIPE, self.network.pipe_index, self.network.select_pipes
        )

    def _picked(
        self,
        selection: Selection,
        key: str,
        column: Column,
        index: Mapping[str, int],
        select: Callable[..., tuple[str, ...]],
    ) -> tuple[str, ...]:
        """The IDs that any of a selection's keys picks, in the network's order."""
        if not selection.model_fields_set & Selection.model_fields.keys():
            return tuple(index)
        kind, place = "pipe" if column is PIPE else "junction", f"{self._path}: {key}"
        if not (selection.ids or selection.pattern or selection.tag or selection.file):
            self.fault(key, f"it picks no {kind}. List some, or remove the section.")
        ids = list(as_spelt_in(index, selection.ids))
        self.faults.add(*unknown_ids(ids, index, kind, place))
        picked = set(ids)
        queries = [{"pattern": p} for p in selection.pattern] + [{"tag": t} for t in selection.tag]
        for query in queries if self.network.nodes else ():
            with self.faults.gathering(place):
                picked.update(select(**query))
        if selection.file:
            with self.faults.gathering():
                picked.update(read_ids(self.file(selection.file), column, index))
        return tuple(sorted(filter(index.__contains__, picked), key=index.__getitem__))


def beside(problem_file: Path, name: str) -> Path:
    """A path that a problem file gives, which may have been written on Windows."""
    return problem_file.parent / name.replace("\\", "/")


def numbered(key: str, sections: Sequence[T | None]) -> Iterator[tuple[T, str]]:
    for number, section in enumerate(sections, start=1):
        if section is not None:
            yield section, f"{key}[{number}]"
