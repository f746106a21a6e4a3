"""Times that are written as plain numbers: 0855, 8.55, or a spreadsheet's 45362.37."""

import datetime as dt
import re
from collections.abc import Collection

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.parsing.column_choice import data_columns
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.parsing.times import DAY, to_seconds
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column, Table, spread

from .compact_times import as_long_dates, spelt_out

SERIAL_ZERO = dt.datetime(1899, 12, 30)
#: Of ordinary numbers, six in ten end in 00 to 59. So many that all do are clock times.
_PROOF = 12
_HINT = 6


def as_times(columns: list[Column], source: DataSource) -> list[Column]:
    """The columns with such numbers written out as times, if the study or the numbers say so."""
    numeric = all(column.kind(source.missing) == "number" for column in columns)
    if not numeric:
        return [_with_hours(spelt_out(column, source), source) for column in columns]
    if source.time_format == "number":
        return columns
    if source.time_format is None and (dates := as_long_dates(columns, source)):
        return dates
    if source.time_format == "spreadsheet":
        return [from_serial(column, source) for column in columns]
    if source.time_format is not None or _shows_clock_times(columns, source):
        return [from_digits(column, source) for column in columns]
    return columns


def _with_hours(column: Column, source: DataSource) -> Column:
    """A stopwatch's readings, such as 12:30 for twelve and a half minutes, as 0:12:30."""
    if source.duration_format != "m:ss" or column.kind(source.missing) != "time":
        return column
    if not any(text.count(":") == 1 for text in spread(column.cells)):
        return column
    if not column.origin.corrects(f"took the minutes and seconds in {column.title} for hours"):
        return column
    return as_clock(column, to_seconds(column, source))


def clock_digits(table: Table, source: DataSource, taken: Collection[str]) -> Column | None:
    """The only column of numbers, if it holds times of day such as 0855."""
    free = [each for each in data_columns(table, source, ["number"]) if each.key not in taken]
    if len(free) == 1 and as_times(free, source)[0].kind(source.missing) == "time":
        return free[0]
    return None


def _shows_clock_times(columns: list[Column], source: DataSource) -> bool:
    if isinstance(source.open_hours, tuple):
        return False
    numbers = np.concatenate([column.sample_numbers(source.missing) for column in columns])
    if not len(numbers):
        return False
    digits = _hhmmss(numbers)
    if not _is_clock(digits).all():
        return False
    first = columns[0]
    texts = [cell.as_text(text) for column in columns for text in spread(column.cells)]
    padded = any(re.fullmatch(r"0[1-9][0-9]{2}(?:[0-9]{2})?", text) for text in texts)
    telling = np.unique(digits[digits % 5000 != 0])
    by_day = len(np.unique(digits // 10_000)) >= 3 and np.median(digits) >= 50_000
    if not padded and not (by_day and len(telling) >= _HINT):
        return False
    example = f'"{texts[0]}"'
    plain = 'If they are plain numbers, set time_format = "number".'
    if not padded and len(telling) < _PROOF:
        first.origin.warn(
            "possible-clock-times",
            f"{first.place}: read values such as {example} as plain numbers. If they are times of "
            f'day, set time_format = "hhmm" and unit. {plain}',
        )
        return False
    if not first.origin.corrects(f"took times of day such as {example} for plain numbers"):
        return False
    if source.unit is None:
        raise InputError(
            f"{first.place} holds times of day with no colon, such as {example}. Set unit to the "
            f"model's unit of time. {plain}"
        )
    first.origin.warn(
        "guessed-time-format",
        f"{first.place}: read values such as {example} as times of day. {plain}",
    )
    return True


def _hhmmss(numbers: Floats) -> Floats:
    """855, 8.55 and 85500 as 85500."""
    known = numbers[~np.isnan(numbers)]
    if (known % 1 > 0).any():
        return np.round(numbers * 10_000, 6)
    return numbers if len(known) and np.median(known) > 2400 else numbers * 100


def _is_clock(digits: Floats) -> np.ndarray:
    in_day = (digits >= 0) & (digits <= 240_000) & (digits % 1 == 0)
    return np.asarray(in_day & (digits % 10_000 < 6000) & (digits % 100 < 60))


def from_digits(column: Column, source: DataSource) -> Column:
    digits = _hhmmss(to_numbers(column, source))
    wrong = ~_is_clock(digits) & ~np.isnan(digits)
    if wrong.any():
        raise column.error(
            np.argmax(wrong), "is not a time of day such as 0855. Fix it, or check time_format."
        )
    seconds = digits // 10_000 * 3600 + digits % 10_000 // 100 * 60 + digits % 100
    return as_clock(column, seconds)


def as_clock(column: Column, seconds: Floats) -> Column:
    """The column with these seconds in it, written as h:mm:ss."""
    return column.rewritten(
        "" if np.isnan(each) else cell.as_text(dt.timedelta(seconds=each))
        for each in seconds.tolist()
    )


def from_serial(column: Column, source: DataSource) -> Column:
    """Days since 1900 as dates, or fractions of a day as times of day."""
    days = to_numbers(column, source)
    wrong = (days < 0) | (days > 100_000)
    if wrong.any():
        raise column.error(
            np.argmax(wrong), "is not a spreadsheet's date. Fix it, or check time_format."
        )
    seconds = np.round(days * DAY)
    if not (days > 1).any():
        return as_clock(column, seconds)
    return column.rewritten(
        "" if np.isnan(each) else str(SERIAL_ZERO + dt.timedelta(seconds=each))
        for each in seconds.tolist()
    )


def are_serial_dates(values: Floats) -> bool:
    """Whether numbers such as 45362.376389 are days since 1900, to the whole second."""
    if len(values) < 3 or not 30_000 < values.min() <= values.max() < 60_000:
        return False
    seconds = values * DAY
    # Numbers with up to four decimals can be whole seconds by accident.
    long = np.abs(values - np.round(values, 4)) > 1e-8
    return bool(long.mean() > 0.5 and np.abs(seconds - np.round(seconds)).max() < 0.05)


def may_be_serial_dates(values: Floats, steps: Floats) -> bool:
    """Whether they lie where such dates do, and mostly less than half a day apart."""
    if not len(steps) or not 30_000 < values.min() <= values.max() < 60_000:
        return False
    return bool(0 < np.median(np.abs(steps)) < 0.5)
