"""The estimate of the mean response, its Monte Carlo error, and the split of the variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from macrorep.errors import TooFewRuns

from .reuse import remembered
from .strata import Design, Floats, Stratum, designs, mean_of, probabilities, uncertain, with_role


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    degrees: float


@dataclass(frozen=True)
class VarianceSplit:
    """The variance of one run's response, by source (Zouaoui's Theorem 4.2).

    With one replication a draw, `stochastic` is NaN and `parameter` includes it.
    """

    model: float
    parameter: float
    stochastic: float

    @property
    def input(self) -> float:
        return self.model + self.parameter


def fitted_point(strata: Sequence[Stratum]) -> Stratum | None:
    """The runs at the best-fitting inputs, if the method made any."""
    for stratum in strata:
        if stratum.role == "point":
            return stratum
        if stratum.role == "delta":
            centre = stratum.response[stratum.offset == 0]
            return Stratum.of(centre, role="point", name=stratum.name)
    return None


@remembered
def pooled_means(strata: Sequence[Stratum]) -> Floats:
    return np.concatenate([stratum.means for stratum in strata])


def weighted_mean(strata: Sequence[Stratum]) -> Estimate:
    """Zouaoui's (4.30) and (4.44), with Satterthwaite's degrees of freedom."""
    weights = probabilities(strata)
    variances, degrees = np.array([stratum.error_of_mean() for stratum in strata]).T
    terms = weights**2 * variances
    total = terms.sum()
    pooled = 1 / np.sum((terms / total) ** 2 / degrees) if total else degrees.sum()
    means = np.array(
        [
            mean_of(s.response[np.isfinite(s.response)]) if s.role == "point" else s.mean
            for s in strata
        ]
    )
    return Estimate(
        value=float(means[0] + weights @ (means - means[0])),
        standard_error=float(np.sqrt(total)),
        degrees=float(pooled),
    )


def estimate(strata: Sequence[Stratum]) -> Estimate:
    """The posterior mean; for the other methods, the mean response at the fitted inputs."""
    if posterior := with_role(strata, "posterior"):
        return weighted_mean(posterior)
    point = fitted_point(strata)
    if point is None:
        raise TooFewRuns("No runs have finished at the fitted inputs.")
    return weighted_mean([point])


def variance_split(strata: Sequence[Stratum]) -> VarianceSplit:
    if spread := uncertain(strata):
        return _random_effects(spread)
    point = fitted_point(strata)
    if point is None:
        raise TooFewRuns("No runs have finished.")
    stochastic = point.error_of_mean()[0] * point.runs
    steps = with_role(strata, "delta")
    return VarianceSplit(
        model=0.0, parameter=_delta_variance(steps[0]) if steps else 0.0, stochastic=stochastic
    )


def _random_effects(strata: Sequence[Stratum]) -> VarianceSplit:
    weights = probabilities(strata)
    means = np.array([stratum.mean for stratum in strata]) - strata[0].mean
    errors = np.array([stratum.error_of_mean()[0] for stratum in strata])
    # The Monte Carlo error of each mean would otherwise pass for model uncertainty.
    between = weights @ (means - weights @ means) ** 2 - (weights * (1 - weights)) @ errors
    sampled = np.array([_sampled_model_variance(stratum) for stratum in strata])
    parameter = np.array([s.variance_of_means - s.noise for s in strata]) - sampled
    return VarianceSplit(
        model=max(0.0, float(between + weights @ sampled)),
        parameter=max(0.0, float(weights @ parameter)),
        stochastic=float(weights @ [stratum.within_draw_variance for stratum in strata]),
    )


def _sampled_model_variance(stratum: Stratum) -> float:
    """The variance that the families explain, where each draw sampled its own.

    With few combinations this is a one-way analysis of variance. With many, hardly any occurs
    twice, so only each input's main effect can be seen; interactions count as parameter variance.
    """
    design = _family_indicators(designs([stratum]))
    if design is None:
        return 0.0
    centred = stratum.means - stratum.mean
    coefficients, _, rank, _ = np.linalg.lstsq(design, centred)
    if rank >= stratum.draws:
        return 0.0
    residual = np.sum((centred - design @ coefficients) ** 2) / (stratum.draws - rank)
    return max(0.0, stratum.variance_of_means - float(residual))


@remembered
def _family_indicators(alone: Sequence[Design]) -> Floats | None:
    """(draw, column). None if all draws have the same families."""
    family = alone[0].family
    varying = family[:, np.ptp(family, axis=0) > 0]
    if not varying.size:
        return None
    cells, cell = np.unique(varying, axis=0, return_inverse=True)
    factors = [cell.ravel()] if len(cells) <= len(family) // 8 else list(varying.T)
    return np.hstack([factor[:, None] == np.unique(factor) for factor in factors]).astype(float)


def _delta_variance(stratum: Stratum) -> float:
    """g'Vg of Zouaoui's (3.15), where each axis is scaled so that V is the identity.

    A batch holds the fit, then one step along each axis, all on the same random numbers.
    """
    batches, sizes = np.unique(stratum.batch, return_counts=True)
    slopes: list[Floats] = []
    for batch in batches[sizes == sizes.max()]:
        rows = np.flatnonzero(stratum.batch == batch)
        if len(rows) > 1 and stratum.offset[rows[0]] == 0:
            rises = stratum.response[rows[1:]] - stratum.response[rows[0]]
            slopes.append(rises / stratum.offset[rows[1:], None])
    if not slopes:
        raise TooFewRuns("No full set of the delta method's steps has finished.")
    # Steps alternate up and down. Each direction is averaged alone, so curvature cancels and is
    # not mistaken for noise.
    sides = [np.hstack(slopes[side::2]) for side in range(min(2, len(slopes)))]
    if not all(np.isfinite(side).any(axis=1).all() for side in sides):
        raise TooFewRuns("One of the delta method's steps has no finished run.")
    gradient = np.mean([np.nanmean(side, axis=1) for side in sides], axis=0)
    noise = sum(_error_of_slopes(side) for side in sides) / len(sides) ** 2
    return max(0.0, float(gradient @ gradient) - noise)


def _error_of_slopes(slopes: Floats) -> float:
    """The noise in the squared gradient, which would otherwise inflate the variance."""
    counts = np.isfinite(slopes).sum(axis=1)
    squares = np.nansum((slopes - np.nanmean(slopes, axis=1)[:, None]) ** 2, axis=1)
    return float(np.sum(squares / (counts * np.maximum(counts - 1, 1))))
