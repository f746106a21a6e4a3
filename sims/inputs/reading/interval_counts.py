"""Arrivals that were counted in equal intervals, such as the calls in each half hour."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.observations import Arrivals

from . import limits
from .arrival_log import Log, count_restarts, read_log, time_order
from .arrivals import open_days
from .cells import Mask
from .open_hours import parse_hours, show_clock
from .source import DataSource
from .table import Column, Table
from .tallies import fixed_uniforms, holds_counts, is_named_like_counts, read_counts
from .times import DAY


def read_interval_counts(
    column: Column, days: Column | None, count: Column, source: DataSource
) -> tuple[Floats, Arrivals, Mask]:
    """The gaps, the arrivals, and which rows had no time or no count. A time starts its interval.

    Given their number, the arrivals of a Poisson process lie at random in their interval, so that
    is where they are put. Rates for whole intervals do not depend on it.
    """
    log, counts = read_log(column, days, source), read_counts(count, source)
    untimed = np.isnan(log.clock) | np.isnan(log.day)
    missing = untimed | np.isnan(counts)
    log = log.take(~untimed)
    if not log.dated and days is None:
        log = count_restarts(log)
    counts = counts[np.searchsorted(column.rows, log.column.rows)]
    if np.nansum(counts) < 2:
        raise InputError(f"{count.place} counts fewer than two arrivals. A gap needs two.")
    order = time_order(log)
    log, counts = log.take(order), counts[order]
    width = _width(log)
    if source.open_hours is None:
        slots = np.unique(log.clock)
        open_on = np.unique(log.day)
    else:
        log, slots, width = _open_slots(log, width, source)
        open_on = open_days(log, source, always=log.calendar and len(slots) * width == DAY)
    table = _tabulate(log, counts, open_on, slots, source)
    log.warn(
        "spread-arrivals",
        f"the counts are for intervals of {width / log.unit:g}, and the arrivals were spread at "
        "random within each. That gives rates, but not the shape of the gaps: use periods, with a "
        "multiple of that length.",
    )
    gaps, arrivals = _spread(table, slots / log.unit, width / log.unit)
    return gaps, arrivals, missing


def _width(log: Log) -> float:
    steps = np.round(np.diff(log.clock) + np.diff(log.day) * DAY * log.calendar, 6)
    within = (steps > 0) & (log.calendar | (np.diff(log.day) == 0))
    if not within.any():
        raise InputError(f"{log.column.place} has one interval, whose length cannot be told.")
    width = float(steps[within].min())
    same_day = within & (np.diff(log.day) == 0)
    # After a break, the intervals may start on other minutes.
    uneven = same_day & (np.abs(steps / width - np.round(steps / width)) > 1e-6)
    if uneven.sum() > same_day.sum() / 4 or np.mean(steps[within] == width) < 0.25:
        raise InputError(
            f"{log.column.place}: count needs times that start equal intervals, and these do not. "
            "If the rows are groups that came together, set count = false, and make the size of "
            "a group an input of its own."
        )
    if log.calendar and width > DAY:
        raise InputError(f"{log.column.place}: count needs intervals of a day or less.")
    return width


def _open_slots(log: Log, width: float, source: DataSource) -> tuple[Log, Floats, float]:
    """The log on the clock of the open hours, each interval's start, and their length."""
    if isinstance(source.open_hours, tuple):
        ranges = [(source.open_hours[0] * log.unit, source.open_hours[1] * log.unit)]
    else:
        ranges = parse_hours(str(source.open_hours), log.column.place)
    opens = ranges[0][0]
    if log.calendar and width == DAY and len(ranges) == 1:  # one count for each day
        whole_days = replace(log, clock=np.full_like(log.clock, opens))
        return whole_days, np.array([opens]), ranges[0][1] - opens
    lengths = np.diff(ranges).ravel() / width
    if not np.allclose(lengths, np.round(lengths)) or not 0 < lengths.sum() <= limits.MAX_ROWS:
        raise InputError(
            f"{log.column.place}: open_hours must be a whole number of the counts' intervals."
        )
    starts = [start + width * np.arange(round((end - start) / width)) for start, end in ranges]
    if log.calendar and ranges[-1][1] > DAY:
        log = log.starting_at(opens)
    return log, np.concatenate(starts), width


def _tabulate(log: Log, counts: Floats, days: Floats, slots: Floats, source: DataSource) -> Floats:
    """The count of each day and interval, with NaN where it was not observed."""
    limits.check_shape(log.column.place, len(days) * len(slots), 1)
    slot = np.searchsorted(slots, log.clock - 1e-6).clip(max=len(slots) - 1)
    inside = np.abs(slots[slot] - log.clock) < 1e-5
    if (~inside & (counts > 0)).any():
        raise log.column.error(
            np.argmax(~inside & (counts > 0)),
            "starts no interval within open_hours. Widen them; each time must be its interval's "
            "start, and not its end.",
        )
    cells = (np.searchsorted(days, log.day) * len(slots) + slot)[inside]
    table = np.zeros(len(days) * len(slots))
    np.add.at(table, cells, counts[inside])
    absent = np.bincount(cells, minlength=len(table)) == 0
    # The log may begin and end in the middle of a day.
    beyond = np.ones(len(table), dtype=bool)
    beyond[cells.min() : cells.max() + 1] = False
    holes = absent & ~beyond
    if holes.any():
        if source.open_hours is None:
            reading = "were not observed. If nobody came in them, set open_hours"
        else:
            reading = "had no arrivals. If they were not observed, add rows with an empty count"
        first = slots[np.argmax(holes) % len(slots)]
        shown = show_clock(first) if log.calendar else f"{first / log.unit:g}"
        log.warn(
            "absent-intervals",
            f"some intervals have no row ({holes.sum():,}, the first at {shown}). It was assumed "
            f"that they {reading}.",
        )
    table[absent if source.open_hours is None else beyond] = np.nan
    return table.reshape(len(days), len(slots))


def _spread(table: Floats, slots: Floats, width: float) -> tuple[Floats, Arrivals]:
    observed = ~np.isnan(table)
    slot = np.nonzero(observed)[1]
    interval = np.repeat(np.arange(len(slot)), table[observed].astype(np.int64))
    # No arrival may lie on an interval's edge.
    within = fixed_uniforms(len(interval)).clip(1e-6, 1 - 1e-6)
    open_time = np.sort(interval + within)
    clock = slots[slot[interval]] + (open_time - interval) * width
    changes = np.diff(observed.astype(int), axis=1, prepend=0, append=0)
    opens, closes = np.nonzero(changes > 0)[1], np.nonzero(changes < 0)[1] - 1
    windows = np.column_stack([slots[opens], slots[closes] + width])
    return np.diff(open_time) * width, Arrivals(clock, windows)


def check_for_interval_counts(
    table: Table, column: Column, gaps: Floats, source: DataSource, taken: Collection[str]
) -> None:
    """Object if the times are evenly spaced, and another column could hold counts."""
    steps = gaps[gaps > 0]
    if source.count is not None or len(steps) < 3:
        return
    even = np.mean(np.isclose(steps, steps.min()))
    if even < 0.6:
        return
    found = [
        other
        for other in table.columns
        if other.key not in [column.key, *taken] and holds_counts(other, table, source)
    ]
    if not found:
        return
    counts = next(filter(is_named_like_counts, found), found[-1])
    message = (
        f"{column.place}: the times come every {steps.min():g}, as in a table of counts for each "
        f'interval. If {counts.title} counts the arrivals, set count = "{counts.key}". If each '
        "row is one arrival, set count = false."
    )
    # Busy arrivals that are rounded to the minute are evenly spaced too, but have ties.
    if even > 0.9 and len(steps) == len(gaps) >= 5:
        table.origin.refuse(InputError(message))
    elif is_named_like_counts(counts) or (len(steps) == len(gaps) and len(table.columns) <= 3):
        table.origin.warn("possible-tally", message)
