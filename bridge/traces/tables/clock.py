"""A column of dates and times of day, whose meaning only the whole column can settle."""

import re
from array import array
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.traces.building.signals import Origin
from bridge.traces.names import is_date_name
from bridge.traces.options import TraceOptions, setting
from bridge.traces.tables.dates import LEAP_YEAR, Day, readings, stamp

_DAY = 86400
_DAY_OF_1970 = date(1970, 1, 1).toordinal()
_ORDER_WORDS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}


class Clock:
    """Notes the date of each row, and in the end adds the dates to the times of day."""

    def __init__(self, heading_unit: str | None, options: TraceOptions) -> None:
        pattern = (heading_unit or "").lower()  # a heading may spell it out: [dd/mm/yyyy hh:mm]
        order = "".join(part[0] for part in re.findall("d+|m+|y+", pattern.partition("h")[0]))
        self._order = options.date_order or (order if order in _ORDER_WORDS else None)
        two_parts = {"hh:mm": "hh:mm", "h:mm": "hh:mm", "mm:ss": "mm:ss", "m:ss": "mm:ss"}
        self._two_parts = options.time_format or two_parts.get(pattern)
        self._dates: dict[str, int] = {}  # each date as it is written, and its number
        self._date_of_row = array("i")
        self._has_zone = False

    def read(self, cell: str) -> float | None:
        """Take the next row. Its seconds into its day, or None if it is unlike the rows above."""
        if not cell.strip():
            self._date_of_row.append(0)
            return np.nan
        found = stamp(cell)
        if found is None or (found.two_parts and not self._two_parts):
            return None
        if self._dates and ("" in self._dates) != (found.date == ""):
            return None
        self._date_of_row.append(self._dates.setdefault(found.date, len(self._dates)))
        self._has_zone |= found.offset is not None
        if found.two_parts and self._two_parts == "mm:ss":
            return found.seconds / 60
        return found.seconds - (found.offset or 0)

    def elapsed(self, into_day: Floats) -> tuple[Floats, Origin]:
        """The seconds since the earliest row, from what `read` gave, and the moment of that row."""
        local = False
        if "" in self._dates:
            days = _midnights_passed(into_day)
        else:
            of_row = np.frombuffer(self._date_of_row, np.intc)[: len(into_day)]
            dates = self._settled([*self._dates][: of_row.max() + 1])
            days = np.array(_day_numbers(dates))[of_row]
            local = dates[0].year is not None and not self._has_zone
        first = int(np.nanargmin(days * _DAY + into_day))
        elapsed = np.round((days - days[first]) * _DAY + (into_day - into_day[first]), 9)
        moment = int(days[first]) * _DAY * 10**9 + round(into_day[first] * 1e9)
        return elapsed, Origin(moment, local, dated="" not in self._dates)

    def _settled(self, texts: Sequence[str]) -> list[Day]:
        """The dates in the one order that fits them all, or in any that give the same run."""
        meanings = [readings(text) for text in texts]
        fitting = [order for order in _ORDER_WORDS if all(order in each for each in meanings)]
        if self._order in fitting:
            fitting = [self._order]
        elif self._order and fitting != ["ymd"]:
            fitting = []
        if not fitting:
            order = f'the order "{self._order}"' if self._order else "one order"
            raise InputError(
                f'has dates, from "{texts[0]}" on, that are not all in {order}. '
                "Export them as 2024-12-31."
            )
        runs = {order: [each[order] for each in meanings] for order in fitting}
        numbers = (np.array(_day_numbers(run)) for run in runs.values())
        if len({tuple(each - each[0]) for each in numbers}) > 1:
            ways = (f'"{order}" if {_ORDER_WORDS[order]} comes first' for order in fitting)
            raise InputError(
                f'has "{texts[0]}" and "{texts[1]}", whose day and month could be swapped. '
                f"To settle that, {setting('date_order', 'ORDER')}, with {', or '.join(ways)}."
            )
        return runs[fitting[0]]


def date_and_time(names: Sequence[str], first_row: Sequence[str], time: int) -> list[int]:
    """The columns that together give the time: the time column alone, or a date and a time."""
    own = stamp(first_row[time])
    if own is None or (own.date and (own.seconds or not is_date_name(names[time]))):
        return [time]
    stamps = {column: stamp(cell) for column, cell in enumerate(first_row) if column != time}
    if own.date:
        times = [column for column, each in stamps.items() if each and not each.date]
        return [time, *times[:1]]
    # A column that is called a date counts even if it cannot be read, so that the time is refused.
    dates = [column for column in stamps if is_date_name(names[column]) and first_row[column]]
    dates += [column for column, each in stamps.items() if each and each.date and not each.seconds]
    return [*dates[:1], time]


def joined(dates: Sequence[str], times: Sequence[str]) -> list[str]:
    """Cells that hold both. A date serves the rows below it that have none."""
    cells, day = [], ""
    for written, time in zip(dates, times, strict=True):
        day = re.sub(r"[ T]\d\d?:\d\d.*", "", written.strip()) or day  # a sheet adds 00:00:00
        cells.append(f"{day} {time}" if time.strip() else "")
    return cells


def _midnights_passed(into_day: Floats) -> Floats:
    """A time of day that falls by more than half a day has passed midnight."""
    days = np.zeros(len(into_day))
    rows = np.flatnonzero(~np.isnan(into_day))
    if into_day[rows].max() <= _DAY:
        days[rows[1:]] = np.cumsum(np.diff(into_day[rows]) < -_DAY / 2)
    return days


def _day_numbers(dates: Sequence[Day]) -> list[int]:
    """Days since 1970. Dates without a year have a 29 February only if it is among them."""
    new_year = [False] + [
        before.month == 12 and after.month == 1 for before, after in pairwise(dates)
    ]
    years = np.cumsum(new_year).tolist()
    leap = [years[index] for index, each in enumerate(dates) if (each.month, each.day) == (2, 29)]
    first_year = LEAP_YEAR - leap[0] if leap else LEAP_YEAR + 1
    return [
        date(each.year or first_year + passed, each.month, 1).toordinal()
        + each.day
        - 1
        - _DAY_OF_1970
        for each, passed in zip(dates, years, strict=True)
    ]
