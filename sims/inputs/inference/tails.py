"""Posteriors for a generalised Pareto tail: from the largest values, or from a power law in all."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.distribution import Distribution, log_likelihood
from macrorep.sims.inputs.sample import Sample

from . import adequacy
from .priors import lattice
from .solvers.sampling import pick_cells

#: The largest shape. Past it, the mean lies in values too rare for any affordable number of runs.
MAX_SHAPE = 0.7
#: The shape's prior is normal about the exponential's 0, and is cut at two standard deviations.
SHAPE_SD = MAX_SHAPE / 2

#: Outliers are values that occur this many times as often as the fitted tail expects.
_TOO_MANY = 10
#: A power law with less of the draws than this is left out.
_LEAST_SHARE = 0.01
_CELLS = 28
#: The grid reaches this far to each side of the logarithm of the mean excess.
_LOG_SCALE_REACH = 6.0
#: It then closes in on the cells whose log posterior is within this of the highest.
_NEGLIGIBLE = 12.0
_MOST_ZOOMS = 8


class ExcessPosterior:
    """The scale and shape of the excesses over a threshold, on a grid.

    The scale has the prior 1 / scale. The grid's second axis is log(scale (1 + shape)), which the
    likelihood leaves uncorrelated with the shape.
    """

    def __init__(self, family: Distribution, excesses: Sample) -> None:
        self.family, self.excesses = family, excesses
        centre = math.log(excesses.rough.mean)
        self.edges = (
            np.linspace(-MAX_SHAPE, MAX_SHAPE, _CELLS + 1),
            centre + np.linspace(-_LOG_SCALE_REACH, _LOG_SCALE_REACH, _CELLS + 1),
        )
        logs = self._log_posterior()
        for _ in range(_MOST_ZOOMS):
            matters = logs > logs.max() - _NEGLIGIBLE
            spans = [_span(matters.any(axis=1)), _span(matters.any(axis=0))]
            if min(last - first for first, last in spans) > _CELLS * 3 // 4:
                break
            shapes, log_scales = (
                np.linspace(edges[first], edges[last], _CELLS + 1)
                for edges, (first, last) in zip(self.edges, spans, strict=True)
            )
            self.edges = shapes, log_scales
            logs = self._log_posterior()
        self.masses = np.exp(logs - logs.max()) + 1e-300

    def _log_posterior(self) -> Floats:
        """At the middle of each (shape, log scale) cell."""
        middles = ((edges[1:] + edges[:-1]) / 2 for edges in self.edges)
        shapes, log_scales = (each.ravel() for each in np.meshgrid(*middles, indexing="ij"))
        logs = log_likelihood(self.family, self.excesses, _parameters(shapes, log_scales))
        return np.asarray(logs - (shapes / SHAPE_SD) ** 2 / 2).reshape(_CELLS, _CELLS)

    def transform(self, u: Floats) -> Floats:
        """(draw, 2) scales and shapes. `u` has a row for the shape, and one for the scale."""
        marginal = self.masses.sum(axis=1)[None]
        cells, shapes = _invert(marginal, self.edges[0], u[0])
        _, log_scales = _invert(self.masses[cells], self.edges[1], u[1])
        return _parameters(shapes, log_scales)

    @cached_property
    def _cloud(self) -> Floats:
        return self.transform(lattice(adequacy.DRAWS, 2).T)

    def fits(self, key: int) -> bool:
        """Whether the excesses pass the adequacy check."""
        p_value = adequacy.Uniforms(self.family, self.excesses, key).p_value(self._cloud)
        return p_value >= adequacy.default_threshold(2)

    def count_outliers(self, largest: Floats) -> int:
        """How many of these falling excesses are far more than the tail accounts for."""
        beyond = 1 - self.family.cdf(largest, self._cloud[:, None, :]).mean(axis=0)
        seen = np.arange(1, len(largest) + 1)
        return int(seen[seen > _TOO_MANY * self.excesses.n * beyond].max(initial=0))


def _parameters(shapes: Floats, log_scales: Floats) -> Floats:
    return np.column_stack([np.exp(log_scales) / (1 + shapes), shapes])


def _span(matters: np.ndarray) -> tuple[int, int]:
    """The edges around the cells that matter, with one to spare on each side."""
    cells = np.flatnonzero(matters)
    return max(int(cells[0]) - 1, 0), min(int(cells[-1]) + 2, len(matters))


def _invert(masses: Floats, edges: Floats, u: Floats) -> tuple[Ints, Floats]:
    """For each row of `masses`, which is even within a cell, the cell and value of a quantile."""
    cells, above = pick_cells(masses, u)
    return cells, edges[cells + 1] - above * (edges[1] - edges[0])


@dataclass(frozen=True)
class PowerLaw:
    """A Pareto distribution from the least value up, so that every value tells of the tail.

    The logarithms, less the least, are then exponential with the shape as their mean.
    """

    #: How many such logarithms there are, and their sum.
    count: int
    total: float
    #: That the data follow one, with a shape of at most `MAX_SHAPE`, rather than a lognormal.
    probability: float
    #: Of the adequacy check. It is about a half if the law is right, and falls as the fit worsens.
    p_value: float

    @property
    def share(self) -> float:
        """The chance that the tail continues it, which is even at best.

        It fades with the p-value. A pass or a fail would make the interval jump with the data.
        """
        return self.probability * min(self.p_value, 0.5)

    @classmethod
    def of(cls, values: Floats) -> "PowerLaw | None":
        """From rising, positive values. None if its share would be negligible."""
        logs = np.log(values / values[0])
        n, total = len(logs), float(logs.sum())
        # On the log scale both models have a location and a scale, so their flat priors cancel.
        within_limit = special.gammaincc(n - 1, total / MAX_SHAPE)
        if within_limit < 1e-250:
            return None
        pareto = special.gammaln(n - 1) - (n - 1) * math.log(total) - math.log(n)
        lognormal = special.gammaln((n - 1) / 2) - math.log(2 * math.sqrt(n))
        lognormal -= (n - 1) / 2 * math.log(math.pi * n * logs.var())
        probability = float(special.expit(pareto + math.log(within_limit) - lognormal))
        if probability < _LEAST_SHARE:
            return None
        p_value = _exponential_p_value(logs[1:])
        law = cls(count=n - 1, total=total, probability=probability, p_value=p_value)
        return law if law.share >= _LEAST_SHARE else None

    def shapes(self, u: Floats) -> Floats:
        """Quantiles of the shape's posterior: an inverse gamma, held at `MAX_SHAPE`."""
        shapes: Floats = self.total / special.gammainccinv(self.count, u)
        return np.minimum(shapes, MAX_SHAPE)


def _exponential_p_value(values: Floats) -> float:
    """That of the adequacy check, for rising values."""
    levels = (np.arange(adequacy.DRAWS) + 0.5) / adequacy.DRAWS
    rates = special.gammaincinv(len(values), levels) / values.sum()
    discrepancies = np.array([adequacy.anderson_darling(-np.expm1(-r * values)) for r in rates])
    return adequacy.bayes_p_value(discrepancies)
