"""Every use of a name that FMPy keeps private. test_fmpy_contract.py holds FMPy to them."""

import ctypes
import functools
import re
from typing import Any

_ERROR = 3
_DISPENSABLE = re.compile(
    "FMU[sS]tate|Reset|Status|CancelStep|(Directional|Adjoint|Input|Output)Derivative"
)
"""Functions that a run can do without. Some exporters leave out those that they do not support."""


def functions(binding: Any) -> dict[str, Any]:
    """The C functions that FMPy loaded and calls, by names such as `fmi2DoStep`."""
    return binding._functions  # type: ignore[no-any-return]


def sundials_paths() -> list[str]:
    """The files of the CVode that comes with FMPy. Raises OSError where they cannot be loaded."""
    from fmpy.sundials import libraries

    parts = ("cvode", "core", "nvecserial", "sunmatrixdense", "sunlinsoldense")
    return [getattr(libraries, f"sundials_{part}")._name for part in parts]


@functools.cache
def lenient(binding_class: Any) -> Any:
    """One of FMPy's classes, made to load a binary that lacks dispensable functions."""

    def load_functions(self: Any) -> None:
        self.dll = _Binary(self.dll)
        binding_class._loadFunctions(self)

    # FMPy tells the FMI version by the name of the class.
    return type(binding_class.__name__, (binding_class,), {"_loadFunctions": load_functions})


class _Binary:
    """A loaded binary, in which a dispensable function that is missing returns Error."""

    def __init__(self, loaded: ctypes.CDLL) -> None:
        self._loaded = loaded

    def __getattr__(self, name: str) -> Any:
        if hasattr(self._loaded, name) or not _DISPENSABLE.search(name.rpartition("_")[2]):
            return getattr(self._loaded, name)
        return ctypes.CFUNCTYPE(ctypes.c_int)(lambda: _ERROR)
