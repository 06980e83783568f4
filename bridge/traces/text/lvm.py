"""Reads LabVIEW's measurement files (.lvm), which have a header above each segment of rows."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import count, islice
from pathlib import Path
from typing import TextIO

from bridge.errors import InputError
from bridge.text import open_text
from bridge.traces.names import bare_unit, split_heading
from bridge.traces.options import TraceOptions
from bridge.traces.tables.cells import number_cell
from bridge.traces.tables.dates import readings, stamp
from bridge.traces.tables.header import Header, Row
from bridge.traces.tables.table import BLOCK_ROWS, Table
from bridge.traces.trace import Trace

SIGNATURE = "LabVIEW Measurement"

_TIME = "X_Value"
_FIELD = re.compile(r"(?!(?i:nan|inf)$)[A-Za-z*]")  # how a line of a header starts


def read_lvm(path: Path, options: TraceOptions) -> Trace:
    with open_text(path, options.encoding) as file:
        segments = _Segments(path.name, file)
        rows = segments.rows()
        block = list(islice(rows, BLOCK_ROWS))
        if not block:
            raise InputError(f"{path.name} has no rows below its header. Record it again.")
        table = Table(path.name, segments.header(), options, "line")
        table.has_decimal_points = True
        while block:
            table.add_rows(block)
            block = list(islice(rows, BLOCK_ROWS))
    return table.trace()


class _Segments:
    """Passes the rows of all segments on as one table, in which every row has its time."""

    def __init__(self, source: str, file: TextIO) -> None:
        self._source = source
        self._file = file
        self._separator = "," if file.readline().startswith(f"{SIGNATURE},") else "\t"
        self._fields: dict[str, list[str]] = {}  # the latest line that starts with each word
        self._names: list[str] = []
        self._first_start: tuple[float, float] | None = None

    def header(self) -> Header:
        headings = [split_heading(name) for name in self._names]
        labels = ["", *self._fields.get("Y_Unit_Label", ()), *[""] * len(headings)]
        times = [index for index, name in enumerate(self._names) if name == _TIME]
        if self._fields.get("X_Columns") == ["Multi"]:  # a channel's fields are above its time
            labels = [labels[index] if index - 1 in times else "" for index in range(len(headings))]
        units = [
            unit or bare_unit(label) for (_, unit), label in zip(headings, labels, strict=False)
        ]
        return Header([name for name, _ in headings], units, times, [])

    def rows(self) -> Iterator[Row]:
        times: Iterator[float] | None = None
        for line, text in enumerate(self._file, 2):
            cells = [cell.strip() for cell in text.split(self._separator)]
            if cells[0] == _TIME:
                self._take_names(cells, line)
            elif _FIELD.match(cells[0]):
                while cells[1:] and not cells[-1]:
                    cells.pop()
                self._fields[cells[0]] = cells[1:]
                times = None if cells[0] == "X0" else times
            elif self._names and any(cells):
                if not cells[0] and self._fields.get("X_Columns", ["No"]) == ["No"]:
                    times = times or self._times(line)
                    cells[0] = number_cell(next(times))
                yield Row(line, [*cells, *[""] * len(self._names)][: len(self._names)])

    def _take_names(self, cells: Sequence[str], line: int) -> None:
        names = [cell for cell in cells if cell]
        names = names[:-1] if names[-1] == "Comment" else names
        if self._names and names != self._names:
            raise InputError(
                f"{self._source}: other channels start at line {line}. Keep one set in a file."
            )
        self._names = names
        if other := set(self._fields.get("X_Dimension", ())) - {"Time", ""}:
            raise InputError(
                f"{self._source} is recorded against {min(other)}. Record it against time."
            )
        if self._fields.get("X_Columns") != ["Multi"] and len(set(self._sampled("Delta_X"))) > 1:
            raise InputError(
                f"{self._source} has one time for channels with different Delta_X. "
                'Save it with "One column per channel".'
            )

    def _sampled(self, field: str) -> list[str]:
        """A field's values for the channels that have samples."""
        samples = self._fields.get("Samples", [])
        values = enumerate(self._fields.get(field, ()))
        return [value for index, value in values if value and samples[index : index + 1] != ["0"]]

    def _times(self, line: int) -> Iterator[float]:
        """The times of a segment that has no column of them."""
        try:
            start, step = (float(self._sampled(f)[0].replace(",", ".")) for f in ("X0", "Delta_X"))
        except (IndexError, ValueError):
            raise InputError(
                f"{self._source}: line {line} has no time, and no X0 and Delta_X stand above it. "
                "Save it with an X column."
            ) from None
        moment = self._moment()
        self._first_start = self._first_start or (start, moment)
        if start == self._first_start[0]:  # then only its date and time say when a segment starts
            start += round(moment - self._first_start[1], 6)
        return (start + step * index for index in count())

    def _moment(self) -> float:
        """When the segment started, in seconds; zero if it does not say."""
        found = stamp(" ".join(each for f in ("Date", "Time") for each in self._sampled(f)[:1]))
        day = readings(found.date).get("ymd") if found else None
        if not (found and day and day.year):
            return 0.0
        return (date(day.year, day.month, day.day) - date(2000, 1, 1)).days * 86400 + found.seconds
