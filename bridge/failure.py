"""How a run can fail."""

import enum
from typing import NamedTuple


class Fault(enum.StrEnum):
    CRASH = "crash"
    TIMEOUT = "timeout"
    DISCARD = "discard"
    ERROR = "error"
    FATAL = "fatal"
    TERMINATED = "terminated"
    UNLOADABLE = "unloadable"


class Failure(NamedTuple):
    """A run that did not reach its end."""

    fault: Fault
    detail: str
    row: int
    """The last row that it reached; -1 where it failed before the first."""
    log: str = ""
    """The end of what the FMU logged or printed. Kept for runs on a fresh instance."""


class CallFailed(Exception):
    """An FMI call ended a run."""

    def __init__(self, fault: Fault, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault
