"""Dates, times of day and durations, as loggers and spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from bridge.traces.names import seconds_per

_LONGEST = 64
"""No date or duration has more characters. The patterns would be slow on a long note."""

_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(?P<hours>\d{1,6}):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d|60))?(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{3}))?"
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\.?)?\s*(?P<zone>[A-Z]{1,4})?"
    r"\s*(?:(?P<sign>[+-])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?)?(?P<year> \d{4})?$"
)
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8}
_ZONE_HOURS |= {"PDT": -7, "EET": 2, "EEST": 3, "JST": 9}
_MONTHS = (
    *("jan", "feb", "mar|mär|mrz", "apr", "may|mai", "jun"),
    *("jul", "aug", "sep", "oct|okt", "nov", "dec|dez"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)(?:\2(\d{1,4}))?")
_DAYS_AND_TIME = re.compile(r"(\d+)(?: ?days?,? | ?d |[.:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+) ?")
_LAST_YEAR = 9000
"""Later dates are placeholders, and leave `datetime` no room to add hours."""
LEAP_YEAR = 2000
"""Stands in where a date has no year."""


class Stamp(NamedTuple):
    """What a cell says of a moment."""

    date: str
    """As it is written. Empty for a time of day alone."""
    seconds: float
    """Into that day."""
    offset: float | None = None
    """How many seconds its time zone is ahead of UTC, if it has one."""
    two_parts: bool = False
    """Whether it is like `12:30`, which is read as hours and minutes but may not be."""


class Day(NamedTuple):
    """One reading of a date."""

    year: int | None
    month: int
    day: int


def stamp(cell: str) -> Stamp | None:
    """The date, the time of day or both in a cell, or None if it is something else."""
    text = cell.strip()
    if len(text) > _LONGEST or not text:
        return None
    time = _TIME_OF_DAY.search(text) if ":" in text else None
    if time is None:
        return Stamp(text, 0.0) if readings(text) and not _is_decimal(text) else _iso_stamp(text)
    day = text[: time.start()].rstrip(" \tT_,-") + (time["year"] or "")
    if (time.start() and not readings(day)) or (time["zone"] or "Z") not in _ZONE_HOURS:
        return _iso_stamp(text)
    hours, minutes = int(time["hours"]), int(time["minutes"])
    fraction = float(f"0.{time['fraction'] or time['milli'] or 0}")
    if time["seconds"] is None and (time["fraction"] or time["milli"]):
        return None if day or time["milli"] else Stamp("", 60 * hours + minutes + fraction)
    if time["half"]:
        hours = hours % 12 + (12 if time["half"] in "Pp" else 0)
    offset = 3600 * _ZONE_HOURS[time["zone"]] if time["zone"] else None
    if time["sign"]:
        ahead = 3600 * int(time["ahead"]) + 60 * int(time["ahead_minutes"] or 0)
        offset = -ahead if time["sign"] == "-" else ahead
    seconds = 3600 * hours + 60 * minutes + int(time["seconds"] or 0) + fraction
    return Stamp(day, seconds, offset, not (day or time["seconds"] or time["half"]))


@lru_cache(maxsize=1024)
def readings(text: str) -> dict[str, Day]:
    """What a date means in each order in which it is a date: "ymd", "dmy" or "mdy"."""
    text = _WEEKDAY.sub("", text.lower())
    text = re.sub(
        r"^(\d{4})[年년]? ?(\d\d|\d(?=\D))[月월]? ?(\d\d|\d(?=\D))[日일]?$", r"\1-\2-\3", text
    )
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, mark, second, third = numeric.groups()
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if mark == ".":  # no country writes month.day.year
            del orders["mdy"]
        if third and (len(first) == 4 or (len(first) == 2 and mark != ".")):
            orders["ymd"] = (first, second, third)
        return {order: day for order, parts in orders.items() if (day := _day(*parts))}
    named = re.fullmatch(
        r"(\d{1,4})?[-/. ]*([^\W\d]{3,9})[-/. ]*(\d\d?\b)?[-/., ]*(\d{2,4})?", text
    )
    month = named and next((n for n, m in enumerate(_MONTHS, 1) if re.match(m, named[2])), None)
    numbers = [each for each in named.group(1, 3, 4) if each] if named and month else []
    if len(numbers) != 2:
        return {}
    of_month, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    day = _day(year, str(month), of_month)
    return dict.fromkeys(("ymd", "dmy", "mdy"), day) if day else {}


def duration(cell: str) -> float | None:
    """The seconds in `1 days 02:03:04`, `1h 30min`, `1m30s` or `PT1M30S`, or None."""
    text = cell.strip().lower()
    if len(text) > _LONGEST:
        return None
    if parts := _DAYS_AND_TIME.fullmatch(text):
        amounts = list(zip(parts.groups(), ("d", "h", "min", "s"), strict=True))
    else:
        iso = re.fullmatch(r"p(\d+d)?t(.+)", text)
        text = (iso[1] or "") + iso[2] if iso else text
        amounts = _AMOUNT.findall(text)
        if _AMOUNT.sub("", text) or len(amounts) < (1 if iso else 2):
            return None
    total = Fraction()
    for number, unit in amounts:
        if (length := seconds_per("min" if unit == "m" else unit)) is None:
            return None
        total += Fraction(number.replace(",", ".")) * length
    return float(total)


def _day(year: str | None, month: str, day: str) -> Day | None:
    if len(day) > 2 or len(month) > 2 or (year and len(year) not in (2, 4)):
        return None
    number = None if year is None else int(year)
    if year and len(year) == 2:
        number = datetime.strptime(year, "%y").year
    if number and number > _LAST_YEAR:
        return None
    with suppress(ValueError):
        date(LEAP_YEAR if number is None else number, int(month), int(day))
        return Day(number, int(month), int(day))
    return None


def _is_decimal(text: str) -> bool:
    """Whether a date by itself would sooner be a number, as `1.5` and `20240301` are."""
    return text.replace(".", "", 1).isdigit()


def _iso_stamp(text: str) -> Stamp | None:
    """The rarer forms of ISO 8601, such as `20240301T120000`."""
    if re.match(r"\d{4}-\d\d-\d\d|\d{8}[T_ ]\d{4}", text):
        with suppress(ValueError):
            moment = datetime.fromisoformat(text)
            into_day = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
            ahead = moment.utcoffset()
            offset = None if ahead is None else ahead.total_seconds()
            return Stamp(moment.date().isoformat(), into_day.total_seconds(), offset)
    return None
