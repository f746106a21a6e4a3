"""A family with a likelihood: what fitting needs to know, beyond what sampling does."""

from abc import abstractmethod
from collections.abc import Mapping
from enum import Enum
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.condensing import CONDENSE_ABOVE, sum_rule
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.recipes import Code, Recipe

from .arrays import EDGE
from .family import Family

Flags = NDArray[np.bool_]
Limits = list[tuple[float, float]]

#: For arithmetic in which infinities are expected and NaN is dealt with afterwards.
ignore_float_errors = np.errstate(all="ignore")

_MOST_INTERVALS = 1_000_000

# A tanh-sinh rule on (0, 1), which copes with quantile functions that blow up at the ends.
_STEPS = np.linspace(-3, 3, 49)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.cosh(_STEPS) * _NODES * (1 - _NODES)
_WEIGHTS /= _WEIGHTS.sum()


class Role(Enum):
    """What a parameter does, which sets its valid range and its default prior.

    Examples
    --------
    >>> Role.SCALE.limits, Role.PROBABILITY.limits
    ((0.0, inf), (0.0, 1.0))
    """

    SCALE = "scale"  # positive, in the unit of the data
    LOG_SCALE = "log scale"  # the logarithm of a scale
    LOCATION = "location"  # any sign, in the unit of the data
    SHIFT = "shift"  # a location below all the data
    SHAPE = "shape"  # positive, without a unit
    REAL = "real"  # any sign, without a unit
    PROBABILITY = "probability"
    UNKNOWN = "unknown"  # has no default prior

    @property
    def limits(self) -> tuple[float, float]:
        if self is Role.PROBABILITY:
            return 0.0, 1.0
        return (0.0 if self in (Role.SCALE, Role.SHAPE) else -np.inf), np.inf


class Distribution(Family):
    """A family that can be fitted. Subclass it, and use `register_family`, to add your own.

    A subclass sets `name`, `parameter_names`, `roles` and `support`, and defines `log_density`,
    `cdf`, `quantile` and `guess`. The other methods have general versions, to override for speed.

    Attributes
    ----------
    roles : tuple of Role
        What each parameter does.
    support : tuple of float
        No parameters give a sample outside this range.

    Examples
    --------
    >>> class Rayleigh(Distribution):
    ...     name = "rayleigh"
    ...     parameter_names = ("scale",)
    ...     roles = (Role.SCALE,)
    ...
    ...     def log_density(self, x, theta):
    ...         z = np.maximum(x, 0) / theta[..., 0]
    ...         return np.log(z / theta[..., 0]) - z**2 / 2
    ...
    ...     def cdf(self, x, theta):
    ...         return -np.expm1(-((np.maximum(x, 0) / theta[..., 0]) ** 2) / 2)
    ...
    ...     def quantile(self, u, theta):
    ...         return theta[..., 0] * np.sqrt(-2 * np.log1p(-u))
    ...
    ...     def guess(self, sample):
    ...         return np.array([sample.mean])
    >>> round(float(Rayleigh().mean(np.array([1.0]))), 4)  # the square root of pi / 2
    1.2533
    """

    roles: tuple[Role, ...]
    support: tuple[float, float] = (0.0, np.inf)
    #: Other ways to state a parameter, as {name: (parameter, power)}: the rate is 1 / mean.
    powers: ClassVar[Mapping[str, tuple[str, float]]] = {}
    #: The compiled sampler that takes `theta` as it stands.
    code: Code | None = None
    #: The posterior is proper under a flat prior on the log scale and on the location.
    allows_flat_priors: bool = True
    #: The likelihood can keep growing towards a limit, so only a smooth local maximum counts.
    spiky: bool = False
    #: Some values that the roles allow are not `valid` together.
    constrained: bool = False

    @abstractmethod
    def log_density(self, x: Floats, theta: Floats) -> Floats:
        """Compute the log density, or the log mass of a count.

        Parameters
        ----------
        x : ndarray
            Values.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            Minus infinity outside the support.
        """

    @abstractmethod
    def cdf(self, x: Floats, theta: Floats) -> Floats:
        """Compute the cumulative distribution function.

        Parameters
        ----------
        x : ndarray
            Values.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            P(X <= x).
        """

    @abstractmethod
    def quantile(self, u: Floats, theta: Floats) -> Floats:
        """Invert `cdf`.

        Parameters
        ----------
        u : ndarray
            Probabilities.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            The least x whose cdf reaches u.
        """

    @abstractmethod
    def guess(self, sample: Sample) -> Floats:
        """Give rough parameters for a search to start from.

        Parameters
        ----------
        sample : Sample
            Exact values.

        Returns
        -------
        ndarray
            Parameters under which those values are possible.
        """

    def survival(self, x: Floats, theta: Floats) -> Floats:
        """Compute the upper tail. Override it to keep the digits of small probabilities.

        Parameters
        ----------
        x : ndarray
            Values.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            P(X > x).
        """
        return 1 - self.cdf(x, theta)

    def tail_quantile(self, tail: Floats, theta: Floats) -> Floats:
        """Invert `survival`.

        Parameters
        ----------
        tail : ndarray
            Probabilities.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            The value that is exceeded with probability `tail`.
        """
        return self.quantile(np.minimum(1 - tail, 1 - EDGE), theta)

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return self.quantile(u, theta)

    def mean(self, theta: Floats) -> Floats:
        return self.moments_between(-np.inf, np.inf, theta)[0]

    def sd(self, theta: Floats) -> Floats:
        return np.sqrt(self.moments_between(-np.inf, np.inf, theta)[1])

    def estimate(self, sample: Sample) -> Floats | None:
        """Give the maximum-likelihood estimate, if no search is needed.

        Parameters
        ----------
        sample : Sample
            Exact values.

        Returns
        -------
        ndarray or None
            The parameters, or None to have them searched for.
        """
        return None

    def resampled_estimate(self, theta: Floats, n: int, rng: np.random.Generator) -> Floats | None:
        """Draw from the estimate's sampling distribution, if that is known.

        Parameters
        ----------
        theta : ndarray
            The parameters that generate the new values.
        n : int
            How many new values the estimate is from.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray or None
            The estimate, or None to have values generated and fitted.
        """
        return None

    def from_moments(self, mean: float, sd: float) -> Floats | None:
        """Find the parameters with these moments.

        Parameters
        ----------
        mean, sd : float
            The moments. A family with one parameter uses only the mean.

        Returns
        -------
        ndarray or None
            The parameters, or None if moments cannot set them.
        """
        return None

    def limits(self, sample: Sample | None) -> Limits:
        """Give each parameter's range.

        Parameters
        ----------
        sample : Sample or None
            If given, the ranges leave out values under which it is impossible.

        Returns
        -------
        list of (float, float)
            The low and high end for each parameter.
        """
        return [role.limits for role in self.roles]

    def valid(self, theta: Floats) -> Flags:
        """Tell whether parameters that are each within their range also make sense together.

        Parameters
        ----------
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray of bool
            One value for each set of parameters.
        """
        return np.ones(theta.shape[:-1], dtype=bool)

    def sampler(self, theta: Floats) -> Recipe | None:
        return None if self.code is None else single_recipe(self.code, theta)

    def exact_log_likelihood(self, sample: Sample, theta: Floats) -> Floats:
        """Compute the log likelihood of a sample's exact values.

        Parameters
        ----------
        sample : Sample
            The data. Its intervals are ignored.
        theta : ndarray
            Parameters, as (draw, parameter).

        Returns
        -------
        ndarray
            One value for each draw.
        """
        points = sample.condensed_counts if self.discrete else sample.condensed
        terms = self.log_density(points.values, theta[:, None, :])
        return np.asarray((terms * points.weights).sum(axis=1))

    @ignore_float_errors
    def probability_between(self, low: Floats, high: Floats, theta: Floats) -> Floats:
        """Compute an interval's probability, without losing the upper tail to rounding.

        Parameters
        ----------
        low, high : ndarray
            The interval's ends.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            P(low < X <= high).
        """
        below = self.cdf(low, theta)
        result = np.array(self.cdf(high, theta) - below)
        far = np.broadcast_to(below > 0.999, result.shape)
        if far.any():
            rows = np.broadcast_to(theta, (*far.shape, theta.shape[-1]))[far]
            start, end = (np.broadcast_to(edge, far.shape)[far] for edge in (low, high))
            result[far] = self.survival(start, rows) - self.survival(end, rows)
        return np.maximum(result, 0)

    @ignore_float_errors
    def quantile_between(self, u: Floats, low: float, high: float, theta: Floats) -> Floats:
        """Compute the quantile function of X given low < X <= high.

        Parameters
        ----------
        u : ndarray
            Probabilities.
        low, high : float
            The interval's ends.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            The quantiles.
        """
        start, end = np.asarray(low), np.asarray(high)
        below = self.cdf(start, theta)
        mass = self.probability_between(start, end, theta)
        x = self.quantile(np.minimum(below + u * mass, 1 - EDGE), theta)
        if (below > 0.999).any():
            tail = self.survival(end, theta) + (1 - u) * mass
            x = np.where(below > 0.999, self.tail_quantile(tail, theta), x)
        return np.clip(x, low, high)

    @ignore_float_errors
    def moments_between(self, low: float, high: float, theta: Floats) -> tuple[Floats, Floats]:
        """Compute the mean and variance of X given low < X <= high.

        Parameters
        ----------
        low, high : float
            The interval's ends.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        mean, variance : ndarray
            One value for each set of parameters.
        """
        if self.discrete:
            return self._summed_moments(low, high, theta)
        x = self.quantile_between(_NODES, low, high, theta[..., None, :])
        mean = (x * _WEIGHTS).sum(axis=-1)
        return mean, ((x - mean[..., None]) ** 2 * _WEIGHTS).sum(axis=-1)

    def _summed_moments(self, low: float, high: float, theta: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty(theta.shape[:-1]), np.empty(theta.shape[:-1])
        ends = self.quantile_between(np.array([1e-13, 1 - 1e-13]), low, high, theta[..., None, :])
        for row in np.ndindex(mean.shape):
            first, last = ends[row]
            x, weights = sum_rule(max(first, np.floor(low) + 1), last)
            mass = weights * np.exp(self.log_density(x, theta[row]))
            mean[row] = np.average(x, weights=mass)
            variance[row] = np.average((x - mean[row]) ** 2, weights=mass)
        return mean, variance


@ignore_float_errors
def weighted(weight: Floats, moment: Floats) -> Floats:
    """A part that has no weight adds nothing, even if its moment is infinite."""
    return np.where(weight == 0, 0.0, weight * moment)


def single_recipe(code: Code, theta: Floats) -> Recipe:
    """One compiled component, with the columns of `theta` as its parameters."""
    draws = len(theta)
    parameters = np.zeros((draws, 1, 2))
    parameters[:, 0, : theta.shape[1]] = theta
    codes = np.array([code], dtype=np.int64)
    return Recipe(
        codes=codes, weights=np.ones((draws, 1)), parameters=parameters, shift=np.zeros((draws, 1))
    )


@ignore_float_errors
def full_log_likelihood(family: Distribution, sample: Sample, theta: Floats) -> float:
    """For one `theta`, from every observation, unless there are millions of different intervals."""
    exact = (family.log_density(sample.values, theta) * sample.weights).sum()
    if len(sample.low) > _MOST_INTERVALS and not sample.as_released:
        exact += sample.condensing_loss
        sample = sample.condensed
    masses = family.probability_between(sample.low, sample.high, theta)
    return float(exact + (np.log(masses) * sample.repeats).sum())


@ignore_float_errors
def log_likelihood(family: Distribution, sample: Sample, theta: Floats) -> Floats:
    """For each row of `theta`, from the condensed sample; minus infinity where impossible."""
    points = sample if sample.is_exact else sample.condensed
    # A few rows at a time stay in the processor's cache.
    step = max(1, 40_000 // (1 + min(len(sample.values), CONDENSE_ABOVE) + len(points.low)))
    result = np.zeros(len(theta))
    for first in range(0, len(theta), step):
        rows = slice(first, first + step)
        if len(sample.values):
            result[rows] += family.exact_log_likelihood(sample, theta[rows])
        if len(points.low):
            masses = family.probability_between(points.low, points.high, theta[rows, None, :])
            result[rows] += (np.log(masses) * points.repeats).sum(axis=1)
    return np.where(np.isfinite(result) & family.valid(theta), result, -np.inf)
