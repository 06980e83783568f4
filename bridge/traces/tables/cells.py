"""Cells as people write them, turned into numbers."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.traces.names import is_unit

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may be a decimal one, or may group thousands."""

_MISSING = frozenset(
    {"", "-", "--", "---", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "nil"}
    | {"missing", "\\n", "#n/a", "#na", "#nv", "#n/d"}  # \N is from databases, #NV from Excel
    | {"nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"}  # C on Windows
)
_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0),
    **dict.fromkeys(("false", "off", "no", "falsch", "faux", "falso"), 0.0),
    **dict.fromkeys(_MISSING, math.nan),
}
_NUMERAL = re.compile(r"[+-]?[\d.,' ]+(?:[eE][+-]?\d+)?")
_QUANTITY = re.compile(r"([+-]?[\d.,]+(?:[eE][+-]?\d+)?) ?((?:[^\W\d]|[%°]).{0,15})")
_SAME_CHARACTER = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\0": None})


@attrs.frozen
class Notation:
    """How a file writes its numbers."""

    decimal: str = "."
    grouped: bool = False
    """Whether the other mark is known to group thousands, so that 1,234 can be read."""

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is missing, None if it is no number in this notation."""
        text = _plain(cell)
        if (word := _WORDS.get(text.lower())) is not None:
            return word
        other = "," if self.decimal == "." else "."
        if "_" in text or (other in text and not self.grouped and EITHER_WAY.fullmatch(text)):
            return None
        if " " in cell.strip() and self.decimal == "." and not self.grouped:
            return None  # 100 200 may be two numbers
        whole, mark, rest = text.partition(self.decimal)
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+", whole):
            whole = re.sub(r"[.,' ]", "", whole)
        if other in whole + rest:
            return None
        try:
            return float(f"{whole}.{rest}" if mark else whole)
        except ValueError:
            return None


_POINT, _COMMA = Notation(".", grouped=True), Notation(",", grouped=True)


def notation_of(cells: Iterable[str]) -> Notation | None:
    """The notation that most of these cells can only be in. None if no cell settles it."""
    votes: Counter[str] = Counter()
    grouped = set()
    for cell in cells:
        quantity = split_quantity(cell)
        text = quantity[0] if quantity else _plain(cell)
        if ("." not in text and "," not in text) or not _NUMERAL.fullmatch(text):
            continue
        readings = [each.decimal for each in (_POINT, _COMMA) if each.number(text) is not None]
        if len(readings) == 1:
            votes[readings[0]] += 1
            if set(text) & ({".", ","} - {readings[0]}):
                grouped.add(readings[0])
    if not votes:
        return None
    decimal = "," if votes[","] > votes["."] else "."
    return Notation(decimal, decimal in grouped)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some notation."""
    has_digit = any(map(str.isdigit, cell))
    return has_digit and (_POINT.number(cell) is not None or _COMMA.number(cell) is not None)


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a word for a missing sample."""
    return _plain(cell).lower() in _MISSING


def split_quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit in a cell such as `12.5 V` or `5%`."""
    match = _QUANTITY.fullmatch(_plain(cell))
    return (match[1], match[2]) if match and is_unit(match[2]) else None


def plain_numbers(cells: Sequence[str], decimal: str) -> Floats | None:
    """All cells at once, where none needs a closer look."""
    text = "\n".join(cells)
    if "_" in text or (decimal == "," and "." in text):
        return None
    numbers = text.replace(",", ".").split("\n") if decimal == "," else cells
    if "" in numbers:
        numbers = [number or "nan" for number in numbers]
    try:
        return np.array(numbers, dtype=np.float64) if len(numbers) == len(cells) else None
    except ValueError:
        return None


def number_cell(number: float) -> str:
    """A number without a decimal mark, so that it reads the same whichever mark others use."""
    mantissa, _, exponent = repr(number).partition("e")
    whole, _, fraction = mantissa.partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}" if fraction else repr(number)


def quoted(cell: str) -> str:
    """A cell for a message: short, on one line, with no control characters."""
    text = "".join(each if each.isprintable() else " " for each in cell.strip()[:41])
    return f'"{text[:40]}..."' if len(text) > 40 else f'"{text}"'


def _plain(cell: str) -> str:
    if cell.isascii() and "\0" not in cell:
        return cell.strip()
    if any(unicodedata.category(each) == "No" for each in cell):
        return cell  # normalising would turn 10² into 102
    return unicodedata.normalize("NFKC", cell).translate(_SAME_CHARACTER).strip()
