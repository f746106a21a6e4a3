"""Smooth curves for weighted values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .posterior import Distribution
from .strata import Floats, Stratum

#: So many quantiles stand for the distribution while its scale is chosen.
_QUANTILES = 400
#: The kernel is followed this many bandwidths past the last value.
_REACH = 4.0


@dataclass(frozen=True)
class _Scale:
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


def _logarithm(origin: float, side: int) -> _Scale:
    return _Scale(
        lambda x: side * np.log(side * (x - origin)),
        lambda t: origin + side * np.exp(side * t),
        lambda x: 1 / (side * (x - origin)),
    )


def _arcsinh(centre: float, width: float) -> _Scale:
    return _Scale(
        lambda x: np.arcsinh((x - centre) / width),
        lambda t: centre + width * np.sinh(t),
        lambda x: 1 / np.hypot(x - centre, width),
    )


def _scales(sample: Floats, low: float, high: float) -> Iterator[_Scale]:
    """The plain scale, and scales that draw in a long tail on one side or on both."""
    first, median, third = np.quantile(sample, [0.25, 0.5, 0.75]).tolist()
    yield _Scale(lambda x: x - median, lambda t: t + median, np.ones_like)
    for gap in np.geomspace(0.03, 30, 10).tolist():
        for side, edge in ((1, low), (-1, high)):
            if (origin := edge - gap * (median - edge)) != edge:
                yield _logarithm(origin, side)
        if third > first and gap > 0.2:
            yield _arcsinh(median, gap * (third - first))


def _most_normal(distribution: Distribution, low: float, high: float) -> _Scale:
    sample = distribution.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES).clip(low, high)

    def loss(scale: _Scale) -> float:
        spread = scale.forward(sample).std()
        return float(np.log(spread) - np.log(scale.slope(sample)).mean()) if spread else 0.0

    return min(_scales(sample, low, high), key=loss)


def natural_floor(strata: Sequence[Stratum]) -> float:
    """0 if no run was negative, and otherwise minus infinity."""
    return -np.inf if any((stratum.response < 0).any() for stratum in strata) else 0.0


def density(
    distribution: Distribution,
    draws: int,
    *,
    lower: float | None = None,
    upper: float = np.inf,
    points: int = 512,
    tail: float = 0.0,
) -> tuple[Floats, Floats]:
    """A kernel estimate as (x, density), as smooth as so many independent `draws` call for.

    It is made on the scale where the values look most normal, so the kernel widens along a heavy
    tail and x is unevenly spaced. The values are first drawn towards their mean by as much as the
    kernel spreads them. What would pass `lower` or `upper` is reflected; `lower` is 0 by default if
    no value is negative. `tail` is the probability to leave off each end, for a plot. Values that
    are all the same have no density, and give empty arrays.
    """
    if lower is None:
        lower = 0.0 if distribution.values[0] >= 0 else -np.inf
    values, weights = distribution.values.clip(lower, upper), distribution.weights
    low, high = float(values[0]), float(values[-1])
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        return np.empty(0), np.empty(0)
    scale = _most_normal(distribution, low, high)
    centres, bandwidth = _kernels(scale.forward(values), weights, draws)
    with np.errstate(all="ignore"):
        # A bound beyond the scale's own origin is never reached.
        floor, ceiling = scale.forward(np.array([lower, upper]))
    start = float(np.fmax(centres[0] - _REACH * bandwidth, floor))
    stop = float(np.fmin(centres[-1] + _REACH * bandwidth, ceiling))
    centres, masses = _binned(centres, weights, bandwidth / 16)
    if tail:
        ends = scale.forward(distribution.quantile([tail, 1 - tail]).clip(low, high))
        start, stop = max(start, ends[0] - bandwidth), min(stop, ends[1] + bandwidth)
    # Half of the points follow the values, so that one far outlier cannot starve the bulk.
    fine = np.linspace(start, stop, 16 * points)
    near = np.searchsorted(centres, fine + _REACH * bandwidth) > np.searchsorted(
        centres, fine - _REACH * bandwidth
    )
    effort = np.cumsum(near / max(near.mean(), 1e-9) + 1)
    grid = np.interp(np.linspace(effort[0], effort[-1], points), effort, fine)
    images = [centres, *(2 * bound - centres for bound in (floor, ceiling) if np.isfinite(bound))]
    heights = sum(
        np.exp(-(((grid[:, None] - each) / bandwidth) ** 2) / 2) @ masses for each in images
    )
    x = scale.back(grid).clip(lower, upper)
    return x, heights * scale.slope(x) / (bandwidth * np.sqrt(2 * np.pi))


def _kernels(values: Floats, weights: Floats, draws: int) -> tuple[Floats, float]:
    """Centres and Silverman's bandwidth, which together keep the mean and the variance."""
    mean = float(weights @ values)
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    first, third = Distribution(values, weights).quantile([0.25, 0.75])
    spread = min(sd, max(float(third - first) / 1.349, sd / 20))
    bandwidth = 0.9 * spread * max(draws, 1) ** -0.2
    return mean + np.sqrt(1 - (bandwidth / sd) ** 2) * (values - mean), bandwidth


def _binned(values: Floats, weights: Floats, width: float) -> tuple[Floats, Floats]:
    """Neighbours merged at their centre of mass."""
    _, cell = np.unique(np.floor((values - values[0]) / width), return_inverse=True)
    masses = np.bincount(cell, weights)
    used = masses > 0
    return np.bincount(cell, weights * values)[used] / masses[used], masses[used].astype(float)
