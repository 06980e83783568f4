"""The structure that dSPACE ControlDesk exports: time axes in X, and signals in Y."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bridge.traces.building.signals import Series, Signal, signals_in
from bridge.traces.matlab.values import has_time_axis, records_of, text_of, time_first
from bridge.traces.names import bare_unit


def is_controldesk(fields: Mapping[str, Any]) -> bool:
    axes, signals = records_of(fields.get("X")), records_of(fields.get("Y"))
    return bool(axes and signals) and "Data" in axes[0] and {"Name", "Data"} <= signals[0].keys()


def controldesk_series(fields: Mapping[str, Any], place: str) -> Iterator[Series]:
    """Signals of one name, as every block has an `Out1`, are told apart by their paths."""
    for number, axis in enumerate(records_of(fields["X"]), 1):
        time = np.ravel(axis["Data"]).astype(np.float64)
        signals = []
        for record in records_of(fields["Y"]):
            if (np.ravel(record.get("XIndex", ())).tolist() or [1]) != [number]:
                continue
            name, path = text_of(record["Name"]), text_of(record.get("Path")) or place
            data = record["Data"]
            if time.size and has_time_axis(data, len(time)):
                unit = bare_unit(text_of(record.get("Unit")))
                signals += signals_in(name, time_first(data, len(time), False), unit, path)
            else:
                problem = "has no time of the same length. Export it again."
                signals.append(Signal(name, place=path, problem=problem))
        yield Series(Signal(f"X({number})", time, bare_unit(text_of(axis.get("Unit")))), signals)
