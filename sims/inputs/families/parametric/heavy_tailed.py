"""Families whose tail falls as a power, so that the mean or the variance may be infinite."""

import math
from abc import abstractmethod

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Limits,
    Role,
    ignore_float_errors,
)
from macrorep.sims.inputs.sample import Sample


class PowerTail(Distribution):
    """The shape is the power. Quadrature would miss the part of a moment that lies far out."""

    parameter_names = ("shape", "scale")
    roles = (Role.SHAPE, Role.SCALE)

    @abstractmethod
    def _moment_above(self, power: int, low: float, theta: Floats) -> Floats:
        """The mean of X ** power given X > low, for a shape above that power."""

    @ignore_float_errors
    def moments_between(self, low: float, high: float, theta: Floats) -> tuple[Floats, Floats]:
        if math.isfinite(high):
            return super().moments_between(low, high, theta)
        mean, square = (self._moment_above(power, low, theta) for power in (1, 2))
        shape = theta[..., 0]
        return np.where(shape > 1, mean, np.inf), np.where(shape > 2, square - mean**2, np.inf)


class LogLogistic(PowerTail):
    """The scale is the median."""

    name = "loglogistic"

    @ignore_float_errors
    def mean(self, theta: Floats) -> Floats:
        return np.where(theta[..., 0] > 1, theta[..., 1] / np.sinc(1 / theta[..., 0]), np.inf)

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        angle = np.pi / theta[..., 0]
        finite = self.mean(theta) * np.sqrt(np.tan(angle) / angle - 1)
        return np.where(theta[..., 0] > 2, finite, np.inf)

    def _moment_above(self, power: int, low: float, theta: Floats) -> Floats:
        ratio, kept = power / theta[..., 0], self.survival(np.asarray(low), theta)
        whole = theta[..., 1] ** power / np.sinc(ratio)
        return np.asarray(whole * special.betainc(1 - ratio, 1 + ratio, kept) / kept)

    @staticmethod
    def _log_odds(x: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 0] * (np.log(np.maximum(x, 0)) - np.log(theta[..., 1])))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        distance = np.abs(self._log_odds(x, theta))
        logistic = -distance - 2 * np.log1p(np.exp(-distance))
        return np.where(x > 0, np.log(theta[..., 0]) - np.log(x) + logistic, -np.inf)

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.expit(self._log_odds(x, theta)))

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(special.expit(-self._log_odds(x, theta)))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 1] * np.exp(special.logit(u) / theta[..., 0]))

    def guess(self, sample: Sample) -> Floats:
        logs = sample.logs
        return np.array([math.pi / math.sqrt(3 * logs.variance), math.exp(logs.mean)])


class Pareto(PowerTail):
    """The scale is the least possible value."""

    name = "pareto"

    @ignore_float_errors
    def mean(self, theta: Floats) -> Floats:
        return np.asarray(theta[..., 1] * theta[..., 0] / np.maximum(theta[..., 0] - 1, 0))

    @ignore_float_errors
    def sd(self, theta: Floats) -> Floats:
        shape = theta[..., 0]
        return np.asarray(self.mean(theta) / np.sqrt(shape * np.maximum(shape - 2, 0)))

    def _moment_above(self, power: int, low: float, theta: Floats) -> Floats:
        shape = theta[..., 0]
        return np.asarray(np.maximum(low, theta[..., 1]) ** power * shape / (shape - power))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        shape, scale = theta[..., 0], theta[..., 1]
        inside = np.log(shape) + shape * (np.log(scale) - np.log(x)) - np.log(x)
        return np.where(x >= scale, inside, -np.inf)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return 1 - self.survival(x, theta)

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        return np.asarray(np.exp(-theta[..., 0] * np.log(np.maximum(x / theta[..., 1], 1))))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return theta[..., 1] * np.exp(-np.log1p(-u) / theta[..., 0])

    def guess(self, sample: Sample) -> Floats:
        shape, least = self.estimate(sample)
        return np.array([shape, least * math.exp(-1 / (shape * sample.n))])

    def estimate(self, sample: Sample) -> Floats:
        return np.array([1 / (sample.logs.mean - sample.logs.smallest), sample.smallest])

    def limits(self, sample: Sample | None) -> Limits:
        return [(0, np.inf), (0, sample.smallest if sample else np.inf)]
