"""EPANET projects that work side by side, one in each thread."""

import queue
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from typing import Generic, TypeVar

from pipesmith.problem import Problem

Worker = TypeVar("Worker")
Task = TypeVar("Task")
T = TypeVar("T")

LINKS_FOR_THREADS = 100
"""EPANET solves a smaller network in less time than threads lose in passing the GIL."""
STEPS_A_PROJECT = 30
"""Opening a project takes about as long as solving it so many times."""
_TASKS_AHEAD = 3


def workers_for(problem: Problem, workers: int) -> int:
    """How many of them pay, to simulate each load case once."""
    if len(problem.network.links) <= LINKS_FOR_THREADS:
        return 1
    return max(min(workers, steps_in(problem) // STEPS_A_PROJECT), 1)


def steps_in(problem: Problem) -> int:
    network = problem.network
    return len(problem.cases) * int(1 + network.duration / network.timing.hydraulic_step)


class Pool(ExitStack, Generic[Worker]):
    """Opens up to `size` workers, as tasks call for them. `first` is open from the start."""

    def __init__(self, opened: Callable[[], AbstractContextManager[Worker]], size: int) -> None:
        super().__init__()
        self._opened, self._size = opened, size
        self._idle = queue.SimpleQueue[Worker]()
        self.workers: list[Worker] = []
        # The threads end before any project closes.
        self._open = self.enter_context(ExitStack())
        self._threads = ThreadPoolExecutor(size)
        self.callback(self._threads.shutdown, cancel_futures=True)
        self.first = self._add_worker()

    def map(self, work: Callable[[Worker, Task], T], tasks: Sequence[Task]) -> Iterator[T]:
        """The answers in order. Only a few are worked out before they are read."""

        def answer(task: Task) -> T:
            worker = self._idle.get()
            try:
                return work(worker, task)
            finally:
                self._idle.put(worker)

        if (threads := min(self._size, len(tasks))) < 2:
            yield from map(answer, tasks)
            return
        while len(self.workers) < threads:
            self._add_worker()
        running = deque[Future[T]]()
        for task in tasks:
            running.append(self._threads.submit(answer, task))
            if len(running) > _TASKS_AHEAD * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def _add_worker(self) -> Worker:
        self.workers.append(worker := self._open.enter_context(self._opened()))
        self._idle.put(worker)
        return worker
