"""Picks the reader for a trace."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import InputError
from bridge.text import first_bytes
from bridge.traces.binary import check_size
from bridge.traces.delimited import read_delimited
from bridge.traces.in_memory import read_array, read_frame
from bridge.traces.mat import read_mat
from bridge.traces.mdf import read_mdf
from bridge.traces.options import TraceOptions
from bridge.traces.trace import Trace
from bridge.traces.workbook import read_workbook

TRACE_SUFFIXES = frozenset({".csv", ".tsv", ".mat", ".xlsx", ".xlsm", ".mf4", ".mdf"})
"""What counts as a trace in a folder. A file that is named on its own may have any suffix."""

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x89HDF": "an HDF5 file. Export it as CSV, or pass it from Python as a DataFrame",
    b"PAR1\x15": "a Parquet file. Export it as CSV, or pass it from Python as a DataFrame",
    b"# Created by Octave": "in Octave's text format. Save it with `save -v7`",
}
_DETECT_ALL = TraceOptions()


def read_trace(source: Any, options: TraceOptions = _DETECT_ALL) -> Trace:
    """Read a recorded run from a path, a numpy structured array, a DataFrame or a Trace.

    `options` settle what the file leaves open. A file that cannot be read raises `InputError`.

    >>> rows = np.array([(0, 1.5), (500, 2.5)], dtype=[("time [ms]", float), ("x", float)])
    >>> read_trace(rows).columns["x"].time.tolist()
    [0.0, 0.5]
    """
    if isinstance(source, Trace):
        return source
    if isinstance(source, str | PathLike):
        return _read_file(Path(source), options)
    if isinstance(source, np.ndarray):
        return read_array(source, options)
    if hasattr(source, "columns") and hasattr(source, "index"):
        return read_frame(source, options)
    raise InputError(
        f"The trace is a {type(source).__name__}. "
        "Give a path, a numpy structured array or a pandas DataFrame."
    )


def is_trace(path: Path, options: TraceOptions) -> bool:
    """Whether a file in a folder counts as a trace."""
    return path.suffix.lower() in TRACE_SUFFIXES


def _read_file(path: Path, options: TraceOptions) -> Trace:
    """A file's first bytes say what it is. Only old MATLAB files have to go by their suffix."""
    start = first_bytes(path, 128)
    check_size(path.name, path.stat().st_size)
    if not start:
        raise InputError(f"{path.name} is empty. Export the trace again.")
    if start.startswith((b"MDF     ", b"UnFinMF ")):
        return read_mdf(path, options)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, options)
    if b"\0" in start and (start.startswith(b"MATLAB ") or path.suffix.lower() == ".mat"):
        return read_mat(path, options)
    for mark, way_out in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path.name} is {way_out}.")
    return read_delimited(path, options)
