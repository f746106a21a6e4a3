"""The one distribution from which every interval, quantile and probability of the mean is read."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from macrorep.analysis.stats.distribution import Distribution, quantiles_by_row
from macrorep.analysis.stats.estimates import fitted_point
from macrorep.analysis.stats.jumps import apart_from_jumps
from macrorep.analysis.stats.resampling import RESAMPLES, resampled_draws, standard_errors
from macrorep.analysis.stats.reuse import read_only, remembered
from macrorep.analysis.stats.strata import (
    Design,
    Floats,
    Ints,
    Stratum,
    designs,
    draw_weights,
    in_a_row,
    uncertain,
)

from .exact_draws import has_noise, in_point_mass, single_runs_have_noise
from .scale import on_stabilising_scale
from .shrinkage import Shrinkage
from .trend import Terms, parameter_terms, predicted_scores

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
        functions = Terms(np.empty((0, self._draws.draws)))
        if self._draws.draws >= _FEWEST_DRAWS_FOR_TREND:
            functions = parameter_terms(self._strata)
        self._terms = [
            _Term(runs, functions, self._weights * ~giant, self._at_fit)
            for runs, giant in apart_from_jumps(self._strata)
        ]
        #: Which draws, in a row, have noise taken out.
        self.noisy = np.logical_or.reduce([term.noisy for term in self._terms])
        #: Which show none. A few draws are neither: their noise cannot be told from their mean.
        self.exact = np.logical_and.reduce([term.exact for term in self._terms])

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
        arguments = designs(self._strata), count, len(self._at_fit)
        is_small = count * len(self._weights) <= _DRAWS_AT_ONCE
        for repeats, picks in _kept_resamples(*arguments) if is_small else _resamples(*arguments):
            yield self._points(repeats, self._at_fit[picks], _POINTS_IN_RESAMPLE)

    def _points(self, repeats: Floats, at_fit: Floats, points: int) -> tuple[Floats, Floats]:
        """(resample, point) values and their weights."""
        weights, means = self._weights * repeats, self._draws.means
        noisy, exact = np.flatnonzero(self.noisy), np.flatnonzero(~self.noisy)
        if not len(noisy):
            return np.tile(means, (len(repeats), 1)), weights
        per_draw = math.ceil(points / len(noisy))
        first, *others = self._terms
        moved = first.points(repeats, at_fit, per_draw, shuffled=False)
        for term in others:
            moved += term.points(repeats, at_fit, per_draw, shuffled=True)
        masses = weights / per_draw
        if len(exact):
            moved, masses = moved[..., noisy], masses[:, noisy]
        values = moved.clip(*self._range).swapaxes(1, 2).reshape(len(repeats), -1)
        masses = masses.repeat(per_draw, axis=1) if per_draw > 1 else masses
        if not len(exact):
            return values, masses
        staying = np.tile(means[exact], (len(repeats), 1))
        return np.hstack([staying, values]), np.hstack([weights[:, exact], masses])


def _resamples(strata: Sequence[Design], count: int, at_fit: int) -> Iterator[tuple[Floats, Ints]]:
    """For some resamples at a time: how often each draw counts, and which runs at the fit do."""
    rng = np.random.default_rng(0)
    at_once = max(1, _DRAWS_AT_ONCE // sum(len(stratum.batch) for stratum in strata))
    for done in range(0, count, at_once):
        size = min(at_once, count - done)
        yield resampled_draws(strata, size, rng), rng.choice(at_fit, (size, at_fit))


@remembered
def _kept_resamples(strata: Sequence[Design], count: int, at_fit: int) -> list[tuple[Floats, Ints]]:
    return list(_resamples(strata, count, at_fit))


class _Term:
    """The runs, or one part of each, ready to be denoised. A draw of no weight stays as it is."""

    def __init__(self, draws: Stratum, functions: Terms, weights: Floats, at_fit: Floats) -> None:
        if draws.within_degrees:
            self.exact = ~has_noise(draws)
        else:
            self.exact = ~single_runs_have_noise(draws.means, at_fit)
        rows = np.flatnonzero(~self.exact & (weights > _NEGLIGIBLE))
        scores = predicted_scores(functions, draws, rows)
        massed = in_point_mass(draws, rows, np.zeros(len(rows)) if scores is None else scores)
        if massed.any():
            self.exact[rows[massed]] = True
            rows = rows[~massed]
            scores = predicted_scores(functions, draws, rows)
        searched = scores is not None
        if scores is None:
            scores = np.zeros(len(rows))
        # Without replications, only a trend can tell a draw's mean from its noise.
        if len(rows) < 2 or not (draws.within_degrees or scores.any()):
            rows, scores = rows[:0], scores[:0]
        order = np.lexsort((draws.means[rows], scores))
        self.noisy = np.zeros(draws.draws, dtype=bool)
        self.noisy[rows] = True
        self._rows, self._means = rows[order], draws.means
        self._shrinkage: Shrinkage | None = None
        if len(rows):
            runs = draws.response[self._rows]
            self._range = _range_of(runs)
            self._shrinkage = Shrinkage(
                on_stabilising_scale(Stratum.of(runs)),
                scores=scores[order],
                searched=searched,
                weights=weights[self._rows],
            )

    def points(self, repeats: Floats, at_fit: Floats, per_draw: int, *, shuffled: bool) -> Floats:
        """(resample, point, draw) values. Shuffled points are independent of another term's."""
        values = np.empty((len(repeats), per_draw, len(self._means)))
        values[:] = self._means
        if self._shrinkage is None:
            return values
        shrunk = self._shrinkage.of(repeats.take(self._rows, axis=1), at_fit)
        normal = _normal_points(len(self._rows), per_draw, shuffled)
        values[..., self._rows] = shrunk.at(normal).clip(*self._range)
        still = self._rows[self._shrinkage.still]
        values[..., still] = self._means[still]
        return values


def _range_of(runs: Floats) -> tuple[float, float]:
    lowest = np.fmin.reduce(runs, axis=None, initial=np.inf)
    return lowest, np.fmax.reduce(runs, axis=None, initial=-np.inf)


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


@lru_cache(maxsize=4)
def _normal_points(draws: int, per_draw: int, shuffled: bool) -> Floats:
    """(point, draw) normal scores, spread evenly in each draw and over neighbouring draws."""
    offsets = ((np.arange(draws) - (draws - 1) / 2) * _GOLDEN_RATIO + 0.5) % 1
    scores: Floats = special.ndtri((np.arange(per_draw) + offsets[:, None]) / per_draw)
    if shuffled:
        scores = np.random.default_rng(0).permuted(scores)
    return read_only(scores.T.copy())
