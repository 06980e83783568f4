"""Reads numpy structured arrays and pandas DataFrames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError
from bridge.traces.building.builder import TraceBuilder
from bridge.traces.options import TraceOptions
from bridge.traces.tables.array_table import ArrayColumn, add_columns, with_index
from bridge.traces.trace import Trace


def read_array(array: NDArray[Any], options: TraceOptions) -> Trace:
    if not array.dtype.names or array.ndim > 1:
        raise InputError(
            f"The trace is an array of shape {array.shape} and type {array.dtype}. "
            'Give a one-dimensional structured array, with a field "time" and one for each signal.'
        )
    builder = TraceBuilder("the array", options)
    add_columns([ArrayColumn(n, np.atleast_1d(array)[n]) for n in array.dtype.names], builder)
    return builder.build()


def is_frame(value: Any) -> bool:
    """Whether it is a DataFrame, without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "index")


def read_frame(frame: Any, options: TraceOptions) -> Trace:
    builder = TraceBuilder("the DataFrame", options)
    add_columns(frame_columns(frame, builder), builder)
    return builder.build()


def frame_columns(frame: Any, builder: TraceBuilder) -> list[ArrayColumn]:
    """The columns of a DataFrame, after those levels of its index that count as columns."""
    index = [
        _column("" if name is None else name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
    ]
    return with_index(index, [_column(label, series) for label, series in frame.items()], builder)


def _column(label: Any, series: Any) -> ArrayColumn:
    heading = ".".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
    if getattr(series.dtype, "tz", None) is not None:
        return ArrayColumn(heading, np.asarray(series.array.tz_convert(None)), in_utc=True)
    values = np.asarray(series)
    if values.dtype == object:
        values = np.where(np.asarray(series.isna()), "", values)
    return ArrayColumn(heading, values)
