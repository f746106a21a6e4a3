"""The usual families for times and sizes, and the normal."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import Distribution, Role, ignore_float_errors
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Code

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _log(x: Floats) -> Floats:
    """Minus infinity for all that is not positive."""
    return np.log(np.maximum(x, 0))


class Exponential(Distribution):
    name = "exponential"
    parameter_names = ("mean",)
    roles = (Role.SCALE,)
    powers: ClassVar[Mapping[str, tuple[str, float]]] = {"rate": ("mean", -1)}
    code = Code.EXPONENTIAL

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return np.where(x >= 0, -np.log(theta[..., 0]) - x / theta[..., 0], -np.inf)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        return sample.n_exact * self.log_density(np.asarray(sample.mean), theta)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return -np.expm1(-np.maximum(x, 0) / theta[..., 0])

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.exp(-np.maximum(x, 0) / theta[..., 0])

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return -np.log1p(-u) * theta[..., 0]

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return -np.log(tail) * theta[..., 0]

    def guess(self, sample: Sample) -> Floats:
        return np.array([sample.mean])

    estimate = guess

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        return theta * (rng.standard_gamma(n) / n)

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([mean])


class Gamma(Distribution):
    name = "gamma"
    parameter_names = ("shape", "scale")
    roles = (Role.SHAPE, Role.SCALE)
    powers: ClassVar[Mapping[str, tuple[str, float]]] = {"rate": ("scale", -1)}
    code = Code.GAMMA

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0] * theta[..., 1]

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(theta[..., 0]) * theta[..., 1]

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return np.where(x > 0, self._log_density(x, np.log(x), theta), -np.inf)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        return sample.n_exact * self._log_density(sample.mean, sample.logs.mean, theta)

    @staticmethod
    def _log_density(x: Floats | float, log_x: Floats | float, theta: Floats) -> Floats:
        shape, scale = theta[..., 0], theta[..., 1]
        constant = shape * np.log(scale) + special.gammaln(shape)
        return np.asarray((shape - 1) * log_x - x / scale - constant)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammainc(theta[..., 0], np.maximum(x, 0) / theta[..., 1]))

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammaincc(theta[..., 0], np.maximum(x, 0) / theta[..., 1]))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammaincinv(theta[..., 0], u) * theta[..., 1])

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammainccinv(theta[..., 0], tail) * theta[..., 1])

    def guess(self, sample: Sample) -> Floats:
        """Minka's approximation to the estimate, good to 1.5%."""
        gap = log_mean_gap(sample)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        return np.array([shape, sample.mean / shape])

    def estimate(self, sample: Sample) -> Floats:
        gap = log_mean_gap(sample)
        shape = self.guess(sample)[0]
        # For a huge shape the guess is already better than the rounding in a Newton step.
        for _ in range(4 if shape < 1e5 else 0):
            excess = math.log(shape) - special.digamma(shape) - gap
            shape = 1 / (1 / shape + excess / (shape - shape**2 * special.zeta(2, shape)))
        return np.array([shape, sample.mean / shape])

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([(mean / sd) ** 2, sd**2 / mean])


def log_mean_gap(sample: Sample) -> float:
    """log(mean) - mean(log), in a form that keeps its digits when the values are close."""
    ratios = sample.logs.values - math.log(sample.mean)
    return max(sample.average(np.expm1(ratios) - ratios), 1e-300)


class InverseGamma(Distribution):
    """Mostly a prior: the conjugate one for an exponential's mean."""

    name = "inverse_gamma"
    parameter_names = ("shape", "scale")
    roles = (Role.SHAPE, Role.SCALE)

    @ignore_float_errors
    def mean(self, theta: Floats) -> Floats:
        return theta[..., 1] / np.maximum(theta[..., 0] - 1, 0)

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        return self.mean(theta) / np.sqrt(np.maximum(theta[..., 0] - 2, 0))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        shape, scale = theta[..., 0], theta[..., 1]
        constant = shape * np.log(scale) - special.gammaln(shape)
        return np.where(x > 0, constant - (shape + 1) * np.log(x) - scale / x, -np.inf)

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.gammaincc(theta[..., 0], theta[..., 1] / np.maximum(x, 0)))

    @ignore_float_errors
    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 1] / special.gammainccinv(theta[..., 0], u))

    def guess(self, sample: Sample) -> Floats:
        shape, scale = Gamma().estimate(Sample(1 / sample.values, sample.weights))
        return np.array([shape, 1 / scale])

    estimate = guess

    def from_moments(self, mean: float, sd: float) -> Floats:
        shape = 2 + (mean / sd) ** 2
        return np.array([shape, mean * (shape - 1)])


class Weibull(Distribution):
    name = "weibull"
    parameter_names = ("shape", "scale")
    roles = (Role.SHAPE, Role.SCALE)
    code = Code.WEIBULL

    def mean(self, theta: Floats) -> Floats:
        return np.asarray(theta[..., 1] * special.gamma(1 + 1 / theta[..., 0]))

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        return self.mean(theta) * np.sqrt(np.expm1(self._log_second_moment(theta[..., 0])))

    @staticmethod
    def _log_second_moment(shape: Floats) -> Floats:
        """When the mean is one."""
        return np.asarray(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape))

    @staticmethod
    def _log_hazard(x: Floats, theta: Floats) -> Floats:
        """The logarithm of the cumulative hazard."""
        return theta[..., 0] * (_log(x) - np.log(theta[..., 1]))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        power = self._log_hazard(x, theta)
        return np.where(x > 0, np.log(theta[..., 0]) - np.log(x) + power - np.exp(power), -np.inf)

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return -np.expm1(-np.exp(self._log_hazard(x, theta)))

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.exp(-np.exp(self._log_hazard(x, theta)))

    @ignore_float_errors
    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return theta[..., 1] * np.exp(np.log(-np.log1p(-u)) / theta[..., 0])

    @ignore_float_errors
    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return theta[..., 1] * np.exp(np.log(-np.log(tail)) / theta[..., 0])

    def guess(self, sample: Sample) -> Floats:
        shape = math.pi / math.sqrt(6 * sample.logs.variance)
        return np.array([shape, math.exp(sample.logs.mean + np.euler_gamma / shape)])

    def estimate(self, sample: Sample) -> Floats:
        logs = sample.logs
        below = logs.values - logs.largest
        shape = self.guess(sample)[0]
        for _ in range(100):
            tilted = Sample(below, logs.weights * np.exp(shape * below))
            excess = tilted.mean + logs.largest - logs.mean - 1 / shape
            step = excess / (shape * tilted.variance + 1 / shape)
            if abs(step) < 1e-11:
                break
            shape *= math.exp(-min(max(step, -1), 1))
        return np.array([shape, sample.largest * (tilted.n / sample.n) ** (1 / shape)])

    def from_moments(self, mean: float, sd: float) -> Floats:
        from scipy.optimize import brentq

        target = math.log1p((sd / mean) ** 2)
        shape = math.exp(brentq(lambda t: self._log_second_moment(np.exp(t)) - target, -6, 20))
        return np.array([shape, mean / math.gamma(1 + 1 / shape)])


class Normal(Distribution):
    name = "normal"
    parameter_names = ("mean", "sd")
    roles = (Role.LOCATION, Role.SCALE)
    powers: ClassVar[Mapping[str, tuple[str, float]]] = {
        "variance": ("sd", 2),
        "precision": ("sd", -2),
    }
    support = (-np.inf, np.inf)
    code = Code.NORMAL

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return theta[..., 1]

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        scores = (x - theta[..., 0]) / theta[..., 1]
        return -0.5 * scores**2 - (np.log(theta[..., 1]) + LOG_ROOT_TWO_PI)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        at_mean = self.log_density(np.asarray(sample.mean), theta)
        return sample.n_exact * (at_mean - 0.5 * sample.variance / theta[..., 1] ** 2)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.ndtr((x - theta[..., 0]) / theta[..., 1]))

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.ndtr((theta[..., 0] - x) / theta[..., 1]))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 0] + theta[..., 1] * special.ndtri(u))

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 0] - theta[..., 1] * special.ndtri(tail))

    def guess(self, sample: Sample) -> Floats:
        return np.array([sample.mean, math.sqrt(sample.variance)])

    estimate = guess

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        mean = rng.normal(theta[0], theta[1] / math.sqrt(n))
        return np.array([mean, theta[1] * math.sqrt(rng.chisquare(n - 1) / n)])

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([mean, sd])


_NORMAL = Normal()


class Lognormal(Distribution):
    name = "lognormal"
    parameter_names = ("log_mean", "log_sd")
    roles = (Role.LOG_SCALE, Role.SHAPE)
    code = Code.LOGNORMAL

    @ignore_float_errors
    def mean(self, theta: Floats) -> Floats:
        return np.exp(theta[..., 0] + theta[..., 1] ** 2 / 2)

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        return self.mean(theta) * np.sqrt(np.expm1(theta[..., 1] ** 2))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return np.where(x > 0, _NORMAL.log_density(np.log(x), theta) - np.log(x), -np.inf)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        return _NORMAL.exact_log_likelihood(sample.logs, theta) - sample.n_exact * sample.logs.mean

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return _NORMAL.cdf(_log(x), theta)

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        return _NORMAL.survival(_log(x), theta)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.exp(_NORMAL.quantile(u, theta))

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return np.exp(_NORMAL.tail_quantile(tail, theta))

    def guess(self, sample: Sample) -> Floats:
        return _NORMAL.guess(sample.logs)

    estimate = guess

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats:
        return _NORMAL.resampled_estimate(theta, n, rng)

    def from_moments(self, mean: float, sd: float) -> Floats:
        log_variance = math.log1p((sd / mean) ** 2)
        return np.array([math.log(mean) - log_variance / 2, math.sqrt(log_variance)])
