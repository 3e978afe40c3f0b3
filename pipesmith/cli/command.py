"""Turns a plain function into a command: shared flags in, messages and exit status out."""

import dataclasses
import functools
import inspect
import io
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperCommand

from pipesmith.errors import InputError, InputWarning
from pipesmith.files.units import is_unit

BAD_INPUT, INTERRUPTED = 2, 130
_QUANTITY = re.compile(
    r"--(?:(?:min|max)-(?:pressure|velocity)|pressure-floor|time-limit)[= ][-+]?[\d.,]+"
)


class QuantityCommand(TyperCommand):
    """Reads `--min-pressure 30 psi` as if the value were in quotation marks."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            flags = " ".join(joined[-2:]), " ".join(joined[-1:])
            if is_unit(word) and any(map(_QUANTITY.fullmatch, flags)):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass argument of `function` into one flag for each of its fields."""
    parameters = inspect.signature(function).parameters.values()
    kinds: dict[str, type] = {parameter.name: parameter.annotation for parameter in parameters}
    groups = {name: kind for name, kind in kinds.items() if dataclasses.is_dataclass(kind)}
    flags = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(function)
    def run(**given: Any) -> None:
        with _speaking_plainly():
            for name, group in groups.items():
                given[name] = group(**{flag: given.pop(flag) for flag in flags[name]})
            function(**given)

    spread = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for parameter in parameters
        for flag in flags.get(parameter.name, {parameter.name: parameter}).values()
    ]
    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in spread}
    return run


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def _speaking_plainly() -> Iterator[None]:
    """Show notices, warnings and bad input on standard error, as sentences with no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # IDs that the terminal cannot show
    logger, handler = logging.getLogger("pipesmith"), _ToStandardError()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
            yield
    except InputError as error:
        for message in error.messages:
            logger.error("error: %s", message)
        raise typer.Exit(BAD_INPUT) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        logger.error(
            "error: %s%s. Check that the disk has space, and that TMPDIR may be written in.",
            *(error.strerror or error, place),
        )
        raise typer.Exit(BAD_INPUT) from None
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)
