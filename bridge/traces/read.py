"""Picks the reader for a trace."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import InputError
from bridge.text import first_bytes
from bridge.traces.delimited import read_delimited
from bridge.traces.in_memory import read_array, read_frame
from bridge.traces.options import TraceOptions
from bridge.traces.trace import Trace

TRACE_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".mat", ".xlsx", ".xlsm", ".mf4", ".mdf"})

_DETECT_ALL = TraceOptions()


def read_trace(source: Any, options: TraceOptions = _DETECT_ALL) -> Trace:
    """Read a recorded run from a path, a numpy structured array, a DataFrame or a Trace."""
    if isinstance(source, Trace):
        return source
    if isinstance(source, str | PathLike):
        first_bytes(Path(source), 1)
        return read_delimited(Path(source), options)
    if isinstance(source, np.ndarray):
        return read_array(source, options)
    if hasattr(source, "columns") and hasattr(source, "index"):
        return read_frame(source, options)
    raise InputError(
        f"The trace is a {type(source).__name__}. "
        "Give a path, a numpy structured array or a pandas DataFrame."
    )
