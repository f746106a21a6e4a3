"""A column of arrival times as days and times of day, in order."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.reading import cells as cell
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.moments.half_days import with_afternoons
from macrorep.sims.inputs.reading.moments.number_times import (
    SERIAL_ZERO,
    are_serial_dates,
    may_be_serial_dates,
)
from macrorep.sims.inputs.reading.moments.zones import local_offsets, to_local
from macrorep.sims.inputs.reading.parsing.numbers import to_numbers
from macrorep.sims.inputs.reading.parsing.times import DAY, Moments, to_moments, unit_seconds
from macrorep.sims.inputs.reading.source import DataSource
from macrorep.sims.inputs.reading.table import Column


@dataclass(frozen=True)
class Log:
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
    #: Whether the times give their own offsets from UTC.
    zoned: bool = False

    def take(self, keep: Mask | Ints) -> "Log":
        return replace(
            self,
            column=self.column.take(keep),
            day=self.day[keep],
            clock=self.clock[keep],
            offset=self.offset[keep],
        )

    def starting_at(self, start: float) -> "Log":
        """The log with each day running from `start`, so that a late shift stays one day."""
        early = self.clock < start
        return replace(self, day=self.day - early, clock=self.clock + early * DAY)

    def warn(self, code: str, message: str) -> None:
        self.column.origin.warn(code, f"{self.column.place}: {message}")


def read_log(column: Column, days: Column | None, source: DataSource) -> Log:
    if column.kind(source.missing) in ("number", "missing"):
        log = _from_numbers(column, source, may_be_dates=days is None)
    else:
        log = _from_moments(column, source, days)
    if days is not None:
        log = _with_days(log, days, source)
    return log if source.timezone is None else _in_zone(log, ZoneInfo(source.timezone), source)


def _from_numbers(column: Column, source: DataSource, *, may_be_dates: bool) -> Log:
    unit = cell.SECONDS[source.unit] if source.unit else 1.0
    written = to_numbers(column, source)
    zeros = np.zeros_like(written)
    log = Log(
        column=column,
        day=zeros,
        clock=written * unit,
        offset=zeros,
        calendar=False,
        dated=False,
        unit=unit,
    )
    if not may_be_dates or source.time_format is not None:
        return log
    known = written[~np.isnan(written)]
    if are_serial_dates(known):
        unit = unit_seconds(column, source, "a spreadsheet's dates, shown as numbers")
        day, clock = np.divmod(np.round(written * DAY), DAY)
        day += SERIAL_ZERO.toordinal()
        log = replace(log, day=day, clock=clock, calendar=True, dated=True, unit=unit)
        log.warn(
            "spreadsheet-dates",
            "read the numbers as a spreadsheet's dates, which count days from 1900.",
        )
    elif may_be_serial_dates(known, np.diff(np.unique(known))):
        log.warn(
            "spreadsheet-dates",
            f"read values such as {known[0]:.12g} as plain numbers. If they are a "
            'spreadsheet\'s dates, set time_format = "spreadsheet" and unit.',
        )
    return log


def _from_moments(column: Column, source: DataSource, days: Column | None) -> Log:
    times = to_moments(column, source)
    if times.zoned and not source.count:
        _refuse_intervals(column, times)
    times = with_afternoons(column, times, days, source)
    return Log(
        column=column,
        day=times.day,
        clock=times.clock,
        offset=times.offset,
        calendar=True,
        dated=times.dated,
        unit=unit_seconds(column, source, "times of arrival"),
        zoned=times.zoned,
    )


def _refuse_intervals(column: Column, times: Moments) -> None:
    """The end of "09:00-09:30" looks like an offset from UTC, but no offset follows the clock."""
    known = np.flatnonzero(~np.isnan(times.clock))
    ends = -times.offset[known]
    daylight_saving = 3600 if times.dated else 0
    if np.ptp(ends) > daylight_saving and np.mean(ends > times.clock[known]) > 0.9:
        problem = (
            "is an interval, and not a time of arrival. Give each arrival's own time, or a row for "
            "each interval and its number of arrivals under count."
        )
        column.origin.refuse(column.error(known[0], problem))


def _with_days(log: Log, days: Column, source: DataSource) -> Log:
    if log.dated:
        raise InputError(f"{log.column.place} has its own dates, so day has no effect. Remove it.")
    if days.kind(source.missing) == "date":
        return replace(log, day=to_moments(days, source).day, dated=True)
    absent = days.missing(source.missing, cell.MISSING)
    numbers: dict[str, int] = {}
    day = np.array([numbers.setdefault(text, len(numbers)) for text in days.texts()], dtype=float)
    if not source.by:
        _report_repeated_days(days.take(~absent), day[~absent])
    return replace(log, day=np.where(absent, np.nan, day), calendar=False)


def _report_repeated_days(days: Column, day: Floats) -> None:
    """Several Mondays under one name would be laid over one another."""
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    again = np.setdiff1d(starts, np.unique(day, return_index=True)[1])
    if len(again) and 3 * len(starts) <= len(day):
        reading = (
            "names a day that came before, and was read as that same day. If it is a later one, "
            "the arrivals seem too frequent: give each day its date, or a number of its own."
        )
        days.origin.warn("repeated-days", str(days.error(again[0], reading)))


def _in_zone(log: Log, zone: ZoneInfo, source: DataSource) -> Log:
    """The log on the zone's clock, with its offsets."""
    if not log.dated:
        raise InputError(f"{log.column.place} has no dates, which timezone needs. Set day.")
    if log.zoned:
        local = to_local(Moments(log.day, log.clock, log.offset, dated=True, zoned=True), zone)
        return replace(log, day=local.day, clock=local.clock, offset=local.offset)
    offset, skipped = local_offsets(log.day, log.clock, zone)
    # A table of counts may well have a row for that hour.
    if skipped.any() and not source.count:
        raise log.column.error(
            np.argmax(skipped),
            f"is in an hour that the clocks of {zone} skipped. If the log does not follow daylight "
            "saving, remove timezone.",
        )
    return replace(log, offset=offset)


def time_order(log: Log) -> Ints:
    if log.calendar:
        return np.argsort((log.day - log.day.min()) * DAY + log.clock - log.offset, kind="stable")
    return np.lexsort((log.clock, log.day))


def in_order(log: Log) -> Log:
    order = time_order(log)
    back = np.flatnonzero(np.diff(order) < 0)
    if len(back):
        first = log.column.origin.listed([log.column.rows[order[back[0]]]])
        log.warn(
            "unsorted-timestamps",
            f"the times are not in order (see {first}), and were sorted. For the gaps "
            "of each machine or customer, set within.",
        )
    return log.take(order)


def count_restarts(log: Log) -> Log:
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
            "tells the days apart, or within to one that tells machines apart. If these are gaps "
            "already, remove timestamps.",
        )
    rows = log.column.origin.listed(log.column.rows[1:][back])
    log.warn(
        "guessed-days",
        f"took a new day to begin where the clock goes back ({rows}). Set day to be sure.",
    )
    return replace(log, day=np.concatenate([[0.0], np.cumsum(back)]))


def split_into_days(log: Log, source: DataSource) -> Log:
    """Plain numbers that run on for over a day, as days and times of day. It takes a unit."""
    if source.unit is None or log.day.any() or np.ptp(log.clock) <= DAY:
        return log
    day, clock = np.divmod(log.clock, DAY)
    return replace(log, day=day, clock=clock, calendar=True)
