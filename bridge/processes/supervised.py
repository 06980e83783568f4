"""Processes that may crash or hang, and that leave nothing behind."""

import contextlib
import itertools
import mmap
import os
import pickle
import shutil
import signal
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bridge.processes.child import PROGRESS_BYTES, Assignment
from bridge.processes.forkserver import ForkServer

_LOG_BYTES = 4000
"""About a screen of text."""


class Supervisor(contextlib.ExitStack):
    """Starts processes. They and its temporary `folder` go when it closes, or its process dies."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        with contextlib.ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="fmucause-")).absolute()
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            self._launcher = stack.enter_context(contextlib.closing(ForkServer(self.folder)))
            self.push(stack.pop_all())

    def start(self, modules: Sequence[str], *, logged: bool = False) -> "SupervisedProcess":
        """Start a process that imports `modules`, and runs the first one's `serve`."""
        with self._lock:
            name = self.folder / f"process{next(self._numbers)}"
        log = f"{name}.log" if logged else os.devnull
        return SupervisedProcess(self._launcher, Assignment(modules, f"{name}.progress", log))


class SupervisedProcess:
    """The parent's end of a process. Once that dies, messages raise EOFError or OSError."""

    def __init__(self, launcher: ForkServer, assignment: Assignment) -> None:
        self._launcher, self._assignment = launcher, assignment
        with Path(assignment.progress).open("w+b", buffering=0) as file:
            file.write(bytes(PROGRESS_BYTES))
            self.progress = memoryview(mmap.mmap(file.fileno(), PROGRESS_BYTES)).cast("q")
            """Integers in shared memory, which say how far it came even after a crash."""
        self.pid, self.connection = launcher.start(assignment)

    def send(self, message: object) -> None:
        self.connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def receive(self) -> Any:
        return pickle.loads(self.connection.recv_bytes())

    def log(self) -> str:
        """The end of what it printed, if it was started as `logged`."""
        with contextlib.suppress(FileNotFoundError), Path(self._assignment.log).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
            return file.read().decode(errors="replace").strip()
        return ""

    def end(self) -> int:
        """Kill it, with any program that it started. Returns its exit code."""
        self.connection.close()
        code = self._launcher.end(self.pid)
        for file in {self._assignment.progress, self._assignment.log} - {os.devnull}:
            Path(file).unlink(missing_ok=True)
        return code


def crash_name(code: int) -> str | None:
    """What the system calls the crash behind an exit code. None if the process chose to exit."""
    return signal.strsignal(-code) if code < 0 else None
