"""Families made from another: shifted, truncated, or with a point mass at zero."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Flags,
    Limits,
    Role,
    ignore_float_errors,
    weighted,
)
from macrorep.sims.inputs.families.parametric.continuous import Exponential
from macrorep.sims.inputs.families.parametric.heavy_tailed import PowerTail
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Code, Polyline, Recipe


class _Modified(Distribution):
    """Keeps the name and parameters of `base`, and may add one parameter at the end."""

    def __init__(self, base: Distribution, extra: tuple[str, Role] | None = None) -> None:
        self.base = base
        self.name = base.name
        self.discrete = base.discrete
        self.support = base.support
        self.spiky, self.constrained = base.spiky, base.constrained
        self.allows_flat_priors = base.allows_flat_priors
        self.extra = extra[:1] if extra else ()
        self.parameter_names = base.parameter_names + self.extra
        self.roles = base.roles + (extra[1:] if extra else ())

    def inner(self, theta: Floats) -> Floats:
        return theta[..., : len(self.base.roles)]

    def describe(self, theta: Floats) -> dict[str, Any]:
        return self.base.describe(self.inner(theta)) | dict.fromkeys(self.extra, float(theta[-1]))

    def columns(self, theta: Floats) -> dict[str, Floats]:
        return self.base.columns(self.inner(theta)) | dict.fromkeys(self.extra, theta[..., -1])

    def valid(self, theta: Floats) -> Flags:
        return self.base.valid(self.inner(theta))


class Shifted(_Modified):
    """Every value is raised `by` a known amount, or else by the parameter `shift`."""

    def __init__(self, base: Distribution, by: float | None = None) -> None:
        super().__init__(base, ("shift", Role.SHIFT) if by is None else None)
        self.by = by
        if by is None:
            self.name = f"shifted_{base.name}"
            self.support = (-np.inf, np.inf)
            self.spiky = True
        else:
            self.support = (base.support[0] + by, base.support[1] + by)

    def _shift(self, theta: Floats) -> Floats:
        return theta[..., -1] if self.by is None else np.full(theta.shape[:-1], self.by)

    def _unshifted(self, x: Floats, theta: Floats) -> Floats:
        shift = self._shift(theta)
        if not self.base.discrete:
            return x - shift
        # A count must come back whole, although 2.3 - 0.3 is just below 2.
        count = np.round(x - shift)
        return np.where(count + shift == x, count, x - shift)

    def describe(self, theta: Floats) -> dict[str, Any]:
        return super().describe(theta) | {"shift": float(self._shift(theta))}

    def mean(self, theta: Floats) -> Floats:
        return self.base.mean(self.inner(theta)) + self._shift(theta)

    def sd(self, theta: Floats) -> Floats:
        return self.base.sd(self.inner(theta))

    def moments_between(self, low: float, high: float, theta: Floats) -> tuple[Floats, Floats]:
        """Quadrature suits neither a power tail, nor counts that a fraction has shifted."""
        if not isinstance(self.base, PowerTail) and self.discrete == self.base.discrete:
            return super().moments_between(low, high, theta)
        shifts, inner = self._shift(theta), self.inner(theta)
        means, variances = np.empty(shifts.shape), np.empty(shifts.shape)
        for row in np.ndindex(shifts.shape):
            start, end = self._unshifted(np.array([low, high]), theta[row]).tolist()
            means[row], variances[row] = self.base.moments_between(start, end, inner[row])
        return means + shifts, variances

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return self.base.log_density(self._unshifted(x, theta), self.inner(theta))

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return self.base.cdf(self._unshifted(x, theta), self.inner(theta))

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return self.base.survival(self._unshifted(x, theta), self.inner(theta))

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return self.base.quantile(u, self.inner(theta)) + self._shift(theta)

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return self.base.tail_quantile(tail, self.inner(theta)) + self._shift(theta)

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return self.base.from_uniform(u, self.inner(theta)) + self._shift(theta)

    def sampler(self, theta: Floats) -> Recipe | None:
        recipe = self.base.sampler(self.inner(theta))
        if recipe is None:
            return None
        recipe = replace(recipe, shift=recipe.shift + self._shift(theta)[:, None])
        if self.by is not None:
            return replace(recipe, low=recipe.low + self.by, high=recipe.high + self.by)
        return None if np.isfinite([recipe.low, recipe.high]).any() else recipe

    def polyline(self, theta: Floats) -> Polyline | None:
        line = self.base.polyline(self.inner(theta))
        if line is None:
            return None
        return replace(line, values=line.values + self._shift(theta)[:, None])

    def guess(self, sample: Sample) -> Floats:
        if self.by is not None:
            return self.base.guess(sample.minus(self.by))
        shift = sample.smallest - math.sqrt(sample.variance / sample.n)
        if sample.smallest > 0:
            shift = max(shift, sample.smallest / 2)
        return np.append(self.base.guess(sample.minus(shift)), shift)

    def estimate(self, sample: Sample) -> Floats | None:
        if self.by is None and isinstance(self.base, Exponential):
            return np.array([sample.mean - sample.smallest, sample.smallest])
        return None

    def limits(self, sample: Sample | None) -> Limits:
        if sample is None or self.by is not None:
            return super().limits(sample)
        return [*self.base.limits(None), (-np.inf, sample.smallest)]


class Truncated(_Modified):
    """Only values from `low` to `high` occur. `mild` promises that rejecting the rest is cheap."""

    def __init__(self, base: Distribution, low: float, high: float, *, mild: bool = False) -> None:
        super().__init__(base)
        self.low = low
        self.high = high
        self.mild = mild
        self.support = (max(low, base.support[0]), min(high, base.support[1]))
        # Between two bounds the likelihood does not vanish as the scale grows.
        self.allows_flat_priors, self.spiky = False, True
        self._below = float(np.ceil(low) - 1 if base.discrete else np.nextafter(low, -np.inf))

    def describe(self, theta: Floats) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        finite = {name: end for name, end in ends.items() if math.isfinite(end)}
        return super().describe(theta) | {"truncate": finite}

    def mass(self, theta: Floats) -> Floats:
        """How much of `base` is kept."""
        return self.base.probability_between(np.asarray(self._below), np.asarray(self.high), theta)

    def mean(self, theta: Floats) -> Floats:
        mean = self.base.moments_between(self._below, self.high, theta)[0]
        return self._either(mean, self.base.mean(theta), theta)

    def sd(self, theta: Floats) -> Floats:
        variance = self.base.moments_between(self._below, self.high, theta)[1]
        return self._either(np.sqrt(variance), self.base.sd(theta), theta)

    def _either(self, cut: Floats, uncut: Floats, theta: Floats) -> Floats:
        """The uncut moment stands where nothing is cut, or where an infinite tail is kept."""
        same = (self.mass(theta) == 1) | np.isinf(uncut)
        return np.where(same & math.isinf(self.high), uncut, cut)

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        inside = self.base.log_density(x, theta) - np.log(self.mass(theta))
        return np.where((x >= self.low) & (x <= self.high), inside, -np.inf)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        uncut = self.base.exact_log_likelihood(sample, theta)
        return uncut - sample.n_exact * np.log(self.mass(theta))

    @ignore_float_errors
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        end = np.clip(x, self._below, self.high)
        return self.base.probability_between(np.asarray(self._below), end, theta) / self.mass(theta)

    @ignore_float_errors
    def survival(self, x: Floats, theta: Floats) -> Floats:
        start = np.clip(x, self._below, self.high)
        return self.base.probability_between(start, np.asarray(self.high), theta) / self.mass(theta)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        x = self.base.quantile_between(u, self._below, self.high, theta)
        return np.maximum(x, self._below + 1 if self.discrete else self.low)

    def sampler(self, theta: Floats) -> Recipe | None:
        recipe = self.base.sampler(theta) if self.mild else None
        if recipe is None:
            return None
        return replace(recipe, low=max(self.low, recipe.low), high=min(self.high, recipe.high))

    def guess(self, sample: Sample) -> Floats:
        return self.base.guess(sample)

    def limits(self, sample: Sample | None) -> Limits:
        return self.base.limits(sample)


class WithZeros(_Modified):
    """Exactly zero with probability `zero_probability`, and otherwise a sample of `base`."""

    def __init__(self, base: Distribution) -> None:
        super().__init__(base, ("zero_probability", Role.PROBABILITY))
        self.support = (min(0, base.support[0]), max(0, base.support[1]))

    def mean(self, theta: Floats) -> Floats:
        return weighted(1 - theta[..., -1], self.base.mean(self.inner(theta)))

    def sd(self, theta: Floats) -> Floats:
        zero = theta[..., -1]
        inner = self.inner(theta)
        squares = self.base.sd(inner) ** 2 + weighted(zero, self.base.mean(inner) ** 2)
        return np.sqrt(weighted(1 - zero, squares))

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        rest = np.log1p(-theta[..., -1]) + self.base.log_density(x, self.inner(theta))
        at_zero = np.log(theta[..., -1])
        if self.base.discrete:  # A count can be zero by itself too.
            at_zero = np.logaddexp(at_zero, rest)
        return np.where(x == 0, at_zero, rest)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        zero = theta[..., -1]
        return zero * (x >= 0) + (1 - zero) * self.base.cdf(x, self.inner(theta))

    @ignore_float_errors
    def quantile(self, u: Floats, theta: Floats) -> Floats:
        zero = theta[..., -1]
        inner = self.inner(theta)
        negative = (1 - zero) * self.base.cdf(np.asarray(0.0), inner)
        within = np.where(u < negative, u, u - zero) / (1 - zero)
        rest = self.base.quantile(np.clip(np.nan_to_num(within), 2.0**-60, 1 - EDGE), inner)
        return np.where((u >= negative) & (u <= negative + zero), 0.0, rest)

    def sampler(self, theta: Floats) -> Recipe | None:
        inner = self.inner(theta)
        recipe = self.base.sampler(inner)
        if recipe is None or not recipe.low <= 0 <= recipe.high:
            return None
        zero = theta[:, -1:]
        rest = (1 - zero) * recipe.weights
        if np.isfinite([recipe.low, recipe.high]).any():
            # A rejected value picks its component afresh, which would favour the zeros.
            if not isinstance(self.base, Truncated):
                return None
            rest = rest / self.base.mass(inner)[:, None]
        weights = np.hstack([zero, rest])
        return replace(
            recipe,
            codes=np.append(np.int64(Code.CONSTANT), recipe.codes),
            weights=weights / weights.sum(axis=1, keepdims=True),
            parameters=np.hstack([np.zeros((len(theta), 1, 2)), recipe.parameters]),
            shift=np.hstack([np.zeros_like(zero), recipe.shift]),
        )

    def polyline(self, theta: Floats) -> Polyline | None:
        line = self.base.polyline(self.inner(theta))
        if line is None:
            return None
        zero, nothing = theta[:, -1:], np.zeros((len(theta), 1))
        return Polyline(
            values=np.hstack([nothing, nothing, line.values]),
            cdf=np.hstack([nothing, zero, 1 - (1 - zero) * (1 - line.cdf)]),
        )

    def guess(self, sample: Sample) -> Floats:
        rest = Sample(sample.values[sample.values != 0], sample.weights[sample.values != 0])
        return np.append(self.base.guess(rest), 1 - rest.n / sample.n)
