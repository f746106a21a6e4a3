"""Distributions and pseudo-samples from what people can state: quantiles and summary statistics."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats

from .families.distribution import Distribution, ignore_float_errors
from .inference.coordinates import Coordinates
from .sample import Sample


@ignore_float_errors
def match_quantiles(family: Distribution, stated: Any, place: str) -> Floats:
    """The parameters with these [probability, value] pairs, one pair for each parameter."""
    from scipy.optimize import least_squares

    count = len(family.roles)
    try:
        pairs = np.array(list(stated.items()) if isinstance(stated, Mapping) else stated, float)
        levels, values = pairs[np.argsort(pairs[:, 0])].T
    except (TypeError, ValueError, IndexError):
        levels = values = np.empty(0)
    edges = (np.r_[0, levels, 1], np.r_[family.support[0], values, family.support[1]])
    if len(levels) != count or not all((np.diff(edge) > 0).all() for edge in edges):
        raise InputError(
            f"{place}.quantiles: {stated!r} is not valid. The {family.name} needs {count} of "
            "[probability, value], rising together, with values that it can take."
        )
    coordinates = Coordinates(family.limits(None))
    start = coordinates.from_parameters(family.guess(Sample.of(values)))
    units = coordinates.units(family.roles, float(np.ptp(values)) or abs(values[0]))
    spread = np.ptp(values) or abs(values[0]) or 1.0

    def misses(step: Floats) -> Floats:
        found = family.quantile(levels, coordinates.to_parameters(start + units * step))
        relative = np.log(found / values) if family.support[0] == 0 else (found - values) / spread
        return np.asarray(np.nan_to_num(relative, nan=1e3, posinf=1e3, neginf=-1e3))

    result = least_squares(misses, np.zeros(count), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    theta = coordinates.to_parameters(start + units * result.x)
    if family.discrete or np.abs(result.fun).max() > 1e-6 or not family.valid(theta):
        raise InputError(
            f"{place}.quantiles: no {family.name} has the quantiles {stated!r}. "
            "Try another family, or give its parameters."
        )
    return theta


def pseudo_sample(family: Distribution, n: int, mean: float, sd: float | None) -> Sample | None:
    """Weighted points that stand for n values from `family` with this mean and sample sd.

    Where these statistics are sufficient, the likelihood is that of the real values.
    """
    spread = 0.0 if sd is None else sd * math.sqrt((n - 1) / n)
    if (len(family.roles) > 1 and not spread) or not family.support[0] < mean < family.support[1]:
        return None
    theta = family.from_moments(mean, spread)
    if theta is None or family.constrained or not np.isfinite(family.sd(theta)):
        return None
    if family.discrete:
        first, last = family.quantile(np.array([1e-14, 1 - 1e-14]), theta)
        values = np.arange(first, last + 1)
        weights = np.exp(family.log_density(values, theta))
    else:
        scores, weights = special.roots_hermitenorm(40)
        tails = special.ndtr(scores[:20])
        values = np.append(family.quantile(tails, theta), family.tail_quantile(tails, theta)[::-1])
    usable = np.isfinite(family.log_density(values, theta))
    if weights[usable].sum() < 0.999 * weights.sum():
        return None
    return Sample(values[usable], n * weights[usable] / weights[usable].sum())
