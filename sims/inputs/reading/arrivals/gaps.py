"""Arrival times to the gaps between them, without the nights."""

from dataclasses import dataclass, replace

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.observations import Arrivals, Days
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.parsing.times import DAY, unit_seconds
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column

from .arrival_log import Log, count_restarts, in_order, split_into_days
from .guessed_hours import guess_hours
from .open_days import make_days, open_days
from .open_hours import (
    SHORTEST_NIGHT,
    Hours,
    daily_breaks,
    parse_hours,
    quiet_stretch,
    shared_closing,
    show_clock,
    weekday_of,
)

#: With fewer arrivals a day than this, leaving out the gaps that span a night biases the mean.
_FEW_A_DAY = 20


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The gaps in a log, and when it was being kept."""

    log: Log
    gaps: Floats
    windows: Floats  # (day, 2)
    opened_by_arrival: Mask  # (day,)
    #: The day of each window.
    days: Floats
    #: None where only the arrivals show them.
    hours: Hours | None = None


def read_arrivals(
    log: Log, days: Column | None, source: DataSource
) -> tuple[Floats, Arrivals, Mask, Ints]:
    """The gaps, the arrivals, which rows had no time, and each arrival's row."""
    column = log.column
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
    if source.merge_ties and not source.by:
        log = _without_ties(log)
    numeric = column.kind(source.missing) == "number" and not (log.dated and days is None)
    if numeric and days is None:
        log = split_into_days(log, source)
    if source.open_hours is not None:
        observed = within_hours(log, source, numeric)
    else:
        observed = _between_nights(log, source)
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
    record = None if log.column.origin.as_released else _days_of(observed, source)
    arrivals = Arrivals(clock, _opened_early(observed, clock), record)
    return gaps / log.unit, arrivals, missing, log.column.rows


def one_group(whole: Arrivals, own: Mask, *, merge_ties: bool) -> tuple[Floats, Arrivals]:
    """A group's gaps and arrivals, on the days and hours of the whole log.

    The time before its first arrival and after its last make one more gap, so that the gaps add
    up to all the open time, however few they are.
    """
    assert whole.days is not None
    rows = np.flatnonzero(own)
    if merge_ties and len(rows):
        steps = np.diff([whole.days.day[rows], whole.clock[rows]]).any(axis=0)
        rows = rows[np.append(True, steps)]
    days = replace(whole.days, day=whole.days.day[rows], counts=whole.days.counts[rows])
    clock = whole.clock[rows]
    spans = days.spans[np.lexsort(days.spans.T[::-1])]
    passed = np.append(0, np.cumsum(spans[:, 2] - spans[:, 1]))
    # Complex numbers sort by their first part, and then by their second.
    starts, arrivals = spans[:, 0] + 1j * spans[:, 1], days.day + 1j * clock
    span = (np.searchsorted(starts, arrivals, side="right") - 1).clip(0)
    times = np.sort(passed[span] + clock - spans[span, 1])
    gaps = np.diff(np.append(times, times[:1] + passed[-1]))
    digits = 12 - int(np.floor(np.log10(max(passed[-1], 1e-290))))
    return np.round(gaps.clip(0), digits), Arrivals(clock, whole.windows, days)


def _without_ties(log: Log) -> Log:
    moments = np.column_stack([log.day, log.clock, log.offset])
    distinct = log.take(np.append(True, np.diff(moments, axis=0).any(axis=1)))
    if len(distinct.clock) < 2:
        raise InputError(f"{log.column.place} has only one distinct time. A gap needs two.")
    return distinct


def _days_of(observed: Observed, source: DataSource) -> Days:
    log, open_on, hours = observed.log, observed.days, observed.hours
    limits, opened = observed.windows, observed.opened_by_arrival
    has_clock = log.calendar or log.column.kind() != "number"
    warnings = log.column.origin.warnings
    earlier = len(warnings)
    if hours is None and len(open_on) > 1 and has_clock and np.ptp(limits) > 0:
        open_on = open_days(log, source, None)
        hours, limits = guess_hours(log, open_on, observed.windows)
        opened = np.isin(open_on, log.day) & (limits[:, 0] > -np.inf)
    elif hours is None and source.closed_dates is not None:
        open_days(log, source, None)  # It refuses a log with no dates, or with arrivals on those.
    if hours is None:
        spans = np.column_stack([np.arange(len(open_on)), limits])
    else:
        spans = hours.spans(open_on, limits)
    counts = np.ones(len(log.clock))
    counts[np.searchsorted(log.day, open_on[opened])] = 0
    day = np.searchsorted(open_on, log.day)
    days = make_days(log, source, open_on=open_on, spans=spans, hours=hours, day=day, counts=counts)
    if source.by:
        return days
    # These guesses leave the gaps as they are.
    guesses = tuple(warnings[earlier:])
    del warnings[earlier:]
    return replace(days, warnings=guesses)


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


def _between_nights(log: Log, source: DataSource) -> Observed:
    """Gaps within each day, when only the arrivals show the open hours."""
    if log.calendar and np.ptp(log.day) > 0:
        quiet = quiet_stretch(log.clock)
        if quiet.length < SHORTEST_NIGHT or not log.clock.any():
            log.warn(
                "guessed-open-hours",
                "arrivals come round the clock, so gaps run on through midnight. If there are "
                "closed hours or days, set open_hours.",
            )
            days = open_days(log, source, None, always=True)
            return _round_the_clock(log, days, Hours.every_day([(0, DAY)]))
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
    return Observed(
        log=log,
        gaps=gaps,
        windows=windows,
        opened_by_arrival=windows[:, 0] == firsts,
        days=np.unique(log.day),
    )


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


def _open_gaps(log: Log, days: Floats, hours: Hours) -> Floats:
    """Gaps on a clock that stops outside open hours."""
    position, longest = np.searchsorted(days, log.day), hours.lengths.max()
    shortfalls = np.append(0, np.cumsum(longest - hours.lengths[weekday_of(days)]))
    stopped = log.clock - hours.closed_before(log.day, log.clock) - shortfalls[position]
    passed = np.diff(position)
    # A change of the clocks takes open time only if it does not fall in a closed night.
    shift = np.diff(log.offset) * ((passed == 0) | (longest == DAY))
    return np.asarray(passed * longest + np.diff(stopped) - shift, dtype=float)


def _round_the_clock(log: Log, days: Floats, hours: Hours) -> Observed:
    windows = np.tile([hours.opens, hours.opens + DAY], (len(days), 1))
    # Observation may have begun at the first arrival and ended at the last.
    windows[0, 0] = log.clock[0]
    windows[-1, 1] = log.clock[-1]
    return Observed(
        log=log,
        gaps=_open_gaps(log, days, hours),
        windows=windows,
        opened_by_arrival=np.arange(len(days)) == 0,
        days=days,
        hours=hours,
    )


def stated_hours(log: Log, source: DataSource, numeric: bool) -> Hours:
    written, place = source.open_hours, log.column.place
    if not isinstance(written, tuple):
        if numeric:
            unit_seconds(log.column, source, "numbers, while open_hours has times of day")
        hours = parse_hours(str(written), place)
        if hours.names_weekdays and not log.dated:
            raise InputError(
                f"{place} has no dates, which the weekdays in open_hours need. Set day."
            )
        return hours
    opens, closes = written[0] * log.unit, written[1] * log.unit
    if not numeric or not -np.inf < opens < closes < np.inf:
        raise InputError(
            f"{place}: open_hours = {list(written)} must be a rising pair on the clock of times "
            'that are plain numbers. For times of day, write it as "07:30-21:00".'
        )
    return Hours.every_day([(opens, closes)])


def within_hours(log: Log, source: DataSource, numeric: bool) -> Observed:
    hours = stated_hours(log, source, numeric)
    if log.calendar and hours.closes > DAY:
        log = log.starting_at(hours.opens)
    elif not numeric and hours.closes > DAY:  # a named day includes its hours after midnight
        log = in_order(replace(log, clock=log.starting_at(hours.opens).clock))
    outside = np.flatnonzero(~hours.contains(log.day, log.clock))
    if len(outside):
        raise log.column.error(
            outside[0], "is outside open_hours. Widen them, or leave such rows out with where."
        )
    if isinstance(source.open_hours, str) and not hours.are_whole_days:
        _check_half_days(log, hours)
    always = log.calendar and hours.are_whole_days
    days = open_days(log, source, hours, always=always)
    if always:
        return _round_the_clock(log, days, hours)
    return Observed(
        log=log,
        gaps=_open_gaps(log, days, hours),
        windows=np.tile([hours.opens, hours.closes], (len(days), 1)),
        opened_by_arrival=np.zeros(len(days), dtype=bool),
        days=days,
        hours=hours,
    )


def _check_half_days(log: Log, hours: Hours) -> None:
    """Hours such as "9-5" run from nine in the morning until five the next morning."""
    quiet = max(log.clock.min() - hours.opens, hours.closes - log.clock.max())
    if quiet < DAY / 2 or len(log.clock) < _FEW_A_DAY:
        return
    message = (
        f"open_hours run from {show_clock(hours.opens)} to {show_clock(hours.closes)}, but "
        f"everyone arrives from {show_clock(log.clock.min())} to {show_clock(log.clock.max())}. "
        'Write the hours on a 24-hour clock, as in "09:00-17:00".'
    )
    if hours.closes > DAY:
        log.column.origin.refuse(InputError(f"{log.column.place}: {message}"))
    else:
        log.warn("long-gap", message)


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
