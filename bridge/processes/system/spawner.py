"""Starting workers on Windows, which cannot fork.

A new Python takes a second or more to import what a worker needs, so spare ones are started
ahead of time. Each lives in a job object, which Windows ends when the parent's handle closes.
"""

import _winapi
import contextlib
import ctypes
import importlib
import os
import subprocess
import sys
import threading
import uuid
from collections import deque
from ctypes import c_size_t, wintypes
from pathlib import Path

from bridge.processes.child import (
    Assignment,
    CannotStart,
    carry_out,
    environment,
    python_arguments,
    receive,
    send,
)
from bridge.processes.system import mailbox, windows

assert sys.platform == "win32"

_MOST_SPARES = 8
"""Each holds about 40 MB, and more are needed at once only as a search begins."""
_EXTENDED_LIMITS, _DIE_ON_UNHANDLED_EXCEPTION, _KILL_ON_JOB_CLOSE = 9, 0x400, 0x2000
_NO_ERROR_DIALOGS = 0x8003
_REMOVE_FOLDER = """
import os, shutil, sys, time
sys.stdin.read()
for attempt in range(50):
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if not os.path.exists(sys.argv[1]):
        break
    time.sleep(0.1)
"""
"""Waits for the parent to close or die, and then for the workers to let go of their files."""

kernel32 = ctypes.WinDLL("kernel32")
kernel32.CreateJobObjectW.restype = wintypes.HANDLE


class Spawner:
    """Has the methods of ForkServer. It keeps `spares` processes that have imported `module`."""

    def __init__(self, folder: Path, module: str, spares: int) -> None:
        self._folder, self._module, self._wanted = folder, module, min(spares, _MOST_SPARES)
        self._lock = threading.Lock()
        self._closed = False
        self._started: dict[int, _Process] = {}
        self._cleaner = _python(["-I", "-S", "-c", _REMOVE_FOLDER, str(folder)], subprocess.PIPE)
        self._spares = deque(_Process(folder, module) for _ in range(min(1, spares)))

    def start(self, assignment: Assignment) -> tuple[int, mailbox.Mailbox]:
        with self._lock:
            if self._closed:
                raise CannotStart
            while len(self._spares) <= self._wanted:
                self._spares.append(_Process(self._folder, self._module))
            process = self._spares.popleft()
            self._started[process.pid] = process
        try:
            send(process.connection, assignment)
            process.connection.recv_bytes()  # it has imported its module
        except (EOFError, OSError):
            raise CannotStart from None
        return process.pid, process.connection

    def end(self, worker: int) -> int:
        with self._lock:
            if self._closed:
                raise CannotStart
            return self._started.pop(worker).end()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._spares:
                spare = self._spares.pop()
                spare.connection.close()
                spare.end()
            while self._started:
                self._started.popitem()[1].end()
        self._cleaner.communicate()


class _JobLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("others", c_size_t * 15),
    )


class _Process:
    """A new Python in a job object, which also holds any program that its FMU starts."""

    def __init__(self, folder: Path, module: str) -> None:
        ours, theirs = (f"fmucause-{uuid.uuid4()}" for _ in range(2))
        arguments = python_arguments(__name__, theirs, ours, str(os.getpid()), module)
        self._popen = _python(arguments, subprocess.DEVNULL, folder)
        self.pid = self._popen.pid
        self._job = wintypes.HANDLE(kernel32.CreateJobObjectW(None, None))
        limits = _JobLimits(flags=_DIE_ON_UNHANDLED_EXCEPTION | _KILL_ON_JOB_CLOSE)
        process = _winapi.OpenProcess(_winapi.PROCESS_ALL_ACCESS, False, self.pid)
        in_job = kernel32.SetInformationJobObject(
            self._job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
        ) and kernel32.AssignProcessToJobObject(self._job, wintypes.HANDLE(process))
        _winapi.CloseHandle(process)
        if not in_job:
            self.end()
            raise CannotStart
        self.connection = mailbox.Mailbox(ours, theirs, self.pid)

    def end(self) -> int:
        self._popen.kill()
        code = self._popen.wait()
        kernel32.CloseHandle(self._job)
        return code


def _python(
    arguments: list[str],
    stdin: int,
    folder: Path | None = None,
) -> subprocess.Popen[bytes]:
    """Start Python where Ctrl-C does not reach it, since that is the parent's to handle.

    The python.exe of a virtual environment would start the real one as a process of its own.
    """
    program = getattr(sys, "_base_executable", sys.executable)
    variables = environment(folder) if folder else dict(os.environ)
    if program != sys.executable:
        variables["__PYVENV_LAUNCHER__"] = sys.executable
    return subprocess.Popen(
        [program, *arguments],
        env=variables,
        stdin=stdin,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP,
    )


def serve(incoming: str, outgoing: str, parent: str, module: str) -> None:
    """The life of a spare: import, wait for an assignment, and carry it out."""
    kernel32.SetErrorMode(_NO_ERROR_DIALOGS)  # nobody would be there to close one
    connection = mailbox.Mailbox(incoming, outgoing, int(parent))
    importlib.import_module(module)
    with contextlib.suppress(EOFError):
        assignment = receive(connection)
        connection.send_bytes(b"ready")
        windows.redirect_output(assignment.log)
        carry_out(assignment, connection)
    os._exit(0)
