"""The posterior of an autoregression of normal scores, averaged over its possible terms.

A score is regressed on the last few scores, and on the means of longer windows of them. A window
costs one coefficient, so a weak memory that lasts long is found where separate lags would miss it
(Corsi's heterogeneous autoregression).
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.dependent.autoregressive import LIMIT, partials_of

from .scores import NormalScores, sample_autocorrelations

ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
WINDOWS = (4, 16, 64, 256)
#: The data must be so many times as long as an order, and as a window.
_PER_LAG, _PER_WINDOW = 8, 4
#: The prior sd of the first lag's coefficient, and of every other lag's.
_FIRST_SD, _OTHER_SD = 1.0, 0.3
#: The coefficients add up to less than 1. This is the prior mean and sd of the share that a window
#: takes of what the shorter terms leave.
_WINDOW_SHARE, _WINDOW_SD = 0.35, 0.2
#: A model this many times less probable than the best is left out.
_OCCAM = 100


@dataclass(frozen=True)
class _Terms:
    order: int
    windows: tuple[int, ...]

    @property
    def reach(self) -> int:
        return max((self.order, *self.windows))

    def prior(self, moments: Floats) -> tuple[Floats, Floats]:
        """The coefficients' means and variances. Levels wander, so a window's is above 0."""
        lags = slice(1, 1 + self.order)
        left = max(1 - np.linalg.solve(moments[lags, lags], moments[lags, 0]).sum(), 1 - LIMIT)
        room = min(left, 1.0) * (1 - _WINDOW_SHARE) ** np.arange(len(self.windows))
        means = np.append(np.zeros(self.order), _WINDOW_SHARE * room)
        sds = np.hstack([_FIRST_SD, np.full(self.order - 1, _OTHER_SD), _WINDOW_SD * room])
        return means, sds**2

    def filters(self, reach: int) -> Floats:
        """Each term's weight on lags 1 to `reach`. Every row adds up to one."""
        means = [(np.arange(reach) < window) / window for window in self.windows]
        return np.vstack([np.eye(self.order, reach), *means])


@dataclass(frozen=True)
class _Regression:
    """A normal posterior for the coefficients of some terms."""

    terms: _Terms
    mean: Floats
    covariance: Floats
    log_evidence: float

    @classmethod
    def of(cls, terms: _Terms, moments: Floats, n: float) -> "_Regression":
        """`moments` are the covariances of a score, which comes first, and its terms."""
        gram, cross = moments[1:, 1:], moments[1:, 0]
        centre, variances = terms.prior(moments)
        noise = max(moments[0, 0] - cross @ np.linalg.solve(gram, cross), 1e-6)
        precision = n * gram / noise + np.diag(1 / variances)
        covariance = np.linalg.inv(precision)
        mean = covariance @ (n * cross / noise + centre / variances)
        misfit = max(moments[0, 0] - 2 * cross @ mean + mean @ gram @ mean, 1e-6)
        penalty = np.linalg.slogdet(precision)[1] + np.log(variances).sum()
        penalty += ((mean - centre) ** 2 / variances).sum()
        # The series' own mean is unknown, which puts a factor 1 / (1 - sum) in the posterior.
        gap = max(1 - mean.sum(), math.sqrt(covariance.sum()))
        return cls(
            terms=terms,
            mean=mean + covariance.sum(axis=1) / gap,
            covariance=covariance,
            log_evidence=-(n * math.log(misfit) + penalty) / 2 - math.log(gap),
        )

    def draws(self, u: Floats) -> Floats:
        """(draw, term) coefficients. The first row of `u` sets their sum, which stays below 1."""
        towards_sum = self.covariance.sum(axis=1)
        centre, sd = self.mean.sum(), math.sqrt(towards_sum.sum())
        below = special.log_ndtr((LIMIT - centre) / sd)
        sums = centre + sd * special.ndtri_exp(np.log(u[0]) + below)
        scores = special.ndtri(u[1 : 1 + len(self.mean)].T)
        free = self.mean + (scores[:, None, :] * np.linalg.cholesky(self.covariance)).sum(axis=2)
        return np.asarray(free + np.outer(sums - free.sum(axis=1), towards_sum / sd**2))


class AutoregressionPosterior:
    """A map from the unit cube to partial autocorrelations."""

    def __init__(self, data: NormalScores) -> None:
        n = data.n
        self._all = _Terms(
            order=max(order for order in ORDERS if order == 1 or order * _PER_LAG <= n),
            windows=tuple(window for window in WINDOWS if window * _PER_WINDOW <= n),
        )
        seen = sample_autocorrelations(data.scores, self._all.reach)
        behind = data.behind(data, seen * n / (n - np.arange(len(seen))))
        behind[0] = 1
        # Only the scores' own moments are sure to be consistent, so they weigh the models.
        of_scores, of_normals = self._moments(seen), self._moments(behind)
        priors = self._priors()
        fits = [_Regression.of(terms, self._among(of_scores, terms), n) for terms in priors]
        logs = np.array([fit.log_evidence + math.log(priors[fit.terms]) for fit in fits])
        kept = [at for at in np.argsort(-logs) if logs[at] >= logs.max() - math.log(_OCCAM)]
        self.probabilities: Floats = special.softmax(logs[kept])
        self._of_scores: _Regression = fits[kept[0]]
        self._models = []
        for terms in (fits[at].terms for at in kept):
            floor = np.linalg.eigvalsh(self._among(of_scores, terms))[0] / 10
            moments = _at_least(self._among(of_normals, terms), floor)
            self._models.append(_Regression.of(terms, moments, n * data.explained**2))
        #: How many partial autocorrelations a draw has.
        self.order = max(model.terms.reach for model in self._models)
        self.dimension = 2 + max(len(model.mean) for model in self._models)

    def _priors(self) -> dict[_Terms, float]:
        """An order p has the weight 1 / p². Half of that goes to having no window."""
        found = {}
        for order in (each for each in ORDERS if each <= self._all.order):
            longer = [window for window in self._all.windows if window > order]
            for count in range(len(longer) + 1):
                for windows in itertools.combinations(longer, count):
                    share = 1 / (2 ** len(longer) - 1) if windows else 1.0
                    found[_Terms(order, windows)] = share / order**2
        return found

    def _moments(self, autocorrelations: Floats) -> Floats:
        """The covariances of a score, which comes first, and all the terms."""
        filters = np.pad(self._all.filters(self._all.reach), ((1, 0), (1, 0)))
        filters[0, 0] = 1
        lags = np.arange(len(autocorrelations))
        return np.asarray(filters @ autocorrelations[np.abs(lags[:, None] - lags)] @ filters.T)

    def _among(self, moments: Floats, terms: _Terms) -> Floats:
        windows = [1 + self._all.order + self._all.windows.index(each) for each in terms.windows]
        places = [*range(1 + terms.order), *windows]
        return moments[np.ix_(places, places)]

    def transform(self, u: Floats) -> Floats:
        """`u` has one row for each dimension, of which the first picks the terms."""
        which = np.searchsorted(np.cumsum(self.probabilities)[:-1], u[0], side="right")
        coefficients = np.zeros((u.shape[1], self.order))
        for index in np.unique(which).tolist():
            model, own = self._models[index], which == index
            terms = model.draws(u[1:, own])[:, :, None] * model.terms.filters(self.order)
            coefficients[own] = terms.sum(axis=1)
        return partials_of(coefficients)

    @property
    def point(self) -> Floats:
        """The centre of the likeliest model."""
        u = np.full((self.dimension, 1), 0.5)
        u[0] = 0
        return np.asarray(self.transform(u)[0])

    @property
    def lags(self) -> int:
        """How many separate lags the likeliest model has."""
        return self._of_scores.terms.order

    @property
    def windows(self) -> dict[int, float]:
        """The likeliest model's windows, each with its coefficient."""
        best = self._of_scores
        return dict(zip(best.terms.windows, best.mean[self.lags :].tolist(), strict=True))

    def residuals(self, scores: Floats) -> Floats:
        """What the likeliest model cannot predict."""
        best = self._of_scores
        coefficients = best.mean @ best.terms.filters(best.terms.reach)
        return np.convolve(scores, np.append(1, -coefficients), mode="valid")


def _at_least(matrix: Floats, floor: float) -> Floats:
    """With no eigenvalue below `floor`."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, floor) @ vectors.T)
