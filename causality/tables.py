"""Tables and numbers for the terminal and for comments."""

import itertools
from collections.abc import Sequence

_WIDEST = 60
"""A longer cell pushes its own row out, and not the whole column."""


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line per row, the first being the headings. A column with only a heading is left out."""
    columns = [list(map(one_line, each)) for each in zip(*rows, strict=True) if any(each[1:])]
    widths = [max(len(cell) for cell in each if len(cell) <= _WIDEST) for each in columns]
    return [
        "  ".join(itertools.starmap(str.ljust, zip(row, widths, strict=True))).rstrip()
        for row in zip(*columns, strict=True)
    ]


def one_line(text: str) -> str:
    """Text from an FMU or a file, with a space for each character that cannot be printed."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
