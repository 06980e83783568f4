"""Results go to stdout; progress and messages go to stderr."""

import contextlib
import enum
import errno
import io
import os
import re
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator

from bridge.errors import unwritable

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_SECONDS = 10.0
_READER_HAS_GONE = (errno.EPIPE, errno.EINVAL)
"""It has all that it wants. Windows gives the second."""


class Status(enum.IntEnum):
    """The exit statuses other than 0."""

    FAILED = 1
    BAD_INPUT = 2
    EFFECT_OCCURRED = 3
    INTERRUPTED = 130


def prepare() -> None:
    """Let each request to stop end the command as Ctrl-C does, and let it print any text."""
    for name in ("SIGTERM", "SIGBREAK"):  # the second is Ctrl-Break, on Windows
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected on Windows, it would use a code page that lacks most characters.
            legacy = stream.encoding.startswith("cp") and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if legacy else None, errors="backslashreplace")


def printable(text: str) -> str:
    """Text from FMUs and files, without the characters that would steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def show(text: str) -> None:
    try:
        print(printable(text), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # drops what is buffered
        if error.errno not in _READER_HAS_GONE:
            raise unwritable("The standard output", error) from None


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


@contextlib.contextmanager
def status_line(first: str) -> Iterator[Callable[[str], None]]:
    """A line of progress: kept up to date on a terminal, and repeated now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(first)) as status:
            yield _at_most_every(0.1, lambda text: status.update(Text(printable(text))))
    else:
        yield _at_most_every(_LOG_SECONDS, say)


def _at_most_every(seconds: float, action: Callable[[str], None]) -> Callable[[str], None]:
    last = time.monotonic()

    def limited(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= seconds:
            last = time.monotonic()
            action(text)

    return limited
