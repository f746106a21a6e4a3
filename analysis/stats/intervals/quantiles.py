"""Intervals made of quantiles of the draw means."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.denoising import mean_response
from macrorep.analysis.stats.estimates import estimate
from macrorep.analysis.stats.strata import Floats, Stratum, probabilities, uncertain
from macrorep.errors import TooFewRuns

from .base import Interval, tails

#: So many runs without a negative response show that the response cannot be negative.
_RUNS_TO_TRUST_SIGN = 100
_DRAWS_FOR_TAILS = 50
_SHRINKAGE_RESAMPLES = 500


def credible(strata: Sequence[Stratum], level: float) -> Interval:
    lower, upper = mean_response(strata).quantile(tails(level))
    # Several alike families can outvote the likeliest one, and cut off the tail that it alone has.
    if (likeliest := _likeliest(uncertain(strata))) is not None:
        own = mean_response([likeliest]).quantile(tails(level))
        lower, upper = min(lower, own[0]), max(upper, own[1])
    runs = sum(int(stratum.counts.sum()) for stratum in strata)
    if (
        lower < 0
        and runs >= _RUNS_TO_TRUST_SIGN
        and not any((s.response < 0).any() for s in strata)
    ):
        lower = 0.0
    return Interval(float(lower), float(upper))


def _likeliest(strata: Sequence[Stratum]) -> Stratum | None:
    """The most probable of several input models, if it has draws enough to show its own tails."""
    best = max(strata, key=lambda stratum: stratum.probability)
    if len(strata) == 1:
        if not np.ptp(best.family, axis=0).any():
            return None
        _, cell, counts = np.unique(best.family, axis=0, return_inverse=True, return_counts=True)
        best = best.take(np.flatnonzero(cell.ravel() == counts.argmax()))
    return replace(best, probability=1.0) if best.draws >= _DRAWS_FOR_TAILS else None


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
    if not resamples.within_degrees:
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
