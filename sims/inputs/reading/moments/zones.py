"""Daylight saving in a log of arrivals."""

import datetime as dt
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.reading.cells import Mask
from macrorep.sims.inputs.reading.parsing.times import DAY, Moments

#: Clocks change on a quarter of an hour.
_QUARTER = 900.0
_QUARTERS = 96


def zone_offsets(day: Floats, clock: Floats, zone: ZoneInfo, *, fold: int) -> Floats:
    """Seconds ahead of UTC at these local times; `fold` is 1 for a repeated hour's second time."""
    times, index = _quarters(day, clock)
    offsets = [zone.utcoffset(time.replace(fold=fold)) or dt.timedelta() for time in times]
    return np.array([offset.total_seconds() for offset in offsets])[index]


def _quarters(day: Floats, clock: Floats) -> tuple[list[dt.datetime], Ints]:
    """The distinct quarters of an hour, and each time's position among them."""
    quarters = np.nan_to_num((day - 1) * _QUARTERS + clock // _QUARTER, nan=_QUARTERS)
    distinct, index = np.unique(quarters, return_inverse=True)
    return [dt.datetime.min + dt.timedelta(minutes=15 * each) for each in distinct.tolist()], index


def to_local(times: Moments, zone: ZoneInfo) -> Moments:
    """Times that have offsets of their own, on the zone's clock."""
    universal = times.clock - times.offset
    quarters, index = _quarters(times.day, universal)
    local = [each.replace(tzinfo=dt.UTC).astimezone(zone) for each in quarters]
    offset = np.array([(each.utcoffset() or dt.timedelta()).total_seconds() for each in local])
    later, clock = np.divmod(universal + offset[index], DAY)
    return replace(times, day=times.day + later, clock=clock, offset=offset[index])


def local_offsets(day: Floats, clock: Floats, zone: ZoneInfo) -> tuple[Floats, Mask]:
    """The offsets of local times in a log's own order, and which of the times never were.

    In an hour that comes twice, the second time begins where the log goes back.
    """
    first, second = (zone_offsets(day, clock, zone, fold=fold) for fold in (0, 1))
    offset, repeated = first.copy(), first > second
    for date in np.unique(day[repeated]):
        rows = np.flatnonzero(repeated & (day == date))
        steps = np.diff(clock[rows])
        if (steps < 0).any():
            again = rows[np.argmin(steps) + 1 :]
            offset[again] = second[again]
    return offset, first < second


def with_clock_changes(spans: Floats, dates: Floats, zone: ZoneInfo) -> Floats:
    """(day, start, end) spans, without an hour that the clocks skip, and twice one they repeat."""
    at_start, at_end = (
        zone_offsets(dates, np.full(len(dates), clock), zone, fold=fold)
        for clock, fold in ((-_QUARTER, 0), (2 * DAY, 1))
    )
    # A late shift runs on into the next date.
    clocks = np.arange(0, 2 * DAY, _QUARTER, dtype=float)
    for day in np.flatnonzero(at_start != at_end):
        date = np.full(len(clocks), dates[day])
        first, second = (zone_offsets(date, clocks, zone, fold=fold) for fold in (0, 1))
        changed = clocks[first != second]
        if not len(changed):
            continue
        start, end = changed[0], changed[-1] + _QUARTER
        own, others = spans[spans[:, 0] == day], spans[spans[:, 0] != day]
        if (first > second).any():
            parts = [own, _within(own, start, end)]
        else:
            parts = [_within(own, -np.inf, start), _within(own, end, np.inf)]
        spans = np.vstack([others, *parts])
    return spans


def _within(spans: Floats, start: float, end: float) -> Floats:
    return np.column_stack([spans[:, 0], spans[:, 1:].clip(start, end)])
