"""Intervals made of quantiles of the draw means."""

import math
from collections.abc import Sequence

import numpy as np

from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.estimates import estimate
from macrorep.analysis.stats.strata import Floats, Stratum, probabilities, uncertain
from macrorep.errors import TooFewRuns

from .base import Interval, tails

_SHRINKAGE_RESAMPLES = 500


def credible(strata: Sequence[Stratum], level: float) -> Interval:
    lower, upper = MeanResponse(strata).distribution.quantile(tails(level))
    return Interval(lower=float(lower), upper=float(upper))


def _order_statistics(values: Floats, level: float) -> Floats:
    # Rounding first keeps 100 × 0.05 from landing a hair above 5.
    ranks = [max(1, math.ceil(round(len(values) * tail, 9))) for tail in tails(level)]
    ends: Floats = np.sort(values)[np.array(ranks) - 1]
    return ends


def percentile(strata: Sequence[Stratum], level: float) -> Interval:
    """Zouaoui's (3.23), (3.33) and (4.31), on as many draws as every input model has."""
    strata = uncertain(strata)
    draws = min(stratum.draws for stratum in strata)
    averaged = probabilities(strata) @ np.array([stratum.means[:draws] for stratum in strata])
    lower, upper = _order_statistics(averaged, level)
    return Interval(lower=float(lower), upper=float(upper), diagnostics={"draws": draws})


def shrinkage(strata: Sequence[Stratum], level: float) -> Interval:
    """The shrinkage bootstrap of Song, Lam and Barton.

    Percentiles move towards the response at the fit by c = 1 - √(1 - noise / variance of the
    resample means), taken at the lower end of its own 95% bootstrap interval.
    """
    (resamples,) = uncertain(strata)
    if not resamples.noise_is_known:
        raise TooFewRuns("The shrinkage interval needs at least 2 replications of each draw.")
    means = resamples.means - resamples.mean
    noise = resamples.squares / np.maximum(resamples.counts - 1, 1) / resamples.counts
    shape = (_SHRINKAGE_RESAMPLES, resamples.draws)
    rows = np.random.default_rng(0).integers(resamples.draws, size=shape)
    spread = means[rows].var(axis=1, ddof=1)
    share = np.divide(noise[rows].mean(axis=1), spread, out=np.ones_like(spread), where=spread > 0)
    factor = float(np.quantile(1 - np.sqrt(np.maximum(0, 1 - share)), 0.025))
    centre = estimate(strata).value
    lower, upper = centre + (1 - factor) * (_order_statistics(resamples.means, level) - centre)
    return Interval(lower=float(lower), upper=float(upper), diagnostics={"shrinkage": factor})
