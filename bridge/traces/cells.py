"""Cells as people write them, turned into numbers."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta

import attrs

_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "vrai", "verdadero", "vero"), 1.0),
    **dict.fromkeys(("false", "off", "no", "falsch", "faux", "falso"), 0.0),
    "": math.nan,
}
_NUMERAL = re.compile(r"[+-]?[\d.,' ]+(?:[eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_SAME_CHARACTER = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\0": None})


@attrs.frozen
class Notation:
    """How a file writes its numbers."""

    decimal: str = "."
    grouped: bool = False
    """Whether the other mark is known to group thousands, so that 1,234 can be read."""

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it is empty, None if it is no number in this notation."""
        text = _plain(cell)
        if (word := _WORDS.get(text.lower())) is not None:
            return word
        other = "," if self.decimal == "." else "."
        if "_" in text or (other in text and not self.grouped and _EITHER_WAY.fullmatch(text)):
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
    """The notation that most of these cells can only be in. None if none has a point or comma."""
    votes: Counter[str] = Counter()
    grouped = set()
    for cell in cells:
        text = _plain(cell)
        if ("." not in text and "," not in text) or not _NUMERAL.fullmatch(text):
            continue
        readings = [each.decimal for each in (_POINT, _COMMA) if each.number(text) is not None]
        if len(readings) == 1:
            votes[readings[0]] += 1
            if set(text) & ({".", ","} - {readings[0]}):
                grouped.add(readings[0])
        elif readings and "." in text:
            votes["."] += 0  # 1.234 with nothing against it is read as programs write it
    if not votes:
        return None
    decimal = "," if votes[","] > votes["."] else "."
    return Notation(decimal, decimal in grouped)


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some notation."""
    has_digit = any(map(str.isdigit, cell))
    return has_digit and (_POINT.number(cell) is not None or _COMMA.number(cell) is not None)


def clock_time(cell: str) -> datetime | None:
    """The moment in `2024-03-01 12:00:00.5` or `12:00:00.5`, or None."""
    text = cell.strip()
    if clock := _CLOCK.fullmatch(text):
        seconds = float(clock[3].replace(",", "."))
        return datetime.min + timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=seconds)
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        return None
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    except (ValueError, OverflowError):
        return None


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
