"""What an FMU tells us: the statuses that it returns, and its log."""

import ctypes
import enum
import functools
import os
import sys
from typing import Any

from bridge.errors import CallFailed, Fault

WARNING, DISCARD, FATAL = 1, 2, 4
_STATUSES = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")


class Halt(enum.IntEnum):
    """Why a step can end, beside the FMI statuses. native/fmi.h has the same numbers."""

    TERMINATED = -1
    ENDLESS_ITERATION = -2
    CHATTERING = -3
    TOO_MANY_STEPS = -4
    SOLVER_FAILED = -5
    RETURNED_EARLY = -6
    UNSOLVED = -7


class Halted(Exception):
    """A step cannot go on. The argument is a Halt."""


def call_failed(call: str, status: int) -> CallFailed:
    """The error for an FMI call that returned `status`."""
    label = _STATUSES[status] if status in range(len(_STATUSES)) else f"status {status}"
    fault = {DISCARD: Fault.DISCARD, FATAL: Fault.FATAL}.get(status, Fault.ERROR)
    return CallFailed(fault, f"{call} returned {label}")


def log(_environment: Any, status: int, _category: bytes | None, message: bytes | None) -> None:
    """Write an FMU's message to standard error, where the worker's log collects it."""
    label = _STATUSES[status] if status in range(len(_STATUSES)) else "Error"
    os.write(2, b"[%s] %s\n" % (label.encode(), (message or b"").rstrip()))


@functools.cache
def callbacks(structure: Any) -> Any:
    """FMPy's `structure`, with our log and with C's allocator, which needs no call into Python."""
    filled = structure()
    libc = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
    filled.logger = type(filled.logger)(lambda environment, _name, *entry: log(environment, *entry))
    filled.allocateMemory = ctypes.cast(libc.calloc, type(filled.allocateMemory))
    filled.freeMemory = ctypes.cast(libc.free, type(filled.freeMemory))
    try:
        from fmpy.logging import addLoggerProxy
    except OSError:  # FMPy has none for ARM Linux, where messages keep their %s unfilled
        return filled
    addLoggerProxy(ctypes.byref(filled))
    return filled
