"""The fast way through a large CSV file.

Whatever the parsers here refuse is read cell by cell, so this module decides only how fast a file
is read, never what it says.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from bridge.arrays import Floats
from bridge.traces.tables.cells import Notation

_WORTHWHILE_CHARACTERS = 2**16
"""Less is read cell by cell in a few milliseconds."""

_ARROW_BYTES = 2**23
"""From about this size on, Arrow's parser gains more time than its import takes."""

Parser = Callable[[str, str], Floats]
"""Turns lines with this separator into a matrix, correctly rounded, or raises ValueError."""


def parser_for(file_bytes: int, separator: str) -> Parser:
    """numpy's parser, or for a large file Arrow's, if the extra "parquet" has brought it."""
    worthwhile = file_bytes >= _ARROW_BYTES and separator.isascii() and separator != " "
    return _with_arrow if worthwhile and find_spec("pyarrow") else _with_numpy


def bulk_numbers(
    block: str, separator: str, notation: Notation | None, parse: Parser
) -> Floats | None:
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
    try:
        return parse(text, separator)
    except ValueError:
        return None


def _with_numpy(text: str, separator: str) -> Floats:
    lines = text.split("\n")[:-1]
    if not all(map(str.strip, lines)):
        raise ValueError("loadtxt would pass over an empty line, and shift the line numbers")
    return np.loadtxt(lines, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)


def _with_arrow(text: str, separator: str) -> Floats:
    import pyarrow
    from pyarrow import csv

    names = [str(index) for index in range(text.count(separator, 0, text.index("\n")) + 1)]
    table = csv.read_csv(
        pyarrow.py_buffer(text.encode()),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=4 * len(text)),
        csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.float64()), null_values=[]),
    )
    return np.vstack([batch.to_tensor().to_numpy() for batch in table.to_batches()])
