"""What the readers of binary formats share: their libraries, those libraries' errors, the limit."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from bridge import limits
from bridge.errors import InputError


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


def check_size(subject: str, size: int) -> None:
    if size > limits.TRACE_BYTES:
        raise InputError(
            f"{subject} has {size:,} bytes, and the limit for a trace is {limits.TRACE_BYTES:,}. "
            "Export fewer signals or a shorter time."
        )
