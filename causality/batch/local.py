"""Handing out tasks, a few at a time, and the local processes that take them by default."""

import contextlib
import queue
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from bridge.errors import InputError
from causality.batch.job import Answer, Job, Task
from causality.batch.trace_process import TraceProcesses

_TICK_SECONDS = 1.0


class Workers(Protocol):
    """What explains the traces of a batch: this machine, or a cluster."""

    @property
    def count(self) -> int:
        """How many traces can be analysed at once, just now."""

    @property
    def window(self) -> int:
        """How many tasks to keep handed out."""

    def submit(self, task: Task) -> Any:
        """A future. Raises InputError where the trace cannot be sent."""

    def collect(self, task: Task, future: Any) -> Answer: ...

    def close(self) -> None: ...


def answers(workers: Workers, tasks: Sequence[Task]) -> Iterator[Answer | None]:
    """Each answer as it comes, and None for each second in which none does."""
    waiting = deque(tasks)
    handed_out: dict[Any, Task] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    while waiting or handed_out:
        if waiting and len(handed_out) < workers.window:
            task = waiting.popleft()
            try:
                future = workers.submit(task)
            except InputError as error:
                yield Answer.failed(task, error)
            else:
                handed_out[future] = task
                future.add_done_callback(done.put)
            continue
        future = None
        with contextlib.suppress(queue.Empty):
            future = done.get(timeout=_TICK_SECONDS)
        yield None if future is None else workers.collect(handed_out.pop(future), future)


class LocalWorkers:
    """A process per worker, each waited on by a thread."""

    def __init__(self, job: Job, count: int) -> None:
        self.count = count
        self.window = 2 * count
        self._processes = TraceProcesses(job)
        self._threads = ThreadPoolExecutor(count)

    def submit(self, task: Task) -> Future[Answer]:
        return self._threads.submit(self._processes.explain, task)

    def collect(self, task: Task, future: Future[Answer]) -> Answer:
        return future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._processes.close()
        self._threads.shutdown()
