"""An arrival rate for each period."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.arrivals.table import FEWEST_REPEATS, DayTable
from macrorep.sims.inputs.arrivals.weekdays import WeekdayShapes
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate, WeeklyRate
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.observations import WEEKDAYS
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate, SlowToDraw


class ByPeriod(Candidate):
    """A candidate for a table of arrivals by day and period."""

    table: DayTable
    _resamples_days = False

    def resampling_days(self) -> Self:
        """A copy whose bootstrap picks whole days, if there are several of a kind to pick from."""
        twin = copy.copy(self)
        twin._resamples_days = self.table.repeats >= FEWEST_REPEATS
        return twin

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        refit = self._from_days if self._resamples_days else self._from_generated
        rows = [refit(generator(key, "bootstrap")) for key in keys]
        return np.array(rows).reshape(len(rows), len(self.point))

    @abstractmethod
    def _from_generated(self, rng: np.random.Generator) -> Floats:
        """The estimate from a table that `point` generates."""

    @abstractmethod
    def _from_days(self, rng: np.random.Generator) -> Floats:
        """The estimate from days that are picked with replacement."""


class Rates(ByPeriod):
    """Gamma posteriors, from a gamma prior or else from Jeffreys' 1 / sqrt(rate).

    Jeffreys' prior adds half an arrival to each period, which over many periods is a bias. With
    `holds_total`, those halves only shape the day, and the prior adds one arrival in all. The
    arrays here have an entry for each period that is open.
    """

    family: PiecewiseRate

    def __init__(
        self, table: DayTable, prior: tuple[float, float] | None, place: str, *, holds_total: bool
    ) -> None:
        self.table, self.family, self.place = table, table.family, place
        self.open = np.flatnonzero(table.is_open)
        self.counts = table.by_kind(table.counts)[table.is_open]
        self.observed = table.by_kind(table.observed)[table.is_open]
        self.prior = prior or (0.5, 0.0)
        self.holds_total = holds_total and prior is None and len(self.open) > 2
        self.shapes = self.counts + self.prior[0]
        self.exposures = self.observed + self.prior[1]
        if (self.exposures <= 0).any():
            raise self._unobserved_error(int(self.exposures.argmin()))
        self.name = self.family.name
        self.dimension = len(self.open)
        self.free_parameters = tuple(self.family.parameter_names[each] for each in self.open)
        terms = special.gammaln(self.shapes) - self.shapes * np.log(self.exposures)
        self.evidence = Evidence(float((terms + self._log_constant()).sum()), "exact")

    def _span(self, index: int) -> str:
        edges = self.family.day_edges
        kind, period = divmod(int(self.open[index]), len(edges) - 1)
        span = f"the period from {edges[period]:g} to {edges[period + 1]:g}"
        if isinstance(self.family, WeeklyRate):
            span += f" on {WEEKDAYS[(self.family.first_weekday + kind) % len(WEEKDAYS)].title()}"
        return span

    def _unobserved_error(self, index: int) -> InputError:
        advice = "Remove it, or give a prior."
        if isinstance(self.family, WeeklyRate):
            advice = (
                "If it is closed, say so with open_hours and open_days. If not, give more days."
            )
        return self._refuse(f"{self._span(index)} was not observed. {advice}")

    def _log_constant(self) -> float:
        shape, rate = self.prior
        return shape * math.log(rate) - math.lgamma(shape) if rate else 0.0

    def _with_closed(self, rates: Floats) -> Floats:
        theta = np.zeros((*rates.shape[:-1], self.table.is_open.size))
        theta[..., self.open] = rates
        return theta

    def _transform(self, u: Floats) -> Floats:
        gammas = special.gammaincinv(self.shapes, np.ascontiguousarray(u.T))
        if self.holds_total:
            # Their sum is gamma too, and independent of their shares.
            sums = gammas.sum(axis=1, keepdims=True)
            levels = special.gammainc(self.shapes.sum(), sums).clip(1e-15, 1 - 1e-15)
            gammas *= special.gammaincinv(self.counts.sum() + 1, levels) / sums
        return self._with_closed(gammas / self.exposures)

    def _point(self) -> Floats:
        posterior_mean = self.shapes / self.exposures
        seen = self.observed > 0
        return self._with_closed(
            np.divide(self.counts, self.observed, out=posterior_mean, where=seen)
        )

    def _from_generated(self, rng: np.random.Generator) -> Floats:
        if (self.observed <= 0).any():
            raise self._unobserved_error(int(self.observed.argmin()))
        return self._with_closed(rng.poisson(self.counts) / self.observed)

    def _from_days(self, rng: np.random.Generator) -> Floats:
        return self.table.resampled(rng).rates.ravel()

    def axes(self, z: Floats) -> Floats:
        steps = np.exp(self._scores(z) / np.sqrt(np.maximum(self.counts, 1)))
        return self._with_closed(self.point[self.open] * steps)

    def at_scores(self, z: Floats) -> Floats:
        levels = special.ndtr(self._scores(z))
        return self._with_closed(special.gammaincinv(self.shapes, levels) / self.exposures)

    @property
    def proper_prior(self) -> bool:
        return self.prior[1] > 0

    def log_prior(self, theta: Floats) -> Floats:
        rates, (shape, rate) = np.atleast_2d(theta)[:, self.open], self.prior
        terms = special.xlogy(shape - 1, rates) - rate * rates + self._log_constant()
        logs = terms.sum(axis=1)
        if self.holds_total:
            logs += (1 - shape * len(self.open)) * np.log(rates @ self.observed)
        return np.asarray(logs)

    @property
    def log_likelihood(self) -> float:
        return float((special.xlogy(self.counts, self.point[self.open]) - self.counts).sum())

    def cautions(self) -> list[CodedWarning]:
        shares = self.observed / self.family.widths[self.open]
        index = int(shares.argmin())
        if shares[index] >= 0.2 or self.proper_prior:
            return []
        message = (
            f"only {shares[index]:.0%} of {self._span(index)} was observed, so its rate is very "
            "uncertain. Give periods as a list of edges that match the data."
        )
        return [CodedWarning("barely-observed-period", message)]


class WeekdayRates(SlowToDraw, Rates):
    """A week's rates. Each weekday has its own total, and their shapes are pooled in part."""

    def __init__(self, table: DayTable, place: str) -> None:
        super().__init__(table, None, place, holds_total=True)
        self._cells = np.ix_(table.is_open.any(axis=1), table.is_open.any(axis=0))
        counts, observed = (
            table.by_kind(each)[self._cells] for each in (table.counts, table.observed)
        )
        self.pooled = WeekdayShapes(counts, observed)
        self.dimension = len(counts) + self.pooled.dimension

    def _transform(self, u: Floats) -> Floats:
        counts, observed = self.pooled.counts, self.pooled.observed
        for_totals, for_shapes = np.split(np.ascontiguousarray(u.T), [len(counts)], axis=1)
        totals = special.gammaincinv(counts.sum(axis=1) + 1 / len(counts), for_totals)
        shapes = self.pooled.transform(for_shapes)
        theta = np.zeros((len(totals), *self.table.is_open.shape))
        theta[:, self._cells[0], self._cells[1]] = (
            shapes * (totals / (shapes * observed).sum(axis=2))[..., None]
        )
        return theta.reshape(len(totals), -1)

    def at_scores(self, z: Floats) -> Floats:
        return Candidate.at_scores(self, z)

    def log_prior(self, theta: Floats) -> Floats:
        raise self._refuse(
            "the weekdays' rates are pooled, so no weights can give them another prior. Run a new "
            "study with it."
        )
