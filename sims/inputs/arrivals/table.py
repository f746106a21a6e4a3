"""A log of arrivals as a table: for each day and period, the count and the time observed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate, WeeklyRate
from macrorep.sims.inputs.observations import WEEKDAYS, Arrivals, Days, Observations

from .periods import CLOSE, Periods, check_intervals, period_edges, split_at_hours, with_nights

#: With fewer days than this beyond the first of each kind, nothing shows that days differ.
FEWEST_REPEATS = 0.5
_MAX_CELLS = 50_000_000


@dataclass(frozen=True, kw_only=True)
class DayTable:
    """A *kind* of day is its place in the cycle. A daily cycle has one kind, and a week seven."""

    family: PiecewiseRate
    counts: Floats  # (day, period)
    observed: Floats  # (day, period)
    kind: Ints  # (day,)
    is_open: NDArray[np.bool_]  # (kind, period)

    def by_kind(self, values: Floats) -> Floats:
        """The sums, over the days of each kind, of something that has a row for each day."""
        return np.array(
            [values[self.kind == kind].sum(axis=0) for kind in range(len(self.is_open))]
        )

    @cached_property
    def rates(self) -> Floats:
        """As (kind, period), and zero where nothing was observed."""
        counts, observed = self.by_kind(self.counts), self.by_kind(self.observed)
        return np.divide(counts, observed, out=np.zeros_like(counts), where=observed > 0)

    @cached_property
    def expected(self) -> Floats:
        """Each day's arrivals at those rates."""
        return np.asarray((self.rates[self.kind] * self.observed).sum(axis=1))

    @cached_property
    def days_of_kind(self) -> Floats:
        """The number of whole days that would show the mean level as well as these do."""
        squares = self.by_kind(self.expected**2)
        sums = self.by_kind(self.expected)
        return np.divide(sums**2, squares, out=np.ones_like(sums), where=squares > 0)

    @cached_property
    def repeats(self) -> float:
        """The days beyond the first of each kind. Only they can show that days differ."""
        whole_day = self.rates @ np.diff(self.family.day_edges)
        seen = self.by_kind(self.expected) / np.where(whole_day > 0, whole_day, 1)
        return float((np.minimum(seen, self.days_of_kind) - 1).clip(0).sum())

    def resampled(self, rng: np.random.Generator) -> "DayTable":
        """Each day that was observed as its kind usually is gives way to a random one of those."""
        rows = np.arange(len(self.kind))
        for kind in np.unique(self.kind):
            alike = self.usual_days(kind)
            rows[alike] = rng.choice(alike, len(alike))
        return replace(self, counts=self.counts[rows], observed=self.observed[rows])

    def usual_days(self, kind: int) -> Ints:
        """The days of one kind that were observed for its usual time in every period."""
        days = np.flatnonzero(self.kind == kind)
        usual = np.quantile(self.observed[days], 0.5, axis=0, method="higher")
        return days[np.isclose(self.observed[days], usual, rtol=0.02, atol=0).all(axis=1)]


def day_table(
    observations: Observations, periods: Periods, first_weekday: int | None, place: str
) -> DayTable:
    """`first_weekday` starts a weekly cycle, with 0 for Monday. None is a daily cycle."""
    arrivals = arrivals_of(observations)
    days = arrivals.days
    if first_weekday is not None and (days is None or days.dates is None or days.length is None):
        raise InputError(
            f'{place}: cycle = "week" needs to know the weekdays, and {observations.source} does '
            "not give them. It takes timestamps that have dates, with dayfirst if that is in "
            'doubt; or a truth with cycle = "week". It does not go with defaults = 1.'
        )
    edges = period_edges(arrivals, periods, place)
    if days is None:
        counts, observed = tally(arrivals, edges)
        return DayTable(
            family=PiecewiseRate(edges),
            counts=counts[None],
            observed=observed[None],
            kind=np.zeros(1, dtype=np.int64),
            is_open=np.ones((1, len(counts)), dtype=bool),
        )
    edges = split_at_hours(edges, days)
    if days.interval is not None:
        check_intervals(arrivals.clock, days.interval, edges, place)
    if first_weekday is None:
        family, kind = PiecewiseRate(edges), np.zeros(len(days), dtype=np.int64)
    else:
        family = WeeklyRate(with_nights(edges, days, periods, place), first_weekday)
        kind = (days.weekdays - first_weekday) % len(WEEKDAYS)
    edges = family.day_edges
    if len(days) * len(edges) > _MAX_CELLS:
        raise InputError(
            f"{place}: {len(days):,} days are too many for such short periods. Lengthen them."
        )
    is_open = _open_periods(edges, days, first_weekday)
    observed = _observed(days.spans, edges, len(days)) * is_open[kind]
    cells = days.day * (len(edges) - 1) + _periods_of(arrivals.clock, edges, observed, days.day)
    counts = np.bincount(cells, days.counts, observed.size).reshape(observed.shape).astype(float)
    return DayTable(family=family, counts=counts, observed=observed, kind=kind, is_open=is_open)


def arrivals_of(observations: Observations) -> Arrivals:
    """Plain gaps are laid end to end from time 0."""
    if observations.arrivals is not None:
        return observations.arrivals
    clock = np.cumsum(observations.values)
    return Arrivals(clock, np.array([[0, clock[-1]]]))


def tally(arrivals: Arrivals, edges: Floats) -> tuple[Floats, Floats]:
    """The arrivals in each period, and the time for which it was observed, over all days."""
    inside = arrivals.clock.clip(edges[0], edges[-1])
    starts, ends = arrivals.windows.T
    # An arrival that opens a window only starts the clock: it ends no observed gap.
    opening = starts[np.isin(starts, arrivals.clock)].clip(edges[0], edges[-1])
    counts = np.histogram(inside, edges)[0] - np.histogram(opening, edges)[0]
    if arrivals.days is not None:  # They leave out the breaks.
        starts, ends = arrivals.days.spans[:, 1:].T
    observed = np.array([(np.minimum(ends, edge) - starts).clip(0).sum() for edge in edges])
    return counts.clip(0).astype(float), np.diff(observed)


def _open_periods(edges: Floats, days: Days, first_weekday: int | None) -> NDArray[np.bool_]:
    middles = (edges[:-1] + edges[1:]) / 2
    is_open = np.zeros((len(WEEKDAYS), len(middles)), dtype=bool)
    if days.hours is None:
        is_open[:] = True
    else:
        for weekday, opens, closes in days.hours:
            is_open[int(weekday)] |= (middles > opens) & (middles < closes)
    if first_weekday is None:
        return np.asarray(is_open.any(axis=0, keepdims=True))
    return np.roll(is_open, -first_weekday, axis=0)


def _observed(spans: Floats, edges: Floats, days: int) -> Floats:
    """A span's time in each period is that up to its end, less that up to its start."""
    widths, day = np.diff(edges), spans[:, 0].astype(np.int64)
    passed, parts = np.zeros((2, days, len(widths)))
    for times, sign in ((spans[:, 2], 1), (spans[:, 1], -1)):
        times = times.clip(edges[0], edges[-1])
        period = (np.searchsorted(edges, times, side="right") - 1).clip(max=len(widths) - 1)
        np.add.at(passed, (day, period), sign)
        np.add.at(parts, (day, period), sign * (times - edges[period]))
    later = passed.sum(axis=1, keepdims=True) - passed.cumsum(axis=1)
    observed = later * widths + parts
    return np.where(observed > CLOSE * np.ptp(edges), observed, 0)


def _periods_of(clock: Floats, edges: Floats, observed: Floats, day: Ints) -> Ints:
    """An arrival on an edge is in the later period, unless that was closed."""
    close, last = CLOSE * np.ptp(edges), len(edges) - 2
    later, earlier = (
        (np.searchsorted(edges, clock + step) - 1).clip(0, last) for step in (close, -close)
    )
    return np.where(observed[day, later] > 0, later, earlier)
