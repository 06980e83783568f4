"""Reads the TDMS files of LabVIEW and other software by NI."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bridge.errors import InputError
from bridge.traces.binary import check_size, import_extra, log_as_warnings, reading, stated_unit
from bridge.traces.building.builder import TraceBuilder
from bridge.traces.building.signals import Signal, signals_in
from bridge.traces.building.time_column import no_time_column
from bridge.traces.names import bare_unit, seconds_per, split_heading
from bridge.traces.options import TraceOptions
from bridge.traces.tables.array_table import ArrayColumn, add_columns, times_among
from bridge.traces.trace import Trace

_KIND = "a TDMS file"
_UNSET = np.datetime64("1904-01-02")
"""LabVIEW's clock starts a day earlier, and a waveform that was never stamped starts there."""


class _Sampling(NamedTuple):
    """When the samples of a waveform were taken."""

    started: np.datetime64 | None
    offset: float
    increment: float
    unit: str
    samples: int


def read_tdms(path: Path, options: TraceOptions) -> Trace:
    nptdms = import_extra("nptdms", "tdms", path.name, _KIND)
    builder = TraceBuilder(path.name, options)
    waveforms: defaultdict[_Sampling, list[Signal]] = defaultdict(list)
    with (
        reading(path.name, _KIND),
        log_as_warnings("nptdms", builder.warn),
        path.open("rb") as file,
        nptdms.TdmsFile.open(file) as tdms,
    ):
        channels = [channel for group in tdms.groups() for channel in group.channels()]
        check_size(f"{path.name}, unpacked,", 8 * sum(map(len, channels)))
        for group in tdms.groups():
            for channel, column in _add_timed(group, builder):
                name, unit = split_heading(column.heading)
                if sampling := _sampling(channel):
                    signals = signals_in(name, column.values, unit or column.unit, group.name)
                    waveforms[sampling] += signals
                else:
                    problem = "is no waveform, and has no time channel of its length. Log one."
                    builder.reject(name, problem, group.name)
        if not waveforms and not builder.has_time:
            names = (channel.name for channel in channels)
            raise InputError(no_time_column(path.name, names, options.time))
    earliest = min((each.started for each in waveforms if each.started is not None), default=None)
    for sampling, signals in waveforms.items():
        builder.add(_time(sampling, earliest), signals)
    return builder.build()


def _add_timed(group: Any, builder: TraceBuilder) -> list[tuple[Any, ArrayColumn]]:
    """Add the channels that have a time channel of their length, and return the others."""
    by_length = defaultdict(list)
    for channel in filter(len, group.channels()):
        column = ArrayColumn(channel.name, channel[:], stated_unit(channel.properties), in_utc=True)
        by_length[len(channel)].append((channel, column))
    others = []
    for pairs in by_length.values():
        columns = [column for _, column in pairs]
        times = [columns[index].heading for index in times_among(columns, builder)]
        # A waveform has its time, so one that is called T is a temperature.
        if times and not (times == ["T"] and _sampling(pairs[0][0])):
            add_columns(columns, builder, group.name)
        else:
            others += pairs
    return others


def _sampling(channel: Any) -> _Sampling | None:
    properties = channel.properties
    if not properties.get("wf_increment"):
        return None
    started = properties.get("wf_start_time")
    return _Sampling(
        started if isinstance(started, np.datetime64) and started > _UNSET else None,
        float(properties.get("wf_start_offset", 0)),
        float(properties["wf_increment"]),
        bare_unit(properties.get("wf_xunit_string", "")) or "s",
        len(channel),
    )


def _time(sampling: _Sampling, earliest: np.datetime64 | None) -> Signal:
    time = sampling.offset + sampling.increment * np.arange(sampling.samples, dtype=np.float64)
    if sampling.started is not None and earliest is not None:
        late = float((sampling.started - earliest) / np.timedelta64(1, "s"))
        time += late / float(seconds_per(sampling.unit) or 1)
    return Signal("wf_increment", time, sampling.unit)
