"""The analysts of one machine. They and their files go when the process that started them does."""

import contextlib
import os
import shutil
import signal
import socket
import tempfile
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from bridge.errors import ModelError
from bridge.processes.forkserver import ForkServer
from causality.batch.job import Answer, Job, Task

_ATTEMPTS = 2
_FAREWELL_SECONDS = 5.0


class _Analyst(NamedTuple):
    """The crew's end of one analyst."""

    process: int
    connection: Connection


class Crew:
    """Has as many analysts as there are threads that call `explain` at once."""

    def __init__(self, job: Job) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Analyst] = []
        with contextlib.ExitStack() as stack:
            try:
                folder = Path(tempfile.mkdtemp(prefix="fmucause-")).absolute()
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                self._server = ForkServer(folder)
                stack.callback(self._server.close)
                self._briefing = (job.analysis, job.unpack(folder))
            except OSError as error:
                raise ModelError(
                    f"The workers cannot be set up in {tempfile.gettempdir()} ({error.strerror}). "
                    "Make room there, or set TMPDIR."
                ) from None
            self._cleanup = stack.pop_all()

    def explain(self, task: Task) -> Answer:
        """Where an analyst dies, a new one tries again, since earlier traces may be to blame."""
        for attempt in range(_ATTEMPTS):
            with self._lock:
                used = self._idle.pop() if self._idle and not attempt else None
                analyst = used or self._start()
            try:
                if not used:
                    analyst.connection.send(self._briefing)
                analyst.connection.send(task)
                answer: Answer = analyst.connection.recv()
            except (EOFError, OSError):
                analyst.connection.close()
                with self._lock:
                    code = self._server.end(analyst.process)
            else:
                with self._lock:
                    self._idle.append(analyst)
                return answer
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return Answer.failed(
            task,
            f"The process that analysed this trace ended twice ({how}). "
            "If the machine is out of memory, use fewer workers.",
        )

    def close(self) -> None:
        """Let idle analysts close their models, and kill the others."""
        with self._lock, self._cleanup:
            idle, self._idle = [analyst.connection for analyst in self._idle], []
            for connection in idle:
                with contextlib.suppress(OSError):
                    connection.send(None)
            for connection in idle:
                with connection:
                    connection.poll(_FAREWELL_SECONDS)

    def _start(self) -> _Analyst:
        ours, theirs = socket.socketpair()
        with ours, theirs, Path(os.devnull).open("wb") as log:
            process = self._server.fork_for(
                "causality.batch.trace_worker", theirs.fileno(), log.fileno()
            )
            return _Analyst(process, Connection(ours.detach()))
