"""Linux and macOS. windows.py has the same names."""

import contextlib
import ctypes
import fcntl
import os
import resource
import shlex
import signal
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

assert sys.platform != "win32"

MOST_WORKERS = sys.maxsize


def command_line(arguments: Iterable[str]) -> str:
    """A command as it has to be typed into this system's shell."""
    return shlex.join(arguments)


def crash_name(code: int) -> str | None:
    """What the system calls the crash behind an exit code. None if the process chose to exit."""
    if code == -signal.SIGKILL:
        return "killed by the system, as happens when memory runs out"
    return signal.strsignal(-code) if code < 0 else None


def end_if_crashed(error: BaseException) -> None:
    """End this process if `error` stands for a crash in C code. Here a crash has ended it."""


def redirect_output(file: str) -> None:
    """Send all that this process prints to `file`."""
    log = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    for stream in (1, 2):
        os.dup2(log, stream)


def flush_c_streams() -> None:
    ctypes.CDLL(None).fflush(None)


def is_link(entry: os.DirEntry[str]) -> bool:
    """Whether it is what `link` makes."""
    return entry.is_symlink()


def was_read(status: os.stat_result) -> bool:
    """Whether a file whose time of access was set to 0 is known to have been read since."""
    return sys.platform == "linux" and status.st_atime > 0  # macOS indexes new files


def link(source: str, place: str) -> None:
    """Make the file or folder `source` appear at `place` too."""
    Path(place).symlink_to(source)


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another holds the lock. A process that dies gives it up."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)


def peak_memory() -> int:
    """The most bytes that this process has used."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
