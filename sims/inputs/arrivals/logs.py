"""Generated logs of arrivals, for experiments: from stated rates, or from recorded days."""

from dataclasses import replace

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays, RecordedDays
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate, WeeklyRate
from macrorep.sims.inputs.observations import (
    Arrivals,
    Days,
    Observations,
    joined_ranges,
)

from .table import DayTable

_MOST_ARRIVALS = 20_000_000


def first_arrivals(family: PiecewiseRate, theta: Floats, exponentials: Floats) -> Observations:
    """A log that ends with its last arrival."""
    times = family.warp(np.cumsum(exponentials), theta)
    day, clock = np.divmod(times, family.cycle)
    clock += family.edges[0]
    windows = np.tile(family.edges[[0, -1]], (int(day[-1]) + 1, 1))
    windows[-1, 1] = clock[-1]
    spans = np.column_stack([np.arange(len(windows)), windows])
    days = Days(day=day.astype(np.int64), counts=np.ones(len(day)), spans=spans)
    return Observations(np.diff(times, prepend=0), arrivals=Arrivals(clock, windows, days))


def first_days(
    family: WeeklyRate | BusyDays, theta: Floats, n: int, rng: np.random.Generator
) -> Observations:
    """A log of `n` open days. Periods whose rate is zero are known to be closed."""
    cycle = family.mean_rates if isinstance(family, BusyDays) else family
    edges, widths = cycle.day_edges, np.diff(cycle.day_edges)
    rates = theta[-len(cycle.widths) :].reshape(-1, len(widths))
    dates = _open_dates(rates.sum(axis=1) > 0, n)
    kinds = dates % len(rates)
    _check_size(n, float((rates @ widths)[kinds].sum()))
    clocks, open_times, passed = [], [], 0.0
    for kind in kinds:
        means = rates[kind] * widths
        if isinstance(family, BusyDays):
            means = means * family.random_factors(theta, 1, rng)[0]
        period = np.repeat(np.arange(len(widths)), rng.poisson(means))
        clocks.append(np.sort(edges[period] + widths[period] * rng.random(len(period))))
        open_edges = passed + np.append(0, np.cumsum(widths * (rates[kind] > 0)))
        open_times.append(np.interp(clocks[-1], edges, open_edges))
        passed = open_edges[-1]
    periods = np.column_stack([edges[:-1], edges[1:]])
    ranges = {
        kind: joined_ranges(periods[rates[kind] > 0]) for kind in np.flatnonzero(rates.any(axis=1))
    }
    is_week = isinstance(cycle, WeeklyRate)
    days = Days(
        day=np.repeat(np.arange(n), list(map(len, clocks))),
        counts=np.ones(sum(map(len, clocks))),
        spans=np.array([(day, *ends) for day, kind in enumerate(kinds) for ends in ranges[kind]]),
        dates=dates + 1 if is_week else None,
        hours=np.array([(kind, *ends) for kind, own in ranges.items() for ends in own]),
        length=float(np.ptp(edges)) if is_week else None,
    )
    arrivals = Arrivals(np.concatenate(clocks), np.tile(edges[[0, -1]], (n, 1)), days)
    return Observations(np.diff(np.concatenate(open_times), prepend=0), arrivals=arrivals)


def _open_dates(is_open: np.ndarray, n: int) -> Ints:
    """The first `n` days, counted from 0, on which the cycle is open."""
    cycles, position = np.divmod(np.arange(n), is_open.sum())
    return np.asarray(cycles * len(is_open) + np.flatnonzero(is_open)[position])


def _check_size(n: int, values: float) -> None:
    if values > _MOST_ARRIVALS:
        raise InputError(
            f"n = {n:,} makes some {values:,.0f} values, since it counts days for this truth. "
            "Lower it."
        )


class Population(RecordedDays):
    """A log's complete days as a truth, on the clock and the cycle of its `table`."""

    def __init__(self, log: Arrivals, table: DayTable, place: str) -> None:
        assert log.days is not None
        self.clock, self.days, self.cycle = log.clock, log.days, table.family
        self.choices = [
            np.flatnonzero(log.days.complete & (table.kind == kind))
            for kind in range(len(table.is_open))
        ]
        if any(
            not len(days) and own.any()
            for days, own in zip(self.choices, table.is_open, strict=True)
        ):
            raise InputError(
                f"{place}: the data lack a whole day, for each open day of the cycle. Give more."
            )
        self._starts = np.searchsorted(log.days.day, np.arange(len(log.days) + 1))
        edges = table.family.day_edges
        records = [[self._records(day, edges[0]) for day in days.tolist()] for days in self.choices]
        super().__init__(records, float(np.ptp(edges)))

    def _rows(self, day: int) -> Ints:
        return np.arange(self._starts[day], self._starts[day + 1])

    def _records(self, day: int, opens: float) -> Floats:
        starts, counts = self.clock[self._rows(day)] - opens, self.days.counts[self._rows(day)]
        return np.column_stack([starts, starts + (self.days.interval or 0), counts])

    def log_of(self, n: int, rng: np.random.Generator) -> Observations:
        """`n` open days in the cycle's order, each picked with replacement."""
        _check_size(n, n * len(self.clock) / len(self.days))
        dates = _open_dates(np.array([len(days) > 0 for days in self.choices]), n)
        choices = [self.choices[kind] for kind in dates % len(self.choices)]
        picks = [days[int(u * len(days))] for days, u in zip(choices, rng.random(n), strict=True)]
        rows, spans = [self._rows(day) for day in picks], self.days.spans
        own_spans = [spans[spans[:, 0] == day, 1:] for day in picks]
        clock = self.clock[np.concatenate(rows)]
        days = replace(
            self.days,
            day=np.repeat(np.arange(n), list(map(len, rows))),
            counts=self.days.counts[np.concatenate(rows)],
            spans=np.vstack([np.insert(own, 0, day, axis=1) for day, own in enumerate(own_spans)]),
        )
        if isinstance(self.cycle, WeeklyRate):
            days = replace(days, dates=dates + 1 + self.cycle.first_weekday)
        else:
            # Any day may stand in any place, so the places have no weekdays.
            days = days.undated()
        windows = np.tile([spans[:, 1].min(), spans[:, 2].max()], (n, 1))
        values = days.counts if days.interval else np.diff(clock)[np.diff(days.day) == 0]
        return Observations(values, arrivals=Arrivals(clock, windows, days))
