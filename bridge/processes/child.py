"""How a supervised process begins its work, whichever way it was started."""

import importlib
import json
import mmap
import os
import pickle
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from bridge.errors import ModelError

PROGRESS_BYTES = 3 * 8

_DEFAULTS = {
    **dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Otherwise glibc hands a batch's arrays back to the kernel, and faults them in again.
    **dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(8 * 2**20)),
}
_TEMPORARY_VARIABLES = ("TMPDIR", "TEMP", "TMP")


class Connection(Protocol):
    """One end of the way between two processes. It raises EOFError or OSError once one has died."""

    def send_bytes(self, message: bytes, /) -> None: ...

    def recv_bytes(self) -> bytes: ...

    def poll(self, seconds: float, /) -> bool:
        """Whether a message comes, or the other process ends, within that time."""

    def close(self) -> None: ...


def send(connection: Connection, message: object) -> None:
    connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))


def receive(connection: Connection) -> Any:
    return pickle.loads(connection.recv_bytes())


class CannotStart(ModelError):
    """No more workers can be started, whatever they were to do."""

    def __init__(self, *_: object) -> None:
        super().__init__("No worker process can be started. Is the machine out of memory?")


class Assignment(NamedTuple):
    """What a new process is to do, and where."""

    modules: Sequence[str]
    """It imports them all, and calls `serve(connection, progress)` of the first."""
    progress: str
    """The file behind the memory that it shares with its parent."""
    log: str
    """The file for all that it prints."""
    directory: str
    temporary: str


def python_arguments(module: str, *arguments: str) -> list[str]:
    """For a new Python that calls `serve(*arguments)` of `module`, and finds what we find."""
    script = (
        "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
        f"from {module} import serve; serve(*sys.argv[2:])"
    )
    search_path = json.dumps([str(Path(entry).absolute()) for entry in sys.path])
    return ["-P", "-c", script, search_path, *arguments]


def environment(temporary: Path) -> dict[str, str]:
    return {**_DEFAULTS, **os.environ, **dict.fromkeys(_TEMPORARY_VARIABLES, str(temporary))}


def carry_out(assignment: Assignment, connection: Connection) -> None:
    """The caller has redirected the output."""
    with Path(assignment.progress).open("r+b") as file:
        progress = mmap.mmap(file.fileno(), PROGRESS_BYTES)
    main, *_ = map(importlib.import_module, assignment.modules)
    os.chdir(assignment.directory)
    os.environ.update(dict.fromkeys(_TEMPORARY_VARIABLES, assignment.temporary))
    tempfile.tempdir = assignment.temporary
    main.serve(connection, progress)
