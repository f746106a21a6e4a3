"""Bayesian polynomial metamodels (Ng and Chick's (11) and (12), with unequal noise)."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from macrorep.analysis.stats.strata import Floats
from macrorep.errors import TooFewRuns

from .metamodel import Points, StudentT, Validation

#: The factors that are multiplied: () is the intercept, and (1, 1) a square.
Term = tuple[int, ...]

POLYNOMIALS = ("linear", "interactions", "quadratic")
#: Differences below this share of the response are rounding error.
ROUNDING = 1e-11


def terms_of(kind: str, factors: int) -> list[Term]:
    terms: list[Term] = [(), *((factor,) for factor in range(factors))]
    if kind == "quadratic":
        terms += [(factor, factor) for factor in range(factors)]
    if kind != "linear":
        terms += itertools.combinations(range(factors), 2)
    return terms


def columns(x: Floats, terms: Sequence[Term]) -> Floats:
    return np.column_stack([x[:, list(term)].prod(axis=1) for term in terms])


def estimable(coded: Floats, terms: Sequence[Term]) -> dict[Term, list[Term]]:
    """The terms that a design can tell from the earlier ones, each with its later aliases."""
    found: dict[Term, list[Term]] = {}
    basis, lost = np.empty((len(coded), 0)), []
    for term, column in zip(terms, columns(coded, terms).T, strict=True):
        rest = column - basis @ (basis.T @ column)
        size = np.linalg.norm(rest)
        if size > 1e-7 * max(1.0, float(np.linalg.norm(column))):
            basis, found[term] = np.column_stack([basis, rest / size]), []
        else:
            lost.append(term)
    if lost:
        shares = np.linalg.lstsq(columns(coded, list(found)), columns(coded, lost))[0]
        for aliases, row in zip(found.values(), np.abs(shares) > 1e-7, strict=True):
            aliases += itertools.compress(lost, row)
    return found


class Polynomial:
    """Least squares on the point means, under a flat prior on the coefficients.

    A coefficient's variance has two parts. Simulation noise is measured by the replications, and
    may differ from point to point or be shared by them. Lack of fit is what is left of the
    residuals, taken as independent errors. With one replication it is all that can be seen, and the
    posterior is the textbook one.
    """

    def __init__(self, points: Points, terms: Sequence[Term]) -> None:
        self.points, self.terms = points, terms
        self._design = columns(points.x, terms)
        self._spare = len(points.x) - len(terms)
        if self._spare < (0 if points.degrees else 1):
            raise TooFewRuns(
                f"{len(points.x)} points leave nothing to measure the error of {len(terms)} "
                "coefficients with. Raise replications."
            )
        self._inverse = np.linalg.pinv(self._design)
        # Measuring from one of the means keeps a large constant from blurring small effects.
        base = points.means[0]
        self._coefficients = self._inverse @ (points.means - base)
        self._residuals = points.means - base - self._design @ self._coefficients
        self._coefficients[0] += base
        self._leverage = np.einsum("ij,ji->i", self._design, self._inverse)
        self._noise_squares, self._noise_degrees = self._residual_noise()
        self._squares = float(self._residuals @ self._residuals)
        self.resolution = ROUNDING * float(np.abs(points.means).max())
        excess = self._squares - self._noise_squares
        real = self._spare and excess > self._spare * self.resolution**2
        self._misfit = excess / self._spare if real else 0.0

    def _residual_noise(self) -> tuple[float, float]:
        """The residual sum of squares that noise alone would give, and its degrees of freedom."""
        points, degrees = self.points, self.points.degrees
        if not (self._spare and degrees):
            return 0.0, 1.0
        if points.common_numbers:
            left = points.deviations - self._design @ (self._inverse @ points.deviations)
            sizes = np.linalg.svd(left, compute_uv=False) ** 2
            total, squares = float(sizes.sum()), float(sizes @ sizes)
            # Huynh and Feldt's correction, for the squares of an estimated covariance run high.
            above, below = (degrees + 1) * total**2 - 2 * squares, degrees * squares - total**2
            spread = above / below if below > 1e-9 * total**2 else 1.0
        else:
            own = (1 - self._leverage) * points.noise
            total = float(own.sum())
            left = np.eye(len(own)) - self._design @ self._inverse
            squares = float(points.noise @ left**2 @ points.noise)
            squares -= float(own @ own) * 2 / (degrees + 2)
            spread = total**2 / squares if squares > 0 else 1.0
        return total, float(np.clip(spread, 1, self._spare))

    def _posterior(self, rows: Floats, *, misfits: int = 0) -> StudentT:
        """Of linear functions of the coefficients, with Satterthwaite's degrees of freedom."""
        points, weights = self.points, rows @ self._inverse
        if points.common_numbers:
            noise = ((weights @ points.deviations) ** 2).sum(axis=1)
            noise += weights**2 @ np.where(points.runs.counts > 1, 0, points.noise)
            squares = noise**2
        else:
            noise, squares = weights**2 @ points.noise, weights**4 @ points.noise**2
        misfit = self._misfit * ((weights**2).sum(axis=1) + misfits)
        variance_of_variance = squares / (points.degrees or 1) + misfit**2 / (self._spare or 1)
        variance = noise + misfit
        degrees = np.divide(
            variance**2,
            variance_of_variance,
            out=np.ones(len(rows)),
            where=variance_of_variance > 0,
        )
        error = np.where(variance > self.resolution**2, np.sqrt(variance), 0.0)
        mean = rows @ self._coefficients
        return StudentT(
            mean=np.where(abs(mean) > self.resolution, mean, 0.0),
            standard_error=error,
            degrees=degrees.clip(1),
        )

    def coefficients(self) -> StudentT:
        return self._posterior(np.eye(len(self.terms)))

    def predict(self, x: Floats) -> StudentT:
        """The real mean response may stray from the polynomial, so lack of fit is added."""
        return self._posterior(columns(x, self.terms), misfits=1)

    def difference(self, start: Floats, end: Floats) -> StudentT:
        return self._posterior(columns(end, self.terms) - columns(start, self.terms))

    def validate(self) -> Validation:
        left_out = self._residuals / np.where(self._leverage < 1 - 1e-9, 1 - self._leverage, np.nan)
        size = self._misfit**0.5 if self._spare and self.points.degrees else np.nan
        checks = Validation.of(self.points, self._residuals, left_out)
        return replace(checks, lack_of_fit=size, lack_of_fit_p=self._p_value())

    def _p_value(self) -> float:
        """The F test of lack of fit, with Box's degrees of freedom for uneven noise."""
        points = self.points
        if not (self._spare and points.degrees):
            return np.nan
        if self._noise_squares <= self._spare * self.resolution**2:
            return 0.0 if self._misfit else 1.0
        pooled = self._noise_degrees
        if not points.common_numbers:
            own = (1 - self._leverage) * points.noise
            pooled = float(own.sum() ** 2 / (own @ own))
        ratio = self._squares / self._noise_squares
        return float(special.fdtrc(self._noise_degrees, pooled * points.degrees, ratio))
