"""Moments that are kept in two columns: a date, and a time of day."""

import re
from dataclasses import replace

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, Table

from .compact_times import spelt_out
from .number_times import as_clock, from_digits, from_serial

_DATE_OR_TIME = re.compile(r"date|day|time|clock|hour|datum|zeit|heure|fecha|hora|\b(?:dt|tm)\b|\W")
_DATE_NAME = re.compile(r"(?<![a-z])(?:date|day|datum|fecha|dt)(?![a-z])|[a-z]date$")
_MOST_DAYS = 10_000


def joined(first: Column, second: Column, source: DataSource) -> Column:
    """One column of dates with times. The two may come in either order."""
    swapped = first.kind(source.missing) == "time" or (
        second.kind(source.missing) == "date" and first.kind(source.missing) != "date"
    )
    dates, times = (second, first) if swapped else (first, second)
    dates, times = _as_dates(dates, source), _as_times(times, source)
    absent = dates.missing(source.missing, cell.MISSING_NUMBER)
    absent |= times.missing(source.missing, cell.MISSING_NUMBER)
    days = {text: _part(text, 1) for text in set(dates.texts())}
    clocks = {text: _part(text, 2) for text in set(times.texts())}
    cells = cell.as_cells(
        "" if lacking else f"{days[day]} {clocks[clock]}"
        for day, clock, lacking in zip(dates.texts(), times.texts(), absent, strict=True)
    )
    return replace(dates, name=f"{dates.key} + {times.key}", position=0, cells=cells)


def _part(text: str, group: int) -> str:
    """Databases pad a date with 00:00, and a time with some date."""
    match = cell.DATED.fullmatch(text)
    return (match[group] or "0:00") if match else text


def _as_dates(column: Column, source: DataSource) -> Column:
    kind = column.kind(source.missing)
    if kind == "date":
        return column
    if kind != "number":
        raise InputError(f"{column.place} holds no dates. Name a column of dates and one of times.")
    numbers = column.sample_numbers(source.missing)
    if (numbers < _MOST_DAYS).all():  # Day 1, day 2: any start will do.
        days = to_numbers(column, source) + 3 * _MOST_DAYS
        return from_serial(column.rewritten(map(cell.as_text, days)), source)
    if (numbers < 10_000_000).any():
        return from_serial(column, source)
    digits = map(cell.as_text, to_numbers(column, source))
    return column.rewritten(re.sub(r"^(....)(..)(..)$", r"\1-\2-\3", text) for text in digits)


def _as_times(column: Column, source: DataSource) -> Column:
    if column.kind(source.missing) != "number":
        return spelt_out(column, source)
    numbers = to_numbers(column, source)
    known = numbers[~np.isnan(numbers)]
    if source.time_format != "hhmm" and (known >= 0).all():
        if (known < 1).all():
            return from_serial(column, source)
        if np.isin(2 * known, range(49)).all():  # Whole and half hours.
            return as_clock(column, numbers * 3600)
    return from_digits(column, source)


def only_dates(table: Table, source: DataSource) -> Column | None:
    """The table's one column of dates, unless there are several or it has times too."""
    dates = [column for column in table.columns if column.kind(source.missing) == "date"]
    return dates[0] if len(dates) == 1 and not cell.has_clock(dates[0].cells[:100]) else None


def _date_columns(table: Table, source: DataSource) -> list[Column]:
    """The columns of dates without times."""
    return [
        column
        for column in table.columns
        if column.kind(source.missing) == "date" and not cell.has_clock(column.cells[:100])
    ]


def with_own_dates(
    table: Table, start: Column, end: Column, source: DataSource
) -> tuple[Column, Column]:
    """Times of day joined to their dates, if the table shows that some end on a later day."""
    if not start.kind(source.missing) == end.kind(source.missing) == "time":
        _report_ignored_times(table, start, end, source)
        return start, end
    dates = _date_columns(table, source)
    named = [each for each in table.columns if _DATE_NAME.search(cell.fold(each.name))]
    # Dates may be numbers, such as 20240304, and then only their names show what they are.
    numbered = [each for each in named if _holds_whole_numbers(each, source)]
    begun, ended = _by_name(start, dates + numbered), _by_name(end, dates + numbered)
    if len(dates) < 2 and (begun is None or ended is None or begun is ended):
        _report_weekdays(named, start, end, source)
        return start, end
    if begun is None or ended is None:
        begun, ended = _by_place(start, end, dates)
    if begun is None or ended is None or begun is ended:
        if _differ(dates[-2], dates[-1], source):
            table.origin.warn(
                "possible-dates",
                f"{table.origin.place}: took every end to be within a day of its start. If the "
                f"times have dates, set {_keys(dates[-2], start, dates[-1], end)}.",
            )
        return start, end
    if not _differ(begun, ended, source):
        return start, end
    if not table.origin.corrects(f"ignored the dates in {begun.title} and {ended.title}"):
        return start, end
    table.origin.warn(
        "guessed-days",
        f"{table.origin.place}: took the dates from {begun.title} and {ended.title}. To be sure, "
        f"set {_keys(begun, start, ended, end)}.",
    )
    return joined(begun, start, source), joined(ended, end, source)


def _holds_whole_numbers(column: Column, source: DataSource) -> bool:
    is_number = column.kind(source.missing) == "number"
    return is_number and not (column.sample_numbers(source.missing) % 1).any()


def _report_weekdays(named: list[Column], start: Column, end: Column, source: DataSource) -> None:
    words = [each for each in named if each.kind(source.missing) == "text"]
    begun, ended = _by_name(start, words), _by_name(end, words)
    if begun and ended and _differ(begun, ended, source):
        start.origin.warn(
            "possible-dates",
            f"{start.origin.place}: took every end to be within a day of its start, though "
            f"{begun.title} and {ended.title} differ. Write them as dates, or as numbers of days.",
        )


def _report_ignored_times(table: Table, start: Column, end: Column, source: DataSource) -> None:
    dates = _date_columns(table, source)
    if start not in dates or end not in dates:
        return
    times = [each for each in table.columns if each.kind(source.missing) == "time"]
    begun, ended = _by_name(start, times), _by_name(end, times)
    if begun and ended and begun is not ended:
        table.origin.warn(
            "possible-dates",
            f"{table.origin.place}: counted whole days. To count the times of day too, set "
            f"{_keys(start, begun, end, ended)}.",
        )


def _keys(begun: Column, start: Column, ended: Column, end: Column) -> str:
    return f'start = ["{begun.key}", "{start.key}"] and end = ["{ended.key}", "{end.key}"]'


def _differ(one: Column, other: Column, source: DataSource) -> bool:
    absent = one.missing(source.missing, cell.MISSING_NUMBER)
    absent |= other.missing(source.missing, cell.MISSING_NUMBER)
    return bool(((one.cells != other.cells) & ~absent).any())


def _by_name(times: Column, dates: list[Column]) -> Column | None:
    """`in_date` goes with `in_time`."""
    stem = _DATE_OR_TIME.sub("", cell.fold(times.name))
    found = [each for each in dates if _DATE_OR_TIME.sub("", cell.fold(each.name)) == stem]
    return found[0] if len(found) == 1 else None


def _by_place(
    start: Column, end: Column, dates: list[Column]
) -> tuple[Column | None, Column | None]:
    """The dates that stand just before both columns of times, or just after both."""
    at = {column.position: column for column in dates}
    for side in (-1, 1):
        if start.position + side in at and end.position + side in at:
            return at[start.position + side], at[end.position + side]
    return None, None
