"""The distributions of the mean response and of a single run, with Monte Carlo errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.analysis.display.numbers import percent, with_error
from macrorep.analysis.stats.denoising import Distribution, mean_response
from macrorep.analysis.stats.densities import density, natural_floor
from macrorep.analysis.stats.strata import Floats, Ints, Stratum

_RESAMPLES = 100
_FEWEST_BATCHES = 8
#: A response with fewer distinct values than this is discrete, and has no density.
_FEWEST_VALUES = 20


@dataclass(frozen=True)
class Quantile:
    """One quantile of a distribution.

    Attributes
    ----------
    level : float
        The probability of a smaller value.
    value, standard_error : float
        The quantile, and its Monte Carlo error.

    Examples
    --------
    >>> risk = macrorep.assess_risk("results.zarr", quantiles=[0.9])
    >>> risk.single_run.quantiles
    [Quantile(level=0.9, value=..., standard_error=...)]
    """

    level: float
    value: float
    standard_error: float


@dataclass(frozen=True)
class Spread:
    """The distribution of the mean response, or of a single run.

    Attributes
    ----------
    quantiles : list of Quantile
        In rising order.
    probability, probability_se : float or None
        The chance of a value above the threshold, and its Monte Carlo error. None without a
        threshold.
    x, density : numpy.ndarray
        The density curve, less 0.1% at each end. Empty for a discrete or constant response.

    Examples
    --------
    >>> spread = macrorep.assess_risk("results.zarr").mean_response
    >>> len(spread.quantiles), spread.x.shape == spread.density.shape
    (5, True)
    """

    quantiles: Sequence[Quantile]
    probability: float | None
    probability_se: float | None
    x: Floats
    density: Floats

    def cells(self) -> list[str]:
        """The quantiles and then the probability, as text for a table."""
        found = [with_error(each.value, each.standard_error) for each in self.quantiles]
        return found if self.probability is None else [*found, self.chance()]

    def chance(self) -> str:
        """The probability as a percentage, with its error."""
        if self.probability is None or not self.probability_se:
            return percent(self.probability)
        return f"({with_error(100 * self.probability, 100 * self.probability_se)})%"


def mean_spread(strata: Sequence[Stratum], levels: list[float], threshold: float | None) -> Spread:
    floor = natural_floor(strata)

    def distribution(repeats: Sequence[Ints]) -> Distribution:
        pairs = zip(strata, repeats, strict=True)
        found = mean_response([s.take(np.repeat(np.arange(s.draws), n)) for s, n in pairs])
        return Distribution(found.values.clip(floor), found.weights)

    return _spread(distribution, strata, levels, threshold)


def run_spread(strata: Sequence[Stratum], levels: list[float], threshold: float | None) -> Spread:
    """The runs as they are, each draw counting alike within its input model."""
    values = np.concatenate([s.response[np.isfinite(s.response)] for s in strata])
    order = np.argsort(values, kind="stable")
    values = values[order]

    def distribution(repeats: Sequence[Ints]) -> Distribution:
        pairs = zip(strata, repeats, strict=True)
        shares = [np.repeat(s.probability * n / n.sum() / s.counts, s.counts) for s, n in pairs]
        weights = np.concatenate(shares)[order]
        return Distribution(values[weights > 0], weights[weights > 0])

    return _spread(distribution, strata, levels, threshold)


def _spread(
    distribution: Callable[[Sequence[Ints]], Distribution],
    strata: Sequence[Stratum],
    levels: list[float],
    threshold: float | None,
) -> Spread:
    """`distribution` takes how often each draw counts. Errors come from resampling the draws."""

    def measures(found: Distribution) -> list[float]:
        above = 0.0 if threshold is None else found.above(threshold) / found.weights.sum()
        return [*found.quantile(levels).tolist(), min(1.0, float(above))]

    rng = np.random.default_rng(0)
    whole = distribution([np.ones(stratum.draws, dtype=np.int64) for stratum in strata])
    again = [measures(distribution([_repeats(s, rng) for s in strata])) for _ in range(_RESAMPLES)]
    *values, probability = measures(whole)
    *errors, error = np.std(np.subtract(again, again[0]), axis=0, ddof=1).tolist()
    x, heights = np.empty(0), np.empty(0)
    if len(np.unique(whole.values)) >= _FEWEST_VALUES:
        draws = sum(stratum.draws for stratum in strata)
        x, heights = density(whole, draws, points=200, tail=0.001)
    return Spread(
        quantiles=list(map(Quantile, levels, values, errors)),
        probability=None if threshold is None else probability,
        probability_se=None if threshold is None else error,
        x=x,
        density=heights,
    )


def _repeats(stratum: Stratum, rng: np.random.Generator) -> Ints:
    """Whole batches are resampled, unless they are too few."""
    batches, batch = np.unique(stratum.batch, return_inverse=True)
    if len(batches) < _FEWEST_BATCHES:
        batches = batch = np.arange(stratum.draws)
    count = len(batches)
    return np.bincount(rng.integers(count, size=count), minlength=count)[batch]
