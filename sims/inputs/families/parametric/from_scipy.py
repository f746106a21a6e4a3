"""Any scipy.stats distribution, by name. Nothing is frozen, because freezing is slow."""

import math
import warnings
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    Flags,
    Role,
    ignore_float_errors,
)
from macrorep.sims.inputs.sample import Sample

#: Shape parameters that are understood well enough to have a default prior.
_SHAPE_ROLES = {"johnsonsu": (Role.REAL, Role.SHAPE), "johnsonsb": (Role.REAL, Role.SHAPE)}


def scipy_distribution(name: str) -> Any:
    """The distribution of this name, or None."""
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


class ScipyFamily(Distribution):
    """Has scipy's shape parameters, then `loc` and `scale` if it is continuous."""

    allows_flat_priors = False
    spiky = True
    constrained = True
    support = (-np.inf, np.inf)

    def __init__(self, scipy_name: str, name: str) -> None:
        self.scipy_name, self.name = scipy_name, name
        self.discrete = hasattr(self._scipy, "pmf")
        self.shapes = tuple((self._scipy.shapes or "").replace(",", " ").split())
        self.roles = _SHAPE_ROLES.get(scipy_name, (Role.UNKNOWN,) * len(self.shapes))
        self.parameter_names = self.shapes
        if self.discrete:
            self.support = (min(self._scipy.a, 0), np.inf)
        else:
            self.parameter_names += ("loc", "scale")
            self.roles += (Role.LOCATION, Role.SCALE)

    @property
    def _scipy(self) -> Any:
        return scipy_distribution(self.scipy_name)

    @ignore_float_errors
    def _call(self, method: str, theta: Floats, *x: Floats) -> Floats:
        return np.asarray(getattr(self._scipy, method)(*x, *np.moveaxis(theta, -1, 0)), dtype=float)

    @property
    def _has_moments(self) -> bool:
        """Without formulas scipy integrates row by row, which takes milliseconds for each."""
        from scipy.stats import rv_continuous

        return self.discrete or type(self._scipy)._stats is not rv_continuous._stats

    def mean(self, theta: Floats) -> Floats:
        return self._call("mean", theta) if self._has_moments else super().mean(theta)

    def sd(self, theta: Floats) -> Floats:
        return self._call("std", theta) if self._has_moments else super().sd(theta)

    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return self._call("logpmf" if self.discrete else "logpdf", theta, x)

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return self._call("cdf", theta, x)

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return self._call("sf", theta, x)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return self._call("ppf", theta, u)

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        return self._call("isf", theta, tail)

    def valid(self, theta: Floats) -> Flags:
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(~np.isnan(self._call("support", theta)[0]))

    def guess(self, sample: Sample) -> Floats:
        """Plain shapes, placed so that the support holds the data."""
        shapes = [0.0 if role is Role.REAL else 1.0 for role in self.roles[: len(self.shapes)]]
        if self.discrete:
            return np.array(shapes)
        sd, (low, high) = math.sqrt(sample.variance), self._scipy.support(*shapes)
        first = sample.smallest - sd / 4
        last = sample.largest + sd / 4
        scale = (last - first) / (high - low) if math.isfinite(high - low) else sd
        if math.isfinite(low):
            location = first - low * scale
        elif math.isfinite(high):
            location = last - high * scale
        else:
            location = sample.mean
        return np.array([*shapes, location, scale])
