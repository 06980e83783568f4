"""Reads numpy structured arrays and pandas DataFrames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError
from bridge.traces.cells import Notation, quoted
from bridge.traces.header import wanted_time
from bridge.traces.names import split_heading
from bridge.traces.options import TraceOptions
from bridge.traces.signals import (
    Signal,
    TraceBuilder,
    check_one_time_name,
    no_time_column,
    sample_number,
    signals_in,
    time_columns,
)
from bridge.traces.trace import Trace

_Named = list[tuple[str, NDArray[Any]]]


def read_array(array: NDArray[Any], options: TraceOptions) -> Trace:
    if not array.dtype.names or array.ndim > 1:
        raise InputError(
            f"The trace is an array of shape {array.shape} and type {array.dtype}. "
            'Give a one-dimensional structured array, with a field "time" and one for each signal.'
        )
    columns = [(name, np.atleast_1d(array)[name]) for name in array.dtype.names]
    return _read_columns("the array", columns, options)


def read_frame(frame: Any, options: TraceOptions) -> Trace:
    index = frame.index
    levels = [(name, _values(index.get_level_values(i))) for i, name in enumerate(index.names)]
    named = [(_label(name), values) for name, values in levels if name is not None]
    columns = [(_label(label), _values(series)) for label, series in frame.items()]
    # The empty heading keeps a first column T from counting as time, where the index may be that.
    headings = [("", None), *(split_heading(name) for name, _ in named + columns)]
    # An index of whole numbers may only count the rows, so it has to be named as the time.
    if index.dtype.kind in "fmM" and options.time is None and not time_columns(headings, None):
        unit = split_heading(named[0][0])[1] if named else None
        named = [(f"time [{unit or ''}]", levels[0][1])]
    return _read_columns("the DataFrame", named + columns, options)


def _read_columns(source: str, columns: _Named, options: TraceOptions) -> Trace:
    """A trace from arrays of one length, among which the time is found by its name."""
    builder = TraceBuilder(source, options)
    signals = [
        signal
        for index, (heading, values) in enumerate(columns)
        for signal in _signals(heading, values, f"column {index + 1}", builder)
    ]
    times = time_columns([(each.name, each.unit) for each in signals], wanted_time(options))
    if not times:
        raise InputError(no_time_column(source, (each.name for each in signals), options.time))
    check_one_time_name(source, (signals[index].name for index in times))
    builder.add_table(signals, times, sample_number)
    return builder.build()


def _label(label: Any) -> str:
    return ".".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _values(series: Any) -> NDArray[Any]:
    if getattr(series.dtype, "tz", None) is not None:
        return np.asarray(series.array.tz_convert(None))
    values = np.asarray(series)
    return np.where(np.asarray(series.isna()), "", values) if values.dtype == object else values


def _signals(heading: str, values: NDArray[Any], place: str, builder: TraceBuilder) -> list[Signal]:
    name, unit = split_heading(heading)
    if values.dtype.kind == "M" and values.size:
        builder.warn(f'"{name}" is read from a clock, and counted from the first row.')
        values = values - values.flat[0]
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    if values.dtype.kind in "OUS" and values.ndim == 1:
        cells = [_text(value) for value in values.tolist()]
        numbers = [Notation().number(cell) for cell in cells]
        if None in numbers:
            index = numbers.index(None)
            found = f"has {quoted(cells[index])} at {sample_number(index)}"
            problem = f"{found}, which is not a number. Correct that value."
            return [Signal(name, place=place, problem=problem)]
        values = np.array(numbers)
    return signals_in(name, values, unit, place)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)
