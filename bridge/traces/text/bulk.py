"""The fast way through a large CSV file.

Whatever `numpy.loadtxt` refuses is read cell by cell, so this module decides only how fast a file
is read, never what it says.
"""

import numpy as np

from bridge.arrays import Floats
from bridge.traces.tables.cells import Notation

_WORTHWHILE_CHARACTERS = 2**16
"""Half a block. The rest of a file is read cell by cell, which shows a last row that is cut off."""


def bulk_numbers(block: str, separator: str, notation: Notation | None) -> Floats | None:
    """A matrix with a row for each line, or None unless all cells are numbers or Booleans."""
    if len(block) < _WORTHWHILE_CHARACTERS or not block.endswith("\n"):
        return None
    decimal = notation.decimal if notation else None
    if decimal == separator or any(mark in block for mark in {".", ","} - {decimal, separator}):
        return None
    text = block.replace(",", ".") if decimal == "," else block
    if text.endswith(f"{separator}\n"):
        text = text.replace(f"{separator}\n", "\n")
    if separator != " " and any(letter in text for letter in "tTfF"):
        text = text.lower().replace("true", " 1 ").replace("false", " 0 ")
    lines = text.split("\n")[:-1]
    if not all(map(str.strip, lines)):  # loadtxt would pass over it, and shift the line numbers
        return None
    try:
        return np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
