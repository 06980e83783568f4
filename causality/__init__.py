"""Find which variables, during which time intervals, caused the failure of an FMU.

The names here are the public API; docs/python.md describes them. Each is imported on first use,
so that commands and worker processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bridge.errors import InputError as InputError
    from bridge.errors import ModelError as ModelError
    from causality.analysis import Analysis as Analysis
    from causality.analysis import Override as Override
    from causality.analysis import Search as Search
    from causality.analysis import Suspect as Suspect
    from causality.analysis_file import load_analysis as load_analysis
    from causality.batch import explain_batch as explain_batch
    from causality.explaining import explain as explain
    from causality.result import Cause as Cause
    from causality.result import Result as Result
    from causality.result import Verdict as Verdict
    from causality.result_file import load_result as load_result
    from causality.simulating import simulate as simulate
    from causality.verifying import verify as verify

_HOMES = {
    "bridge.errors": ("InputError", "ModelError"),
    "causality.analysis": ("Analysis", "Override", "Search", "Suspect"),
    "causality.analysis_file": ("load_analysis",),
    "causality.batch": ("explain_batch",),
    "causality.explaining": ("explain",),
    "causality.result": ("Cause", "Result", "Verdict"),
    "causality.result_file": ("load_result",),
    "causality.simulating": ("simulate",),
    "causality.verifying": ("verify",),
}

if not TYPE_CHECKING:
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
