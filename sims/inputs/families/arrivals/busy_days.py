"""Arrivals whose rates differ from day to day: by a model, or as on recorded days."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints

from .rates import ArrivalProcess, PiecewiseRate, Streams

#: The parameters that come before the rates.
VARIATION = ("day_cv", "period_cv", "period_correlation")
_RATES = slice(len(VARIATION), None)


class BusyDays(ArrivalProcess):
    """Poisson arrivals at the mean rates, times a factor for the day and one for the period.

    Each has mean one. The day's is gamma. The periods' are lognormal, and their logarithms follow
    a first-order autoregression that starts afresh each day.
    """

    name = "busy_days"

    def __init__(self, mean_rates: PiecewiseRate) -> None:
        self.mean_rates = mean_rates
        self.parameter_names = VARIATION + mean_rates.parameter_names

    def describe(self, theta: Floats) -> dict[str, Any]:
        variation = dict(zip(VARIATION, theta.tolist(), strict=False))
        return self.mean_rates.describe(theta[_RATES]) | variation

    def mean(self, theta: Floats) -> Floats:
        return self.mean_rates.mean(theta[..., _RATES])

    def sd(self, theta: Floats) -> Floats:
        """As for fixed rates, and to first order in the factors' variances."""
        rates = theta[..., _RATES]
        sd, widths = self.mean_rates.sd(rates), self.mean_rates.widths
        open_gap = ((rates > 0) * widths).sum(axis=-1) / (rates * widths).sum(axis=-1)
        stretch = (1 + theta[..., 0] ** 2) * (1 + theta[..., 1] ** 2)
        return np.asarray(np.sqrt((sd**2 + open_gap**2) * stretch - open_gap**2))

    def with_rate_multiplied(self, theta: Floats, factor: float) -> Floats:
        changed = theta.copy()
        changed[..., _RATES] *= factor
        return changed

    def to_gaps(self, out: Floats, runs: Ints, streams: Streams) -> None:
        from macrorep.sims.streams.arrivals import busy_gaps, day_scratch

        edges, theta = np.array(self.mean_rates.day_edges, dtype=float), streams.theta
        rates = np.array(theta[:, _RATES], order="C").reshape(len(theta), -1, len(edges) - 1)
        variation = np.array(theta[:, : len(VARIATION)], order="C")
        scratch = day_scratch(len(edges) - 1)
        shared = streams.slot, streams.progress, streams.words
        busy_gaps(out, runs, *shared, edges, rates, variation, scratch)

    def random_factors(self, theta: Floats, days: int, rng: np.random.Generator) -> Floats:
        """The factors of so many days, as (day, period), for generated data."""
        day_cv, period_cv, correlation = theta[: len(VARIATION)]
        levels = rng.gamma(day_cv**-2, day_cv**2, (days, 1)) if day_cv else 1.0
        scores = rng.standard_normal((days, len(self.mean_rates.day_edges) - 1))
        return levels * period_factors(scores, np.array(period_cv), np.array(correlation))

    def describe_run(self, theta: Floats, words: NDArray[np.uint64]) -> dict[str, Any]:
        """The run's own first cycle, so that a program that knows only fixed rates is right."""
        from macrorep.sims.streams.arrivals import day_scratch, first_factors

        rates = theta[_RATES]
        factors = np.empty(len(rates)).reshape(self.mean_rates.days_in_cycle, -1)
        variation = np.array(theta[: len(VARIATION)])
        first_factors(words, variation, day_scratch(factors.shape[1]), factors)
        return {"rates": (rates * factors.ravel()).tolist(), "mean_rates": rates.tolist()}


def period_factors(scores: Floats, cv: Floats, correlation: Floats) -> Floats:
    """The periods' factors, along the last axis, from independent standard normal scores."""
    chain = scores.copy()
    for period in range(1, chain.shape[-1]):
        chain[..., period] *= np.sqrt(1 - correlation**2)
        chain[..., period] += correlation * chain[..., period - 1]
    sd = np.sqrt(np.log1p(cv**2))[..., None]
    return np.asarray(np.exp(sd * (chain - sd / 2)))


class RecordedDays(ArrivalProcess):
    """Each day is one of some recorded days, at random. It has no parameters.

    `days` has, for each day of the cycle, the days that it can be. Each is an array of records: a
    start and an end, from the day's beginning, and how many arrivals lie at random between them.
    """

    name = "recorded_days"
    parameter_names = ()

    def __init__(self, days: list[list[Floats]], length: float) -> None:
        every = [day for choices in days for day in choices]
        self.length = length
        self.first_days = np.cumsum([0, *map(len, days)], dtype=np.int64)
        self.first_records = np.cumsum([0, *map(len, every)], dtype=np.int64)
        self.records = np.concatenate(every)
        volume = sum(day[:, 2].sum() / len(choices) for choices in days for day in choices)
        self._mean = len(days) * length / volume

    def mean(self, theta: Floats) -> Floats:
        return np.full(theta.shape[:-1], self._mean)

    def sd(self, theta: Floats) -> Floats:
        """Counts do not give it."""
        return np.full(theta.shape[:-1], math.nan)

    def with_rate_multiplied(self, theta: Floats, factor: float) -> Floats:
        raise InputError("recorded days have no rate to multiply. State the truth as a family.")

    def describe_run(self, theta: Floats, words: NDArray[np.uint64]) -> dict[str, Any]:
        raise InputError("Recorded days cannot go to a command. State the truth as a family.")

    def to_gaps(self, out: Floats, runs: Ints, streams: Streams) -> None:
        from macrorep.sims.streams.arrivals import recorded_gaps

        shared = streams.slot, streams.progress, streams.words
        days = self.first_days, self.first_records, self.records
        recorded_gaps(out, runs, *shared, self.length, *days, np.empty(2))
