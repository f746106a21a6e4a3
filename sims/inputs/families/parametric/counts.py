"""Families on 0, 1, 2 and so on."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution, Role, ignore_float_errors
from macrorep.sims.inputs.sample import Sample


class Count(Distribution):
    """Subclasses give the mass and the two tails at whole numbers within the support."""

    discrete = True

    @abstractmethod
    def _log_mass(self, k: Floats, theta: Floats) -> Floats: ...

    @abstractmethod
    def _at_most(self, k: Floats, theta: Floats) -> Floats: ...

    def _above(self, k: Floats, theta: Floats) -> Floats:
        return 1 - self._at_most(k, theta)

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        possible = (x >= 0) & (x <= self.support[1]) & (x == np.floor(x))
        return np.where(possible, self._log_mass(x, theta), -np.inf)

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        inside = self._at_most(np.floor(x), theta)
        return np.where(x < 0, 0.0, np.where(x >= self.support[1], 1.0, inside))

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        inside = self._above(np.floor(x), theta)
        return np.where(x < 0, 1.0, np.where(x >= self.support[1], 0.0, inside))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        """The least k whose cdf reaches u: from a table when that is shorter than the request."""
        shape = np.broadcast_shapes(np.shape(u), theta.shape[:-1])
        if not np.prod(shape):
            return np.empty(shape)
        top = np.ceil(self.mean(theta) + 4 * self.sd(theta)) + 1
        while top.max() < 2.0**52:
            too_low = self.cdf(top, theta) < np.max(u)
            if not too_low.any():
                break
            top = np.where(too_low, 2 * top, top)
        if top.size * top.max() < np.prod(shape):
            table = self.cdf(np.arange(top.max() + 1), theta[..., None, :])
            if top.size == 1:
                return np.searchsorted(table.ravel(), np.broadcast_to(u, shape)).astype(float)
            if theta.ndim == 3 and theta.shape[1] == 1 and len(shape) == 2:
                pairs = zip(table[:, 0], np.broadcast_to(u, shape), strict=True)
                return np.array([np.searchsorted(*pair) for pair in pairs], dtype=float)
        return bisect_counts(self, u, theta, np.full(shape, -1.0), np.broadcast_to(top, shape))

    def guess(self, sample: Sample) -> Floats:
        return np.array([sample.mean])


def bisect_counts(
    family: Distribution, u: Floats, theta: Floats, low: Floats, high: Floats
) -> Floats:
    """The least whole number in (low, high] whose cdf reaches u."""
    for _ in range(64):
        if not (high - low > 1).any():
            break
        middle = np.ceil((low + high) / 2)
        reached = family.cdf(middle, theta) >= u
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.array(high)


class _Panjer(Count):
    """The mass at k is the mass at k − 1 times a + b / k."""

    @abstractmethod
    def _ratios(self, theta: Floats) -> tuple[Floats, Floats]:
        """a and b."""

    @ignore_float_errors
    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        """The same counts as `quantile`, and much sooner if each row of `u` has one of `theta`."""
        if np.ndim(u) != 2 or theta.shape[:-1] != (len(u), 1):
            return self.quantile(u, theta)
        from macrorep.sims.streams.counts import invert  # Numba is slow to import.

        rows = theta[:, 0]
        at_zero = np.exp(self._log_mass(np.zeros(len(rows)), rows))
        counts = invert(u, np.column_stack([at_zero, *self._ratios(rows)]))
        doubtful = np.isnan(counts)
        if doubtful.all():
            return self.quantile(u, theta)
        if doubtful.any():
            counts[doubtful] = self.quantile(u[doubtful], rows[np.nonzero(doubtful)[0]])
        return counts


class _ByMean(_Panjer):
    """The one parameter is the mean. Like a scale, it gets the prior 1 / mean."""

    parameter_names = ("mean",)
    roles = (Role.SCALE,)

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def estimate(self, sample: Sample) -> Floats:
        return np.array([sample.mean])

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([mean])


class Poisson(_ByMean):
    name = "poisson"

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(theta[..., 0])

    def _ratios(self, theta: Floats) -> tuple[Floats, Floats]:
        return np.zeros_like(theta[..., 0]), theta[..., 0]

    def _log_mass(self, k: Floats, theta: Floats) -> Floats:
        return np.asarray(special.xlogy(k, theta[..., 0]) - theta[..., 0] - special.gammaln(k + 1))

    def _at_most(self, k: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammaincc(k + 1, theta[..., 0]))

    def _above(self, k: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammainc(k + 1, theta[..., 0]))

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        return np.array([rng.poisson(n * theta[0]) / n])


class Geometric(_ByMean):
    """Failures before the first success."""

    name = "geometric"

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(theta[..., 0] * (1 + theta[..., 0]))

    def _ratios(self, theta: Floats) -> tuple[Floats, Floats]:
        return theta[..., 0] / (1 + theta[..., 0]), np.zeros_like(theta[..., 0])

    def _log_mass(self, k: Floats, theta: Floats) -> Floats:
        return np.asarray(special.xlogy(k, theta[..., 0]) - (k + 1) * np.log1p(theta[..., 0]))

    def _at_most(self, k: Floats, theta: Floats) -> Floats:
        return -np.expm1(-(k + 1) * np.log1p(1 / theta[..., 0]))

    def _above(self, k: Floats, theta: Floats) -> Floats:
        return np.exp(-(k + 1) * np.log1p(1 / theta[..., 0]))

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        return np.array([rng.negative_binomial(n, 1 / (1 + theta[0])) / n])


class NegativeBinomial(_Panjer):
    """A Poisson whose own mean is gamma with this shape; the variance is mean + mean² / shape."""

    name = "negative_binomial"
    parameter_names = ("mean", "shape")
    roles = (Role.SCALE, Role.SHAPE)

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(theta[..., 0] * (1 + theta[..., 0] / theta[..., 1]))

    def _ratios(self, theta: Floats) -> tuple[Floats, Floats]:
        mean, shape = theta[..., 0], theta[..., 1]
        return mean / (mean + shape), (shape - 1) * mean / (mean + shape)

    def _log_mass(self, k: Floats, theta: Floats) -> Floats:
        mean, shape = theta[..., 0], theta[..., 1]
        ways = -special.betaln(k + 1, shape) - np.log(k + shape)
        return np.asarray(ways - shape * np.log1p(mean / shape) - k * np.log1p(shape / mean))

    def _at_most(self, k: Floats, theta: Floats) -> Floats:
        mean, shape = theta[..., 0], theta[..., 1]
        return np.asarray(special.betainc(shape, k + 1, shape / (mean + shape)))

    def _above(self, k: Floats, theta: Floats) -> Floats:
        mean, shape = theta[..., 0], theta[..., 1]
        return np.asarray(special.betainc(k + 1, shape, mean / (mean + shape)))

    def guess(self, sample: Sample) -> Floats:
        excess = max(sample.variance - sample.mean, sample.mean / 10)
        return np.array([sample.mean, sample.mean**2 / excess])

    def from_moments(self, mean: float, sd: float) -> Floats | None:
        return np.array([mean, mean**2 / (sd**2 - mean)]) if sd**2 > mean else None


class Binomial(Count):
    """Successes in a known number of trials."""

    name = "binomial"
    parameter_names = ("probability",)
    roles = (Role.PROBABILITY,)

    def __init__(self, trials: int) -> None:
        self.trials = trials
        self.support = (0, trials)

    def describe(self, theta: Floats) -> dict[str, Any]:
        return super().describe(theta) | {"trials": self.trials}

    def mean(self, theta: Floats) -> Floats:
        return self.trials * theta[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(self.trials * theta[..., 0] * (1 - theta[..., 0]))

    def _log_mass(self, k: Floats, theta: Floats) -> Floats:
        chance = theta[..., 0]
        rest = self.trials - k
        ways = -special.betaln(k + 1, rest + 1) - np.log(self.trials + 1)
        return np.asarray(ways + special.xlogy(k, chance) + special.xlog1py(rest, -chance))

    def _at_most(self, k: Floats, theta: Floats) -> Floats:
        return np.asarray(special.betainc(self.trials - k, k + 1, 1 - theta[..., 0]))

    def guess(self, sample: Sample) -> Floats:
        return np.array([(sample.n * sample.mean + 0.5) / (sample.n * self.trials + 1)])

    def estimate(self, sample: Sample) -> Floats:
        return np.array([sample.mean / self.trials])

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        return np.array([rng.binomial(n * self.trials, theta[0]) / (n * self.trials)])

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([mean / self.trials])


class Bernoulli(Binomial):
    name = "bernoulli"

    def __init__(self) -> None:
        super().__init__(1)

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {"probability": float(theta[0])}

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.where(u > 1 - theta[..., 0], 1.0, 0.0)
