"""Calls functions in child processes, one call at a time in each.

A search needs a process to itself: DEAP draws from the global `random`, Pyomo is not thread-safe,
and a solver can crash. `multiprocessing` will not do, since a Dask worker may not start its
children, and they would run a user's script again unless it had a `__main__` guard.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any


class ProcessLostError(RuntimeError):
    """The process that held a call ended without an answer."""


class Processes:
    """As many children as there are threads calling at once. They end when their parent does."""

    def __init__(self) -> None:
        self._children: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False

    def call(self, task: bytes) -> Any:
        """Return or raise what a pickled function does in a child."""
        child = self._take()
        assert child.stdin and child.stdout
        try:
            pickle.dump(task, child.stdin)
            child.stdin.flush()
            answer, error = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end(child)
            raise ProcessLostError(f"its process ended with status {child.returncode}") from None
        self._idle.put(child)
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in self._children:
            child.kill()
        while not self._idle.empty():
            _end(self._idle.get())

    def _take(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise ProcessLostError("it was stopped")
            if not self._idle.empty():
                return self._idle.get()
            one_core = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | one_core | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )
            self._children.append(child)
            return child


def _end(child: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), child:
        child.kill()
    child.wait()


def serve() -> None:
    """A child's life: answer the tasks on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not mix with the answers
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answers.write(pickle.dumps(_attempt(tasks.get())))
        answers.flush()


def _attempt(task: bytes) -> tuple[Any, Exception | None]:
    try:
        return pickle.loads(task)(), None
    except Exception as error:
        return None, error
