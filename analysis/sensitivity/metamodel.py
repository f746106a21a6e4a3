"""What every metamodel is fitted to, and what it offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep.analysis.stats.strata import Floats, Stratum


@dataclass(frozen=True)
class Factor:
    name: str
    input: str
    family: str
    #: The ends of its credible range and its posterior median, with the others at their centres.
    low: float
    centre: float
    high: float
    #: Correlated parameters that move with this one.
    carries: Sequence[str]

    def scaled(self, values: Floats) -> Floats:
        """Distances from the centre in half ranges, the unit of a metamodel's coefficients."""
        return (values - self.centre) / ((self.high - self.low) / 2)


@dataclass(frozen=True)
class Points:
    """The design points that have a finished run."""

    x: Floats  # (point, factor), scaled
    response: Floats  # (point, replication); NaN where there is no run
    #: Replications share their random numbers across points.
    common_numbers: bool

    @cached_property
    def runs(self) -> Stratum:
        return Stratum.of(self.response, role="design")

    @property
    def means(self) -> Floats:
        return self.runs.means

    @property
    def degrees(self) -> float:
        """Of a typical point's noise variance; 0 with one replication."""
        return self.runs.within_degrees / len(self.response)

    @cached_property
    def deviations(self) -> Floats:
        """(point, replication) values whose cross-products estimate the means' covariance."""
        counts = self.runs.counts[:, None]
        centred = np.nan_to_num(self.response - self.means[:, None])
        found: Floats = centred / np.sqrt(counts * np.maximum(counts - 1, 1))
        return found

    @cached_property
    def noise(self) -> Floats:
        """The variance of each mean. A lone run borrows the variance of the others."""
        lone = self.runs.within_draw_variance if self.degrees else 0.0
        return np.where(self.runs.counts > 1, (self.deviations**2).sum(axis=1), lone)


@dataclass(frozen=True)
class StudentT:
    """Posteriors that are Student's t, one for each element."""

    mean: Floats
    standard_error: Floats
    degrees: Floats

    def interval(self, level: float) -> tuple[Floats, Floats]:
        half = self.standard_error * special.stdtrit(self.degrees, (1 + level) / 2)
        return self.mean - half, self.mean + half


@dataclass(frozen=True)
class Prediction:
    """A metamodel's mean response at each point that was asked for.

    Attributes
    ----------
    mean, standard_error, lower, upper : numpy.ndarray
        The prediction, and its credible interval.
    extrapolated : numpy.ndarray of bool
        True where a factor is outside its range, and the interval cannot be trusted.

    Examples
    --------
    >>> study = macrorep.Study.load("study.toml")
    >>> found = macrorep.sensitivity(study, "design.zarr", workers=0)
    >>> factor = found.factors[0]
    >>> found.predict({factor.name: [factor.centre, factor.high + 1]}).extrapolated.tolist()
    [False, True]
    """

    mean: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats
    extrapolated: NDArray[np.bool_]


@dataclass(frozen=True)
class Validation:
    """What cannot be measured, as in a design with no spare points, is NaN."""

    #: The share of the variance of the point means that is fitted.
    r_squared: float
    #: The same, and the root mean square error, when each point is predicted from the others.
    loo_r_squared: float
    loo_error: float
    #: The root mean square of the point means' standard errors.
    noise: float
    #: A polynomial's error beyond noise, as a standard deviation, and the p-value of having none.
    lack_of_fit: float = np.nan
    lack_of_fit_p: float = np.nan

    @classmethod
    def of(cls, points: Points, residuals: Floats, left_out: Floats) -> "Validation":
        """`left_out` are the residuals when each point is predicted from the others."""
        total = float(points.means.var()) if np.ptp(points.means) else np.nan
        left_out_square = float(np.mean(left_out**2))
        return cls(
            r_squared=1 - float(np.mean(residuals**2)) / total,
            loo_r_squared=1 - left_out_square / total,
            loo_error=left_out_square**0.5,
            noise=float(np.sqrt(points.noise.mean())) if points.degrees else np.nan,
        )


class Metamodel(Protocol):
    def predict(self, x: Floats) -> StudentT:
        """The mean response at scaled (point, factor) values."""

    def difference(self, start: Floats, end: Floats) -> StudentT:
        """The change in the mean response from each point to its partner."""

    def validate(self) -> Validation: ...
