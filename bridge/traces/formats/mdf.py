"""Reads ASAM MDF measurements, in which each channel group has its own time base."""

import gc
import sys
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bridge.errors import InputError
from bridge.traces.binary import check_size, import_extra, log_as_warnings, reading
from bridge.traces.building.builder import TraceBuilder
from bridge.traces.building.signals import Signal, signals_in
from bridge.traces.formats.mdf_codes import physical_values
from bridge.traces.names import bare_unit, seconds_per
from bridge.traces.options import TraceOptions
from bridge.traces.trace import Trace

_SYNCHRONISED_BY_TIME = (0, 1)  # some writers leave it unset; the others are angle, distance, index


def read_mdf(path: Path, options: TraceOptions) -> Trace:
    asammdf = import_extra("asammdf", "mdf", path.name, "an MDF file")
    builder = TraceBuilder(path.name, options)
    with (
        reading(path.name, "an MDF file"),
        log_as_warnings("asammdf", builder.warn),
        path.open("rb") as file,
        _open(asammdf, file) as mdf,
    ):
        records = [group.channel_group for group in mdf.groups]
        size = sum(each.cycles_nr * each.samples_byte_nr for each in records)
        check_size(f"{path.name}, unpacked,", size)
        if not size:
            raise InputError(f"{path.name} has no samples. Record or export it again.")
        for group in range(len(mdf.groups)):
            _add_group(builder, mdf, group)
    return builder.build()


def _open(asammdf: Any, file: BinaryIO) -> Any:
    """A file that fails to open leaves an object whose finaliser would print a traceback later."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return asammdf.MDF(file, process_bus_logging=False)
        except Exception as error:
            cause = str(error)
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise ValueError(cause)


def _add_group(builder: TraceBuilder, mdf: Any, group: int) -> None:
    channels, master = mdf.groups[group].channels, mdf.masters_db.get(group)
    others = [index for index in range(len(channels)) if index != master]
    place = f"group {group + 1}"
    if master is None or getattr(channels[master], "sync_type", 1) not in _SYNCHRONISED_BY_TIME:
        problem = "is not recorded against time. Export it with a time channel."
    elif not mdf.groups[group].channel_group.cycles_nr:
        problem = "has no samples. Record it again."
    else:
        problem = None
    if problem:
        for index in others:
            builder.reject(channels[index].name, problem, place)
        return
    wanted = [(None, group, index) for index in others]
    selected = mdf.select(wanted, raw=True, copy_master=False)
    time = np.array(mdf.get_master(group), dtype=np.float64)
    expected = mdf.groups[group].channel_group.cycles_nr
    if len(time) < expected:
        builder.warn(f"{place} is cut off after {len(time)} of {expected} samples.")
    # The standard has time in seconds, so a unit counts only if it is another unit of time.
    unit = channels[master].unit if seconds_per(channels[master].unit) else "s"
    signals = [signal for channel in selected for signal in _signals(channel, place, builder)]
    builder.add(Signal(channels[master].name, time, unit), signals)


def _signals(channel: Any, place: str, builder: TraceBuilder) -> list[Signal]:
    samples = physical_values(channel, builder.warn)
    if channel.name in (samples.dtype.names or ()):  # an array, stored along with its axes
        samples = samples[channel.name]
    elif samples.ndim > 1 and samples.dtype == np.uint8:
        return [Signal(channel.name, place=place, problem="holds raw bytes. Export it decoded.")]
    if channel.invalidation_bits is not None:
        samples = np.ma.array(samples)
        samples[np.asarray(channel.invalidation_bits, dtype=bool)] = np.ma.masked
    return signals_in(channel.name, samples, bare_unit(channel.unit), place)
