"""A real Dask scheduler and workers on this machine, reachable only from it."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

_PATIENCE = 180
_PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(ExitStack):
    """A context manager. Each process has an empty folder of its own to work in."""

    def __enter__(self):
        self.workers: list[subprocess.Popen] = []
        contact = self._folder() / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        deadline = time.monotonic() + _PATIENCE
        while self.scheduler.poll() is None and time.monotonic() < deadline:
            with suppress(OSError, ValueError):
                self.address: str = json.loads(contact.read_text())["address"]
                return self
            time.sleep(0.1)
        self.close()
        raise RuntimeError("dask scheduler did not start")

    def grow_to(self, count: int) -> None:
        """Start workers of one thread and one core, and wait until they have joined."""
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        for _ in range(count - len(self.workers)):
            self.workers.append(self._start("worker", self.address, "--nthreads", "1"))
            _confine(self.workers[-1], len(self.workers) - 1)
        with Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=_PATIENCE)

    @staticmethod
    def kill(process: subprocess.Popen) -> None:
        """End a process and those under it with no warning, as a power cut would."""
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _start(self, *arguments: str) -> subprocess.Popen:
        folder = self._folder()
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *_PRIVATE],
            cwd=folder,
            env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)},
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self.callback(self.kill, process)
        return process

    def _folder(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))


def _confine(process: subprocess.Popen, number: int) -> None:
    """To one core, with the children that it will start. A lone worker would else use a second."""
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(process.pid, {cores[number % len(cores)]})
