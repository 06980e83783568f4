"""How a supervised process begins its work, whichever way it was started."""

import importlib
import mmap
import os
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

PROGRESS_BYTES = 3 * 8


class Assignment(NamedTuple):
    """What a new process is to do."""

    modules: Sequence[str]
    """It imports them all, and calls `serve(connection, progress)` of the first."""
    progress: str
    """The file behind the memory that it shares with its parent."""
    log: str
    """The file for all that it prints."""


def carry_out(assignment: Assignment, connection: Connection) -> None:
    log = os.open(assignment.log, os.O_WRONLY | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(log, stream)
    with Path(assignment.progress).open("r+b") as file:
        progress = mmap.mmap(file.fileno(), PROGRESS_BYTES)
    main, *_ = map(importlib.import_module, assignment.modules)
    main.serve(connection, progress)
