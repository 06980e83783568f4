"""One column of cells, turned into a signal a block at a time."""

import re
from array import array
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from bridge.arrays import Floats, Ints
from bridge.errors import InputError
from bridge.traces.building.signals import Locate, Signal
from bridge.traces.names import is_date_name, is_value_name, seconds_per
from bridge.traces.options import TraceOptions, setting
from bridge.traces.tables.cells import (
    EITHER_WAY,
    Notation,
    is_missing,
    is_number,
    plain_numbers,
    quoted,
    split_quantity,
)
from bridge.traces.tables.clock import Clock
from bridge.traces.tables.dates import duration, stamp
from bridge.units import same_unit

_MOST_LABELS = 20_000
"""Text with more different cells is notes rather than the names of signals, and is not kept."""


class CellColumn:
    """The numbers in a column's cells, which may also be durations, dates or have a unit."""

    def __init__(self, heading: Signal, options: TraceOptions, *, is_time: bool) -> None:
        self._heading = heading
        self._options = options
        self._is_time = is_time
        self._values = array("d")
        self._clock: Clock | None = None
        self._cell_unit: str | None = None
        self._has_bare_numbers = False  # other than zero, which is the same in any unit
        self._damage: tuple[int, str] | None = None  # the first bad row and its cell
        # In a column of several signals' values, a bad cell costs only the signal of its row.
        self._bad_cells: dict[int, str] | None = {} if is_value_name(heading.name) else None
        self._labels: list[str] | None = None
        self._label_texts: dict[str, str] = {}  # so that equal labels share their memory
        self._dotted: tuple[int, str] | None = None  # the first cell like 1.050
        self._has_padded = self._has_whole = self._has_hundreds = False

    @property
    def values(self) -> Floats:
        return np.frombuffer(self._values)

    @property
    def takes_numbers(self) -> bool:
        """Whether `add_numbers` may stand in for `add`."""
        return not (self._clock or self._cell_unit or self._labels)

    def add_numbers(self, numbers: Floats) -> None:
        self._has_bare_numbers = self._has_bare_numbers or bool((np.abs(numbers) > 0).any())
        self._values.frombytes(numbers.tobytes())

    def add(self, cells: Sequence[str], notation: Notation | None) -> None:
        """Add cells. `notation` is None while no cell has shown which mark is the decimal one."""
        is_first_block = not self._values
        if self._is_time and is_first_block and stamp(next(filter(str.strip, cells), "")):
            self._clock = Clock(self._heading.unit, self._options)
        if notation is None and not self._clock:
            self._note_dots(cells)
        notation = notation or Notation()
        plain = self.takes_numbers and not self._damage
        numbers = plain_numbers(cells, notation.decimal) if plain else None
        if numbers is None or (self._is_time and np.isnan(numbers).any()):
            self._values.frombytes(self._cell_by_cell(cells, notation).tobytes())
        else:
            self.add_numbers(numbers)
        if is_first_block and self._damage and not is_number(self._damage[1]):
            self._labels = []
        if self._labels is not None:
            self._labels += [self._label_texts.setdefault(cell, cell.strip()) for cell in cells]
            if len(self._label_texts) > _MOST_LABELS:
                self._labels, self._label_texts = None, {}

    def drop_last(self) -> None:
        self._values.pop()
        if self._labels:
            self._labels.pop()
        if self._damage and self._damage[0] == len(self._values):
            self._damage = self._labels = None

    def signal(
        self, notation: Notation | None, locate: Locate, warn: Callable[[str], None]
    ) -> Signal:
        """The signal, given the notation that the whole table has shown."""
        signal = attrs.evolve(self._heading, values=self.values, labels=self._labels)
        dotted = self._dotted if self._dots_may_group(notation) else None
        if damage := self._damage or dotted:
            signal = attrs.evolve(signal, problem=_problem(damage[1], locate(damage[0])))
            if not self._bad_cells or dotted or self._cell_unit:
                return signal
            among = partial(_first_problem, self._bad_cells, locate)
            signal = attrs.evolve(signal, problem_among=among)
        if self._dotted and notation is None:
            warn(
                "no cell settles whether a point marks decimals or thousands, and it is read as "
                f"a decimal point. If it marks thousands, {setting('decimal', ',')}."
            )
        if self._clock and not np.isnan(signal.values).all():
            return _with_dates(signal, self._clock)
        if self._cell_unit == "%" and not self._is_in_percent:
            warn(f'the percentages in "{signal.name}" are read as fractions: 5 % is 0.05.')
            return attrs.evolve(signal, values=signal.values / 100, unit="1")
        if self._cell_unit:
            return attrs.evolve(signal, unit=self._cell_unit, in_seconds=self._cell_unit == "s")
        return signal

    @property
    def _is_in_percent(self) -> bool:
        return same_unit(self._heading.unit or "", "%")

    def _cell_by_cell(self, cells: Sequence[str], notation: Notation) -> Floats:
        numbers = np.full(len(cells), np.nan)
        known: dict[str, float | None] = {}
        for index, cell in enumerate(() if self._damage and self._bad_cells is None else cells):
            if self._clock:
                number = self._clock.read(cell)
            elif (number := known.get(cell)) is None:
                number = known[cell] = self._number(cell, notation)
            if number is not None:
                numbers[index] = number
                continue
            self._damage = self._damage or (len(self._values) + index, cell)
            if self._bad_cells is None:
                break
            self._bad_cells[len(self._values) + index] = cell
        return numbers

    def _number(self, cell: str, notation: Notation) -> float | None:
        if self._is_time and is_missing(cell) and cell.strip().lower() not in ("", "nan"):
            return None
        number, unit = notation.number(cell), None
        if number is None and (seconds := duration(cell)) is not None:
            number, unit = seconds, "s"
        elif number is None and (quantity := split_quantity(cell)):
            number, unit = notation.number(quantity[0]), quantity[1]
            if number is not None and (length := seconds_per(unit)):
                number, unit = number * length.numerator / length.denominator, "s"
        if number is None or (unit == "%" and self._is_in_percent):
            return number
        if unit is None:
            self._has_bare_numbers |= abs(number) > 0
        self._cell_unit = self._cell_unit or unit
        mixed = self._cell_unit and (self._has_bare_numbers or unit not in (None, self._cell_unit))
        return None if mixed else number

    def _note_dots(self, cells: Sequence[str]) -> None:
        """Keep what tells whether `1.050` is 1.05 or 1050, should no other cell settle it."""
        text = "\n".join(map(str.strip, cells))
        if "." in text and not self._dotted:
            dotted = (i for i, cell in enumerate(cells) if EITHER_WAY.fullmatch(cell.strip()))
            if (index := next(dotted, None)) is not None:
                self._dotted = len(self._values) + index, cells[index]
        self._has_padded = self._has_padded or bool(re.search(r"(?m)\.\d\d0$", text))
        self._has_whole = self._has_whole or bool(re.search(r"(?m)^[+-]?\d+$", text))
        self._has_hundreds = self._has_hundreds or bool(re.search(r"(?m)^[+-]?\d{3}$", text))

    def _dots_may_group(self, notation: Notation | None) -> bool:
        if notation is not None:
            return notation.decimal == ","
        # A program that pads 1.05 to 1.050 pads 0 as well, and 950 lies nearer to 1051 than 1.051.
        return (self._has_padded and self._has_whole) or self._has_hundreds


def _with_dates(signal: Signal, clock: Clock) -> Signal:
    try:
        elapsed, origin = clock.elapsed(signal.values)
    except InputError as error:
        return attrs.evolve(signal, problem=str(error))
    if is_date_name(signal.name) and not signal.values.any() and not np.diff(elapsed).all():
        problem = "repeats its dates, and has no time of day. Add a column of times, like 08:15:00."
        return attrs.evolve(signal, problem=problem)
    return attrs.evolve(signal, values=elapsed, unit="s", in_seconds=True, origin=origin)


def _first_problem(bad_cells: dict[int, str], locate: Locate, rows: Ints) -> str | None:
    row = next((row for row in rows.tolist() if row in bad_cells), None)
    return None if row is None else _problem(bad_cells[row], locate(row))


def _problem(cell: str, where: str) -> str:
    found = f"has {quoted(cell)} at {where}"
    moment, quantity = stamp(cell), split_quantity(cell)
    if moment and moment.two_parts:
        return (
            f"{found}, which may be hours or minutes. To say which, "
            f'{setting("time_format", "FORMAT")}, with "hh:mm" or "mm:ss".'
        )
    if re.search(r"\d[.,]\d", cell) and is_number(quantity[0] if quantity else cell):
        return (
            f"{found}, and the file does not settle which mark is the decimal one. To say so, "
            f'{setting("decimal", "MARK")}, with "," or ".", and use one notation throughout.'
        )
    if quantity or is_number(cell):
        return f"{found}, which is not written like the cells above it. Correct that cell."
    return f"{found}, which is not a number. Correct that cell."
