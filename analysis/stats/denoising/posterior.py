"""The one distribution from which every interval, quantile and probability of the mean is read."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from macrorep.analysis.stats.distribution import Distribution
from macrorep.analysis.stats.estimates import fitted_point
from macrorep.analysis.stats.jumps import find_jumps, has_giant_run
from macrorep.analysis.stats.resampling import RESAMPLES, resampled_draws, standard_errors
from macrorep.analysis.stats.strata import Floats, Stratum, draw_weights, in_a_row, uncertain

from .shrinkage import shrink
from .trend import predicted_scores

#: About this many points stand for the noisy draws, and fewer in each resample.
_POINTS = 3200
_POINTS_IN_RESAMPLE = 400
#: Resamples are worked out together, as many at a time as have this many draws in all.
_DRAWS_AT_ONCE = 200_000
_FEWEST_RUNS_AT_FIT = 10
#: A draw of less weight than this plays no part in the denoising.
_NEGLIGIBLE = 1e-30
#: A value with this much probability may be a point mass.
_POINT_MASS = 0.1
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class MeanResponse:
    """The distribution of the real system's mean response, with simulation noise taken out.

    A draw without noise stays where it is. The others are shrunk towards their trend in the
    parameters, and never leave the range of their runs. Jumps are denoised apart from the rest, and
    added back. docs/methods/intervals.md has the method.

    Parameters
    ----------
    strata
        A method's strata. Runs at the best fit show the noise, if no draw has two runs.
    weights
        One for each draw of each uncertain stratum, in place of the strata's probabilities.
    """

    def __init__(self, strata: Sequence[Stratum], weights: Sequence[Floats] | None = None) -> None:
        self._strata = uncertain(strata)
        given = draw_weights(self._strata) if weights is None else np.concatenate(weights)
        self._weights = given / given.sum()
        self._draws = in_a_row(self._strata)
        self._at_fit = np.empty(0) if self._draws.within_degrees else _runs_at_fit(strata)
        split = find_jumps(self._strata)
        terms = [self._strata] if split is None else [split.steady, split.jumps]
        self._terms = [_Term(each, self._weights, self._at_fit) for each in terms]
        self._noisy = np.any([term.noisy for term in self._terms], axis=0)

    @cached_property
    def distribution(self) -> Distribution:
        once_each = np.ones((1, len(self._weights)))
        (found,) = self._distributions(once_each, self._at_fit[None], _POINTS)
        return found

    def resamples(self, count: int = RESAMPLES) -> Iterator[Distribution]:
        """The distribution again for resamples of the draws, each denoised anew."""
        rng = np.random.default_rng(0)
        at_once = max(1, _DRAWS_AT_ONCE // len(self._weights))
        for done in range(0, count, at_once):
            size = min(at_once, count - done)
            repeats = resampled_draws(self._strata, size, rng)
            at_fit = rng.choice(self._at_fit, (size, len(self._at_fit)))
            yield from self._distributions(repeats, at_fit, _POINTS_IN_RESAMPLE)

    def errors(self, levels: Sequence[float] | Floats, count: int = RESAMPLES) -> Floats:
        """The Monte Carlo standard errors of the quantiles at these levels."""
        return standard_errors(each.quantile(levels) for each in self.resamples(count))

    def _distributions(
        self, repeats: Floats, at_fit: Floats, points: int
    ) -> Iterator[Distribution]:
        weights = self._weights * repeats
        noisy, runs = self._noisy, self._draws.response
        values = np.tile(self._draws.means[~noisy], (len(repeats), 1))
        masses = weights[:, ~noisy]
        if noisy.any():
            per_draw = math.ceil(points / noisy.sum())
            moved = np.sum(
                [
                    term.points(repeats, at_fit, per_draw, shuffled=index > 0)[:, noisy]
                    for index, term in enumerate(self._terms)
                ],
                axis=0,
            ).clip(np.nanmin(runs), np.nanmax(runs))
            values = np.hstack([values, moved.reshape(len(repeats), -1)])
            masses = np.hstack([masses, np.repeat(weights[:, noisy] / per_draw, per_draw, axis=1)])
        effective_draws = 1 / float(self._weights @ self._weights)
        for own_values, own_masses in zip(values, masses, strict=True):
            yield Distribution.of(own_values, own_masses, effective_draws)


class _Term:
    """The runs, or one part of each, ready to be denoised."""

    def __init__(self, strata: Sequence[Stratum], weights: Floats, at_fit: Floats) -> None:
        draws = in_a_row(strata)
        if draws.within_degrees:
            # A giant run's noise and bias would be taken for those of its neighbours too.
            noisy = has_noise(draws) & ~has_giant_run(strata)
        else:
            noisy = _single_runs_have_noise(draws.means, at_fit)
        noisy &= weights > _NEGLIGIBLE
        rows = np.flatnonzero(noisy)
        scores = predicted_scores(strata, rows)
        self._searched = scores is not None
        if scores is None:
            scores = np.zeros(len(rows))
        # Without replications, only a trend can tell a draw's mean from its noise.
        if len(rows) < 2 or not (draws.within_degrees or scores.any()):
            noisy[:], rows, scores = False, rows[:0], scores[:0]
        order = np.lexsort((draws.means[rows], scores))
        self.noisy = noisy
        self._rows, self._scores = rows[order], scores[order]
        self._draws, self._weights = draws.take(self._rows), weights[self._rows]
        self._means = draws.means

    def points(self, repeats: Floats, at_fit: Floats, per_draw: int, *, shuffled: bool) -> Floats:
        """(resample, draw, point) values. Shuffled points are independent of another term's."""
        values = np.tile(self._means[:, None], (len(repeats), 1, per_draw))
        if not len(self._rows):
            return values
        shrunk = shrink(
            self._draws,
            scores=self._scores,
            searched=self._searched,
            weights=self._weights,
            repeats=repeats[:, self._rows],
            at_fit=at_fit,
        )
        normal = _normal_points(len(self._rows), per_draw)
        if shuffled:
            normal = np.random.default_rng(0).permuted(normal)
        runs = self._draws.response
        values[:, self._rows] = shrunk.at(normal).clip(np.nanmin(runs), np.nanmax(runs))
        return values


def _runs_at_fit(strata: Sequence[Stratum]) -> Floats:
    point = fitted_point(strata)
    return np.empty(0) if point is None else point.response[np.isfinite(point.response)]


def has_noise(draws: Stratum) -> NDArray[np.bool_]:
    """Which draws' means are noisy, as far as their replications show.

    Runs that agree show that there is no noise, unless they may agree by chance. They may if their
    value also turns up among runs that differ, as a count's does.
    """
    varies = draws.squares > 0
    if varies.all() or not varies.any():
        return varies
    by_chance = np.isin(draws.means, draws.response[varies])
    noisy: NDArray[np.bool_] = varies | by_chance | (draws.counts == 1)
    return noisy


def blurs_point_mass(strata: Sequence[Stratum], value: float) -> bool:
    """Whether many draws have only runs of this value, and yet are taken to be noisy.

    Their means may be exactly that value, or only near it. The distribution takes them to be near.
    """
    draws = in_a_row(strata)
    agree = (draws.means == value) & (draws.squares == 0) & (draws.counts > 1)
    return bool(draw_weights(strata)[agree & has_noise(draws)].sum() > _POINT_MASS)


def _single_runs_have_noise(runs: Floats, at_fit: Floats) -> NDArray[np.bool_]:
    """They do if the runs at the fit differ. If those never tie, a tie here is a point mass."""
    distinct = len(np.unique(at_fit))
    if len(at_fit) < _FEWEST_RUNS_AT_FIT or distinct == 1:
        return np.zeros(len(runs), dtype=bool)
    if distinct < len(at_fit):
        return np.ones(len(runs), dtype=bool)
    _, value, counts = np.unique(runs, return_inverse=True, return_counts=True)
    untied: NDArray[np.bool_] = counts[value] == 1
    return untied


def _normal_points(draws: int, per_draw: int) -> Floats:
    """(draw, point) normal scores, spread evenly in each draw and over neighbouring draws."""
    offsets = ((np.arange(draws) - (draws - 1) / 2) * _GOLDEN_RATIO + 0.5) % 1
    scores: Floats = special.ndtri((np.arange(per_draw) + offsets[:, None]) / per_draw)
    return scores
