"""Writes a run as CSV that reads back exactly."""

import csv
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError, unwritable
from bridge.text import as_cell
from bridge.traces.names import split_heading

_BLOCK_ROWS = 10_000


def write_csv(path: str | PathLike[str], time: Floats, columns: Mapping[str, Floats]) -> None:
    """Write `time` and the columns in UTF-8, with the digits that give each float back.

    `time` is in seconds, and `columns` has one value for each time under each name.
    """
    for name, values in columns.items():
        if len(values) != len(time):
            raise InputError(
                f'"{name}" has {len(values)} values for {len(time)} times. Give one for each.'
            )
        if name == "time" and not np.allclose(values, time):
            raise InputError('A column called "time" differs from the time. Rename it.')
    columns = {name: values for name, values in columns.items() if name != "time"}
    headings = ["time", *map(_heading, columns)]
    # Spreadsheets in other locales split at semicolons and tabs, and would run what follows one.
    plain = not any(mark in heading for heading in headings for mark in ";\t\r")
    try:
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(
                file, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
            )
            writer.writerow(headings)
            for start in range(0, len(time), _BLOCK_ROWS):
                block = [each[start : start + _BLOCK_ROWS] for each in (time, *columns.values())]
                rows = np.array(block, dtype=np.float64).T.tolist()
                file.writelines(",".join(map(repr, row)) + "\n" for row in rows)
    except OSError as error:
        raise unwritable(path, error) from error


def _heading(name: str) -> str:
    """The plainest heading that reads back as this name. Empty brackets say "no unit"."""
    cell = as_cell(name)
    headings = (cell, f"{cell} []", f"'{name} []")
    return next((each for each in headings if split_heading(each) == (name, None)), cell)
