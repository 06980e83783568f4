"""Local clock times, which jump by an hour when daylight saving starts or ends."""

from collections.abc import Callable
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.traces.building.signals import Locate
from bridge.traces.options import setting

ZONE_ADVICE = (
    f"{setting('time_zone', 'AREA/CITY')}, with the clock's own zone, such as America/Chicago"
)

_HOUR = 3600
_QUARTER = 900
"""Clocks are changed only at a full quarter of an hour."""
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CHANGE_HOURS = (0, 1, 2, 3)
"""When the zones of the IANA database that have daylight saving change their clocks."""


def utc_offsets(local: Floats, zone: str, locate: Locate, warn: Callable[[str], None]) -> Floats:
    """For each local time, in seconds since 1970, how far its zone was ahead of UTC."""
    quarters, of_row = np.unique(local // _QUARTER, return_inverse=True)
    moments = [_moment(quarter * _QUARTER).replace(tzinfo=ZoneInfo(zone)) for quarter in quarters]
    # The two differ only in an hour that the clock skips or passes twice.
    before = np.array([_offset(moment) for moment in moments])[of_row]
    after = np.array([_offset(moment.replace(fold=1)) for moment in moments])[of_row]
    if (skipped := before < after).any():
        row = int(skipped.argmax())
        raise InputError(
            f"has {_moment(local[row]):%Y-%m-%d %H:%M} at {locate(row)}, which clocks in {zone} "
            'skip. Correct time_zone; "UTC" suits a clock that is never changed.'
        )
    twice = np.flatnonzero(before > after)
    for day in np.unique(local[twice] // (24 * _HOUR)):
        rows = twice[local[twice] // (24 * _HOUR) == day]
        steps = np.diff(local[rows])
        # The clock was put back where it falls, or where an hourly record repeats itself.
        if (steps < 0).any():
            second_pass = rows[int(np.argmax(steps < 0)) + 1 :]
        elif len(rows) % 2 == 0 and not steps.any():
            second_pass = rows[len(rows) // 2 :]
        else:
            second_pass = rows[:0]
            warn(f"{locate(rows[0])} lies in an hour that occurs twice, and is read as the first.")
        before[second_pass] = after[second_pass]
    return np.asarray(before)


def clock_change(local: Floats) -> int | None:
    """The first row at which the clock seems to have been put forward or back, if there is one."""
    steps = np.diff(local)
    if not steps.size:
        return None
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) > 1 else 0
    longest = max(2 * usual, _HOUR)  # what is left of the step without the hour
    forward = (steps > _HOUR) & (steps > usual + _HOUR / 2) & (steps <= _HOUR + longest)
    back = (steps >= -_HOUR) & ((steps < 0) | ((steps == 0) & (usual >= _HOUR)))
    for row in np.flatnonzero(forward | back):
        moment = _moment(local[row])
        hours = {moment.hour, (moment.hour + 1) % 24}
        if moment.month in _CHANGE_MONTHS and hours.intersection(_CHANGE_HOURS):
            return int(row) + 1
    return None


def _moment(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def _offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
