"""Arrival times to the gaps between them, without the nights."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.observations import Arrivals

from . import cells as cell
from .arrival_log import Log, count_restarts, in_order, read_log
from .cells import Mask
from .open_hours import (
    SHORTEST_NIGHT,
    daily_breaks,
    parse_hours,
    parse_weekdays,
    quiet_stretch,
    shared_closing,
    show_clock,
)
from .source import DataSource
from .table import Column
from .times import DAY, unit_seconds

#: With fewer arrivals a day than this, leaving out the gaps that span a night biases the mean.
_FEW_A_DAY = 20
_MAX_DAYS = 100_000


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The gaps in a log, and when it was being kept."""

    log: Log
    gaps: Floats
    windows: Floats  # (day, 2)
    opened_by_arrival: Mask  # (day,)


def read_arrivals(
    column: Column, days: Column | None, source: DataSource
) -> tuple[Floats, Arrivals, Mask]:
    """The gaps, the arrivals, and which rows had no time."""
    log = read_log(column, days, source)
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
    log = in_order(log) if log.dated or days is not None else count_restarts(log)
    numeric = column.kind(source.missing) == "number" and not (log.dated and days is None)
    if numeric and source.unit is not None and days is None and not log.day.any():
        day, clock = np.divmod(log.clock, DAY)
        if np.ptp(log.clock) > DAY:
            log = replace(log, day=day, clock=clock, calendar=True)
    if source.open_hours is not None:
        observed = within_hours(log, source, numeric)
    else:
        observed = _between_nights(log)
    gaps, log = observed.gaps, observed.log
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
    clock = log.clock / log.unit
    return gaps / log.unit, Arrivals(clock, _opened_early(observed, clock)), missing


def _opened_early(observed: Observed, clock: Floats) -> Floats:
    """A window that opens by the clock opens a hair before any arrival that is on the dot.

    An arrival at the very start of a window is taken to have opened it, and is not counted.
    """
    log = observed.log
    windows = observed.windows / log.unit
    opens = windows[:, 0]
    clash = ~observed.opened_by_arrival & np.isin(opens, clock)
    if not clash.any() or not log.column.origin.corrects(
        "left arrivals at the very moment of opening out of the first period's rate"
    ):
        return windows
    hair = 1e-12 * np.maximum(np.abs(opens), np.ptp(windows))
    return np.column_stack([opens - clash * hair, windows[:, 1]])


def _between_nights(log: Log) -> Observed:
    """Gaps within each day, when only the arrivals show the open hours."""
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
    gaps = np.diff(log.clock) - np.diff(log.offset)
    firsts, lasts = log.clock[np.append(True, ~same_day)], log.clock[np.append(~same_day, True)]
    gaps = gaps[same_day & ~_across_breaks(log, nights)]
    windows = _days_observed(log, firsts, lasts)
    return Observed(log=log, gaps=gaps, windows=windows, opened_by_arrival=windows[:, 0] == firsts)


def _across_breaks(log: Log, nights: int) -> Mask:
    """The gaps to leave out because they span a break, such as lunch, that every day has."""
    across = np.zeros(len(log.clock) - 1, dtype=bool)
    # Plain numbers without a unit have no hours.
    timed = log.calendar or log.column.kind() != "number"
    breaks = daily_breaks(log.clock) if timed else []
    if not breaks:
        return across
    spans = " or ".join(f"from {show_clock(start)} to {show_clock(end)}" for start, end in breaks)
    advice = 'Set open_hours to be sure, as in "08:00-12:00, 15:00-18:00".'
    if not nights:
        log.warn("long-gap", f"nobody arrives {spans}, which was counted as open. {advice}")
    elif log.column.origin.corrects(f"counted the break {spans} as open"):
        log.warn(
            "guessed-open-hours",
            f"nobody arrives {spans} on any day, so the gaps across it were left out. {advice}",
        )
        for start, end in breaks:
            across |= (log.clock[:-1] <= start) & (log.clock[1:] >= end)
    return across


def _days_observed(log: Log, firsts: Floats, lasts: Floats) -> Floats:
    """From the earliest arrival of any day to the latest, unless a day was clearly shorter.

    A day that ended with its own last arrival would make the last period's rate too high.
    """
    own = np.column_stack([firsts, lasts])
    shared = np.column_stack(
        [-shared_closing(-log.clock, -firsts), shared_closing(log.clock, lasts)]
    )
    misreading = "ended each day at its last arrival, so with periods the last rate is too high"
    if np.array_equal(own, shared) or not log.column.origin.corrects(misreading):
        return own
    return shared


def _all_days(log: Log) -> Floats:
    if np.ptp(log.day) > _MAX_DAYS:
        raise InputError(
            f"{log.column.place} spans {np.ptp(log.day):,.0f} days. Check its first and last "
            "times, and unit."
        )
    return np.arange(log.day.min(), log.day.max() + 1, dtype=float)


def _open_gaps(log: Log, days: Floats, length: float) -> Floats:
    """Gaps on a clock that stops outside open hours."""
    passed = np.diff(np.searchsorted(days, log.day))
    # A change of the clocks takes open time only if it does not fall in a closed night.
    shift = np.diff(log.offset) * ((passed == 0) | (length == DAY))
    return np.asarray(passed * length + np.diff(log.clock) - shift, dtype=float)


def _round_the_clock(log: Log, days: Floats, start: float = 0.0) -> Observed:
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
    return Observed(
        log=log,
        gaps=_open_gaps(log, days, DAY),
        windows=windows,
        opened_by_arrival=np.arange(len(days)) == 0,
    )


def within_hours(log: Log, source: DataSource, numeric: bool) -> Observed:
    place = log.column.place
    hours = source.open_hours
    if isinstance(hours, tuple):
        opens, closes = hours[0] * log.unit, hours[1] * log.unit
        if not numeric or not -np.inf < opens < closes < np.inf:
            raise InputError(
                f"{place}: open_hours = {list(hours)} must be a rising pair on the clock of times "
                'that are plain numbers. For times of day, write it as "07:30-21:00".'
            )
        ranges = [(opens, closes)]
    else:
        if numeric:
            unit_seconds(log.column, source, "numbers, while open_hours has times of day")
        ranges = parse_hours(str(hours), place)
        opens, closes = ranges[0][0], ranges[-1][1]
    if log.calendar and closes > DAY:
        log = log.starting_at(opens)
    elif not numeric and closes > DAY:  # a named day includes its hours after midnight
        log = in_order(replace(log, clock=log.starting_at(opens).clock))
    inside = [(log.clock >= start) & (log.clock <= end) for start, end in ranges]
    outside = np.flatnonzero(~np.any(inside, axis=0))
    if len(outside):
        raise log.column.error(
            outside[0], "is outside open_hours. Widen them, or leave such rows out with where."
        )
    length = sum(end - start for start, end in ranges)
    always = log.calendar and length == DAY
    days = open_days(log, source, always)
    if always:
        return _round_the_clock(log, days, opens)
    stopped = log.clock.copy()
    for (_, shuts), (reopens, _) in pairwise(ranges):
        stopped[log.clock >= reopens] -= reopens - shuts
    return Observed(
        log=log,
        gaps=_open_gaps(replace(log, clock=stopped), days, length),
        # A break lies inside the day's window, so that its periods get a rate of about zero.
        windows=np.tile([opens, closes], (len(days), 1)),
        opened_by_arrival=np.zeros(len(days), dtype=bool),
    )


def open_days(log: Log, source: DataSource, always: bool) -> Floats:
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


def _report_long_gap(log: Log, gaps: Floats) -> None:
    """Numbers with no unit have no days, but a night still stands out."""
    usual = np.quantile(gaps, 0.9)
    if not log.day.any() and len(gaps) >= 20 and gaps.max() > 25 * usual > 0:
        row = log.column.origin.listed([log.column.rows[np.argmax(gaps) + 1]])
        log.warn(
            "long-gap",
            f"the gap of {gaps.max():g} before {row} is far longer than the others. If it is a "
            "night, set unit to the unit of the times, or set day.",
        )
