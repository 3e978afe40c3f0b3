"""The problems that load by name."""

import importlib.util
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pipesmith.errors import InputError

_PACKAGE = Path(__file__).parents[1]
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "_instances", _PACKAGE.parent / "instances"
_FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
EXTRA = "pip install 'pipesmith[benchmarks]'"


@dataclass(frozen=True)
class BestKnown:
    """The least published cost, with or without a choice of layout, and who published it."""

    cost: float
    source: str
    layout: str | None = None


@dataclass(frozen=True)
class Instance:
    """What is known about a named problem. None of it reaches the `Problem`, or any search.

    `epyt_file` is the network's place in the `epyt` package, if it is not ours to bundle.
    """

    name: str
    summary: str
    source: str
    records: tuple[BestKnown, ...] = ()
    epyt_file: str | None = None

    @property
    def problem_file(self) -> Path:
        return _FOLDER / self.name / "problem.toml"

    @property
    def installed(self) -> bool:
        return self.epyt_file is None or _epyt_folder() is not None

    def record(self, layout: str | None = None) -> BestKnown | None:
        return next((record for record in self.records if record.layout == layout), None)

    def network_file(self) -> Path:
        if self.epyt_file is None:
            return self.problem_file.with_name("network.inp")
        if (folder := _epyt_folder()) is None:
            raise InputError(f"the network of {self.name} comes with an extra. Run: {EXTRA}")
        return folder / self.epyt_file


@cache
def instances() -> tuple[Instance, ...]:
    index = tomllib.loads((_FOLDER / "index.toml").read_text(encoding="utf-8"))
    return tuple(
        Instance(
            name, **facts | {"records": tuple(BestKnown(**r) for r in facts.get("records", ()))}
        )
        for name, facts in index["instances"].items()
    )


def _epyt_folder() -> Path | None:
    # Found without importing it, which would load plotting libraries and a second EPANET.
    spec = importlib.util.find_spec("epyt")
    return Path(spec.origin).parent if spec and spec.origin else None
