"""The one distribution from which every interval, quantile and probability of the mean is read."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.analysis.stats.distribution import Distribution, quantiles_by_row
from macrorep.analysis.stats.estimates import fitted_point
from macrorep.analysis.stats.jumps import apart_from_jumps
from macrorep.analysis.stats.resampling import RESAMPLES, resampled_draws, standard_errors
from macrorep.analysis.stats.strata import Floats, Stratum, draw_weights, in_a_row, uncertain

from .exact_draws import has_noise, in_point_mass, single_runs_have_noise
from .scale import on_stabilising_scale
from .shrinkage import shrink
from .trend import parameter_terms, predicted_scores

#: About this many points stand for the noisy draws, and fewer in each resample.
_POINTS = 3200
_POINTS_IN_RESAMPLE = 400
#: Resamples are worked out together, as many at a time as have this many draws in all.
_DRAWS_AT_ONCE = 200_000
#: In a smaller study, the error of a trend lengthens the interval and places its ends no better.
_FEWEST_DRAWS_FOR_TREND = 60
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
        self._effective_draws = 1 / float(self._weights @ self._weights)
        self._range = _range_of(self._draws.response)
        functions = np.empty((0, self._draws.draws))
        if self._draws.draws >= _FEWEST_DRAWS_FOR_TREND:
            functions = parameter_terms(self._strata)
        self._terms = [
            _Term(runs, functions, self._weights * ~giant, self._at_fit)
            for runs, giant in apart_from_jumps(self._draws, draw_weights(self._strata))
        ]
        #: Which draws, in a row, have noise taken out.
        self.noisy = np.any([term.noisy for term in self._terms], axis=0)
        #: Which show none. A few draws are neither: their noise cannot be told from their mean.
        self.exact = np.all([term.exact for term in self._terms], axis=0)

    @cached_property
    def distribution(self) -> Distribution:
        once_each = np.ones((1, len(self._weights)))
        values, masses = self._points(once_each, self._at_fit[None], _POINTS)
        return Distribution.of(values[0], masses[0], self._effective_draws)

    def resamples(self, count: int = RESAMPLES) -> Iterator[Distribution]:
        """The distribution again for resamples of the draws, each denoised anew."""
        for points in self._resampled_points(count):
            for values, masses in zip(*points, strict=True):
                yield Distribution.of(values, masses, self._effective_draws)

    def errors(self, levels: Sequence[float] | Floats, count: int = RESAMPLES) -> Floats:
        """The Monte Carlo standard errors of the quantiles at these levels."""
        found = [
            quantiles_by_row(values, masses, levels, self._effective_draws)
            for values, masses in self._resampled_points(count)
        ]
        return standard_errors(np.concatenate(found))

    def _resampled_points(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        rng = np.random.default_rng(0)
        at_once = max(1, _DRAWS_AT_ONCE // len(self._weights))
        for done in range(0, count, at_once):
            size = min(at_once, count - done)
            repeats = resampled_draws(self._strata, size, rng)
            at_fit = rng.choice(self._at_fit, (size, len(self._at_fit)))
            yield self._points(repeats, at_fit, _POINTS_IN_RESAMPLE)

    def _points(self, repeats: Floats, at_fit: Floats, points: int) -> tuple[Floats, Floats]:
        """(resample, point) values and their weights."""
        weights, noisy = self._weights * repeats, self.noisy
        values = np.tile(self._draws.means[~noisy], (len(repeats), 1))
        if not noisy.any():
            return values, weights
        per_draw = math.ceil(points / noisy.sum())
        moved = np.zeros((len(repeats), noisy.sum(), per_draw))
        for index, term in enumerate(self._terms):
            moved += term.points(repeats, at_fit, per_draw, shuffled=index > 0)[:, noisy]
        moved = moved.clip(*self._range).reshape(len(repeats), -1)
        masses = np.repeat(weights[:, noisy] / per_draw, per_draw, axis=1)
        return np.hstack([values, moved]), np.hstack([weights[:, ~noisy], masses])


class _Term:
    """The runs, or one part of each, ready to be denoised. A draw of no weight stays as it is."""

    def __init__(self, draws: Stratum, functions: Floats, weights: Floats, at_fit: Floats) -> None:
        if draws.within_degrees:
            self.exact = ~has_noise(draws)
        else:
            self.exact = ~single_runs_have_noise(draws.means, at_fit)
        rows = np.flatnonzero(~self.exact & (weights > _NEGLIGIBLE))
        scores = predicted_scores(functions[:, rows], draws.means[rows])
        massed = in_point_mass(draws, rows, np.zeros(len(rows)) if scores is None else scores)
        if massed.any():
            self.exact[rows[massed]] = True
            rows = rows[~massed]
            scores = predicted_scores(functions[:, rows], draws.means[rows])
        self._searched = scores is not None
        if scores is None:
            scores = np.zeros(len(rows))
        # Without replications, only a trend can tell a draw's mean from its noise.
        if len(rows) < 2 or not (draws.within_degrees or scores.any()):
            rows, scores = rows[:0], scores[:0]
        order = np.lexsort((draws.means[rows], scores))
        self.noisy = np.zeros(draws.draws, dtype=bool)
        self.noisy[rows] = True
        self._rows, self._scores = rows[order], scores[order]
        self._means, self._weights = draws.means, weights[self._rows]
        runs = draws.response[self._rows]
        self._range = _range_of(runs)
        self._on_scale = on_stabilising_scale(Stratum.of(runs))

    def points(self, repeats: Floats, at_fit: Floats, per_draw: int, *, shuffled: bool) -> Floats:
        """(resample, draw, point) values. Shuffled points are independent of another term's."""
        values = np.tile(self._means[:, None], (len(repeats), 1, per_draw))
        if not len(self._rows):
            return values
        shrunk = shrink(
            self._on_scale,
            scores=self._scores,
            searched=self._searched,
            weights=self._weights,
            repeats=repeats[:, self._rows],
            at_fit=at_fit,
        )
        normal = _normal_points(len(self._rows), per_draw)
        if shuffled:
            normal = np.random.default_rng(0).permuted(normal)
        moving = self._rows[~shrunk.still]
        values[:, moving] = shrunk.at(normal)[:, ~shrunk.still].clip(*self._range)
        return values


def _range_of(runs: Floats) -> tuple[float, float]:
    return np.nanmin(runs, initial=np.inf), np.nanmax(runs, initial=-np.inf)


def _runs_at_fit(strata: Sequence[Stratum]) -> Floats:
    point = fitted_point(strata)
    return np.empty(0) if point is None else point.response[np.isfinite(point.response)]


def blurs_point_mass(strata: Sequence[Stratum], value: float) -> bool:
    """Whether many draws have only runs of this value, which also turns up by chance in others.

    No number of runs can tell such a draw's mean from one that an event too rare to see has moved.
    """
    draws = in_a_row(strata)
    agree = (draws.means == value) & (draws.squares == 0) & (draws.counts > 1)
    return bool(draw_weights(strata)[agree & has_noise(draws)].sum() > _POINT_MASS)


def events_too_rare(strata: Sequence[Stratum]) -> bool:
    """Whether most draws have runs that all agree, and yet are not shown to be a point mass."""
    draws, weights = in_a_row(strata), draw_weights(strata)
    agree = (draws.squares == 0) & (draws.counts > 1)
    if weights[agree & has_noise(draws)].sum() <= 0.5:
        return False
    return bool(weights[agree & MeanResponse(strata).noisy].sum() > 0.5)


def _normal_points(draws: int, per_draw: int) -> Floats:
    """(draw, point) normal scores, spread evenly in each draw and over neighbouring draws."""
    offsets = ((np.arange(draws) - (draws - 1) / 2) * _GOLDEN_RATIO + 0.5) % 1
    scores: Floats = special.ndtri((np.arange(per_draw) + offsets[:, None]) / per_draw)
    return scores
