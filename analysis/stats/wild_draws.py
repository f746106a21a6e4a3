"""Wild draws: the few that lie so far out that they would carry a mean or a variance alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .estimates import pooled_means
from .strata import Floats, Stratum, draw_weights

#: The fences lie beyond these quantiles by the distance between them: 4.9 sd out, for a normal.
_LEVELS = (0.05, 0.95)
#: Wild values carry the variance if this share of it lies beyond the fences.
_MUCH = 0.25


def fences(values: Floats, weights: Floats) -> tuple[float, float]:
    """The limits beyond which a value is wild. There are none if nearly all values are equal."""
    low, high = np.quantile(values, _LEVELS, weights=weights, method="inverted_cdf").tolist()
    if low == high:
        return -np.inf, np.inf
    return 2 * low - high, 2 * high - low


def carry_variance(values: Floats, weights: Floats) -> bool:
    """Whether moving the wild values in to the fences would take much of the variance away."""
    near = values.clip(*fences(values, weights))
    return _variance(near, weights) < (1 - _MUCH) * _variance(values, weights)


def _variance(values: Floats, weights: Floats) -> float:
    return float(np.sum(weights * (values - np.sum(weights * values)) ** 2))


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
