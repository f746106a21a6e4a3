"""Wagner and Wilson's Bézier distribution (Zouaoui 2.1.1): the cdf is a Bézier curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import draw_by_draw, share_edges
from macrorep.sims.inputs.families.distribution import Distribution, Role, ignore_float_errors
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Polyline

from . import bernstein

MAX_DEGREE = 256
_SUMMARY = ("degree", "low", "high", "mean", "sd")


@dataclass(frozen=True)
class _Curve:
    """One draw. As t goes from 0 to 1, x goes from `low` to `high` and the cdf from 0 to 1."""

    low: float
    high: float
    #: The rise of the cdf, and the share of the range, from each control point to the next.
    weights: Floats
    spacing: Floats | None

    def value_at(self, t: Floats) -> Floats:
        share = t if self.spacing is None else bernstein.height(self.spacing, t)
        return np.minimum(self.low + (self.high - self.low) * share, self.high)

    def t_at(self, x: Floats) -> Floats:
        share = np.clip((x - self.low) / (self.high - self.low), 0, 1)
        return share if self.spacing is None else bernstein.inverse(self.spacing, share)

    def cdf(self, x: Floats) -> Floats:
        return np.where(x >= self.high, 1.0, bernstein.height(self.weights, self.t_at(x)))

    def survival(self, x: Floats) -> Floats:
        return np.where(x <= self.low, 1.0, bernstein.height(self.weights[::-1], 1 - self.t_at(x)))

    def density(self, x: Floats) -> Floats:
        t = self.t_at(x)
        density = bernstein.slope(self.weights, t) / (self.high - self.low)
        if self.spacing is not None:
            density = density / bernstein.slope(self.spacing, t)
        return np.where((x >= self.low) & (x <= self.high), density, 0.0)

    def quantile(self, u: Floats) -> Floats:
        return self.value_at(bernstein.inverse(self.weights, u))

    def corners(self) -> tuple[Floats, Floats]:
        """The values and the cdf at the ends of the straight pieces that are sampled."""
        shares = bernstein.NODES if self.spacing is None else bernstein.at_nodes(self.spacing)
        values = np.minimum(self.low + (self.high - self.low) * shares, self.high)
        return values, bernstein.at_nodes(self.weights)

    def sample(self, u: Floats) -> Floats:
        values, cdf = self.corners()
        return np.interp(u, cdf, values)


class Bezier(Distribution):
    """Curves of any degree up to `size`.

    `theta` holds the degree, the two ends, the mean and the sd, and then the weights: the rise of
    the cdf from each control point to the next, padded with zeros. The control points are evenly
    spaced, unless `spacing` gives each gap's share of the range.
    """

    name = "bezier"
    allows_flat_priors = False
    constrained = True

    def __init__(
        self, size: int, support: tuple[float, float], spacing: Floats | None = None
    ) -> None:
        self.size = size
        self.support = support
        self.spacing = spacing
        self.parameter_names = (*_SUMMARY, *(f"weight_{j}" for j in range(1, size + 1)))
        self.roles = (Role.UNKNOWN,) * len(self.parameter_names)

    def pack(self, low: Floats | float, high: Floats | float, weights: Floats) -> Floats:
        """Rows of `theta`, from (draw, degree) weights and each draw's ends."""
        degree = weights.shape[1]
        first, second = ((weights * each).sum(axis=1) for each in self.step_moments(degree))
        width = np.subtract(high, low)
        theta = np.zeros((len(weights), len(self.parameter_names)))
        summary = degree, low, high, low + width * first, width * np.sqrt(second - first**2)
        for column, values in enumerate(summary):
            theta[:, column] = values
        theta[:, len(_SUMMARY) : len(_SUMMARY) + degree] = weights
        return theta

    def step_moments(self, degree: int) -> tuple[Floats, Floats]:
        """The mean and the mean square, on a range of one, if one step had all the weight."""
        if self.spacing is None:
            j = np.arange(1.0, degree + 1)
            return j / (degree + 1), j * (j + 1) / ((degree + 1) * (degree + 2))
        # Gauss's rule with this many nodes is exact for these polynomials.
        nodes, weights = special.roots_sh_legendre(2 * degree)
        shares = bernstein.height(self.spacing, nodes)
        densities = bernstein.beta_densities(degree, nodes)
        return (weights * shares) @ densities, (weights * shares**2) @ densities

    def _curve(self, row: Floats) -> _Curve:
        weights = row[len(_SUMMARY) :][: int(row[0])]
        return _Curve(low=row[1], high=row[2], weights=weights, spacing=self.spacing)

    def _by_draw(
        self, function: Callable[[_Curve, Floats], Floats], x: Floats, theta: Floats
    ) -> Floats:
        """Draws differ in degree, so each is worked out alone."""
        return draw_by_draw(lambda own, row: function(self._curve(row), own), x, theta)

    def mean(self, theta: Floats) -> Floats:
        return theta[..., _SUMMARY.index("mean")]

    def sd(self, theta: Floats) -> Floats:
        return theta[..., _SUMMARY.index("sd")]

    @ignore_float_errors
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        return np.log(self._by_draw(_Curve.density, x, theta))

    def cdf(self, x: Floats, theta: Floats) -> Floats:
        return self._by_draw(_Curve.cdf, x, theta)

    def survival(self, x: Floats, theta: Floats) -> Floats:
        return self._by_draw(_Curve.survival, x, theta)

    def quantile(self, u: Floats, theta: Floats) -> Floats:
        return self._by_draw(_Curve.quantile, u, theta)

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return self._by_draw(_Curve.sample, u, theta)

    def polyline(self, theta: Floats) -> Polyline:
        values, cdf = np.empty((2, len(theta), len(bernstein.NODES)))
        for index, row in enumerate(theta):
            values[index], cdf[index] = self._curve(row).corners()
        return Polyline(values=values, cdf=cdf)

    def guess(self, sample: Sample) -> Floats:
        return np.asarray(self.pack(*self.support, np.full((1, self.size), 1 / self.size))[0])

    def describe(self, theta: Floats) -> dict[str, Any]:
        curve = self._curve(theta)
        degree = len(curve.weights)
        spacing = np.ones(degree) if self.spacing is None else self.spacing
        x = curve.low + (curve.high - curve.low) * share_edges(spacing)
        summary = dict(zip(_SUMMARY, theta.tolist(), strict=False)) | {"degree": degree}
        return summary | {"x": x.tolist(), "cdf": share_edges(curve.weights).tolist()}

    def columns(self, theta: Floats) -> dict[str, Floats]:
        return {name: theta[..., index] for index, name in enumerate(_SUMMARY)}


def from_control_points(x: Floats, cdf: Floats) -> tuple[Bezier, Floats]:
    """The family and the parameters of one curve. Neither coordinate may fall."""
    low, high = float(x[0]), float(x[-1])
    spacing = np.diff(x) / (high - low)
    even = np.allclose(spacing, spacing[0], rtol=1e-9, atol=0)
    family = Bezier(len(spacing), (low, high), None if even else spacing)
    return family, family.pack(low, high, np.diff(cdf)[None])[0]
