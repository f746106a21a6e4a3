"""Families with a least and a greatest value."""

import math
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Flags,
    Limits,
    Role,
    ignore_float_errors,
)
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Code


class Constant(Distribution):
    name = "constant"
    parameter_names = ("value",)
    roles = (Role.LOCATION,)
    support = (-np.inf, np.inf)
    code = Code.CONSTANT

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return np.zeros(theta.shape[:-1])

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return np.where(x == theta[..., 0], 0.0, -np.inf)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.where(x >= theta[..., 0], 1.0, 0.0)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return theta[..., 0] + np.zeros_like(u)

    def guess(self, sample: Sample) -> Floats:
        return np.array([sample.mean])


class _Range(Distribution):
    """Parameters that are points in rising order, from `low` to `high`."""

    support = (-np.inf, np.inf)
    allows_flat_priors = False
    constrained = True

    def valid(self, theta: Floats) -> Flags:
        rising = (np.diff(theta, axis=-1) >= 0).all(axis=-1)
        return np.asarray(rising & (theta[..., 0] < theta[..., -1]))

    def limits(self, sample: Sample | None) -> Limits:
        limits = super().limits(sample)
        if sample:
            limits[0] = (-np.inf, sample.smallest)
            limits[-1] = (sample.largest, np.inf)
        return limits


class Uniform(_Range):
    name = "uniform"
    parameter_names = ("low", "high")
    roles = (Role.LOCATION, Role.LOCATION)
    code = Code.UNIFORM

    def mean(self, theta: Floats) -> Floats:
        return (theta[..., 0] + theta[..., 1]) / 2

    def sd(self, theta: Floats) -> Floats:
        return (theta[..., 1] - theta[..., 0]) / math.sqrt(12)

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        low, high = theta[..., 0], theta[..., 1]
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return np.clip((x - theta[..., 0]) / (theta[..., 1] - theta[..., 0]), 0, 1)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return theta[..., 0] + u * (theta[..., 1] - theta[..., 0])

    def guess(self, sample: Sample) -> Floats:
        margin = (sample.largest - sample.smallest) / sample.n
        return np.array([sample.smallest - margin, sample.largest + margin])

    def estimate(self, sample: Sample) -> Floats:
        return np.array([sample.smallest, sample.largest])

    def from_moments(self, mean: float, sd: float) -> Floats:
        return np.array([mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd])


class Triangular(_Range):
    name = "triangular"
    parameter_names = ("low", "mode", "high")
    roles = (Role.LOCATION,) * 3

    def mean(self, theta: Floats) -> Floats:
        return (theta[..., 0] + theta[..., 1] + theta[..., 2]) / 3

    def sd(self, theta: Floats) -> Floats:
        rise, fall = theta[..., 1] - theta[..., 0], theta[..., 2] - theta[..., 1]
        return np.sqrt((rise**2 + rise * fall + fall**2) / 18)

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        low, mode, high = theta[..., 0], theta[..., 1], theta[..., 2]
        height = np.fmin((x - low) / (mode - low), (high - x) / (high - mode))
        return np.asarray(np.log(2 * np.maximum(height, 0) / (high - low)))

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        low, mode, high = theta[..., 0], theta[..., 1], theta[..., 2]
        rising = (x - low) ** 2 / ((high - low) * (mode - low))
        falling = 1 - (high - x) ** 2 / ((high - low) * (high - mode))
        return np.select([x <= low, x >= high, x < mode], [0.0, 1.0, rising], falling)

    @ignore_float_errors
    def quantile(self, u: Floats, theta: Floats) -> Floats:
        low, mode, high = theta[..., 0], theta[..., 1], theta[..., 2]
        rising = low + np.sqrt(u * (high - low) * (mode - low))
        falling = high - np.sqrt((1 - u) * (high - low) * (high - mode))
        return np.where(u * (high - low) < mode - low, rising, falling)

    def guess(self, sample: Sample) -> Floats:
        margin = (sample.largest - sample.smallest) / math.sqrt(sample.n)
        low = sample.smallest - margin
        high = sample.largest + margin
        mode = min(max(3 * sample.mean - low - high, sample.smallest), sample.largest)
        return np.array([low, mode, high])


class Beta(Distribution):
    """Stretched over a known range."""

    name = "beta"
    parameter_names = ("alpha", "beta")
    roles = (Role.SHAPE, Role.SHAPE)

    def __init__(self, low: float = 0.0, high: float = 1.0) -> None:
        self.support = (low, high)
        self.low = low
        self.width = high - low

    def describe(self, theta: Floats) -> dict[str, Any]:
        return super().describe(theta) | {"low": self.low, "high": self.support[1]}

    def mean(self, theta: Floats) -> Floats:
        return self.low + self.width * theta[..., 0] / (theta[..., 0] + theta[..., 1])

    def sd(self, theta: Floats) -> Floats:
        total = theta[..., 0] + theta[..., 1]
        return self.width * np.sqrt(theta[..., 0] * theta[..., 1] / (total + 1)) / total

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        alpha = theta[..., 0]
        beta = theta[..., 1]
        share = (x - self.low) / self.width
        inside = (alpha - 1) * np.log(share) + (beta - 1) * np.log1p(-share)
        constant = special.betaln(alpha, beta) + math.log(self.width)
        return np.where((share > 0) & (share < 1), inside - constant, -np.inf)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        share = np.clip((x - self.low) / self.width, 0, 1)
        return np.asarray(special.betainc(theta[..., 0], theta[..., 1], share))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        share = special.betaincinv(theta[..., 0], theta[..., 1], u)
        return np.asarray(self.low + self.width * share)

    def guess(self, sample: Sample) -> Floats:
        return np.maximum(self.from_moments(sample.mean, math.sqrt(sample.variance)), 0.01)

    def from_moments(self, mean: float, sd: float) -> Floats:
        share = (mean - self.low) / self.width
        total = share * (1 - share) / (sd / self.width) ** 2 - 1
        return np.array([total * share, total * (1 - share)])
