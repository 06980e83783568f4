"""What the readers of binary formats share: their libraries, those libraries' errors, the limit."""

import importlib
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from bridge import limits
from bridge.errors import InputError
from bridge.traces.names import bare_unit

_UNIT_KEYS = ("unit", "units", "unit_string", "ni_unitdescription")


def import_extra(module: str, extra: str, source: str, kind: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{source} is {kind}, which needs the extra "{extra}". '
            f'Install it from the fmucause folder with: pip install ".[{extra}]" '
            f"(or scripts/setup.sh {extra})"
        ) from error


@contextmanager
def reading(source: str, kind: str) -> Iterator[None]:
    """Run a library on a file. They raise every kind of exception for a damaged one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{source} cannot be read as {kind}; it may be cut off or damaged ({cause}). "
            "Export it again."
        ) from error


@contextmanager
def log_as_warnings(library: str, warn: Callable[[str], None]) -> Iterator[None]:
    """Libraries report the damage that they read past only to their log, and so to the terminal."""

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            warn(record.getMessage().strip().rpartition("\n")[2])
        return False

    names = [name for name in logging.root.manager.loggerDict if name.split(".")[0] == library]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.addFilter(divert)
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
            logger.removeFilter(divert)


def stated_unit(details: Mapping[str, Any]) -> str | None:
    """The unit among the attributes of an array, under any of its usual names."""
    for key in details:
        if key.lower() in _UNIT_KEYS and np.size(details[key]) == 1:
            text = np.ravel(details[key])[0]
            return bare_unit(
                text.decode(errors="replace") if isinstance(text, bytes) else str(text)
            )
    return None


def check_size(subject: str, size: int) -> None:
    if size > limits.TRACE_BYTES:
        raise InputError(
            f"{subject} has {size:,} bytes, and the limit for a trace is {limits.TRACE_BYTES:,}. "
            "Export fewer signals or a shorter time."
        )
