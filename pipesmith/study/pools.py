"""Where tasks run: on this machine's cores, or on those of a Dask cluster."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pipesmith.errors import InputError
from pipesmith.heuristics.search.budget import available_cores
from pipesmith.study.processes import Processes
from pipesmith.study.store import code_version

Answer = TypeVar("Answer")

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 1.0
_ON_THIS_WORKER = Processes()


@dataclass(frozen=True)
class Pool:
    """Runs tasks in child processes, which it reuses. `slots` says how many can run at present.

    A task travels pickled. Dask would otherwise take its problem apart and pack it again in the
    client, the scheduler and the worker, while the child waits.
    """

    submit: Callable[[bytes], Future[Any]]
    slots: Callable[[], int]

    def as_finished(
        self, tasks: Sequence[Callable[[], Answer]]
    ) -> Iterator[tuple[int, Answer | BaseException]]:
        """Each task's index, with what it returned or raised.

        Tasks are handed out only as slots fall free, so that workers can come and go, and an
        interruption leaves no queue behind on a shared cluster.
        """
        waiting = deque(enumerate(tasks))
        running: dict[Future[Answer], int] = {}
        while waiting or running:
            for _ in range(min(self.slots() - len(running), len(waiting))):
                index, task = waiting.popleft()
                running[self.submit(pickle.dumps(task))] = index
            for future in wait(running, _LOOK_SECONDS, FIRST_COMPLETED).done:
                if future.cancelled():
                    raise InputError("the scheduler dropped a run. Check it, and start again.")
                yield running.pop(future), future.exception() or future.result()


def open_pool(scheduler: str | None, workers: int | None = None) -> AbstractContextManager[Pool]:
    """A pool on the cluster at `scheduler`, or else here, with at most `workers` slots."""
    return _local(workers or available_cores()) if scheduler is None else _dask(scheduler, workers)


@contextmanager
def _local(workers: int) -> Iterator[Pool]:
    processes = Processes()
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield Pool(lambda task: threads.submit(processes.call, task), lambda: workers)
        finally:
            processes.close()


@contextmanager
def _dask(address: str, workers: int | None) -> Iterator[Pool]:
    with _connect(address) as client:

        def slots() -> int:
            try:
                if not (threads := client.nthreads()):
                    logging.getLogger("pipesmith").warning("Waiting for a worker at %s.", address)
                    client.wait_for_workers(1)
            except (OSError, RuntimeError):
                raise InputError(f"lost the scheduler at {address}. Start again.") from None
            count = max(sum(threads.values()), 1)
            return min(count, workers or count)

        executor, wanted = client.get_executor(pure=False), code_version()
        yield Pool(lambda task: executor.submit(_run_on_worker, task, wanted), slots)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask. Run: pip install 'pipesmith[dask]'") from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}). "
            "Give the address that 'dask scheduler' prints."
        ) from None


def _run_on_worker(task: bytes, wanted: str) -> Any:
    if (found := code_version()) != wanted:
        raise InputError(
            f"a worker has Pipesmith {found}, not {wanted}. Install the same on every machine."
        )
    return _ON_THIS_WORKER.call(task)
