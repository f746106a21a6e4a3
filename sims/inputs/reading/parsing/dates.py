"""Dates, and which of their numbers is the day, the month and the year."""

import datetime as dt
import re

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, spread

#: A date in numbers that does not begin with a year of four digits.
DAY_AND_MONTH = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})[-/.]([0-9]+)")
_YEAR_FIRST = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")


class DateOrderError(InputError):
    """No date in a column shows whether the day or the month comes first."""


def day_order(columns: list[Column], source: DataSource) -> bool | None:
    """Whether days come before months, as the study or the dates themselves show."""
    columns = [column for column in columns if column.is_text]
    for column in columns:
        _refuse_half_converted(column)
    if source.dayfirst is not None:
        return source.dayfirst
    for column in columns:
        _refuse_short_year_first(column)
    example = None
    for column in columns:
        for text in dict.fromkeys(column.whole):
            match = DAY_AND_MONTH.search(text) if not text[:4].isdigit() else None
            if not match:
                continue
            first, second = int(match[1]), int(match[3])
            # No country writes the month first with points.
            if first > 12 or second > 12 or match[2] == ".":
                return second <= 12
            if first != second and example is None:
                example = column, text
    if example is None:
        return None
    column, text = example
    raise DateOrderError(
        f'{column.place}: "{text}" may have the day or the month first, and no other date settles '
        "it. Set dayfirst = true or dayfirst = false."
    )


def _refuse_short_year_first(column: Column) -> None:
    """Read as 24 March 2005, 24-03-05 lies a year from 24-03-06."""
    dates = [match for text in spread(column.whole) if (match := DAY_AND_MONTH.match(text))]
    firsts, lasts = ({int(date[group]) for date in dates} for group in (1, 4))
    could_be_days = all(1 <= last <= 31 for last in lasts)
    if could_be_days and len(firsts) < min(3, len(lasts)) and min(firsts) > 12:
        message = (
            f'{column.place}: "{dates[0][0]}" may have the year first, since the last number '
            "changes most. If so, write the years with four digits. If not, set dayfirst = true."
        )
        column.origin.refuse(InputError(message))


def _refuse_half_converted(column: Column) -> None:
    """A spreadsheet of another country swaps day and month, and leaves as text what it cannot."""
    as_read, swapped, converted, texts = [], [], [], []
    try:
        for text in spread(column.whole):
            if match := _YEAR_FIRST.match(text):
                year, month, day = map(int, match.groups())
                swapped.append(dt.date(year, day, month).toordinal())
                as_read.append(dt.date(year, month, day).toordinal())
                converted.append(match[0])
            elif match := DAY_AND_MONTH.match(text):
                if max(int(match[1]), int(match[3])) <= 12:
                    return
                as_read.append(parse_date(match[0], dayfirst=int(match[1]) > 12))
                swapped.append(as_read[-1])
                texts.append(match[0])
    except ValueError:
        return  # Some date cannot have been swapped.
    if texts and np.abs(np.diff(swapped)).sum() < np.abs(np.diff(as_read)).sum():
        message = (
            f'{column.place}: dates such as "{converted[0]}" stand among others such as '
            f'"{texts[0]}", and seem to have day and month swapped, as a spreadsheet set to '
            "another country does. Use the original file, or write all the dates alike."
        )
        column.origin.refuse(InputError(message))


def parse_date(text: str, dayfirst: bool | None) -> int:
    """The ordinal of a date that matches `cells.DATE`."""
    numbers = re.findall(r"[0-9]+", text)
    name = re.search(r"[a-z]{3}", text.lower())
    if name:
        day = numbers[0]
        month = str(cell.MONTHS.split().index(name[0]) + 1)
        year = numbers[1]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    elif dayfirst:
        day, month, year = numbers
    else:
        month, day, year = numbers
    century = 0
    if len(year) != 4:
        century = 2000 if int(year) < 69 else 1900  # as strptime does
    return dt.date(century + int(year), int(month), int(day)).toordinal()
