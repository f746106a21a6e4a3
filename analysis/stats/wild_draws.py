"""Wild draws: the few that lie so far out that they would carry a mean or a variance alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .distribution import order_statistics
from .estimates import pooled_means
from .reuse import remembered
from .strata import Floats, Stratum, draw_weights, in_a_row, probabilities

#: The fences lie beyond these quantiles by the distance between them: 4.9 sd out, for a normal.
_LEVELS = (0.05, 0.95)
#: Wild values carry the variance if this share of it lies beyond the fences.
_MUCH = 0.25
#: Taming may move the mean of an ordinary draw by this share of the distance between the fences.
_SLIGHT = 0.03


def fences(values: Floats, weights: Floats, *, are_sorted: bool = False) -> tuple[float, float]:
    """The limits beyond which a value is wild. There are none if nearly all values are equal."""
    low, high = order_statistics(values, weights, _LEVELS, are_sorted=are_sorted).tolist()
    if low == high:
        return -np.inf, np.inf
    return 2 * low - high, 2 * high - low


def carry_variance(values: Floats, weights: Floats) -> bool:
    """Whether moving the wild values in to the fences would take much of the variance away."""
    near = values.clip(*fences(values, weights))
    return _variance(near, weights) < (1 - _MUCH) * _variance(values, weights)


def _variance(values: Floats, weights: Floats) -> float:
    return float((weights * (values - (weights * values).sum()) ** 2).sum())


@remembered
def ordinary_halves(strata: Sequence[Stratum]) -> tuple[Floats, Floats]:
    """Means of half of a draw's runs, where the other half puts it in the middle 80%; and weights.

    They are chosen without a look at their own runs, so they hold any rare event that every draw
    may have. With one replication a draw there are none.
    """
    draws = in_a_row(strata)
    rows = draws.counts > 1
    if not rows.any():
        return np.empty(0), np.empty(0)
    halves = _half_means(draws.response[rows])
    # NumPy's quantiles by the method "nearest", in a fifth of the time.
    last = halves.size - 1
    least, most = np.sort(halves, axis=None)[[round(0.1 * last), round(0.9 * last)]]
    ordinary = ((least <= halves) & (halves <= most))[::-1]
    models = np.repeat(np.arange(len(strata)), [stratum.draws for stratum in strata])[rows]
    weights = probabilities(strata)[models] / np.bincount(models)[models]
    weights = np.array([weights, weights])[ordinary]
    return halves[ordinary], weights / weights.sum()


def _half_means(runs: Floats) -> Floats:
    finished = np.isfinite(runs)
    odd = np.logical_xor.accumulate(finished, axis=1)
    halves = np.array([finished & ~odd, finished & odd])
    means: Floats = np.where(halves, runs, 0).sum(axis=2) / halves.sum(axis=2)
    return means


def draws_are_wild(strata: Sequence[Stratum]) -> bool:
    """Whether a few draws carry the variance, and not through a rare event that all draws share.

    Such an event is a real part of each draw's mean, which taming would take away.
    """
    means, weights = pooled_means(strata), draw_weights(strata)
    if not carry_variance(means, weights):
        return False
    low, high = fences(means, weights)
    halves, weights = ordinary_halves(strata)
    return bool(weights @ np.abs(halves - halves.clip(low, high)) < _SLIGHT * (high - low))


def tamed(strata: Sequence[Stratum]) -> list[Stratum]:
    """The same draws, with their means moved in to the fences (winsorised)."""
    low, high = fences(pooled_means(strata), draw_weights(strata))
    return [replace(stratum, response=_runs_within(stratum, low, high)) for stratum in strata]


def _runs_within(stratum: Stratum, low: float, high: float) -> Floats:
    """Runs with the clipped mean, whose scatter is the jackknife's estimate of its noise.

    A draw well within the fences keeps its own runs.
    """
    means, others = stratum.means[:, None], stratum.counts[:, None] - 1
    without_each = (means + (means - stratum.response) / np.maximum(others, 1)).clip(low, high)
    scatter = Stratum.of(without_each).means[:, None] - without_each
    runs: Floats = means.clip(low, high) + others * scatter
    return runs
