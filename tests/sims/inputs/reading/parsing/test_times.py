"""Durations, dates and arrivals."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

ARRIVALS = {"timestamps": True, "unit": "minutes"}
ELAPSED = {"start": "in", "end": "out", "unit": "minutes"}


def lines(header, cells):
    return "\n".join([header, *map(str, cells)]) + "\n"


@pytest.mark.parametrize(
    ("text", "keys", "minutes"),
    [
        ("0:01:30", {}, 1.5),
        ("36:00:00", {}, 2160),
        ("0:00:01.5", {}, 0.025),
        ("1 days 00:30:00", {}, 1470),
        ("1h 30m", {}, 90),
        ("90 s", {}, 1.5),
        ("01:30.0", {}, 1.5),
        ("1:30", {"duration_format": "m:ss"}, 1.5),
        ("1:30", {"duration_format": "h:mm"}, 90),
    ],
)
def test_durations(read, text, keys, minutes):
    assert read(lines("took", [text] * 2), unit="min", **keys).values.tolist() == [minutes] * 2


def test_pandas_times(read):
    took = pd.to_timedelta([90, None, 90_000], unit="s")
    assert read(pd.Series(took), unit="minutes").values.tolist() == [1.5, 1500]
    assert read(took.to_numpy(), unit="minutes").values.tolist() == [1.5, 1500]
    times = pd.date_range("2024-03-01 09:00", periods=3, freq="90s", tz="UTC")
    assert read(times, **ARRIVALS).values.tolist() == [1.5, 1.5]


@pytest.mark.parametrize(
    ("row", "keys", "minutes"),
    [
        ("09:00,09:12:30", {}, 12.5),
        ("11:50 AM,12:10 PM", {}, 20),
        ("23:50,00:10", {}, 20),
        ("2024-02-28T23:00,2024-03-01 00:00", {}, 1500),
        ("2024-03-31 01:30+01:00,2024-03-31 03:30+02:00", {}, 60),
        ("12/01/2024 23:00,13/01/2024 01:00", {}, 120),
        ("01/12/2024 23:00,01/13/2024 01:00", {}, 120),
        ("01.02.24 23:00,02.02.24 01:00", {}, 120),
        ("01/02/2024 09:00,01/02/2024 09:05", {}, 5),
        ("01/02/2024 23:00,02/02/2024 01:00", {"dayfirst": True}, 120),
        ("01/02/2024,02/02/2024", {"dayfirst": False}, 31 * 1440),
        ('31 Jan 2024 23:00,"Feb 1, 2024 1:00 am"', {}, 120),
    ],
)
def test_start_and_end(read, row, keys, minutes):
    assert read(lines("in,out", [row]), **ELAPSED, **keys).values.tolist() == [minutes]


def test_differences_of_numbers_keep_their_ties(read):
    text = "in,out\n0.1,0.3\n1000.7,1000.9\n"
    assert read(text, start="in", end="out").values.tolist() == [0.2, 0.2]
    assert read([0.1, 0.3, 0.5, 0.7], timestamps=True).values.tolist() == [0.2] * 3


SHOP = [dt.datetime(2024, 3, day, 9, minute) for day in (14, 15, 18) for minute in (5, 15, 45)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("arrived", "%Y-%m-%d %H:%M:%S"),
        ("arrived", "%d/%m/%Y %H:%M"),
        ("arrived", "%m/%d/%y %I:%M %p"),
        ("arrived", "%H:%M"),
        ("date,time", "%Y-%m-%d,%H:%M"),
    ],
)
def test_nights_are_not_gaps(read, header, form):
    observations = read(lines(header, [time.strftime(form) for time in SHOP]), **ARRIVALS)
    assert observations.values.tolist() == [10, 30] * 3
    assert observations.arrivals.clock.tolist() == [545, 555, 585] * 3
    assert observations.arrivals.windows.tolist() == [[545, 585]] * 3
    assert "left out 2 gaps" in observations.warnings[-1]


def test_spreadsheet_serial_dates(read):
    serials = [f"{(time - dt.datetime(1899, 12, 30)) / dt.timedelta(1):.8f}" for time in SHOP]
    assert read(lines("arrived", serials), **ARRIVALS).values.tolist() == [10, 30] * 3


def test_dated_arrivals_are_sorted(read):
    observations = read(lines("arrived", SHOP[::-1]), **ARRIVALS)
    assert observations.values.tolist() == [10, 30] * 3
    assert "sorted" in observations.warnings[0]


def test_open_hours_count_the_open_time_between_days(read):
    text, keys = lines("arrived", SHOP), {**ARRIVALS, "open_hours": "9-10"}
    observations = read(text, **keys)
    assert observations.values.tolist() == [10, 30, 20, 10, 30, 20, 10, 30]
    assert observations.arrivals.windows.tolist() == [[540, 600]] * 3
    assert "2 days without arrivals for closed" in observations.warnings[0]
    assert read(text, **keys, open_days="Mon-Fri").warnings == ()
    with_saturday = read(text, **keys, open_days=["Mon-Sat"])
    assert (with_saturday.values[5], len(with_saturday.arrivals.windows)) == (80, 4)


@pytest.mark.parametrize("keys", [{}, {"open_hours": "20:00-02:00"}])
def test_a_late_shift_is_one_day(read, keys):
    times = [
        dt.datetime(2024, 3, day, 20) + dt.timedelta(minutes=minute)
        for day in (14, 15)
        for minute in range(15, 360, 30)
    ]
    observations = read(lines("arrived", times), **ARRIVALS, **keys)
    assert observations.values.tolist() == [30] * (23 if keys else 22)
    assert observations.arrivals.clock.max() == 25 * 60 + 45


@pytest.mark.parametrize("keys", [{}, {"open_hours": "00:00-24:00"}])
def test_round_the_clock_keeps_every_gap(read, keys):
    gaps = np.random.default_rng(1).exponential(430, 400).round()
    times = pd.Timestamp("2024-03-01 10:00") + pd.to_timedelta(gaps.cumsum(), unit="min")
    observations = read(times, **ARRIVALS, **keys)
    assert observations.values.tolist() == gaps[1:].tolist()
    assert np.diff(observations.arrivals.windows).sum() == gaps[1:].sum()


def test_open_hours_remove_the_bias_of_short_days(read):
    gaps = np.random.default_rng(2).exponential(160, 3000)
    day, clock = np.divmod(gaps.cumsum(), 480)
    times = pd.Timestamp("2024-01-01 09:00") + pd.to_timedelta(day * 1440 + clock, unit="min")
    stated = read(times, **ARRIVALS, open_hours="09:00-17:00", open_days="Mon-Sun")
    np.testing.assert_allclose(stated.values, gaps[1:], atol=1e-6)
    assert "too short" in read(times, **ARRIVALS).warnings[0]


def test_numbers_as_arrival_times(read):
    observations = read([5, 7, 7, 12], timestamps=True, open_hours=[0, 20])
    assert observations.values.tolist() == [2, 0, 5]
    assert observations.arrivals.windows.tolist() == [[0, 20]]
    by_day = read("day,t\n1,5\n1,9\n2,3\n2,4\n", timestamps="t", day="day")
    assert by_day.values.tolist() == [4, 1]


def test_a_unit_finds_the_nights_in_numbers(read):
    minutes = [day * 1440 + minute for day in range(3) for minute in range(0, 480, 10)]
    assert "If it is a night" in read(minutes, timestamps=True).warnings[0]
    assert read(minutes, **ARRIVALS).values.tolist() == [10] * 141


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("took\n0:01:30\n", {}, "Set unit"),
        ("took\n1:30\n", {"unit": "s"}, "duration_format"),
        ("took\n0:01:30\n0:02:00\n7\n", {"unit": "s"}, 'row 4: "7"'),
        (lines("t", SHOP), {}, "Set timestamps = true"),
        ("in,out\n10:05,10:00\n", ELAPSED, "before its start"),
        ("in,out\n01/02/2024 23:00,02/02/2024 01:00\n", ELAPSED, "dayfirst"),
        ("in,out\n13/02/2024,02/14/2024\n", ELAPSED, "with the day first"),
        ("in,out\n2024-02-01,2024-02-30\n", ELAPSED, 'row 2: "2024-02-30"'),
        ("in,out\n2024-02-01 10:00,10:05\n", ELAPSED, "in the same way"),
        ("t\n10:00Z\n10:05\n", ARRIVALS, "time zone"),
        ("t\n1\n5\n4\n20\n", {"timestamps": True}, 'row 4: "4" in column "t" is earlier'),
        ("t\n10:00\n", ARRIVALS, "needs two"),
        ("t\n2024-03-01 03:00\n2024-03-01 15:00\n2024-03-03 21:00\n", ARRIVALS, "too few"),
        (lines("t", SHOP), {**ARRIVALS, "open_hours": "9:10-17:00"}, "row 2"),
        (lines("t", SHOP), {**ARRIVALS, "open_hours": "mornings"}, "pair of times"),
        (lines("t", SHOP), {**ARRIVALS, "open_hours": "9-17", "open_days": "Tue-Fri"}, "row 8"),
    ],
)
def test_refusals_name_the_cause(refusal, text, keys, words):
    assert words in refusal(text, **keys)


@pytest.mark.parametrize(
    ("cells", "minutes", "guessed"),
    [
        (["5:30", "25:30:00", "7:45"], [5.5, 25.5, 7.75], True),
        (["05:30:00", "12:15:00"], [5.5, 12.25], True),
        (["5:30", "1:02:00"], [5.5, 62], False),
        (["0:05:30", "0:12:00"], [5.5, 12], False),
    ],
)
def test_minutes_and_seconds_that_a_spreadsheet_took_for_hours(read, cells, minutes, guessed):
    found = read(lines("took", cells), unit="minutes", duration_format="m:ss")
    assert found.values.tolist() == minutes
    assert [each.code for each in found.warnings] == (["guessed-time-format"] if guessed else [])


@pytest.mark.parametrize("date", ["", "2024-03-04 "])
def test_the_end_of_an_interval_is_no_offset_from_utc(refusal, date):
    slots = ["09:00-09:30", "09:30-10:00", "09:30-10:00", "10:30-11:00"]
    assert "is an interval" in refusal(lines("slot", [date + each for each in slots]), **ARRIVALS)
