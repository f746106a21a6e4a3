"""Dates whose day, month and year are not where they seem."""

from itertools import pairwise

ELAPSED = {"start": "in", "end": "out", "unit": "hours"}


def nights(*dates):
    rows = [f"{start} 23:00,{end} 01:00" for start, end in pairwise(dates)]
    return "\n".join(["in,out", *rows])


def test_a_short_year_that_comes_first(read, refusal):
    text = nights("24-03-05", "24-03-06", "24-03-07")
    assert "may have the year first" in refusal(text, **ELAPSED)
    assert read(text, **ELAPSED, dayfirst=True).values.tolist() == [364 * 24 + 2] * 2
    assert read(nights("30-12-23", "31-12-23", "01-01-24"), **ELAPSED).values.tolist() == [2, 2]


def test_dates_that_a_spreadsheet_converted_only_where_it_could_swap_them(read, refusal):
    swapped = nights("2024-11-03", "2024-12-03", "13/03/2024", "14/03/2024")
    assert "day and month swapped" in refusal(swapped, **ELAPSED, dayfirst=True)
    only_mixed = nights("2024-03-11", "2024-03-12", "13/03/2024", "14/03/2024")
    assert read(only_mixed, **ELAPSED).values.tolist() == [2, 2, 2]
