"""Processes that may crash or hang, and that leave nothing behind."""

import contextlib
import itertools
import mmap
import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bridge.errors import InputError
from bridge.processes.child import PROGRESS_BYTES, Assignment, receive, send
from bridge.processes.shortage import check_room, naming_shortages
from bridge.processes.system import Launcher

WORKER = "bridge.processes.worker"
OUR_FOLDER = re.compile(r"fmucause-\w{8}\.tmp")
"""The name of a supervisor's folder."""

_LOG_BYTES = 4000
"""About a screen of text."""


class Supervisor(contextlib.ExitStack):
    """Starts processes. They and its temporary `folder` go when it closes, or its process dies.

    Where starting is slow, it keeps `spares` processes ready that have imported `module`.
    """

    def __init__(self, module: str = WORKER, spares: int = 0) -> None:
        super().__init__()
        self._module = module
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        with naming_shortages(), contextlib.ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(".tmp", "fmucause-")).absolute()
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            self._launcher = Launcher(self.folder, module, spares)
            stack.callback(self._launcher.close)
            self.push(stack.pop_all())

    def __exit__(self, kind: Any, error: BaseException | None, *more: Any) -> Any:
        """A file that could not be unpacked into `folder` is not to blame if the disk is full."""
        if isinstance(error, InputError):
            self.callback(check_room, self.folder)
        return super().__exit__(kind, error, *more)

    def start(
        self,
        imports: Sequence[str] = (),
        *,
        logged: bool = False,
        directory: Path | None = None,
        temporary: Path | None = None,
    ) -> "SupervisedProcess":
        """Start a process that runs the module's `serve`, by default within `folder`."""
        with self._lock:
            name = self.folder / f"process{next(self._numbers)}"
        assignment = Assignment(
            modules=[self._module, *imports],
            progress=f"{name}.progress",
            log=f"{name}.log" if logged else os.devnull,
            directory=str(directory or self.folder),
            temporary=str(temporary or self.folder),
        )
        return SupervisedProcess(self._launcher, assignment)


class SupervisedProcess:
    """The parent's end of a process. Once that dies, messages raise EOFError or OSError."""

    def __init__(self, launcher: Launcher, assignment: Assignment) -> None:
        self._launcher, self._assignment = launcher, assignment
        with Path(assignment.progress).open("w+b", buffering=0) as file:
            file.write(bytes(PROGRESS_BYTES))
            self._shared = mmap.mmap(file.fileno(), PROGRESS_BYTES)
        self.pid, self.connection = launcher.start(assignment)

    @property
    def progress(self) -> tuple[int, ...]:
        """Integers in shared memory, which say how far it came even after a crash."""
        return tuple(memoryview(self._shared).cast("q"))

    def send(self, message: object) -> None:
        send(self.connection, message)

    def receive(self) -> Any:
        return receive(self.connection)

    def log(self) -> str:
        """The end of what it printed, if it was started as `logged`."""
        with contextlib.suppress(FileNotFoundError), Path(self._assignment.log).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_BYTES))
            return file.read().decode(errors="replace").replace("\r\n", "\n").strip()
        return ""

    def end(self) -> int:
        """Kill it, with any program that it started. Returns its exit code."""
        self.connection.close()
        code = self._launcher.end(self.pid)
        self._shared.close()
        for file in {self._assignment.progress, self._assignment.log} - {os.devnull}:
            with contextlib.suppress(OSError):  # on Windows, another program may hold it open
                Path(file).unlink()
        return code


def let_finish(processes: Sequence[SupervisedProcess], seconds: float) -> bool:
    """Send None to idle processes, which asks them to exit. Returns whether all did in time."""
    deadline, in_time = time.monotonic() + seconds, True
    for process in processes:
        with contextlib.suppress(OSError):
            process.send(None)
    for process in processes:
        with contextlib.suppress(OSError):
            in_time &= process.connection.poll(max(0, deadline - time.monotonic()))
    return in_time
