"""The fast way through a large CSV file.

A block of nothing but numbers is nearly JSON. simdjson parses that strictly, with correct rounding,
straight into an array, and several times faster than `numpy.loadtxt`. Whatever it refuses is read
cell by cell, so this module decides only how fast a file is read, never what it says.
"""

from functools import cached_property
from typing import Any

import numpy as np

from bridge.arrays import Floats
from bridge.traces.cells import Notation

_WORTHWHILE_CHARACTERS = 2**16
_ROW_END = 9e307
"""Put after each row, since the parser returns the numbers of all rows as one run."""


class BulkParser:
    def __init__(self, separator: str) -> None:
        self._separator = separator

    def numbers(self, block: str, notation: Notation | None) -> Floats | None:
        """A matrix with a row for each line, or None unless all cells are numbers or Booleans."""
        if len(block) < _WORTHWHILE_CHARACTERS or not block.endswith("\n"):
            return None
        decimal = notation.decimal if notation else None
        foreign = {"[", "]", ".", ","} - {decimal, self._separator}
        if decimal == self._separator or any(mark in block for mark in foreign):
            return None
        text = block.replace(",", ".") if decimal == "," else block
        if self._separator != ",":
            text = text.replace(self._separator, ",")
        if text.endswith(",\n"):
            text = text.replace(",\n", "\n")
        if any(letter in text for letter in "tTfF"):
            text = text.lower().replace("true", " 1 ").replace("false", " 0 ")
        width = text.count(",", 0, text.index("\n")) + 1
        marked = text.encode().replace(b"\n", b",%r," % _ROW_END)
        try:
            cells = self._parser.parse(b"[%b0]" % marked).as_buffer(of_type="d")
            rows = np.frombuffer(cells)[:-1].reshape(-1, width + 1)
        except (ValueError, TypeError, RuntimeError):
            return None
        line_ends = (len(marked) - len(text)) // len(f"{_ROW_END},")
        ends = rows == _ROW_END
        aligned = ends[:, -1].all() and np.count_nonzero(ends) == len(rows) == line_ends
        return rows[:, :-1] if aligned else None

    @cached_property
    def _parser(self) -> Any:
        import simdjson

        return simdjson.Parser()
