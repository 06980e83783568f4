"""The processes that explain traces on one machine."""

import contextlib
import queue

from bridge.processes.shortage import naming_shortages
from bridge.processes.supervised import SupervisedProcess, Supervisor, let_finish
from bridge.processes.system import crash_name
from causality.batch.job import Answer, Job, Task

_CLOSING_SECONDS = 5.0
"""Far more than an idle process needs to close its model."""


class TraceProcesses:
    """As many processes as there are threads that call `explain` at once."""

    def __init__(self, job: Job) -> None:
        self._idle: queue.LifoQueue[SupervisedProcess] = queue.LifoQueue()
        with naming_shortages(), contextlib.ExitStack() as stack:
            self._supervisor = stack.enter_context(Supervisor("causality.batch.trace_worker"))
            self._first_message = job.unpack(self._supervisor.folder)
            stack.pop_all()

    def explain(self, task: Task) -> Answer:
        """Where a process dies, a new one tries again, since earlier traces may be to blame."""
        for used in (self._take_idle(), None):
            process = used or self._supervisor.start()
            try:
                if not used:
                    process.send(self._first_message)
                process.send(task)
                answer: Answer = process.receive()
            except (EOFError, OSError):
                code = process.end()
            else:
                self._idle.put(process)
                return answer
        how = crash_name(code) or f"exit code {code}"
        return Answer.failed(
            task,
            f"The process that analysed this trace ended twice ({how}). "
            "If the machine is out of memory, use fewer workers.",
        )

    def close(self) -> None:
        """Let idle processes close their models, and kill the others."""
        with self._supervisor:
            idle = list(iter(self._take_idle, None))
            let_finish(idle, _CLOSING_SECONDS)
            for process in idle:
                process.end()

    def _take_idle(self) -> SupervisedProcess | None:
        with contextlib.suppress(queue.Empty):
            return self._idle.get_nowait()
        return None
