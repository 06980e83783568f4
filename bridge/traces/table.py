"""Turns the rows below a header into a trace, a block of rows at a time."""

import math
import re
from array import array
from collections.abc import Sequence
from datetime import datetime
from itertools import chain

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.traces.cells import Notation, clock_time, is_number, notation_of, quoted
from bridge.traces.header import Header, Row
from bridge.traces.names import split_heading
from bridge.traces.options import TraceOptions, setting
from bridge.traces.signals import Signal, TraceBuilder, check_one_time_name
from bridge.traces.trace import Trace

_LABEL = re.compile(r"(?!(nan|inf|infinity|null|none)$)[^\W\d][^\d/]{2,}", re.I)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/?[AV]|##+$)|%|//|```)")  # but not #DIV/0! or #N/A
_VOTING_CELLS = 1000
"""How many cells of a block decide the decimal mark. More would cost time and change nothing."""


class Table:
    """The numbers of a CSV file or a sheet. Only numbers are kept, so memory stays small."""

    def __init__(self, source: str, header: Header, options: TraceOptions, row_word: str) -> None:
        check_one_time_name(source, (header.names[column] for column in header.times))
        self.builder = TraceBuilder(source, options)
        self.notation = Notation(options.decimal, grouped=True) if options.decimal else None
        """None until a cell has shown it."""
        self._header = header
        self._row_word = row_word
        self._columns = [array("d") for _ in header.names]
        self._lines = array("q")
        self._damaged: dict[int, tuple[int, str]] = {}  # column: its first bad line and cell
        self._short: dict[int, int] = {}  # number of cells: the first row that has so few
        self._last_widths = [0, 0]
        self._notes: list[Row] = []
        self._origin: datetime | None = None
        self._clock_columns: set[int] = set()

    def add_numbers(self, first_line: int, numbers: Floats) -> bool:
        """Add consecutive lines that are already numbers. False if they do not fit the header."""
        count, width = numbers.shape
        unfilled = self._header.names[width:]
        if width > len(self._columns) or any(unfilled) or self._clock_columns:
            return False
        blank = [np.full(count, np.nan)] * len(unfilled)
        for column, values in zip(self._columns, chain(numbers.T, blank), strict=True):
            column.frombytes(values.tobytes())
        self._lines.frombytes(np.arange(first_line, first_line + count, dtype=np.int64).tobytes())
        self._last_widths = [width, width]
        return True

    def add_rows(self, rows: Sequence[Row]) -> None:
        rows = [row for row in rows if self._is_data(row)]
        if not rows:
            return
        lines = [row.line for row in rows]
        grid = [self._fitted(row, len(self._lines) + index) for index, row in enumerate(rows)]
        columns = list(zip(*grid, strict=True))
        if self.notation is None:
            share = max(_VOTING_CELLS // len(columns), 10)
            marked = ([cell for cell in cells if "." in cell or "," in cell] for cells in columns)
            self.notation = notation_of(chain.from_iterable(cells[:share] for cells in marked))
        for index, cells in enumerate(columns):
            self._columns[index].frombytes(self._numbers(index, cells, lines).tobytes())
        self._lines.extend(lines)
        self._last_widths = [*self._last_widths, *(len(row.cells) for row in rows[-2:])][-2:]

    def trace(self) -> Trace:
        self._drop_cut_off_row()
        if not self._lines:
            raise InputError(self._no_data())
        self._check_short_rows()
        if self._notes:
            first, more = self._notes[0], len(self._notes) - 1
            text = quoted(" ".join(first.cells))
            others = f" So are {more} more." if more else ""
            self.builder.warn(f"{self._at(first.line)} is no data and is left out: {text}.{others}")
        if self._clock_columns:
            self.builder.warn("its time is read from a clock, and counted from the first row.")
        signals = [self._signal(column) for column in range(len(self._columns))]
        self.builder.add_table(signals, self._header.times, lambda i: self._at(self._lines[i]))
        return self.builder.build()

    def _at(self, line: int) -> str:
        return f"{self._row_word} {line}"

    def _is_data(self, row: Row) -> bool:
        time = row.cell(self._header.times[0])
        if time[:1].isdigit() and not row.cells[0].startswith("#"):
            return True
        if not any(cell.strip(" \t\0\x1a\xa0") for cell in row.cells):
            return False
        if _COMMENT.match(row.cells[0]) and (self._header.times[0] == 0 or not is_number(time)):
            return False
        has_numbers = any(is_number(cell) or clock_time(cell) for cell in row.cells)
        if has_numbers and not _LABEL.fullmatch(time):
            return True
        names = [split_heading(cell)[0] for cell in row.cells]
        if self._header.names[self._header.times[0]] in names and names != self._header.names:
            raise InputError(
                f"{self.builder.source}: another table starts at {self._at(row.line)}. Keep one "
                f"table in a file, or to read from there on, {setting('header_line', row.line)}."
            )
        self._notes.append(row)
        return False

    def _fitted(self, row: Row, index: int) -> list[str]:
        """The cells of a row, one for each column."""
        cells, width = row.cells, len(self._columns)
        if len(cells) == width:
            return cells
        if len(cells) < width:
            self._short.setdefault(len(cells), index)
            return cells + [""] * (width - len(cells))
        if extra := next((cell for cell in cells[width:] if cell.strip(" \0")), None):
            raise InputError(
                f"{self.builder.source}: {self._at(row.line)} has {len(cells)} cells for {width} "
                f"names; {quoted(extra)} is the first too many. Name every column, and put quotes "
                "around cells that contain the separator, such as numbers with a decimal comma."
            )
        return cells[:width]

    def _numbers(self, column: int, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        notation = self.notation or Notation()
        numbers = np.full(len(cells), np.nan)
        if column in self._damaged:
            return numbers
        is_time = column in self._header.times
        if is_time and not self._lines and clock_time(cells[0]):
            self._clock_columns.add(column)
        if column in self._clock_columns:
            read = self._elapsed
        elif (plain := _plain_numbers(cells, notation.decimal)) is not None:
            return plain
        else:
            read = notation.number
        known: dict[str, float | None] = {}
        for index, cell in enumerate(cells):
            if cell not in known:
                known[cell] = read(cell)
            if known[cell] is None:
                self._damaged[column] = lines[index], cell
                break
            numbers[index] = known[cell]
        return numbers

    def _elapsed(self, cell: str) -> float | None:
        if (moment := clock_time(cell)) is None:
            return None if cell.strip() else math.nan
        self._origin = self._origin or moment
        return (moment - self._origin).total_seconds()

    def _drop_cut_off_row(self) -> None:
        before, last = self._last_widths
        if last >= before or not any(self._header.names[last:before]):
            return
        line = self._lines.pop()
        for column in self._columns:
            column.pop()
        self._damaged = {key: first for key, first in self._damaged.items() if first[0] != line}
        self.builder.warn(
            f"the last row, {self._at(line)}, is cut off after {last} of {before} cells "
            "and is left out."
        )

    def _check_short_rows(self) -> None:
        """A row may stop before columns that have ended. Otherwise any cell may be the lost one."""
        for width, index in self._short.items():
            later = (np.frombuffer(column)[index:] for column in self._columns[width:])
            if not all(np.isnan(values).all() for values in later):
                raise InputError(
                    f"{self.builder.source}: {self._at(self._lines[index])} has {width} cells for "
                    f"{len(self._columns)} names. Add the missing cells or delete the row."
                )

    def _no_data(self) -> str:
        source = self.builder.source
        if not self._notes:
            return f"{source} has column names but no data. Export the trace again."
        row = self._notes[0]
        return (
            f"{source} has no numbers below its column names: {self._at(row.line)} is "
            f"{quoted(' '.join(row.cells))}. Export the trace again, with time as a number."
        )

    def _signal(self, column: int) -> Signal:
        name, place = self._header.names[column], f"column {column + 1}"
        unit = "s" if column in self._clock_columns else self._header.units[column]
        problem = self._problem(*self._damaged[column]) if column in self._damaged else None
        return Signal(name, np.frombuffer(self._columns[column]), unit, place, problem)

    def _problem(self, line: int, cell: str) -> str:
        found = f"has {quoted(cell)} at {self._at(line)}"
        if not is_number(cell):
            return f"{found}, which is not a number. Correct that cell."
        return (
            f"{found}, and the file does not settle which mark is the decimal one. "
            f'To say so, {setting("decimal", ",")}, or ".", and use one notation throughout.'
        )


def _plain_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """All cells at once, where none needs a closer look."""
    text = "\n".join(cells)
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        numbers = text.replace(",", ".").split("\n") if decimal == "," else cells
        return np.array(numbers, dtype=np.float64) if len(numbers) == len(cells) else None
    except ValueError:
        return None
