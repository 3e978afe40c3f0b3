"""The file and line of the user's code that is to blame."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyomo.environ as pyo

from pipesmith.errors import InputError

_LIBRARIES = Path(__file__).parents[2], Path(pyo.__file__).parents[1]


class PlacedError(InputError):
    """Its message has its place already."""


@contextmanager
def blaming(name: str, place: str) -> Iterator[None]:
    """Give any failure the rule's name, and the last line of the user's that it came through."""
    try:
        yield
    except PlacedError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [_line(f.filename, f.lineno) for f in frames if _is_the_users(f.filename)]
        text = " ".join(str(error).strip('"').split()).rstrip(".")
        cause = text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
        if isinstance(error, RecursionError):
            cause = "it is nested too deeply, or in itself: in the cost, use m.cost.expr for m.cost"
        raise InputError(f"{(lines or [place])[-1]}: the rule {name} fails: {cause}.") from error


def definition_of(rule: Callable[..., object]) -> str:
    code = getattr(inspect.unwrap(getattr(rule, "func", rule)), "__code__", None)
    return _line(code.co_filename, code.co_firstlineno) if code else calling_line()


def calling_line() -> str:
    frames = ((frame.f_code.co_filename, line) for frame, line in traceback.walk_stack(None))
    return next((_line(*frame) for frame in frames if _is_the_users(frame[0])), "")


def _is_the_users(file: str) -> bool:
    is_library = any(map(Path(file).is_relative_to, _LIBRARIES))
    return not (is_library or file.startswith("<frozen") or Path(file).name == "contextlib.py")


def _line(file: str, line: int | None) -> str:
    return f"{Path(file).name}, line {line}"
