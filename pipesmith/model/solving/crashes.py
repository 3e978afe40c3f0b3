"""Tells the user how a solver's process died, and what to try."""

import signal

from pipesmith.model.solving.solution import Answer, SolverStatus

_WINDOWS_FAULTS = 0xC0000000


def is_crash(exit_code: int | None) -> bool:
    """A program that only refuses its input ends with a small positive code."""
    return exit_code is not None and not 0 <= exit_code < _WINDOWS_FAULTS


def crashed(exit_code: int | None) -> Answer:
    """For a process that gave no answer. A negative code is the signal that ended it."""
    remedy = "Try another solver, or other options for this one"
    if exit_code is None:
        ending = "ended without an answer"
    elif exit_code >= 0:
        ending = f"ended with status {exit_code} and no answer"
    else:
        ending = f"died of signal {-exit_code} ({signal.strsignal(-exit_code)})"
        if exit_code == -signal.SIGKILL:
            remedy = "Memory may have run out: try a smaller model, or another solver"
    return Answer(SolverStatus.CRASHED, message=f"the solver's process {ending}. {remedy}")
