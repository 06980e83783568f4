"""Time as loggers write it: dates, durations, local clocks and stamps since 1970."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.traces import Column, TraceOptions, gap_warnings, read_trace


@pytest.fixture
def times(read):
    def times(*cells, heading="time", **options):
        rows = "".join(f"{cell};{number}\n" for number, cell in enumerate(cells))
        return read(f"{heading};x\n{rows}", **options).columns["x"].time.tolist()

    return times


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("28.02.2023 23:59:00", "01.03.2023 00:00:30"),
        ("28.02.23 23:59:00,000", "01.03.23 00:00:30,000"),
        ("28/02/2023 23:59", "01/03/2023 00:00:30"),
        ("2/28/2023 11:59:00 PM", "3/1/2023 12:00:30 AM"),
        ("2/28/23, 11:59 p.m.", "3/1/23, 12:00:30 a.m."),
        ("2023/02/28 23:59:00", "2023/03/01 00:00:30"),
        ("2023-02-28_23:59:00:000", "2023-03-01_00:00:30:000"),
        ("20230228T235900", "20230301T000030"),
        ("20230228 23:59:00", "20230301 00:00:30"),
        ("2023年2月28日 23:59:00", "2023年3月1日 0:00:30"),
        ("28-Feb-2023 23:59:00", "01-Mar-2023 00:00:30"),
        ("February 28, 2023 23:59:00", "March 1, 2023 00:00:30"),
        ("Tue Feb 28 23:59:00 2023", "Wed Mar  1 00:00:30 2023"),
        ("2023-03-26 01:59:00 CET", "2023-03-26 03:00:30 CEST"),
        ("2023-03-01 12:00:00 -0530", "2023-03-01 17:31:30 UTC"),
        (" 02/28  23:59:00", " 03/01  00:00:30"),
        (" 12/31  23:59:00", " 01/01  00:00:30"),
        (" 02/28  23:58:30", " 02/28  24:00:00"),
        ("03/04/2023 10:00:00", "03/04/2023 10:01:30"),  # one day, in either order
        ("23:59:00", "00:00:30"),
        ("00:00.0", "01:30.0"),
        ("0 sec", "90 sec"),
        ("0", "1,5 min"),
        ("0s", "1m30s"),
        ("PT0S", "PT1M30S"),
        ("0 days 00:00:00", "0 days 00:01:30.000000"),
    ],
)
def test_each_spelling_gives_the_same_90_seconds(times, first, second):
    assert times(first, second) == [0, 90]
    assert times(first, second, heading="time [h]", time_unit="ms") == [0, 90]


@pytest.mark.parametrize(
    "heading", ["t {ms}", "Time <ms>", "Time, ms", "timeMs", "time.ms", "millis"]
)
def test_the_unit_of_time_may_stand_anywhere_in_its_heading(times, heading):
    assert times(0, 250, heading=heading) == [0, 0.25]
    assert times(0, 250, heading=heading, time=heading) == [0, 0.25]


def test_day_and_month_are_never_guessed(times):
    cells = ("03/04/2023 00:00", "04/04/2023 00:00")
    with pytest.raises(InputError, match=r"could be swapped.*set date_order"):
        times(*cells)
    assert times(*cells, date_order="dmy") == [0, 86400]
    assert times(*cells, date_order="mdy") == [0, 31 * 86400]
    assert times(*cells, heading="time [dd/mm/yyyy hh:mm]") == [0, 86400]
    # A date far down the file settles those above it.
    assert times(*cells[:1] * 600, "13/04/2023 00:00")[-1] == 10 * 86400
    with pytest.raises(InputError, match='not all in the order "mdy"'):
        times("13/04/2023 00:00", date_order="mdy")


def test_hours_and_minutes_are_never_guessed(times):
    with pytest.raises(InputError, match="set time_format"):
        times("10:00", "10:30", heading="time [min]")
    assert times("10:00", "10:30", time_format="hh:mm") == [0, 1800]
    assert times("10:00", "10:30", heading="Time (mm:ss)") == [0, 30]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,x\n2025-06-13,22:00:00,1\n2025-06-14,23:00:00,2\n",
        "x;Uhrzeit;Datum\n1;22:00:00;13.06.2025\n2;23:00:00;14.06.2025\n",
        "day,time,x\n6/13/2025,10:00 PM,1\n6/14/2025,11:00 PM,2\n",
        "Date,Heure,x\n2025-06-13,22:00,1\n2025-06-14,23:00,2\n",
        "date time x\n20250613 22:00:00 1\n20250614 23:00:00 2\n",
        "Date,Time,x\n2025-06-13,22:00:00,1\n,22:30:00,\n2025-06-14,23:00:00,2\n",
        "Date,Operator\n2025-06-13,A\n\ntime,x\n0,1\n90000,2\n",
    ],
)
def test_a_column_of_dates_belongs_to_the_time(read, text):
    assert read(text).columns["x"].time.tolist() == [0, 25 * 3600]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hour,x\n2025-06-13,1,1\n2025-06-13,2,2\n",
        "Date,Time,x\nMon,8:00:00,1\nTue,9:00:00,2\n",
    ],
)
def test_half_a_moment_is_refused(read, text):
    with pytest.raises(InputError, match="the time column"):
        read(text)


def test_a_data_frame_may_have_dates_and_times_as_text():
    frame = pd.DataFrame({"Date": ["13.06.2025", "14.06.2025"], "Time": "08:00:00", "x": [1, 2]})
    assert read_trace(frame).columns["x"].time.tolist() == [0, 86400]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.sampled_from(["Europe/Berlin", "America/Chicago", "Australia/Sydney"]),
    st.sampled_from([(3, 9), (3, 30), (4, 6), (10, 5), (10, 26), (11, 2)]),
    st.sampled_from([600, 1800, 3600]),
)
def test_local_time_in_its_zone_runs_as_utc_does(zone, day, step):
    start = datetime(2025, *day, tzinfo=UTC) - timedelta(hours=15)
    elapsed = list(range(0, 30 * 3600, step))
    local = [(start + timedelta(seconds=each)).astimezone(ZoneInfo(zone)) for each in elapsed]
    naive = [each.replace(tzinfo=None) for each in local]
    for column in (naive, [f"{each:%d.%m.%Y %H:%M}" for each in naive]):
        frame = pd.DataFrame({"time": column, "x": 1.0})
        assert read_trace(frame, TraceOptions(time_zone=zone)).columns["x"].time.tolist() == elapsed
        try:
            said = " ".join(read_trace(frame).warnings)
        except InputError as error:
            said = str(error)
        assert ("set time_zone" in said) == (local[0].utcoffset() != local[-1].utcoffset())


def test_a_time_that_the_zone_skips_is_refused(times):
    with pytest.raises(InputError, match="02:30 at line 3, which clocks in Europe/Paris skip"):
        times("2025-03-30 01:30", "2025-03-30 02:30", time_zone="Europe/Paris")


@pytest.mark.parametrize("zeros", ["", "000", "000000"])
def test_stamps_below_a_second_are_known_by_their_size(read, zeros):
    trace = read(f"%time,x\n1750000000123{zeros},1\n1750000000423{zeros},2\n")
    assert trace.columns["x"].time.tolist() == [0, 0.3]
    assert "since 1970" in trace.warnings[0]


def test_time_may_count_from_the_first_row(read):
    text = "t,x,t,y\n1750000000.2,1,1750000000.1,1\n1750000000.4,1,,\n"
    assert "set from_first_row = true" in read(text).warnings[-1]
    columns = read(text, from_first_row=True).columns
    assert (columns["x"].time.tolist(), columns["y"].time.tolist()) == ([0.1, 0.3], [0])


def test_a_fall_in_the_last_bit_is_a_repeated_time(times):
    assert times(0, 0.1 + 0.2, 0.3, 0.4) == [0, 0.3, 0.3, 0.4]


@pytest.mark.parametrize(
    ("time", "stop", "gap"),
    [
        ([0, 1, 2, 3, 4, 20, 21], 21, "between 4 s and 20 s. 16 s of the run's 21 s"),
        ([0, 1, 2, 3, 4, 20, 21], 4, None),
        ([0, 1, 2, 4, 5, 6, 7], 7, None),
        ([0, 1, 100], 100, None),
        ([0, 2, 2.5, 6, 7, 10, 40], 40, None),
        ([0, 1e-9, 2e-9, 3e-9, 4e-9, 5e-9, 0.1], 0.1, None),
    ],
)
def test_only_a_long_gap_within_the_run_is_warned_of(time, stop, gap):
    column = Column(np.array(time, float), np.zeros(len(time)))
    warnings = gap_warnings({"u": column, "v": column}, 0, stop, 0.1)
    assert len(warnings) == bool(gap)
    assert all('"u", "v"' in warning and gap in warning for warning in warnings)


def test_a_spreadsheets_dates_as_numbers_are_not_taken_for_seconds_in_silence(read, times):
    cells = ("45800,3333333333", "45800,3340277778")
    assert times(*cells, heading="Date") == [0, 60]
    assert 'time_unit = "d"' in read("time;x\n{};1\n{};2\n".format(*cells)).warnings[0]
    assert times(*cells, time_unit="d", from_first_row=True) == pytest.approx([0, 60], abs=1e-4)
    with pytest.raises(InputError, match="which is no date"):
        times(20250613, 20250614, heading="Date")


def test_what_may_be_an_unknown_unit_of_time_is_warned_of(read):
    assert "set time_unit" in read("t (ticks),x\n0,1\n", time="t (ticks)").warnings[0]


def test_a_total_below_dates_and_times_is_left_out(read):
    trace = read("Date,Time,x\n2025-06-13,08:00:00,1\nTotal,,1\n")
    assert trace.columns["x"].values.tolist() == [1]


def test_days_that_are_not_added_to_the_time_are_warned_of(read):
    assert '"Day" is not added' in read("Day,Time,x\n1,08:00:00,1\n2,09:00:00,2\n").warnings[1]


def test_a_placeholder_for_a_date_is_refused(times):
    with pytest.raises(InputError, match="the time column"):
        times("2025-06-13 00:00:00", "9999-12-31 24:00:00", time_zone="UTC")
