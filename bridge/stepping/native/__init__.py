"""The compiled loops: one plain C library, which serves every version of Python through ctypes."""

import ctypes
import functools
import importlib.util
from typing import Any

# It is named like an extension module, so that setuptools builds it and Python finds it.
_SPEC = importlib.util.find_spec("bridge.stepping.native._library")
AVAILABLE = _SPEC is not None


@functools.cache
def function(name: str, *argument_types: Any) -> Any:
    """The library's function `name`. All of them return an int."""
    assert _SPEC
    return ctypes.CFUNCTYPE(ctypes.c_int, *argument_types)((name, ctypes.CDLL(_SPEC.origin)))


def address(pointer: Any) -> int:
    """Where a ctypes function or pointer points."""
    return ctypes.cast(pointer, ctypes.c_void_p).value or 0
