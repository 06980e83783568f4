"""Recorded runs, read from the files that simulators, test benches and spreadsheets save."""

from bridge.traces.gaps import gap_warnings
from bridge.traces.options import TraceOptions
from bridge.traces.read import TRACE_SUFFIXES, is_trace, read_trace
from bridge.traces.trace import Column, Trace
from bridge.traces.write import write_csv

__all__ = [
    "TRACE_SUFFIXES",
    "Column",
    "Trace",
    "TraceOptions",
    "gap_warnings",
    "is_trace",
    "read_trace",
    "write_csv",
]
