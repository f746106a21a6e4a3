"""How much of the spread of the draw means comes from the inputs, and how much from noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .estimates import pooled_means
from .jumps import Jumps, find_jumps
from .reuse import remembered
from .strata import (
    Floats,
    Stratum,
    draw_weights,
    in_a_row,
    median_of,
    uncertain,
    variance_of,
    with_role,
)
from .wild_draws import fences

#: The bounds lie so many standard errors from the estimate.
_ERRORS = 2.0
#: (split, run): three ways to divide each four runs in a row into halves.
_SIDES = np.array([[0, 1, 0, 1], [0, 0, 1, 1], [0, 1, 1, 0]], dtype=bool)


@dataclass(frozen=True)
class SignalShare:
    """The inputs' share of the variance of the draw means, σ² / (σ² + τ²/m), with its bounds."""

    value: float
    lower: float
    upper: float

    @property
    def noise_ratio(self) -> float:
        """τ²/m over σ²."""
        return 1 / self.value - 1 if self.value else math.inf


_NO_NOISE = SignalShare(value=1.0, lower=1.0, upper=1.0)
_UNKNOWN = SignalShare(value=1.0, lower=0.0, upper=1.0)


def noise_ratio(strata: Sequence[Stratum]) -> float:
    """τ²/m over the input variance: above 1, noise is most of the spread of the draw means."""
    return signal_share(uncertain(strata)).noise_ratio


def signal_share(strata: Sequence[Stratum]) -> SignalShare:
    """Measure how well two halves of each draw's runs agree (split-half reliability).

    The halves' means are compared by their normal scores. For normal responses that changes
    nothing, and otherwise it keeps a few wild draws from deciding the answer. Ranks would also
    hide jumps that carry part of the mean, so those count at their full size.

    With one replication a draw, only runs at the fit can show the noise.
    """
    spread = uncertain(strata)
    if not any(stratum.noise_is_known for stratum in spread):
        return _by_runs_at_fit(spread, with_role(strata, "point"))
    return _by_halves(spread)


@remembered
def _by_halves(spread: Sequence[Stratum]) -> SignalShare:
    if not in_a_row(spread).squares.any():
        return _NO_NOISE
    halves, weights = _halves(spread)
    scores, (low, high) = _scores_and_fences(halves, weights)
    by_rank = _agreement(scores, weights)
    # Ranks magnify slight noise within a cluster of draws, such as a point mass.
    by_value = _agreement(halves.clip(low, high), weights)
    share = by_value if by_value.lower > by_rank.value else by_rank
    split = find_jumps(spread)
    return share if split is None else min(share, _with_jumps(split), key=lambda each: each.value)


def _with_jumps(split: Jumps) -> SignalShare:
    """On the response's own scale, with only the steady part of each run kept within fences."""
    runs = in_a_row(split.steady).response
    runs = runs[np.isfinite(runs)]
    low, high = fences(runs, np.ones(len(runs)))
    strata = [
        replace(steady, response=steady.response.clip(low, high) + jumps.response)
        for steady, jumps in zip(split.steady, split.jumps, strict=True)
    ]
    return _agreement(*_halves(strata))


def _halves(strata: Sequence[Stratum]) -> tuple[Floats, Floats]:
    """(split, half, draw) means and the draws' weights, for the draws that every split divides."""
    draws = in_a_row(strata)
    splits = 3 if median_of(draws.counts) >= 4 else 1
    rows = draws.counts > splits // 2 + 1
    runs, weights = draws.response[rows], draw_weights(strata)[rows]
    finished = np.isfinite(runs)
    if finished.all():
        finished = finished[:1]
    # Numbering only the finished runs keeps the halves even where some have failed.
    sides = _SIDES[:splits, (finished.cumsum(axis=1) - 1) % 4]
    in_half = np.stack([finished & ~sides, finished & sides], axis=1)
    return _means_where(runs, in_half), weights / weights.sum()


def _means_where(runs: Floats, chosen: NDArray[np.bool_]) -> Floats:
    """As `Stratum.means`, for several choices of each draw's runs at once."""
    # NumPy finds a maximum much faster across rows than along short ones.
    base = np.where(np.swapaxes(chosen, -1, -2), runs.T.copy(), -np.inf).max(axis=-2)
    totals = np.where(chosen, runs - base[..., None], 0).sum(axis=-1)
    means: Floats = base + totals / chosen.sum(axis=-1)
    return means


def _masses(halves: Floats, weights: Floats) -> Floats:
    """The weight of each half's mean, in the order of `halves.ravel()`."""
    count = 2 * len(halves)
    return np.concatenate([weights / count] * count)


def _scores_and_fences(halves: Floats, weights: Floats) -> tuple[Floats, tuple[float, float]]:
    """The weighted normal scores of the halves' means, and their fences. One sort serves both."""
    order = halves.argsort(axis=None)
    values, masses = halves.take(order), _masses(halves, weights)[order]
    rank = np.concatenate([[0], (values[1:] != values[:-1]).cumsum()])
    of_rank = np.bincount(rank, masses)
    levels = of_rank.cumsum() - of_rank / 2
    scores = np.empty(halves.size)
    scores[order] = special.ndtri(levels.clip(1e-9, 1 - 1e-9))[rank]
    return scores.reshape(halves.shape), fences(values, masses, are_sorted=True)


def _agreement(halves: Floats, weights: Floats) -> SignalShare:
    """The halves' correlation r gives a share of 2r / (1 + r) for the whole (Spearman-Brown)."""
    splits, scores, masses = len(halves), halves.ravel(), _masses(halves, weights)
    scores = scores - scores[0]
    scores = (scores - (masses * scores).sum()).reshape(halves.shape)
    first, second = scores[:, 0], scores[:, 1]
    sums = ((first + second) ** 2).sum(axis=0) / splits
    gaps = ((first - second) ** 2).sum(axis=0) / splits
    between, within = float((weights * sums).sum()), float((weights * gaps).sum())
    if not between:
        return SignalShare(value=0.0, lower=0.0, upper=1.0)
    if not within:
        return _NO_NOISE
    # The error of log(within / between), which is at least what it would be for normal runs.
    observed = ((weights * (gaps / within - sums / between)) ** 2).sum()
    normal = 2 * (1 + 1 / splits) * (weights**2).sum()
    reach = math.exp(_ERRORS * math.sqrt(max(observed, normal)))
    return _share(within / between, reach, 1 / reach)


def _by_runs_at_fit(spread: Sequence[Stratum], points: Sequence[Stratum]) -> SignalShare:
    """The noise at the fit stands for that of every draw. The bounds are those of an F ratio."""
    if not points or points[0].runs < 2:
        return _UNKNOWN
    runs = points[0].response[np.isfinite(points[0].response)]
    weights = draw_weights(spread)
    means = pooled_means(spread).clip(*fences(pooled_means(spread), weights))
    total = float(np.sum(weights * (means - np.sum(weights * means)) ** 2))
    if not np.ptp(runs):
        # A rare event may only have failed to happen at the fit.
        return _UNKNOWN if np.mean(means == runs[0]) > 0.5 else _NO_NOISE
    if not np.ptp(means):
        return SignalShare(value=0.0, lower=0.0, upper=1.0)
    degrees = 1 / np.sum(weights**2) - 1, len(runs) - 1
    most, least = special.fdtri(*degrees, special.ndtr([_ERRORS, -_ERRORS])).tolist()
    return _share(variance_of(runs) / total, most, least)


def _share(noise: float, most: float, least: float) -> SignalShare:
    """From the noise's share, and the factors that give its bounds."""
    return SignalShare(
        value=max(0.0, 1 - noise),
        lower=max(0.0, 1 - noise * most),
        # An estimate below zero is bad luck, and must not pass for proof that there is no signal.
        upper=1 - min(noise, 1.0) * least,
    )
