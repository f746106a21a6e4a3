"""An arrival rate for each period."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.rates import PiecewiseRate
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.observations import Arrivals, Observations
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate

MAX_PERIODS = 1000


def arrivals_of(observations: Observations) -> Arrivals:
    """Plain gaps are laid end to end from time 0."""
    if observations.arrivals is not None:
        return observations.arrivals
    clock = np.cumsum(observations.values)
    return Arrivals(clock, np.array([[0, clock[-1]]]))


def even_edges(arrivals: Arrivals, width: float) -> Floats:
    """Multiples of `width` that cover all the time observed."""
    first = math.floor(arrivals.windows.min() / width + 1e-9)
    last = max(math.ceil(arrivals.windows.max() / width - 1e-9), first + 1)
    return width * np.arange(first, min(last, first + MAX_PERIODS + 1) + 1.0)


def tally(arrivals: Arrivals, edges: Floats) -> tuple[Floats, Floats]:
    """The arrivals in each period, and the time for which it was observed."""
    inside = arrivals.clock.clip(edges[0], edges[-1])
    starts, ends = arrivals.windows.T
    # An arrival that opens a window only starts the clock: it ends no observed gap.
    opening = starts[np.isin(starts, arrivals.clock)].clip(edges[0], edges[-1])
    counts = np.histogram(inside, edges)[0] - np.histogram(opening, edges)[0]
    observed = np.array([(np.minimum(ends, edge) - starts).clip(0).sum() for edge in edges])
    return counts.clip(0).astype(float), np.diff(observed)


class Rates(Candidate):
    """Independent gamma posteriors, from a gamma prior or else from Jeffreys' 1 / sqrt(rate)."""

    family: PiecewiseRate

    def __init__(
        self,
        observations: Observations,
        periods: float | Sequence[float],
        prior: tuple[float, float] | None,
        place: str,
    ) -> None:
        arrivals = arrivals_of(observations)
        self.place = place
        even = isinstance(periods, int | float)
        if isinstance(periods, int | float):
            edges = even_edges(arrivals, periods)
        else:
            edges = np.array(periods)
        self.family = PiecewiseRate(edges)
        if len(edges) > MAX_PERIODS + 1:
            raise self._refuse(f"periods makes more than {MAX_PERIODS} of them. Lengthen them.")
        first, last = arrivals.clock.min(), arrivals.clock.max()
        if not even and (first < edges[0] or last > edges[-1]):
            raise self._refuse(
                f"arrivals run from {first:g} to {last:g}, but periods from {edges[0]:g} to "
                f"{edges[-1]:g}. Extend the periods."
            )
        self.counts, self.observed = tally(arrivals, edges)
        self.prior = prior or (0.5, 0.0)
        self.shapes = self.counts + self.prior[0]
        self.exposures = self.observed + self.prior[1]
        if (self.exposures <= 0).any():
            raise self._unobserved_error(int(self.exposures.argmin()))
        self.name = self.family.name
        self.dimension = len(self.counts)
        self.free_parameters = self.family.parameter_names
        terms = special.gammaln(self.shapes) - self.shapes * np.log(self.exposures)
        self.evidence = Evidence(float((terms + self._log_constant()).sum()), "exact")

    def _span(self, index: int) -> str:
        return f"the period from {self.family.edges[index]:g} to {self.family.edges[index + 1]:g}"

    def _unobserved_error(self, index: int) -> InputError:
        return self._refuse(f"{self._span(index)} was not observed. Remove it, or give a prior.")

    def _log_constant(self) -> float:
        shape, rate = self.prior
        return shape * math.log(rate) - math.lgamma(shape) if rate else 0.0

    def _transform(self, u: Floats) -> Floats:
        return np.asarray(special.gammaincinv(self.shapes, u.T) / self.exposures)

    def _point(self) -> Floats:
        posterior_mean = self.shapes / self.exposures
        return np.divide(self.counts, self.observed, out=posterior_mean, where=self.observed > 0)

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        if (self.observed <= 0).any():
            raise self._unobserved_error(int(self.observed.argmin()))
        rows = [generator(key, "bootstrap").poisson(self.counts) for key in keys]
        return np.array(rows).reshape(len(rows), self.dimension) / self.observed

    def axes(self, z: Floats) -> Floats:
        return self.point * np.exp(self._scores(z) / np.sqrt(np.maximum(self.counts, 1)))

    def at_scores(self, z: Floats) -> Floats:
        return self.transform(special.ndtr(self._scores(z)))

    @property
    def proper_prior(self) -> bool:
        return self.prior[1] > 0

    def log_prior(self, theta: Floats) -> Floats:
        rates, (shape, rate) = np.atleast_2d(theta), self.prior
        terms = special.xlogy(shape - 1, rates) - rate * rates + self._log_constant()
        return np.asarray(terms.sum(axis=1))

    @property
    def log_likelihood(self) -> float:
        return float((special.xlogy(self.counts, self.point) - self.counts).sum())

    def cautions(self) -> list[CodedWarning]:
        shares = self.observed / self.family.widths
        index = int(shares.argmin())
        if shares[index] >= 0.2 or self.proper_prior:
            return []
        message = (
            f"only {shares[index]:.0%} of {self._span(index)} was observed, so its rate is very "
            "uncertain. Give periods as a list of edges that match the data."
        )
        return [CodedWarning("barely-observed-period", message)]
