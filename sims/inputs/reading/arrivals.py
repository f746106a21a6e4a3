"""Arrival times to the gaps between them, without the nights."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.observations import Arrivals

from . import cells as cell
from .cells import Mask
from .numbers import to_numbers
from .open_hours import SHORTEST_NIGHT, parse_hours, parse_weekdays, quiet_stretch, show_clock
from .source import DataSource
from .table import Column
from .times import DAY, to_moments, unit_seconds

#: With fewer arrivals a day than this, leaving out the gaps that span a night biases the mean.
_FEW_A_DAY = 20
_MAX_DAYS = 100_000
_SERIAL_ZERO = date(1899, 12, 30).toordinal()


@dataclass(frozen=True)
class _Log:
    """Arrivals in order. Times are in seconds, or as written if they are numbers with no unit."""

    column: Column
    day: Floats
    clock: Floats
    offset: Floats
    #: Whether `day` counts calendar days, and not the labels of separate spells of observation.
    calendar: bool
    dated: bool
    #: The study's unit on the log's clock.
    unit: float

    def take(self, keep: Mask | Ints) -> "_Log":
        column = replace(self.column, cells=self.column.cells[keep], rows=self.column.rows[keep])
        return replace(
            self,
            column=column,
            day=self.day[keep],
            clock=self.clock[keep],
            offset=self.offset[keep],
        )

    def starting_at(self, start: float) -> "_Log":
        """The log with each day running from `start`, so that a late shift stays one day."""
        early = self.clock < start
        return replace(self, day=self.day - early, clock=self.clock + early * DAY)

    def warn(self, code: str, message: str) -> None:
        self.column.origin.warn(code, f"{self.column.place}: {message}")


def read_arrivals(
    column: Column, days: Column | None, source: DataSource
) -> tuple[Floats, Arrivals, Mask]:
    """The gaps, the arrivals, and which rows had no time."""
    log = _read_log(column, days, source)
    missing = np.isnan(log.clock) | np.isnan(log.day)
    log = log.take(~missing)
    if len(log.clock) < 2:
        raise InputError(
            f"{column.place} has {cell.counted(len(log.clock), 'arrival time')}. A gap needs two."
        )
    if missing.any():
        log.warn(
            "missing-timestamps",
            "each missing time joins two gaps into one, which makes the mean gap too long.",
        )
    log = _in_order(log) if log.dated or days is not None else _count_restarts(log)
    numeric = column.kind(source.missing) == "number" and not (log.dated and days is None)
    if numeric and source.unit is not None and days is None and not log.day.any():
        day, clock = np.divmod(log.clock, DAY)
        if np.ptp(log.clock) > DAY:
            log = replace(log, day=day, clock=clock, calendar=True)
    if source.open_hours is not None:
        gaps, log, windows = _within_hours(log, source, numeric)
    else:
        gaps, log, windows = _between_nights(log)
    if not len(gaps):
        raise InputError(
            f"{column.place} has only one arrival a day, so every gap spans a night. Set "
            'open_hours, to "00:00-24:00" if arrivals can come at any time.'
        )
    if numeric and source.unit is None:
        _report_long_gap(log, gaps)
    # Subtraction leaves noise in the last digits, which would hide ties and the resolution.
    largest = max(float(np.abs(log.clock).max()), float(gaps.max()), 1e-290)
    if numeric and source.unit is not None:
        largest = max(largest, float(np.abs(log.day).max()) * DAY)
    gaps = np.round(gaps, 14 - int(np.floor(np.log10(largest))))
    return gaps / log.unit, Arrivals(log.clock / log.unit, windows / log.unit), missing


def _read_log(column: Column, days: Column | None, source: DataSource) -> _Log:
    if column.kind(source.missing) in ("number", "missing"):
        unit = cell.SECONDS[source.unit] if source.unit else 1.0
        written = to_numbers(column, source)
        zeros = np.zeros_like(written)
        log = _Log(
            column=column,
            day=zeros,
            clock=written * unit,
            offset=zeros,
            calendar=False,
            dated=False,
            unit=unit,
        )
        if days is None and _are_serial_dates(written[~np.isnan(written)]):
            unit = unit_seconds(column, source, "a spreadsheet's dates, shown as numbers")
            day, clock = np.divmod(np.round(written * DAY), DAY)
            log = _Log(
                column=column,
                day=day + _SERIAL_ZERO,
                clock=clock,
                offset=zeros,
                calendar=True,
                dated=True,
                unit=unit,
            )
            log.warn(
                "spreadsheet-dates",
                "read the numbers as a spreadsheet's dates, which count days from 1900.",
            )
    else:
        times = to_moments(column, source)
        unit = unit_seconds(column, source, "times of arrival")
        log = _Log(
            column=column,
            day=times.day,
            clock=times.clock,
            offset=times.offset,
            calendar=True,
            dated=times.dated,
            unit=unit,
        )
    if days is None:
        return log
    if log.dated:
        raise InputError(f"{column.place} has its own dates, so day has no effect. Remove it.")
    if days.kind(source.missing) == "date":
        return replace(log, day=to_moments(days, source).day, dated=True)
    absent = days.missing(source.missing, cell.MISSING)
    numbers: dict[str, int] = {}
    day = np.array([numbers.setdefault(text, len(numbers)) for text in days.texts()], dtype=float)
    return replace(log, day=np.where(absent, np.nan, day), calendar=False)


def _are_serial_dates(values: Floats) -> bool:
    """Whether numbers such as 45362.376389 are days since 1900, to the whole second."""
    if len(values) < 3 or not 30_000 < values.min() <= values.max() < 60_000:
        return False
    seconds = values * DAY
    # Numbers with up to four decimals can be whole seconds by accident.
    long = np.abs(values - np.round(values, 4)) > 1e-8
    return bool(long.mean() > 0.5 and np.abs(seconds - np.round(seconds)).max() < 0.05)


def _in_order(log: _Log) -> _Log:
    if log.calendar:
        order = np.argsort((log.day - log.day.min()) * DAY + log.clock - log.offset, kind="stable")
    else:
        order = np.lexsort((log.clock, log.day))
    back = np.flatnonzero(np.diff(order) < 0)
    if len(back):
        first = log.column.origin.listed([log.column.rows[order[back[0]]]])
        log.warn(
            "unsorted-timestamps", f"the times are not in order (see {first}), and were sorted."
        )
    return log.take(order)


def _count_restarts(log: _Log) -> _Log:
    """Without dates, a new day shows as a long step back of the clock."""
    steps = np.diff(log.clock)
    back = steps < 0
    if not back.any():
        return log
    if len(steps) > 1 and not (steps > 0).any():
        log.warn("unsorted-timestamps", "the times run backwards, and were reversed.")
        return log.take(np.arange(len(log.clock))[::-1])
    short = back & (-steps < np.ptp(log.clock) / 2)
    if short.any() or 3 * back.sum() > len(log.clock):
        raise log.column.error(
            np.argmax(short if short.any() else back) + 1,
            "is earlier than the time above it. Sort the times, or set day to a column that "
            "tells the days apart; if these are gaps already, remove timestamps.",
        )
    rows = log.column.origin.listed(log.column.rows[1:][back])
    log.warn(
        "guessed-days",
        f"took a new day to begin where the clock goes back ({rows}). Set day to be sure.",
    )
    return replace(log, day=np.concatenate([[0.0], np.cumsum(back)]))


def _between_nights(log: _Log) -> tuple[Floats, _Log, Floats]:
    """Gaps within each day, which is observed from its first arrival to its last."""
    if log.calendar and np.ptp(log.day) > 0:
        quiet = quiet_stretch(log.clock)
        if quiet.length < SHORTEST_NIGHT or not log.clock.any():
            log.warn(
                "guessed-open-hours",
                "arrivals come round the clock, so gaps run on through midnight. If there are "
                "closed hours or days, set open_hours.",
            )
            return _round_the_clock(log, _all_days(log))
        span = f"{show_clock(quiet.start)} and {show_clock(quiet.start + quiet.length)}"
        if not quiet.is_night:
            raise InputError(
                f"{log.column.place}: nobody arrives between {span}, but there are too few "
                'arrivals to tell whether that is a night. Set open_hours, to "00:00-24:00" if '
                "arrivals can come at any time."
            )
        if quiet.start + quiet.length < DAY:
            log = log.starting_at(quiet.start + quiet.length / 2)
    same_day = np.diff(log.day) == 0
    nights = int((~same_day).sum())
    if nights:
        message = (
            f"left out {cell.counted(nights, 'gap')} from one day's last arrival to the next "
            "day's first. Set open_hours to count the open time in them."
        )
        if len(log.clock) < _FEW_A_DAY * (nights + 1):
            message += " With so few arrivals a day, the mean gap is too short without it."
        log.warn("overnight-gaps", message)
    firsts = np.append(True, ~same_day)
    lasts = np.append(~same_day, True)
    gaps = np.diff(log.clock) - np.diff(log.offset)
    return gaps[same_day], log, np.column_stack([log.clock[firsts], log.clock[lasts]])


def _all_days(log: _Log) -> Floats:
    if np.ptp(log.day) > _MAX_DAYS:
        raise InputError(
            f"{log.column.place} spans {np.ptp(log.day):,.0f} days. Check its first and last "
            "times, and unit."
        )
    return np.arange(log.day.min(), log.day.max() + 1, dtype=float)


def _open_gaps(log: _Log, days: Floats, length: float) -> Floats:
    """Gaps on a clock that stops outside open hours."""
    passed = np.diff(np.searchsorted(days, log.day))
    # A change of the clocks takes open time only if it does not fall in a closed night.
    shift = np.diff(log.offset) * ((passed == 0) | (length == DAY))
    return np.asarray(passed * length + np.diff(log.clock) - shift, dtype=float)


def _round_the_clock(log: _Log, days: Floats, start: float = 0.0) -> tuple[Floats, _Log, Floats]:
    empty = len(np.setdiff1d(days, log.day))
    if empty:
        log.warn(
            "days-without-arrivals",
            f"counted {cell.counted(empty, 'day')} without arrivals as open. If some weekdays "
            "are closed, set open_hours and open_days.",
        )
    windows = np.tile([start, start + DAY], (len(days), 1))
    # Observation may have begun at the first arrival and ended at the last.
    windows[0, 0] = log.clock[0]
    windows[-1, 1] = log.clock[-1]
    return _open_gaps(log, days, DAY), log, windows


def _within_hours(log: _Log, source: DataSource, numeric: bool) -> tuple[Floats, _Log, Floats]:
    place = log.column.place
    hours = source.open_hours
    if isinstance(hours, tuple):
        opens, closes = hours[0] * log.unit, hours[1] * log.unit
        if not numeric or not -np.inf < opens < closes < np.inf:
            raise InputError(
                f"{place}: open_hours = {list(hours)} must be a rising pair on the clock of times "
                'that are plain numbers. For times of day, write it as "07:30-21:00".'
            )
    else:
        if numeric:
            unit_seconds(log.column, source, "numbers, while open_hours has times of day")
        opens, closes = parse_hours(str(hours), place)
    if log.calendar and closes > DAY:
        log = log.starting_at(opens)
    elif not numeric and closes > DAY:  # a named day includes its hours after midnight
        log = _in_order(replace(log, clock=log.starting_at(opens).clock))
    outside = np.flatnonzero((log.clock < opens) | (log.clock > closes))
    if len(outside):
        raise log.column.error(
            outside[0], "is outside open_hours. Widen them, or leave such rows out with where."
        )
    always = log.calendar and closes - opens == DAY
    days = _open_days(log, source, always)
    if always:
        return _round_the_clock(log, days, opens)
    return _open_gaps(log, days, closes - opens), log, np.tile([opens, closes], (len(days), 1))


def _open_days(log: _Log, source: DataSource, always: bool) -> Floats:
    seen = np.unique(log.day)
    if source.open_days is None:
        if always:
            return _all_days(log)
        closed = int(np.ptp(seen)) + 1 - len(seen)
        if closed and log.dated:
            log.warn(
                "days-without-arrivals",
                f"took {cell.counted(closed, 'day')} without arrivals for closed. If they were "
                "open, set open_days.",
            )
        return seen
    if not log.dated:
        raise InputError(f"{log.column.place} has no dates, which open_days needs. Set day.")
    weekdays = parse_weekdays(source.open_days, log.column.place)
    shut = np.flatnonzero(~np.isin((log.day - 1) % 7, weekdays))
    if len(shut):
        raise log.column.error(
            shut[0], "is not on one of open_days. Add its weekday, or leave it out with where."
        )
    days = _all_days(log)
    days = days[np.isin((days - 1) % 7, weekdays)]
    if len(days) > len(seen) and not always:
        log.warn(
            "days-without-arrivals",
            f"counted {cell.counted(len(days) - len(seen), 'day')} without arrivals as open.",
        )
    return days


def _report_long_gap(log: _Log, gaps: Floats) -> None:
    """Numbers with no unit have no days, but a night still stands out."""
    usual = np.quantile(gaps, 0.9)
    if not log.day.any() and len(gaps) >= 20 and gaps.max() > 25 * usual > 0:
        row = log.column.origin.listed([log.column.rows[np.argmax(gaps) + 1]])
        log.warn(
            "long-gap",
            f"the gap of {gaps.max():g} before {row} is far longer than the others. If it is a "
            "night, set unit to the unit of the times, or set day.",
        )
