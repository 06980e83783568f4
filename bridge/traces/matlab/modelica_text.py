"""Reads Modelica's text files of matrices: the tables of CombiTimeTable, and textual results."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError
from bridge.text import open_text
from bridge.traces.matlab.modelica import read_modelica
from bridge.traces.matlab.simulink import read_simulink
from bridge.traces.options import TraceOptions
from bridge.traces.tables.cells import quoted
from bridge.traces.trace import Trace

_DECLARATION = re.compile(
    r"(?m)^\s*(double|float|int|char)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)"
)

_Lines = Iterator[tuple[int, str]]


def is_modelica_text(start: str) -> bool:
    return start.startswith("#1") and _DECLARATION.search(start) is not None


def read_modelica_text(path: Path, options: TraceOptions) -> Trace:
    with open_text(path, options.encoding) as file:
        matrices = dict(_matrices(path.name, enumerate(file, 1)))
    if "Aclass" in matrices:
        return read_modelica(path.name, matrices, options)
    return read_simulink(path.name, matrices, attrs.evolve(options, time_in="column"))


def _matrices(source: str, lines: _Lines) -> Iterator[tuple[str, NDArray[Any]]]:
    for number, line in lines:
        if declared := _DECLARATION.match(line):
            kind, name, rows, columns = declared.groups()
            if kind == "char":
                texts = [text.rstrip().encode() for _, text in islice(lines, int(rows))]
                characters = np.array(texts, dtype=bytes)
                yield name, characters.view(np.uint8).reshape(len(texts), characters.itemsize)
            else:
                yield name, _numbers(f'{source}: "{name}"', lines, int(rows), int(columns))
        elif line.partition("#")[0].strip(" \t\n\0\x1a"):
            raise InputError(
                f"{source}: line {number} is {quoted(line)}, where a matrix should be declared. "
                "Correct the number of rows of the matrix above it."
            )


def _numbers(subject: str, lines: _Lines, rows: int, columns: int) -> NDArray[Any]:
    """The next numbers. A row of the matrix may take several lines, but starts on a new one."""
    numbers = array("d")
    while len(numbers) < rows * columns:
        number, line = next(lines, (0, ""))
        if not number or _DECLARATION.match(line):
            raise InputError(
                f"{subject} ends after {len(numbers) // columns} of its {rows} rows. "
                "Correct that number, or export the file again."
            )
        cells = line.partition("#")[0].replace(",", " ").replace(";", " ").split()
        if len(cells) > columns - len(numbers) % columns:
            raise InputError(
                f"{subject} has {columns} columns, which do not fit line {number}. "
                "Correct it, and write decimals with a point."
            )
        try:
            numbers.extend(map(float, cells))
        except ValueError:
            raise InputError(
                f"{subject} has {quoted(line)} at line {number}, which is not all numbers. "
                "Correct that line."
            ) from None
    return np.frombuffer(numbers).reshape(rows, columns)
