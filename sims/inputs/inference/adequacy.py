"""Whether a fitted family could have produced the data (Zouaoui 2.2.1)."""

from functools import cached_property

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.distribution import Distribution, ignore_float_errors
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator

#: Posterior draws that the p-value averages over.
DRAWS = 16
#: Past this many values, the cdf is interpolated between some of them.
_KNOTS = 4000
#: With several times this many values, the p-value looks at this many quantiles.
_QUANTILES = 10_000
#: Of twice this many censored values or more, each draw is tested on its own random choice of them.
_MOST_CENSORED = 100_000


def default_threshold(parameters: int) -> float:
    """The p-value that a right family falls below in about 1% of data sets.

    The Bayes p-value is far from uniform, since the data that it judges also chose the parameters.
    At 0.05 it would almost never fail a right family, and would pass many wrong ones.
    """
    return {0: 0.01, 1: 0.1}.get(parameters, 0.2)


def bayes_p_value(discrepancies: Floats) -> float:
    """The chance that replicated data are further from their distribution than the real data.

    `discrepancies` holds the real data's Anderson-Darling statistic under each posterior draw.
    Given the parameters, a replicate's statistic has a known distribution, so none is simulated.
    """
    return float(anderson_darling_tail(discrepancies).mean())


@ignore_float_errors
def anderson_darling_tail(statistic: Floats) -> Floats:
    """The limiting upper tail for a fully known distribution (Marsaglia and Marsaglia 2004)."""
    z = np.maximum(statistic, 1e-3)
    small = np.polyval([0.00168691, -0.011672, 0.0347962, -0.0649821, 0.247105, 2.00012], z)
    large = np.polyval([-0.0003146, 0.008056, -0.082433, 0.43424, -2.30695, 1.0776], z)
    near = 1 - np.exp(-1.2337141 / z) / np.sqrt(z) * small
    # Far out, where the polynomial falls too fast, the first term of the series takes over.
    far = np.sqrt(3 / (np.pi * z)) * np.exp(-z)
    return np.where(z < 2, near, np.where(z < 6, -np.expm1(-np.exp(large)), far))


def anderson_darling(uniforms: Floats) -> Floats:
    """For each row of sorted values."""
    n = uniforms.shape[-1]
    u = np.clip(uniforms, 1e-300, 1 - EDGE)
    odd = np.arange(1.0, 2 * n, 2)
    return np.asarray(-n - (odd * np.log(u) + odd[::-1] * np.log1p(-u)).sum(axis=-1) / n)


def kolmogorov_smirnov(uniforms: Floats) -> Floats:
    """For each row of sorted values."""
    n = uniforms.shape[-1]
    return np.asarray(np.abs(uniforms - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n)


class Uniforms:
    """The data passed through a family's cdf, which makes them uniform if the family is right.

    A count or an interval covers a range of the cdf, and gets a random place within it.
    """

    def __init__(self, family: Distribution, data: Sample, key: int) -> None:
        self.family = family
        self.data = data
        self.key = key
        self.exact = np.sort(data.values)

    def statistics(self, theta: Floats) -> tuple[Floats, Floats]:
        """Anderson-Darling and Kolmogorov-Smirnov, for each row."""
        uniforms = self._sorted(theta, 0)
        return anderson_darling(uniforms), kolmogorov_smirnov(uniforms)

    def statistics_at(self, point: Floats) -> tuple[float, float]:
        """`statistics` for one set of parameters."""
        anderson, kolmogorov = self.statistics(point[None])
        return float(anderson[0]), float(kolmogorov[0])

    def p_value(self, draws: Floats) -> float:
        """The Bayes p-value, from some posterior draws."""
        return bayes_p_value(self.discrepancies(draws))

    def discrepancies(self, theta: Floats) -> Floats:
        """Anderson-Darling for each row."""
        if self.data.n > 4 * _QUANTILES and (cells := self._cells()):
            return self._from_quantiles(*cells, theta)
        step = max(1, int(100_000 // self.data.n))
        blocks = (self._sorted(theta[i : i + step], i) for i in range(0, len(theta), step))
        return np.concatenate([anderson_darling(block) for block in blocks])

    def _below(self, values: Floats) -> Floats:
        """The lower ends of exact values, seen as intervals: a count k covers (k - 1, k]."""
        return values - 1 if self.family.discrete else values

    def _cells(self) -> tuple[Floats, Floats, Floats] | None:
        """The data as rising intervals with their counts, unless censoring makes them overlap."""
        data = self.data
        if data.is_exact:
            values, counts = np.unique(self.exact, return_counts=True)
            return self._below(values), values, counts.astype(float)
        middles = data.low / 2 + data.high / 2
        apart = not data.n_exact and np.isfinite(middles).all()
        if apart and (data.low[1:] + 1e-6 * np.diff(middles) >= data.high[:-1]).all():
            return data.low, data.high, data.repeats
        return None

    def _from_quantiles(self, low: Floats, high: Floats, counts: Floats, theta: Floats) -> Floats:
        """The statistic is n times a mean squared distance, which some quantiles sample well."""
        levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        totals = np.cumsum(counts)
        cell = np.searchsorted(totals, levels * totals[-1])
        short = (totals[cell] - levels * totals[-1]) / counts[cell]
        uniforms = self._cdf(high[cell], theta)
        if (low < high).any():
            uniforms = uniforms - short * (uniforms - self._cdf(low[cell], theta))
        excess = anderson_darling(uniforms) - anderson_darling(levels)
        return np.asarray(totals[-1] / _QUANTILES * excess)

    @cached_property
    def _bounds(self) -> list[Floats]:
        """Every observation's lower end, and its upper end."""
        data = self.data
        times = data.repeats.astype(int)
        low = np.append(self._below(self.exact), np.repeat(data.low, times))
        high = np.append(self.exact, np.repeat(data.high, times))
        return [low, high]

    @cached_property
    def _ends(self) -> list[tuple[Floats, Floats]]:
        return [(ends, _knots(ends)) for ends in self._bounds]

    def _sorted(self, theta: Floats, block: int) -> Floats:
        if self.data.is_exact and not self.family.discrete:
            return self._cdf(self.exact, theta)
        rng, data = generator(self.key, "adequacy", block), self.data
        if data.n < 2 * _MOST_CENSORED or data.as_released or data.is_exact:
            below, above = (self._cdf(ends, theta, knots) for ends, knots in self._ends)
        else:
            rows = rng.choice(round(data.n), _MOST_CENSORED, replace=False)
            below, above = (self._cdf(ends[rows], theta) for ends in self._bounds)
        places = rng.random(below.shape)
        return np.sort(below + places * (above - below), axis=-1)

    @ignore_float_errors
    def _cdf(self, x: Floats, theta: Floats, knots: Floats | None = None) -> Floats:
        if len(x) <= _KNOTS:
            return self.family.cdf(x, theta[:, None, :])
        knots = _knots(x) if knots is None else knots
        if not len(knots):
            return np.tile(np.where(x > 0, 1.0, 0.0), (len(theta), 1))
        rows = self.family.cdf(knots, theta[:, None, :])
        return np.array([np.interp(x, knots, row, left=0, right=1) for row in rows])


def _knots(x: Floats) -> Floats:
    knots = np.unique(x[np.isfinite(x)])
    if len(knots) <= _KNOTS:
        return knots
    # Closer together in the tails, where the statistic looks hardest.
    ranks = (1 - np.cos(np.linspace(0, np.pi, _KNOTS))) / 2 * (len(knots) - 1)
    return np.asarray(knots[np.unique(np.round(ranks).astype(int))])
