"""Reads the result files of Dymola and OpenModelica."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.traces.building.builder import TraceBuilder
from bridge.traces.building.signals import Signal
from bridge.traces.names import is_unit
from bridge.traces.options import TraceOptions
from bridge.traces.trace import Trace

_TIME, _CONSTANTS = 0, 1
_UNIT = re.compile(r"\[([^\[\]|:]*)[^\[\]]*\]$")  # [K], [K|degC], [K:#(clock=...)]


def read_modelica(source: str, matrices: Mapping[str, Any], options: TraceOptions) -> Trace:
    kind, version, _, layout = [*_lines(matrices["Aclass"]), "", "", ""][:4]
    if kind != "Atrajectory":
        raise InputError(
            f'{source} is an "{kind}" file and holds no trajectories. '
            "Give the result file of a simulation."
        )

    def matrix(name: str) -> NDArray[Any]:
        if name not in matrices or not matrices[name].size:
            raise InputError(f"{source} has no {name}: the run left no results. Simulate it again.")
        return np.asarray(matrices[name].T if layout == "binTrans" else matrices[name])

    @cache  # aliases share one array
    def values(block: int, column: int) -> Floats:
        data = matrix("data" if version == "1.0" else f"data_{block}")[:, abs(column) - 1]
        if block == _CONSTANTS:
            data = data[:1]
        return np.array(-data if column < 0 else data, dtype=np.float64)

    names = _lines(matrix("names" if version == "1.0" else "name"))
    units: list[str | None] = [None] * len(names)
    if version == "1.0":
        places = [(_TIME, 1), *((2, column + 1) for column in range(1, len(names)))]
    else:
        places = [(int(row[0]), int(row[1])) for row in matrix("dataInfo")]
        if np.size(matrices.get("description", ())):
            units = [_unit(description) for description in _lines(matrix("description"))]

    builder = TraceBuilder(source, options)
    blocks: dict[int, list[Signal]] = {}
    for name, unit, (block, column) in zip(names, units, places, strict=True):
        if block != _TIME and name not in ("time", "Time"):
            blocks.setdefault(block, []).append(Signal(name, values(block, column), unit))
    for block, signals in blocks.items():
        builder.add(Signal("time", values(block, 1)), signals)
    return builder.build()


def _lines(characters: NDArray[Any]) -> list[str]:
    """The rows of a padded matrix of characters. They are UTF-8, or Latin-1 in old files."""
    if characters.dtype.kind == "U":
        characters = np.ascontiguousarray(characters).view(np.uint32)
    lines = []
    for row in characters.astype(np.uint8):
        raw = row.tobytes().split(b"\0")[0].rstrip(b" ")
        try:
            lines.append(raw.decode())
        except UnicodeDecodeError:
            lines.append(raw.decode("latin-1"))
    return lines


def _unit(description: str) -> str | None:
    match = _UNIT.search(description)
    return match[1] if match and (match[1] == "1" or is_unit(match[1])) else None
