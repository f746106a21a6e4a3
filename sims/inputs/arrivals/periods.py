"""The edges of a day's periods, from the key `periods` and the log's own hours and intervals."""

import math
from collections.abc import Sequence

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.observations import Arrivals, Days, joined_ranges

Periods = float | Sequence[float] | None

#: In one day.
MAX_PERIODS = 1000
#: Times that are nearer than this share of a day are the same time.
CLOSE = 1e-9


def period_edges(arrivals: Arrivals, periods: Periods, place: str) -> Floats:
    days = arrivals.days
    if isinstance(periods, Sequence):
        edges = np.array(periods, dtype=float)
        _check_listed(arrivals, edges, place)
    elif days is None or days.hours is None:
        assert periods is not None
        edges = even_edges(arrivals, periods)
    elif periods is None:
        assert days.interval is not None
        ranges = joined_ranges(days.hours[:, 1:])
        counts = np.round(np.diff(ranges)[:, 0] / days.interval).astype(int)
        edges = np.concatenate(
            [
                np.linspace(start, end, count + 1)
                for (start, end), count in zip(ranges, counts, strict=True)
            ]
        )
    else:
        edges = _even_within_a_day(arrivals.windows, days, days.hours, periods)
    if len(edges) > MAX_PERIODS + 1:
        raise InputError(f"{place}: periods makes more than {MAX_PERIODS} of them. Lengthen them.")
    return edges


def _even_within_a_day(windows: Floats, days: Days, hours: Floats, width: float) -> Floats:
    ends, offset = np.append(hours[:, 1:], windows), 0.0
    opens, closes = ends.min(), ends.max()
    if days.interval is not None:
        multiple = max(round(width / days.interval), 1) * days.interval
        # A third of an hour may be written 0.333.
        width = multiple if math.isclose(width, multiple, rel_tol=2e-3) else width
        offset = opens - math.floor(opens / days.interval + 1e-9) * days.interval
    edges = offset + _multiples(opens - offset, closes - offset, width)
    if days.length is None or np.ptp(edges) <= days.length * (1 + CLOSE):
        return edges
    start = max(edges[0], closes - days.length)
    return np.unique(edges.clip(start, start + days.length))


def _check_listed(arrivals: Arrivals, edges: Floats, place: str) -> None:
    days, clock = arrivals.days, arrivals.clock
    if days is not None and days.interval is not None:
        clock = clock[days.counts > 0] + days.interval / 2
    if clock.min() < edges[0] or clock.max() > edges[-1]:
        raise InputError(
            f"{place}: arrivals run from {clock.min():g} to {clock.max():g}, but periods from "
            f"{edges[0]:g} to {edges[-1]:g}. Extend the periods."
        )
    longest = days.length if days is not None and days.hours is not None else None
    if longest is not None and np.ptp(edges) > longest * (1 + CLOSE):
        raise InputError(
            f"{place}: periods runs from {edges[0]:g} to {edges[-1]:g}, which is over a day. Give "
            'the edges of one day. With cycle = "week", each weekday has its own rates in them.'
        )


def check_intervals(starts: Floats, interval: float, edges: Floats, place: str) -> None:
    starts = np.unique(starts)
    margin = 1e-6 * interval
    first, last = (np.searchsorted(edges, starts + step) for step in (margin, interval - margin))
    cut = np.flatnonzero(first != last)
    if len(cut):
        start = starts[cut[0]]
        raise InputError(
            f"{place}: a period ends at {edges[first[cut[0]]]:g}, inside the counted interval from "
            f"{start:g} to {start + interval:g}. Set periods to a multiple of {interval:g}, or to "
            "edges that the intervals have, or remove it."
        )


def split_at_hours(edges: Floats, days: Days) -> Floats:
    """Each period is then wholly open or wholly closed."""
    if days.hours is None:
        return edges
    for time in np.unique(days.hours[:, 1:]):
        if edges[0] < time < edges[-1] and np.abs(edges - time).min() > CLOSE * np.ptp(edges):
            edges = np.insert(edges, np.searchsorted(edges, time), time)
    return edges


def with_nights(edges: Floats, days: Days, periods: Periods, place: str) -> Floats:
    """A day begins at midnight, unless its periods run on past the next."""
    assert days.length is not None
    close = CLOSE * days.length
    if isinstance(periods, int | float) and periods > days.length + close:
        raise InputError(
            f'{place}: periods = {periods:g} is over a day. With cycle = "week", set it to '
            f"{days.length:g} for one rate each weekday, or to less."
        )
    start = 0.0 if edges[-1] <= days.length + close else edges[0]
    inner = edges[(edges > start + close) & (edges < start + days.length - close)]
    return np.concatenate([[start], inner, [start + days.length]])


def even_edges(arrivals: Arrivals, width: float) -> Floats:
    """Multiples of `width` that cover all the time observed."""
    return _multiples(arrivals.windows.min(), arrivals.windows.max(), width)


def _multiples(start: float, end: float, width: float) -> Floats:
    first = math.floor(start / width + 1e-9)
    last = max(math.ceil(end / width - 1e-9), first + 1)
    return width * np.arange(first, min(last, first + MAX_PERIODS + 1) + 1.0)
