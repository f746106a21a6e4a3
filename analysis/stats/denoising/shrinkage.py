"""Each noisy draw's true mean response, given its runs and those of draws like it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.analysis.stats.strata import Floats, Ints

from .scale import OnScale, Scale
from .trend import Cells, Neighbourhoods

#: A local estimate overrules a pooled one once they differ by so many standard errors.
_SIGNIFICANT = 2.0
#: No draw moves by more standard errors than this.
_FURTHEST = 5.0
#: The bias of a logarithm lies between these multiples of what the jackknife finds.
_BIAS_FACTORS = (1.0, 3.0)
_LARGEST_LOG = 300.0
#: Stands for a variance of 0, where the draw means have a range of 1.
_TINY = 1e-40


@dataclass(frozen=True)
class Shrunk:
    """A normal distribution for each (resample, draw), on a scale."""

    scale: Scale
    centres: Floats
    deviations: Floats
    lowest: Floats
    highest: Floats

    def at(self, normal_scores: Floats) -> Floats:
        """(resample, point, draw) responses, from (point, draw) standard normal scores."""
        values = self.centres[:, None] + self.deviations[:, None] * normal_scores
        values = np.minimum(np.maximum(values, self.lowest[:, None]), self.highest[:, None])
        return self.scale.back(values)


class Shrinkage:
    """Moves each draw towards the trend, until the spread around it has lost the noise.

    The draws are sorted by their `scores`. These are all 0 if there is no trend, and `searched`
    says whether one was looked for.
    """

    def __init__(self, draws: OnScale, *, scores: Floats, searched: bool, weights: Floats) -> None:
        self._draws, self._searched, self._weights = draws, searched, weights
        self._cells = Cells.of(scores)
        means, counts = draws.means, draws.counts
        self._unit = float(means.max() - means.min() + np.sqrt(draws.squares.max())) or 1.0
        self._origin = means[len(means) // 2]
        self._squares = draws.squares / self._unit**2
        self._runs = float(counts.sum() / len(counts))
        self._is_balanced = bool((counts == counts[0]).all())
        self._least_noise, self._most_noise = _bounds_of_noise(self._squares, counts)
        varies = self._squares > 0
        varies[1:] |= means[1:] != means[:-1]
        #: The draws whose neighbours' runs all have the same value as their own.
        self.still = ~self._cells.any(varies)

    def of(self, repeats: Floats, at_fit: Floats) -> Shrunk:
        """`repeats` is (resample, draw): how often each draw counts.

        `at_fit` is (resample, run): the runs at the best fit, for when no draw has two runs.
        """
        near = Neighbourhoods(self._cells, self._weights, repeats)
        counts, scale, means = self._draws.counts, self._draws.scale, self._draws.means
        unit = self._unit
        standard = (means - self._origin) / unit
        levels, trend = near.line(standard)
        residuals = standard - trend

        if self._runs > 1:
            run_variance = near.mean(self._squares) / (self._mean(near, counts - 1) + _TINY)
        else:
            at_fit = (at_fit - self._origin) / unit
            run_variance = _one_run_variance(near, levels, residuals, at_fit)
        noise = run_variance * self._mean(near, 1 / counts) + _TINY
        signal = self._signal(near, levels, residuals, noise)
        own_noise, kept, unseen_signal, deviations = self._shrinking_by_draw(
            near, run_variance, signal, near.leverage * (signal + noise)
        )
        # A draw may move by its neighbours' noise, unless its own runs contradict that.
        bounded = np.minimum(np.maximum(own_noise, self._least_noise), self._most_noise)
        reach = unit * _FURTHEST * np.sqrt(bounded)

        residuals *= unit
        centres = means - (1 - kept) * residuals
        if scale.side:
            replicated = self._mean(near, np.sign(counts - 1))
            bias = near.by_draw(near.mean(self._draws.biases) / (replicated + _TINY)) / counts
            # A residual that noise cannot explain says nothing of the bias.
            before = scale.side * np.minimum(np.maximum(residuals, -reach), reach)
            after = kept * before + unit**2 / 2 * unseen_signal
            centres -= bias * _factor_that_keeps_mean(near, before, after, -scale.side * bias)
        return Shrunk(
            scale=scale,
            centres=centres,
            deviations=unit * deviations,
            lowest=means - reach,
            highest=means + reach,
        )

    def _mean(self, near: Neighbourhoods, of_counts: Floats | Ints) -> Floats | float:
        """Of a function of each draw's number of runs."""
        return float(of_counts[0]) if self._is_balanced else near.mean(of_counts)

    def _signal(
        self, near: Neighbourhoods, levels: Floats, residuals: Floats, noise: Floats
    ) -> Floats:
        scatter = near.mean(residuals**2) / np.maximum(1 - 1 / near.draws, 0.1) + _TINY
        if len(self._cells.centres) > 1:
            return _signal_around_trend(near, levels, scatter, noise, runs=self._runs)
        if self._searched:
            return _signal_without_trend(scatter, noise, near.draws, runs=self._runs)
        return _signal_of_few_draws(scatter, noise, near.draws)

    def _shrinking_by_draw(self, near: Neighbourhoods, *by_cell: Floats) -> list[Floats]:
        """`_shrinking` for each draw. Where all have as many runs, a cell's draws share theirs."""
        counts = self._draws.counts
        if self._is_balanced:
            return [near.by_draw(each) for each in _shrinking(counts[:1], *by_cell)]
        return _shrinking(counts, *map(near.by_draw, by_cell))


def _shrinking(
    counts: Ints, run_variance: Floats, signal: Floats, trend_error: Floats
) -> list[Floats]:
    """Four figures for each draw.

    They are its noise, the share of its residual that it keeps, the variance of the signal that
    the residual does not show, and the standard deviation of its blur.
    """
    noise = run_variance / counts + _TINY
    noise_share = noise / (signal + noise)
    # A residual that is nearly all noise says nothing of the signal's shape, which is then normal.
    unseen = (noise_share**2) ** 2
    kept = np.sqrt((1 - noise_share) * (1 - unseen))
    return [noise, kept, signal * unseen, np.sqrt(signal * unseen + trend_error * noise_share)]


def _factor_that_keeps_mean(
    near: Neighbourhoods, before: Floats, after: Floats, lift: Floats
) -> Floats:
    """How many times the jackknife's `lift` gives shrunk logarithms the mean that they had before.

    The jackknife finds too little bias when rare runs carry much of the mean. The factor is
    bounded, or what one wild draw loses would be shared among its neighbours.
    """
    totals = [near.mean(np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))) for logs in (before, after)]
    factor = np.log(totals[0] / totals[1]) / (near.mean(lift) + _TINY)
    return near.by_draw(factor.clip(*_BIAS_FACTORS))


def _bounds_of_noise(squares: Floats, counts: Ints) -> tuple[Floats, Floats]:
    """The least and the most noise in each draw's mean that its own runs allow."""
    degrees = np.maximum(counts - 1, 1)
    measured = squares / degrees / counts
    # A sample variance is seldom less than this share of the true one, even if noise is skewed.
    seldom = 0.01 * 1e-4 ** (2 / degrees)
    return measured, np.where(squares > 0, measured / seldom, np.inf)


def _variance_of_log_ratio(draws: Floats, runs: float) -> Floats:
    """Of the scatter to the noise, where there is only noise."""
    return 2 / draws * (1 + 1 / max(runs - 1, 1))


def _moved_if_significant(pooled: Floats, local: Floats, variance_of_log: Floats) -> Floats:
    """The pooled variance, moved towards the local one once chance cannot explain their ratio."""
    gap = np.log(local / pooled)
    trust = np.maximum(0, 1 - _SIGNIFICANT**2 * variance_of_log / (gap**2 + _TINY))
    moved: Floats = pooled * np.exp(trust * gap)
    return moved


def _signal_around_trend(
    near: Neighbourhoods, levels: Floats, scatter: Floats, noise: Floats, *, runs: float
) -> Floats:
    """The variance of the true mean response around the trend, in each neighbourhood.

    It is the scatter less the noise, but one neighbourhood measures that poorly. What the score
    misses spreads the response in proportion to the trend's slope, so one factor is fitted to all.
    """
    variance_of_log = _variance_of_log_ratio(near.draws, runs)
    steepness = near.steepness(levels) + _TINY
    least = scatter * np.exp(-_SIGNIFICANT * np.sqrt(variance_of_log))
    expected = np.maximum(scatter, noise)
    for _ in range(2):
        pulls = near.masses / np.maximum(expected, least)
        factor = (pulls * (scatter - noise)).sum(axis=1) / (pulls * steepness).sum(axis=1)
        expected = noise + np.maximum(factor, 0)[:, None] * steepness
    return np.maximum(_moved_if_significant(expected, scatter, variance_of_log) - noise, 0)


def _signal_without_trend(scatter: Floats, noise: Floats, draws: Floats, *, runs: float) -> Floats:
    """The variance of the true mean response (σ²), when the parameters showed no trend.

    A regression sees through far more noise than the scatter does. So unless the scatter clearly
    says otherwise, the variance is twice that of the strongest trend that could have gone unseen.
    """
    expected = noise * (1 + 2 * np.log(draws) / draws)
    variance_of_log = _variance_of_log_ratio(draws, runs)
    return _moved_if_significant(expected, np.maximum(scatter, expected), variance_of_log) - noise


def _signal_of_few_draws(scatter: Floats, noise: Floats, draws: Floats) -> Floats:
    """The variance of the true mean response (σ²), when no trend could be looked for.

    The noise's share of the scatter is its posterior mean under the prior 1 / (σ² + τ²/m). So few
    draws are never taken to show that the inputs do not matter.
    """
    half = np.maximum(draws - 1, 1) / 2
    # Below this the answer hardly changes, and the gamma functions would underflow.
    ratio = np.maximum(scatter / noise, np.exp(-8 / np.sqrt(half)))
    odds = special.gammainc(half, half * ratio) / special.gammainc(half + 1, half * ratio)
    signal: Floats = noise * np.maximum(ratio * odds - 1, 0)
    return signal


def _one_run_variance(
    near: Neighbourhoods, levels: Floats, residuals: Floats, at_fit: Floats
) -> Floats:
    """The variance of a run in each neighbourhood, when every draw has one run.

    Neighbouring draws differ by noise and by what the score misses. The runs at the best fit differ
    by noise alone, so they show how much is missed there. Elsewhere that follows the trend's slope.
    """
    steps = np.diff(residuals, axis=1) ** 2 / 2
    steps = np.hstack([steps[:, :1], steps, steps[:, -1:]])
    roughness = near.mean((steps[:, 1:] + steps[:, :-1]) / 2) + _TINY
    # A flat trend matches the fit in many cells, and the fullest of them is then the safest.
    variance = at_fit.var(axis=1, ddof=1, keepdims=True) + _TINY
    distances = (levels - at_fit.mean(axis=1, keepdims=True)) ** 2 + variance / at_fit.shape[1]
    cell = np.argmin(distances / near.draws, axis=1, keepdims=True)
    steepness = near.steepness(levels) + _TINY
    missed_there = np.maximum(np.take_along_axis(roughness, cell, axis=1) - variance, 0)
    missed = missed_there * steepness / np.take_along_axis(steepness, cell, axis=1)
    # The noise is held between two laws: the same size everywhere, and the same share everywhere.
    additive, proportional = variance / (variance + missed), variance / (variance + missed_there)
    share = (1 - missed / roughness).clip(
        np.minimum(additive, proportional), np.maximum(additive, proportional)
    )
    noise: Floats = roughness * share
    return noise
