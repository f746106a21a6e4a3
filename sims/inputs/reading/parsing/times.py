"""Cells to durations, dates and times of day."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column

from .dates import DAY_AND_MONTH, day_order, parse_date
from .sheet_times import long_duration

DAY = 86_400.0
_CLOCK_PARTS = re.compile(
    r"([0-9]+):([0-9]+)(?::([0-9.,]+))?\s?(?:([ap])\.?m\.?)?\s?(z|utc|gmt|[-+][0-9:]+)?", re.I
)


@dataclass(frozen=True)
class Moments:
    """Dates and times of day, kept apart so that differences lose no digits. NaN is missing."""

    #: The date's ordinal, or 0 for a time with no date.
    day: Floats
    #: Seconds since local midnight.
    clock: Floats
    #: Seconds ahead of UTC, or 0 if no zone is given.
    offset: Floats
    dated: bool
    #: Whether the cells give offsets. They may all be 0.
    zoned: bool

    def seconds(self) -> Floats:
        """On one scale, for putting them in order."""
        return self.day * DAY + self.clock - self.offset

    def since(self, other: "Moments") -> Floats:
        clock = np.round(self.clock - other.clock, 9)
        return (self.day - other.day) * DAY + clock - (self.offset - other.offset)


def unit_seconds(column: Column, source: DataSource, what: str) -> float:
    """The length of the study's unit. There is no default, since it must match the model's."""
    if source.unit is None:
        raise InputError(
            f"{column.place} holds {what}. Set unit to the model's unit of time: seconds, "
            "minutes, hours or days."
        )
    return cell.SECONDS[source.unit]


def to_seconds(column: Column, source: DataSource) -> Floats:
    """Durations such as 1:02:03, "2 days 01:00:00" or "1h 30m", with NaN for missing values."""

    @cache
    def parse(text: str) -> float:
        long = long_duration(text) if column.origin.is_workbook else None
        return parse_duration(text, source.duration_format) if long is None else long

    values = np.full(len(column.cells), np.nan)
    for index in np.flatnonzero(~column.missing(source.missing, cell.MISSING_NUMBER)).tolist():
        try:
            values[index] = parse(column.cells[index])
        except ValueError as problem:
            raise column.error(index, str(problem)) from None
    return _without_added_seconds(column, values) if source.duration_format == "m:ss" else values


def _without_added_seconds(column: Column, seconds: Floats) -> Floats:
    """A spreadsheet takes 25:30 for hours and minutes, and saves it as 25:30:00."""
    known = ~np.isnan(seconds)
    padded = known & np.array([text.count(":") == 2 for text in column.cells])
    # It may write only a day or more in that way.
    fits = (padded == known).all() or (seconds[padded] >= DAY).all()
    if not (fits and seconds[padded].any()) or (seconds[padded] % 60).any():
        return seconds
    if not column.origin.corrects("took minutes and seconds that end in :00 for hours"):
        return seconds
    reading = (
        "was read as minutes and seconds, to which a spreadsheet added :00. If it is hours, "
        'minutes and seconds, set duration_format = "h:mm".'
    )
    column.origin.warn("guessed-time-format", str(column.error(np.argmax(padded), reading)))
    return np.where(padded, seconds / 60, seconds)


def parse_duration(text: str, two_parts: str | None) -> float:
    """In seconds. `two_parts` is the key `duration_format`."""
    if text == "0":
        return 0.0
    if text.startswith(("-", "−")) and text[1:2].isdigit() and "day" not in text:
        return -parse_duration(text[1:], two_parts)
    if cell.WORDED_DURATION.fullmatch(text):
        parts = cell.WORDED_PART.findall(text)
        return sum(float(amount) * cell.UNIT_WORDS[unit.lower()] for amount, unit in parts)
    match = cell.COLON_DURATION.fullmatch(text)
    if not match:
        raise ValueError(
            f"is not a duration such as 1:02:03. {cell.way_out(text)} For times of arrival, set "
            "timestamps = true."
        )
    days, first, second, third, fraction = match.groups()
    if third is None and two_parts is None and not fraction:
        raise ValueError(
            "may be hours and minutes, or minutes and seconds. Set duration_format to "
            '"h:mm" or "m:ss".'
        )
    last = float((third or second) + (fraction or "").replace(",", "."))
    if third is not None:
        seconds = int(first) * 3600 + int(second) * 60 + last
    else:
        seconds = (int(first) * 60 + last) * (60 if two_parts == "h:mm" else 1)
    return int(days or 0) * DAY + seconds


def to_moments(column: Column, source: DataSource, dayfirst: bool | None = None) -> Moments:
    """Dates, times of day, or both. All the cells must be of one kind."""
    filled = np.flatnonzero(~column.missing(source.missing, cell.MISSING_NUMBER)).tolist()
    texts = column.texts()
    dated = column.kind(source.missing) == "date"
    if dated and dayfirst is None:
        dayfirst = day_order([column], source)
    date_of = cache(lambda text: parse_date(text, dayfirst))
    clock_of = cache(parse_clock)
    day, clock, offset = np.full((3, len(texts)), np.nan)
    for index in filled:
        try:
            if not dated:
                day[index], (clock[index], offset[index]) = 0, clock_of(texts[index])
            elif match := cell.DATED.fullmatch(texts[index]):
                day[index] = date_of(match[1])
                clock[index], offset[index] = clock_of(match[2] or "0:00")
            else:
                raise ValueError
        except ValueError:
            example = "a date such as 2024-02-01 13:45:00" if dated else "a time such as 13:45:00"
            order = f" (read with the {'day' if dayfirst else 'month'} first)"
            raise column.error(
                index,
                f"is not {example}{order if DAY_AND_MONTH.match(texts[index]) else ''}. "
                f"{cell.way_out(texts[index])}",
            ) from None
    zoned = ~np.isnan(offset[filled])
    if zoned.any() and not zoned.all():
        odd = filled[int(np.argmax(zoned != zoned[0]))]
        raise column.error(odd, "differs from the first in having a time zone. Give all or none.")
    offset = np.nan_to_num(offset)
    return Moments(day=day, clock=clock, offset=offset, dated=dated, zoned=bool(zoned.any()))


def parse_clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the zone's offset in seconds or NaN."""
    match = _CLOCK_PARTS.fullmatch(text)
    if not match:
        raise ValueError(text)
    hour = int(match[1])
    minute = int(match[2])
    second = float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second >= 61 or seconds > DAY:
        raise ValueError(text)
    zone = match[5]
    if not zone:
        return seconds, np.nan
    if zone.isalpha():
        return seconds, 0.0
    digits = zone[1:].replace(":", "")
    digits = digits.zfill(4) if len(digits) == 3 else digits
    ahead = int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60
    return seconds, -ahead if zone[0] == "-" else ahead
