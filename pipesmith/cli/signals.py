"""Makes SIGTERM and SIGHUP end a search as Ctrl-C does."""

import os
import signal
import stat
from contextlib import suppress
from types import FrameType

_HANG_UP = getattr(signal, "SIGHUP", None)
_ENDINGS = [number for number in (signal.SIGTERM, _HANG_UP) if number is not None]
_OUTPUT_STREAMS = (1, 2)


def end_as_on_ctrl_c() -> None:
    """A signal that is ignored, as under `nohup`, stays so."""
    for number in _ENDINGS:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    # Shells and job managers send these twice, and a second Ctrl-C would abandon the result.
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)
    if number == _HANG_UP:
        _leave_lost_terminal()
    if not callable(handler := signal.getsignal(signal.SIGINT)):
        raise KeyboardInterrupt
    handler(signal.SIGINT, frame)


def _leave_lost_terminal() -> None:
    """Writing to it would fail before the result is saved."""
    for stream in _OUTPUT_STREAMS:
        with suppress(OSError):
            if stat.S_ISCHR(os.fstat(stream).st_mode) and not os.isatty(stream):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
