"""Arrival rates that each day multiplies by factors of its own."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.arrivals.table import DayTable
from macrorep.sims.inputs.arrivals.variation import DEFAULT_PRIOR, Variation
from macrorep.sims.inputs.arrivals.weekdays import pooled_levels
from macrorep.sims.inputs.families.arrivals.busy_days import VARIATION, BusyDays, period_factors
from macrorep.sims.inputs.inference.priors import Marginal
from macrorep.sims.inputs.inference.problem import Evidence

from .candidate import SlowToDraw
from .rates import ByPeriod, Rates, WeekdayRates

_FEWEST_TO_POOL = 4


class BusyRates(SlowToDraw, ByPeriod):
    """`seen` is the posterior of the mean rates on the days that were observed.

    Those days had factors too. A draw of the long-run rates therefore undoes a draw of their mean.
    """

    family: BusyDays

    def __init__(self, seen: Rates, prior: Marginal | float | None) -> None:
        self.seen, self.table, self.place = seen, seen.table, seen.place
        self.family = BusyDays(seen.family)
        self.name = self.family.name
        self.variation = Variation(self.table, prior or DEFAULT_PRIOR)
        #: Enough open weekdays to show how much they differ.
        self._pools = isinstance(seen, WeekdayRates) and len(seen.pooled.levels) >= _FEWEST_TO_POOL
        kinds, cells = len(self.table.is_open), self.table.is_open.size
        #: The uniform numbers for: each kind's level, the variation, `seen`, the periods, pooling.
        self._widths = kinds, Variation.DIMENSION, seen.dimension, cells, 2 if self._pools else 0
        self.dimension = sum(self._widths)
        free = [VARIATION[0]] if isinstance(self.variation.prior, Marginal) else []
        if self.variation.periods_vary > 0.5:
            free += VARIATION[1:]
        self.free_parameters = (*free, *seen.free_parameters)
        assert seen.evidence is not None
        self.evidence = Evidence(
            seen.evidence.value + self.variation.log_bayes_factor, "quadrature"
        )

    def _transform(self, u: Floats) -> Floats:
        parts = np.split(u, np.cumsum(self._widths[:-1]))
        for_levels, for_variation, for_seen, for_periods, for_pooling = parts
        variation = self.variation.transform(for_variation)
        day_cv, period_cv, correlation = variation.T[..., None]
        days, draws = self.table.days_of_kind, len(variation)
        shapes = days / day_cv.clip(1e-6) ** 2
        # Dividing raises a mean a little. The week as a whole gets that rise once, not seven times.
        allowance = 1 - 1 / self.table.is_open.any(axis=1).sum()
        levels = (special.gammaincinv(shapes + allowance, for_levels.T) / shapes).clip(1e-6)
        scores = special.ndtri(for_periods.T).reshape(draws, *self.table.is_open.shape)
        factors = period_factors(scores, period_cv / np.sqrt(days), correlation) / levels[..., None]
        rates = self.seen.transform(for_seen.T).reshape(factors.shape) * factors
        if self._pools:
            self._pool_weekdays(rates, variation, for_pooling.T)
        return np.hstack([variation, rates.reshape(draws, -1)])

    def _pool_weekdays(self, rates: Floats, variation: Floats, u: Floats) -> None:
        """Move the weekdays' levels together, in place, and keep the week's total.

        A few busy days make a weekday look busier than it is, and uneven weekdays make queues.
        """
        assert isinstance(self.seen, WeekdayRates)
        pooled, is_open = self.seen.pooled, self.table.is_open.any(axis=1)
        counts = pooled.counts.sum(axis=1) + 0.5
        drawn = (rates * self.table.by_kind(self.table.observed)).sum(axis=2)[:, is_open].clip(1e-9)
        day_cv, period_cv, correlation = variation.T[..., None]
        # About how many of a day's periods vary independently.
        periods = np.count_nonzero(pooled.observed, axis=1) * (1 - correlation) / (1 + correlation)
        between_days = day_cv**2 + period_cv**2 / periods.clip(1)
        variances = between_days / self.table.days_of_kind[is_open] + 1 / counts
        seen = np.log(pooled.levels)
        totals = counts * np.exp(pooled_levels(seen, np.log(drawn / counts), variances, u) - seen)
        totals *= drawn.sum(axis=1, keepdims=True) / totals.sum(axis=1, keepdims=True)
        rates[:, is_open] *= (totals / drawn)[..., None]

    def _point(self) -> Floats:
        return np.append(self.variation.medians, self.seen.point)

    @property
    def point_method(self) -> str:
        return "observed rates, and posterior medians of the variation"

    def _from_generated(self, rng: np.random.Generator) -> Floats:
        means = self.table.rates[self.table.kind] * self.table.observed
        counts = rng.poisson(means * self.family.random_factors(self.point, len(means), rng))
        return self._estimate(replace(self.table, counts=counts.astype(float)))

    def _from_days(self, rng: np.random.Generator) -> Floats:
        return self._estimate(self.table.resampled(rng))

    def _estimate(self, table: DayTable) -> Floats:
        return np.append(Variation(table, self.variation.prior).medians, table.rates)

    @cached_property
    def _columns(self) -> list[int]:
        return [self.family.parameter_names.index(name) for name in self.free_parameters]

    @cached_property
    def _root(self) -> Floats:
        """Of the posterior covariance of the free parameters, relative to their means."""
        cloud = self.cloud()[:, self._columns]
        sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov((cloud / cloud.mean(axis=0)).T)))
        return np.asarray(axes * np.sqrt(sizes.clip(0)))

    def axes(self, z: Floats) -> Floats:
        theta = np.tile(self.point, (len(z), 1))
        theta[:, self._columns] *= np.exp(self._scores(z) @ self._root.T)
        correlation = VARIATION.index("period_correlation")
        theta[:, correlation] = theta[:, correlation].clip(max=1)
        return theta

    def log_prior(self, theta: Floats) -> Floats:
        """Of `day_cv` alone, since no other parameter takes a prior."""
        day_cv, prior = np.atleast_2d(theta)[:, 0], self.variation.prior
        return prior.log_density(day_cv) if isinstance(prior, Marginal) else np.zeros(len(day_cv))

    def cautions(self) -> list[CodedWarning]:
        return self.seen.cautions()
