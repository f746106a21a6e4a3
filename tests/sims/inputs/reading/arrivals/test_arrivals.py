"""Arrivals: counted in intervals, with breaks, on a 12-hour clock, and for each machine."""

import numpy as np
import pandas as pd
import pytest

from macrorep.pipeline.spec.tables import Input
from macrorep.sims.inputs.arrivals.table import day_table

ARRIVALS = {"timestamps": True, "unit": "minutes"}
HOURS = {"timestamps": True, "unit": "hours"}


def door(ranges, *, days, rate, seed=1):
    """Poisson arrivals at `rate` an hour within these hours, to the second."""
    rng = np.random.default_rng(seed)
    hours = [
        24 * day + np.sort(rng.uniform(opens, closes, rng.poisson(rate * (closes - opens))))
        for day in range(days)
        for opens, closes in ranges
    ]
    return pd.Timestamp("2024-03-04") + pd.to_timedelta((np.concatenate(hours) * 3600).round(), "s")


def rates(observations, edges):
    table = day_table(observations, list(edges), None, "x")
    return table.rates[table.is_open]


def written(times, header, form):
    return "\n".join([header, *times.strftime(form)])


def test_the_last_period_without_open_hours(read):
    times = door([(8, 12)], days=60, rate=2)
    guessed, stated = read(times, **HOURS), read(times, **HOURS, open_hours="8-12")
    np.testing.assert_allclose(rates(guessed, range(8, 13)), rates(stated, range(8, 13)), rtol=0.03)
    released = read(times, **HOURS, as_released=True)
    assert rates(released, range(8, 13))[-1] > 1.4 * rates(stated, range(8, 13))[-1]


def test_a_half_day_keeps_its_own_closing(read):
    times = door([(8, 18)], days=6, rate=10)
    windows = read(times[times < "2024-03-09 12:00"], **HOURS).arrivals.windows
    assert (windows[:5, 1] > 17.9).all()
    assert windows[5, 1] < 12


def test_arrivals_on_the_dot_of_opening_count(read):
    text = "t\n" + "".join(
        f"2024-03-0{day} {time}\n" for day in (4, 5) for time in ("9:00", "9:30")
    )
    assert rates(read(text, **HOURS, open_hours="9-10"), [9, 10]) == pytest.approx([2])


@pytest.mark.parametrize("hours", ["9:00-10:00,14:00-15:00", ["14:00-15:00", "9:00-10:00"]])
def test_several_opening_ranges(read, refusal, hours):
    text = "t\n2024-03-04 09:50\n2024-03-04 14:05\n2024-03-04 14:40\n2024-03-05 09:10\n"
    assert read(text, **ARRIVALS, open_hours=hours).values.tolist() == [15, 35, 30]
    assert "outside open_hours" in refusal(text + "2024-03-05 12:00", **ARRIVALS, open_hours=hours)
    assert "overlap" in refusal(text, **ARRIVALS, open_hours="9-15, 14-18")


def test_a_daily_break_is_not_a_gap(read):
    times = door([(8, 12), (13, 17)], days=5, rate=10)
    steps = np.diff(times) / pd.Timedelta(minutes=1)
    same_shift = np.diff(times.day * 2 + (times.hour > 12)) == 0
    np.testing.assert_allclose(read(times, **ARRIVALS).values, steps[same_shift])


def test_a_steady_or_fading_day_has_no_break(codes):
    for seed in range(10):
        times = door([(8, 12)], days=3, rate=20, seed=seed)
        times = times.union(door([(12, 18)], days=3, rate=1, seed=seed))
        assert codes(times, **ARRIVALS) == ["overnight-gaps"]


@pytest.mark.parametrize(
    ("hours", "header", "form", "keys"),
    [
        ((9, 17), "date,time", "%Y-%m-%d,%I:%M:%S", {}),
        ((7, 21), "time", "%Y-%m-%d %I:%M:%S", {}),
        ((9, 17), "time", "%I:%M:%S", {}),
        ((9, 17), "date,time", "%Y-%m-%d,%H%M%S", {"timestamps": "time"}),
        ((9, 17), "date,time", "%Y-%m-%d,%H%M%S", {}),
        ((9, 17), "date,time", "%Y%m%d,%H%M%S", {"timestamps": ["date", "time"]}),
        ((9, 17), "a,time,b", "2001-01-01,%H:%M:%S,%d/%b/%Y", {"timestamps": ["time", "b"]}),
    ],
)
def test_ways_to_write_the_same_arrivals(read, hours, header, form, keys):
    times = door([hours], days=3, rate=6)
    observations = read(written(times, header, form), **ARRIVALS | keys)
    assert observations.values.tolist() == read(times, **ARRIVALS).values.tolist()


def test_a_sorted_log_with_no_pm_needs_the_key(read):
    times = door([(9, 17)], days=1, rate=6)
    text = "\n".join(["time", *sorted(times.strftime("%I:%M:%S"))])
    assert '"12h"' in read(text, **ARRIVALS).warnings[0]
    dated = text.replace("\n", "\n2024-03-04 ")
    expected = read(times, **ARRIVALS).values.tolist()
    assert read(dated, **ARRIVALS, time_format="12h").values.tolist() == expected


COUNTS = [[4, 0, 9], [6, 2, 11]]


def counted(form, *, zeros=True):
    rows = [
        form.format(day=day + 4, hour=hour + 9, end=hour + 10) + f",{count}"
        for (day, hour), count in np.ndenumerate(COUNTS)
        if count or zeros
    ]
    return "\n".join(["date,time,calls" if "," in form else "time,calls", *rows])


@pytest.mark.parametrize(
    ("form", "keys"),
    [
        ("2024-03-0{day} {hour}:00", {}),
        ("2024-03-0{day},{hour}:00", {}),
        ("2024-03-0{day},{hour}", {"timestamps": ["date", "time"]}),
        ("2024-03-0{day},{hour}:00-{end}:00", {"timestamps": "time", "day": "date"}),
        ("2024-03-0{day},{hour}:00-{end}:00", {"timestamps": ["date", "time"]}),
        ("{hour}:00", {}),
        ("2024-03-0{day} {hour}:00", {"open_hours": "9-12"}),
    ],
)
def test_counts_for_each_interval(read, form, keys):
    observations = read(counted(form), **HOURS | keys, count="calls")
    assert rates(observations, [9, 10, 11, 12]).tolist() == [5, 1, 10]
    assert observations.values.reshape(2, 3).tolist() == COUNTS


def test_an_interval_with_no_row(read, codes):
    text, keys = counted("2024-03-0{day} {hour}:00", zeros=False), HOURS | {"count": "calls"}
    assert "absent-intervals" in codes(text, **keys)
    assert rates(read(text, **keys), [9, 10, 11, 12]).tolist() == [5, 2, 10]
    assert rates(read(text, **keys, open_hours="9-12"), [9, 10, 11, 12]).tolist() == [5, 1, 10]


def test_a_count_for_each_day(read):
    text, keys = "date,n\n2024-03-04,20\n2024-03-05,28\n", HOURS | {"count": "n"}
    assert rates(read(text, **keys), [0, 24]).tolist() == [1]
    assert rates(read(text, **keys, open_hours="9-17"), [9, 17]).tolist() == [3]


def test_counts_are_not_read_as_single_arrivals(read, refusal):
    text = "hour,calls\n" + "".join(f"2024-03-04 {hour}:00,{hour * 3}\n" for hour in range(8, 16))
    assert 'set count = "calls"' in refusal(text, **HOURS)
    assert read(text, **HOURS, count=False).values.tolist() == [1] * 7
    uneven = "t,n\n9:00,2\n9:07,3\n9:31,1\n9:44,2\n"
    assert "equal intervals" in refusal(uneven, **HOURS, count="n")


def test_gaps_for_each_machine(read, refusal):
    text = "machine,failed\nA,2024-03-01 09:00\nB,2024-03-01 10:00\nA,2024-03-02 11:00\n"
    text += "B,2024-03-04 10:00\nA,2024-03-02 15:00\nC,2024-03-03 12:00\n"
    observations = read(text, **HOURS, within="machine")
    assert observations.values.tolist() == [26, 4, 72]
    assert "too short" in observations.warnings[0]
    assert read(text, **HOURS, within="machine", open_hours="8-16").values.tolist() == [10, 4, 24]
    hours = {"machine": list("aabb"), "hours": [10.1, 10.4, 3, 9]}
    assert read(hours, timestamps=True, within="machine").values.tolist() == [0.3, 6]


def test_gaps_for_each_machine_have_no_time_of_day():
    with pytest.raises(ValueError, match="one stream of arrivals"):
        Input(data="log.csv", timestamps=True, within="machine", periods=1)


def test_open_hours_on_a_12_hour_clock(refusal, codes):
    times = pd.date_range("2024-03-04 13:05", "2024-03-04 16:55", freq="7min")
    assert "from 09:00 to 05:00" in refusal(times, **ARRIVALS, open_hours="9-5")
    assert codes(times, **ARRIVALS, open_hours="1-5pm") == ["long-gap"]
    assert codes(times, **ARRIVALS, open_hours="9-17") == []


def test_weekdays_that_come_again_are_not_laid_over_one_another_in_silence(codes):
    def log(*days):
        return "day,came\n" + "".join(f"{day},{at}:10\n" for day in days for at in (9, 11, 12, 16))

    keys = {"timestamps": "came", "day": "day", "unit": "minutes", "open_hours": "9-17"}
    assert "repeated-days" in codes(log("Mon", "Tue", "Mon", "Tue"), **keys)
    assert "repeated-days" not in codes(log("Mon", "", "Tue", "Wed"), **keys)
