"""Starts and ends: in two columns each, as numbers, without AM or PM, and on separate rows."""

import numpy as np
import pytest

ELAPSED = {"start": "in", "end": "out", "unit": "minutes"}
STAYS = "2024-03-13,10:00,2024-03-15,11:00\n2024-03-14,23:00,2024-03-15,01:00\n"


@pytest.mark.parametrize("names", ["in date,in,out date,out", "admitted,in,left,out"])
def test_dates_beside_the_times(read, codes, names):
    text, columns = f"{names}\n{STAYS}", names.split(",")
    assert read(text, **ELAPSED).values.tolist() == [49 * 60, 120]
    stated = read(text, start=columns[:2], end=columns[2:], unit="hours")
    assert (stated.values.tolist(), stated.warnings) == ([49, 2], ())


def test_dates_that_change_nothing_or_cannot_be_paired(read, codes):
    assert codes("in date,in,out date,out\n2024-03-13,10:00,2024-03-13,11:00\n", **ELAPSED) == []
    text = "a,b,note,in,out\n2024-03-13,2024-03-15,x,10:00,11:00\n"
    assert 'start = ["a", "in"]' in read(text, **ELAPSED).warnings[0]


@pytest.mark.parametrize("end", ["out", ["day", "out"]])
def test_one_date_for_both(read, end):
    text = "day,in,out\n2024-03-13,23:50,00:10\n2024-03-14,09:00,09:05\n"
    assert read(text, start=["day", "in"], end=end, unit="minutes").values.tolist() == [20, 5]


@pytest.mark.parametrize("form", ["{}{:02}", "{:02}{:02}", "{}.{:02}", "{}{:02}00"])
def test_times_of_day_without_a_colon(read, refusal, form):
    starts, minutes = np.arange(490, 1000, 37), np.arange(10, 52, 3)
    rows = [
        ",".join(form.format(*divmod(time, 60)) for time in (start, start + length))
        for start, length in zip(starts, minutes, strict=True)
    ]
    text = "\n".join(["in,out", *rows])
    assert read(text, **ELAPSED).values.tolist() == minutes.tolist()
    assert "Set unit" in refusal(text, start="in", end="out")


def test_a_few_such_times_need_the_key(read, refusal):
    text = "in,out\n1154,1228\n2350,10\n"
    message = refusal(text, **ELAPSED)
    assert '"hhmm"' in message
    assert "Remove" not in message
    assert read(text, **ELAPSED, time_format="hhmm").values.tolist() == [34, 20]
    padded = "in,out\n0855,0905\n"
    assert read(padded, start="in", end="out", time_format="number").values.tolist() == [50]


def test_plain_numbers_are_not_taken_for_times(codes):
    rng = np.random.default_rng(1)
    for top in (50, 1400, 80_000):
        for _ in range(20):
            starts = rng.integers(0, top, 15)
            data = {"in": starts, "out": starts + rng.integers(1, 9, 15)}
            assert codes(data, start="in", end="out") == []


def test_a_spreadsheets_date_numbers(read, codes):
    text = "in,out\n45362.35,45362.36\n45362.99,45363.02\n"
    assert read(text, **ELAPSED).values.tolist() == [14.4, 43.2]
    assert codes(text, start="in", end="out") == ["spreadsheet-dates"]
    stated = {"time_format": "spreadsheet", "unit": "hours"}
    assert read("in,out\n45362,45365\n", start="in", end="out", **stated).values.tolist() == [72]
    assert read("took\n0.25\n1.5\n", **stated).values.tolist() == [6, 36]


def test_ends_after_noon(read, refusal):
    assert read("in,out\n12:50,1:10\n9:00,9:30\n", **ELAPSED).values.tolist() == [20, 30]
    assert '"12h"' in refusal("in,out\n9:00,5:00\n", **ELAPSED)
    assert read("in,out\n9:00,5:00\n", **ELAPSED, time_format="12h").values.tolist() == [480]


def test_changes_of_the_clocks(read, refusal):
    text = "in,out\n2024-10-27 01:50,2024-10-27 01:05\n2024-03-31 00:50,2024-03-31 02:05\n"
    assert read(text, **ELAPSED, timezone="Europe/London").values.tolist() == [15, 15]
    message = refusal(text, **ELAPSED)
    assert "set timezone" in message
    assert "where = \"out >= 'in'\"" in message
    assert read(text, **ELAPSED, where="out >= 'in'").values.tolist() == [75]


def test_one_date_in_a_zone(read):
    keys = {"start": ["day", "in"], "end": "out", "unit": "minutes", "timezone": "Europe/London"}
    assert read("day,in,out\n2024-03-31,00:50,02:05\n", **keys).values.tolist() == [15]


def test_no_filter_is_advised_that_would_drop_good_rows(refusal):
    assert "where" not in refusal("in,out\n23:50,00:10\n10:05,10:00\n", **ELAPSED)


LOG = """order,step,state,time
7,pick,start,2024-03-04 08:00
8,pick,start,2024-03-04 08:01
7,pick,Complete,2024-03-04 08:04
7,pack,start,2024-03-04 08:04
8,pick,complete,2024-03-04 08:10
7,pack,complete,2024-03-04 08:11
9,pick,start,2024-03-04 08:12
"""
EVENTS = {"event": "state", "start": "start", "end": "complete", "unit": "minutes"}


def test_an_event_log(read, codes):
    header, *rows = LOG.splitlines()
    for text in (LOG, "\n".join([header, *rows[::-1]])):
        assert read(text, **EVENTS, case="order").values.tolist() == [4, 9, 7]
    assert read(LOG, **EVENTS, case="order", where="step = pick").values.tolist() == [4, 9]
    assert codes(LOG, **EVENTS, case=["order", "step"]) == ["unpaired-events"]


def test_an_event_log_names_the_keys_that_it_needs(refusal):
    message = refusal(LOG, start="start", end="complete", unit="minutes")
    assert "order, step, state, time" in message
    assert 'event = "state"' in message
    assert "Set case" in refusal(LOG, **EVENTS)
    assert "Set case" in refusal(LOG, **EVENTS, where="step = pick")


@pytest.mark.parametrize("first", [20240304, 45355, 0])
def test_dates_that_are_numbers_go_with_their_times(read, first):
    rows = [f"{first},08:00,{first + 1},09:00", f"{first + 1},22:00,{first + 1},23:30"]
    content = "in_day,in_time,out_day,out_time\n" + "\n".join(rows)
    assert read(content, start="in_time", end="out_time", unit="hours").values.tolist() == [25, 1.5]


def test_columns_that_are_passed_over_are_named(codes):
    header = "in_day,in_time,out_day,out_time\n"
    weekdays = header + "Mon,08:00,Tue,09:00\nTue,22:00,Tue,23:30"
    assert codes(weekdays, start="in_time", end="out_time", unit="hours") == ["possible-dates"]
    dates = header + "2024-03-04,08:00,2024-03-05,09:00\n2024-03-05,22:00,2024-03-07,23:30"
    assert codes(dates, start="in_day", end="out_day", unit="hours") == ["possible-dates"]


def test_a_start_with_no_end_may_be_unfinished(codes):
    keys = {"start": "in", "end": "out", "unit": "hours"}
    assert "unfinished-spans" in codes("in,out\n8:00,9:00\n8:30,\n9:00,9:30", **keys)
    assert "unfinished-spans" not in codes("in,out\n8:00,9:00\n,8:30\n9:00,9:30", **keys)


def test_times_in_utc_do_not_follow_a_zones_daylight_saving(read, refusal):
    text = "in,out\n2024-03-31T00:30Z,2024-03-31T02:30Z\n"
    assert read(text, **ELAPSED).values.tolist() == [120]
    assert "no zone of their own" in refusal(text, **ELAPSED, timezone="Europe/London")


def test_a_zone_on_one_side_only(refusal, codes):
    text = "in,out\n2024-03-04 09:00{},2024-03-04 09:30\n"
    assert "only one of" in refusal(text.format("+02:00"), **ELAPSED)
    assert codes(text.format("Z"), **ELAPSED) == ["guessed-time-format"]


def test_half_hours_beside_dates(read):
    text = "a,in,b,out\n2024-03-04,8.5,2024-03-05,10\n2024-03-04,9,2024-03-04,10.5\n"
    found = read(text, start=["a", "in"], end=["b", "out"], unit="hours")
    assert found.values.tolist() == [25.5, 1.5]


def test_a_stopwatchs_readings(read):
    text, keys = "in,out\n05:15,07:45\n58:30,1:02:00\n", {"duration_format": "m:ss"}
    assert read(text, **ELAPSED, **keys).values.tolist() == [2.5, 3.5]
    assert read(text, timestamps="in", unit="minutes", **keys).values.tolist() == [53.25]
    released = read("in,out\n05:15,07:45\n", **ELAPSED, **keys, as_released=True)
    assert (released.values.tolist(), released.warnings[0].code) == ([150], "read-as-released")
