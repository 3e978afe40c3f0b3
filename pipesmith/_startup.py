"""Lets Ctrl-C end the command without a traceback while its imports load.

A program that imports the library keeps its own handler.
"""

import signal
import sys
from pathlib import Path

_IS_COMMAND = Path(sys.argv[0] if sys.argv else "").stem == "pipesmith" or (
    sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("pipesmith", "-mpipesmith")
)
_IS_REPLACED = _IS_COMMAND and signal.getsignal(signal.SIGINT) is signal.default_int_handler

if _IS_REPLACED:
    try:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    except ValueError:  # not the main thread, so not the command
        _IS_REPLACED = False


def restore_ctrl_c() -> None:
    if _IS_REPLACED:
        signal.signal(signal.SIGINT, signal.default_int_handler)
