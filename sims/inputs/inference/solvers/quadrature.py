"""Densities of one or two variables on a grid: their integrals and their quantiles.

The nodes are evenly spaced in asinh, so they are close near the peak and reach 33 standard
deviations. On such a grid the trapezoid rule converges geometrically for a smooth density.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.inference.priors import CannotFitError

LogDensity = Callable[[Floats], Floats]

_REACH = 3.5
_COARSE = 57
#: Log densities this far below the peak count as nothing.
_FLOOR = -45.0


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Standard scores and the logarithms of their weights."""
    steps = np.linspace(-_REACH, _REACH, count)
    return 2 * np.sinh(steps), np.log(2 * np.cosh(steps) * (steps[1] - steps[0]))


@cache
def _refiner(coarse: int, fine: int) -> Floats:
    """The matrix of local cubic interpolation from one grid to another."""
    places = np.linspace(0, coarse - 1, fine)
    first = np.clip(places.astype(int) - 1, 0, coarse - 4)
    matrix = np.zeros((fine, coarse))
    for node in range(4):
        factors = [(places - first - other) / (node - other) for other in range(4) if other != node]
        matrix[np.arange(fine), first + node] = np.prod(factors, axis=0)
    return matrix


def _cumulative(weights: Floats) -> Floats:
    """Along the last axis, from 0 to 1."""
    totals = np.cumsum(weights, axis=-1) - weights / 2 - weights[..., :1] / 2
    return totals / totals[..., -1:]


def _weigh(log_terms: Floats) -> tuple[float, Floats, Floats]:
    """The log of the sum, each term's share, and the floored log terms below the peak."""
    peak = log_terms.max()
    if not math.isfinite(peak):
        raise CannotFitError("no parameters under its prior make the data possible")
    below = np.fmax(log_terms - peak, _FLOOR)
    weights = np.exp(below)
    total = weights.sum()
    return float(peak + math.log(total)), weights / total, below


class Grid1D:
    """A density of one variable. The grid moves and stretches until it fits.

    A `smooth` density is evaluated on a coarse grid and interpolated.
    """

    _FINE = 897

    def __init__(self, log_density: LogDensity, centre: float, sd: float, *, smooth: bool) -> None:
        scores, log_weights = _nodes(_COARSE if smooth else self._FINE)
        for _ in range(60):
            self.centre, self.sd = centre, sd
            log_sum, shares, self._below = _weigh(log_density(centre + sd * scores) + log_weights)
            mean = float((shares * scores).sum())
            spread = math.sqrt((shares * (scores - mean) ** 2).sum())
            cut_off = max(shares[0], shares[-1]) > 1e-8
            if not cut_off and abs(mean) < 1.5 and (spread > 0.6 or self._resolved(shares)):
                break
            centre += sd * mean
            sd *= 3 if cut_off else max(spread, math.exp(log_weights[shares.argmax()]) / 2)
        else:
            raise CannotFitError("its posterior is too diffuse to integrate; give it a prior")
        self.log_integral = log_sum + math.log(sd)
        #: How much the integral changes, as a fraction, when every other node is left out.
        self.error = abs(2 * float(shares[::2].sum()) - 1)

    @staticmethod
    def _resolved(shares: Floats) -> bool:
        return bool(abs(2 * shares[::2].sum() - 1) < 1e-7 and shares.max() < 0.2)

    @cached_property
    def nodes(self) -> Floats:
        return self.centre + self.sd * _nodes(self._FINE)[0]

    def refine(self, values: Floats) -> Floats:
        """A smooth function at `nodes`, from its values at the coarse nodes."""
        return values if len(values) == self._FINE else _refiner(_COARSE, self._FINE) @ values

    @cached_property
    def _cdf(self) -> Floats:
        return _cumulative(np.exp(self.refine(self._below)))

    def quantile(self, u: Floats) -> Floats:
        return np.interp(u, self._cdf, self.nodes)


class Grid2D:
    """A density of two variables, on a grid laid along the Cholesky factor of its covariance."""

    _FINE = 225

    def __init__(self, log_density: LogDensity, centre: Floats, covariance: Floats) -> None:
        self.count = _COARSE
        moves = 0
        while True:
            self.centre = centre
            self.axes = np.linalg.cholesky(covariance)
            scores, log_weights = _nodes(self.count)
            points = np.stack(np.meshgrid(scores, scores, indexing="ij"), axis=-1).reshape(-1, 2)
            values = log_density(centre + points @ self.axes.T).reshape(self.count, self.count)
            log_sum, shares, self._below = _weigh(values + log_weights + log_weights[:, None])
            self.log_integral = log_sum + float(np.log(np.diag(self.axes)).sum())
            halves = shares[::2].sum(), shares[:, ::2].sum()
            self.error = float(max(abs(2 * half - 1) for half in halves))
            edge = float(1 - shares[1:-1, 1:-1].sum())
            self.converged = self.error < 2e-3 and edge < 1e-5 and shares.max() < 0.1
            if self.converged or self.count == self._FINE:
                return
            mean = shares.ravel() @ points
            spread = np.cov(points.T, aweights=shares.ravel(), ddof=0) + 0.01 * np.eye(2)
            misfit = max(np.abs(mean).max(), np.abs(np.log(np.linalg.eigvalsh(spread))).max())
            if moves < 6 and (misfit > 1.5 or edge >= 1e-5):
                spread *= 4 if edge >= 1e-5 else 1
                centre = centre + self.axes @ mean
                covariance = self.axes @ spread @ self.axes.T
                moves += 1
            else:
                self.count = 2 * self.count - 1

    @cached_property
    def _cdfs(self) -> tuple[Floats, Floats]:
        """Of the first variable; and of the second in each row, plus twice the row's number."""
        refiner = _refiner(self.count, self._FINE)
        weights = np.exp(refiner @ self._below @ refiner.T)
        rows = _cumulative(weights) + 2 * np.arange(self._FINE)[:, None]
        return _cumulative(weights.sum(axis=1)), rows.ravel()

    def quantile(self, first: Floats, second: Floats) -> Floats:
        """The first variable's quantiles, beside the second's given the first (Rosenblatt)."""
        scores = _nodes(self._FINE)[0]
        across, along = self._cdfs
        place = np.interp(first, across, np.arange(self._FINE))
        row = np.minimum(np.floor(place), self._FINE - 2)
        tiled = np.tile(scores, self._FINE)
        near, far = (np.interp(second + 2 * r, along, tiled) for r in (row, row + 1))
        outer = np.interp(first, across, scores)
        inner = near + (place - row) * (far - near)
        # Not a matrix product, whose rounding could depend on the number of rows.
        return np.asarray(
            self.centre + np.outer(outer, self.axes[:, 0]) + np.outer(inner, self.axes[:, 1])
        )
