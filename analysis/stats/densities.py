"""Smooth curves for weighted values."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from .distribution import Distribution
from .strata import Floats, Stratum

#: So many quantiles stand for the distribution while its scale is chosen.
_QUANTILES = 400
#: The kernel is followed this many bandwidths past the last value.
_REACH = 4.0
_MOST_INFLATION = 1.1
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
#: An even rule, because a mirror puts a kink in what it integrates.
_NODES = np.linspace(-5, 5, 81)
_NODE_WEIGHTS = special.softmax(-(_NODES**2) / 2)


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
    """The plain scale, then ever stronger ones that draw in a long tail on one side or both."""
    first, median, third = np.quantile(sample, [0.25, 0.5, 0.75]).tolist()
    yield _Scale(lambda x: x - median, lambda t: t + median, np.ones_like)
    for gap in np.geomspace(30, 0.03, 10).tolist():
        for side, edge in ((1, low), (-1, high)):
            if (origin := edge - gap * (median - edge)) != edge:
                yield _logarithm(origin, side)
        if third > first and gap > 0.2:
            yield _arcsinh(median, gap * (third - first))


@dataclass(frozen=True)
class _Kernels:
    """Normal kernels of one bandwidth on a scale."""

    scale: _Scale
    centres: Floats
    masses: Floats
    bandwidth: float
    #: The lower and upper mirrors, on the scale; NaN or infinite where there is none.
    bounds: Floats

    @classmethod
    def of(
        cls, scale: _Scale, distribution: Distribution, draws: int, bounds: Floats
    ) -> "_Kernels":
        values, weights = scale.forward(distribution.values), distribution.weights
        mean, sd = float(weights @ values), np.sqrt(_variance(values, weights))
        first, third = Distribution(values, weights).quantile([0.25, 0.75])
        spread = min(sd, max((third - first) / 1.349, sd / 20))
        bandwidth = spread * _bandwidth((values - mean) / spread, weights, max(draws, 2))
        with np.errstate(all="ignore"):
            mirrors = scale.forward(bounds)
        return cls(scale, *_binned(values, weights, bandwidth / 16), float(bandwidth), mirrors)

    @property
    def variance(self) -> float:
        """On the response's own scale."""
        values = (self.centres[:, None] + self.bandwidth * _NODES).ravel()
        values = np.fmin(np.fmax(values, 2 * self.bounds[0] - values), 2 * self.bounds[1] - values)
        return _variance(self.scale.back(values), np.outer(self.masses, _NODE_WEIGHTS).ravel())

    def narrowed(self, factor: float) -> "_Kernels":
        mean = self.masses @ self.centres
        centres = mean + factor * (self.centres - mean)
        return replace(self, centres=centres, bandwidth=factor * self.bandwidth)

    def heights(self, grid: Floats) -> Floats:
        images = [grid, *(2 * bound - grid for bound in self.bounds[np.isfinite(self.bounds)])]
        distances = (np.array(images)[..., None] - self.centres) / self.bandwidth
        found: Floats = np.exp(-(distances**2) / 2).sum(axis=0) @ self.masses
        return found / (self.bandwidth * _ROOT_TWO_PI)

    def grid(self, start: float, stop: float, points: int) -> Floats:
        """Half of the points follow the centres, so that a far outlier cannot starve the bulk."""
        fine, reach = np.linspace(start, stop, 16 * points), _REACH * self.bandwidth
        before, after = np.searchsorted(self.centres, [fine - reach, fine + reach])
        near = after > before
        effort = np.cumsum(near / max(near.mean(), 1e-9) + 1)
        return np.interp(np.linspace(effort[0], effort[-1], points), effort, fine)


def _bandwidth(scores: Floats, weights: Floats, draws: int) -> float:
    """The two-stage direct plug-in rule, which keeps separate modes apart."""
    centres, masses = _binned(scores, weights, 0.02)
    gaps = centres[:, None] - centres

    def roughness(order: int, width: float) -> float:
        z = gaps / width
        bends = np.polynomial.hermite_e.hermeval(z, [0] * order + [1]) * np.exp(-(z**2) / 2)
        return abs(float(masses @ bends @ masses)) / (_ROOT_TWO_PI * width ** (order + 1))

    width = (30 * 32 * math.sqrt(math.pi) / (105 * _ROOT_TWO_PI * draws)) ** (1 / 9)
    width = (6 / (_ROOT_TWO_PI * roughness(6, width) * draws)) ** (1 / 7)
    return float(min(0.8, (2 * math.sqrt(math.pi) * roughness(4, width) * draws) ** -0.2))


def _variance(values: Floats, weights: Floats) -> float:
    return float(weights @ (values - weights @ values) ** 2)


def _kernels(distribution: Distribution, draws: int, bounds: Floats) -> _Kernels:
    """On the most normal scale that suits, and drawn together until the variance is right."""
    sample = distribution.quantile((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    variance = _variance(distribution.values, distribution.weights)

    def loss(scale: _Scale) -> float:
        """Skewness and heavy tails, weighed as in Jarque and Bera's test."""
        values = scale.forward(sample)
        if not np.ptp(values):
            return 0.0
        scores = (values - values.mean()) / values.std()
        found = float(np.mean(scores**3) ** 2 + max(0, np.mean(scores**4) - 3) ** 2 / 4)
        # Normal draws show this much by chance, and the mildest scale wins a tie.
        return max(found, 6 / max(draws, 1))

    # A scale suits if keeping the variance on it nearly keeps the response's. The plain one does.
    for scale in sorted(_scales(sample, *distribution.values[[0, -1]].tolist()), key=loss):
        kernels = _Kernels.of(scale, distribution, draws, bounds)
        added = kernels.bandwidth**2 / _variance(kernels.centres, kernels.masses)
        if kernels.narrowed((1 + added) ** -0.5).variance < _MOST_INFLATION * variance:
            break
    if kernels.variance <= variance:
        return kernels
    factor = optimize.brentq(lambda f: kernels.narrowed(f).variance - variance, 0, 1, xtol=1e-5)
    return kernels.narrowed(factor)


def natural_bounds(strata: Sequence[Stratum]) -> tuple[float, float]:
    """0 if no run was negative, and then 1 if none was greater. Otherwise they are infinite."""
    if any((stratum.response < 0).any() for stratum in strata):
        return -np.inf, np.inf
    return 0.0, np.inf if any((stratum.response > 1).any() for stratum in strata) else 1.0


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
    tail and x is unevenly spaced. The values are drawn towards their mean by as much as the
    kernel spreads them. What would pass `lower` or `upper` is reflected; `lower` is 0 by default if
    no value is negative. `tail` is the probability to leave off each end, for a plot. Values that
    are all the same have no density, and give empty arrays.
    """
    if lower is None:
        lower = 0.0 if distribution.values[0] >= 0 else -np.inf
    inside = Distribution(distribution.values.clip(lower, upper), distribution.weights)
    low, high = inside.values[[0, -1]]
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        return np.empty(0), np.empty(0)
    kernels = _kernels(inside, draws, np.array([lower, upper]))
    scale, bounds, reach = kernels.scale, kernels.bounds, _REACH * kernels.bandwidth
    start = np.fmax(kernels.centres[0] - reach, bounds[0])
    stop = np.fmin(kernels.centres[-1] + reach, bounds[1])
    if tail:
        first, last = scale.forward(inside.quantile([tail, 1 - tail]))
        start, stop = max(start, first - kernels.bandwidth), min(stop, last + kernels.bandwidth)
    grid = kernels.grid(start, stop, points)
    x = scale.back(grid).clip(lower, upper)
    return x, kernels.heights(grid) * scale.slope(x)


def _binned(values: Floats, weights: Floats, width: float) -> tuple[Floats, Floats]:
    """Neighbours merged at their centre of mass."""
    _, cell = np.unique(np.floor((values - values[0]) / width), return_inverse=True)
    masses = np.bincount(cell, weights)
    used = masses > 0
    return np.bincount(cell, weights * values)[used] / masses[used], masses[used].astype(float)
