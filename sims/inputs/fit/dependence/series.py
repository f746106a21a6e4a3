"""The posterior of an autocorrelated series.

The marginal is fitted as if the values were independent. Each draw then moves its normal scores by
as much as that draw's autocorrelation adds to the error of their mean and of their spread.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.dependent.autoregressive import (
    Autoregressive,
    autocorrelations,
    variance_ratios,
)
from macrorep.sims.inputs.families.dependent.blocks import MatchedBlocks, division
from macrorep.sims.inputs.families.dependent.family import ONLY
from macrorep.sims.inputs.families.dependent.marginal import Marginal
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.parametric.standard import STANDARD
from macrorep.sims.inputs.families.tables.finite import seeds_from
from macrorep.sims.inputs.fit.warnings.data import is_sorted
from macrorep.sims.inputs.inference.adequacy import anderson_darling_tail
from macrorep.sims.inputs.inference.autoregression import AutoregressionPosterior
from macrorep.sims.inputs.inference.scores import NormalScores, sample_autocorrelations
from macrorep.sims.inputs.observations import Observations
from macrorep.sims.streams.coordinates import generator

from .candidate import DependentCandidate, MarginalPosterior
from .model import DependenceModel
from .series_warnings import memory_warnings
from .shape_check import MOST_ROWS, REPLICATES, has_normal_shape, with_same_ties

FEWEST_VALUES = 20
#: The data make at least this many blocks.
_FEWEST_BLOCKS = 10
#: The Anderson-Darling statistic at which a family of two parameters fails on independent data.
_FAILING_STATISTIC = 1.41
_LAGS_REPORTED = 40


class SeriesModel(DependenceModel):
    misses = "each value leads to the next in a way that correlations do not describe"

    def __init__(self, data: Observations, choice: str, key: int, place: str) -> None:
        super().__init__(choice, key)
        self.values, self.n, self.missing = data.middles, len(data.values), data.missing
        if self.n < FEWEST_VALUES:
            raise InputError(
                f"{place}: {data.source} has only {self.n} values, too few to show how one leads "
                f"to the next. Give at least {FEWEST_VALUES}, or remove autocorrelated."
            )
        if is_sorted(self.values):
            raise InputError(
                f"{place}: the values of {data.source} are sorted or constant, so their order in "
                "time is lost. Name the column of times under order_by, or remove autocorrelated."
            )
        self.scored = NormalScores(self.values)
        self.posterior = AutoregressionPosterior(self.scored)
        self.partials = self.posterior.point
        #: At the estimate: of the scores' mean, and of the mean of their squares.
        self.ratio, self.ratio_of_squares = variance_ratios(self.partials[None], self.n)[0].tolist()

    @property
    def adequacy(self) -> float | None:
        """The p-value at which a family fails. Dependent data stray further from a right one."""
        if self.ratio_of_squares < 1.2:
            return None
        return float(anderson_darling_tail(np.array(_FAILING_STATISTIC * self.ratio_of_squares)))

    @property
    def block_length(self) -> int:
        """The joins carry a memory of one value. A longer one has to fit into the blocks."""
        longer = self.posterior.lags > 1 or self.posterior.windows
        cube = self.n * max(1.0, self.ratio) ** 2 if longer else self.n
        length = max(round(cube ** (1 / 3)), 2 * self.posterior.lags)
        return min(length, self.n // _FEWEST_BLOCKS)

    @cached_property
    def _least_ratio_of_squares(self) -> float:
        """Calm and wild spells make the spread uncertain, and a normal model does not show them."""
        sizes = NormalScores(np.abs(self.scored.scores))
        if self.normal_fits or not sizes.explained:
            return 1.0
        return float(variance_ratios(AutoregressionPosterior(sizes).point[None], self.n)[0, 0])

    def widened(self, posterior: MarginalPosterior, u: Floats, ratios: Floats) -> Floats:
        """Draws of the marginal. The last two rows of `u` move its scores."""
        draws = posterior.draws(u)
        level, width = special.ndtri(u[-2:])
        # The fit has allowed for a ratio of 1. At these limits the data are worth two values.
        extra = ((ratios[:, 0] - 1) / self.n).clip(0, 0.5)
        squares = np.maximum(ratios[:, 1], self._least_ratio_of_squares)
        spread = np.exp(width * np.sqrt(((squares - 1) / (2 * self.n)).clip(0, 0.125)))
        # A series that wanders slowly shows only part of its own spread.
        spread /= np.sqrt(1 - extra)
        shift = spread * np.sqrt(extra) * level + self._narrowing(posterior, draws, ratios[:, 0])
        return posterior.marginal.pack(draws, shift, spread)

    def _narrowing(self, posterior: MarginalPosterior, draws: Draws, ratios: Floats) -> Floats:
        """Values that alternate pin their mean better, so shift each draw back towards the fit."""
        if (ratios >= 1).all():
            return np.zeros(len(ratios))
        slope = float(self.values @ self.scored.scores) / self.n * math.sqrt(self.scored.explained)
        kept = np.sqrt(1 - slope**2 / self.values.var() * (1 - ratios.clip(0, 1)))
        centres = np.array([each.family.mean(each.point) for each in posterior.candidates])
        with np.errstate(invalid="ignore"):
            errors = np.nan_to_num((draws.means() - centres[draws.which]) / slope, posinf=0)
        return np.asarray((kept - 1) * errors.clip(-3 / self.n**0.5, 3 / self.n**0.5))

    def _candidates(
        self, posteriors: Mapping[str, MarginalPosterior], kinds: list[str]
    ) -> list[DependentCandidate]:
        classes = {"normal": _AutoregressiveCandidate, "empirical": _BlocksCandidate}
        return [classes[kind](self, posteriors[ONLY]) for kind in kinds]

    def _check_shape(self) -> bool:
        levels = self.scored.levels[:MOST_ROWS]
        family = Autoregressive(Marginal([STANDARD["normal"]]), len(self.partials))
        first = np.zeros(REPLICATES, dtype=np.int64)
        u = generator(self.key, "shape").random((REPLICATES, len(levels), 1)).clip(EDGE)
        scores = family.scores(np.append(self.ratio, self.partials)[None], first)
        simulated = with_same_ties(scores(u, np.arange(REPLICATES), first)[..., 0], levels)
        return has_normal_shape(_lagged(levels), _lagged(simulated), pairs=[(0, 1), (0, 2)])

    def warnings(self, best: DependentCandidate) -> Iterator[CodedWarning]:
        yield from super().warnings(best)
        yield from memory_warnings(self.scored, self.posterior, self.ratio)
        if self.missing > self.n / 10:
            yield CodedWarning(
                "gaps-in-series",
                f"the values on each side of the {self.missing:,} missing ones are taken as "
                "neighbours, which understates the autocorrelation.",
            )

    def report(self, best: DependentCandidate) -> dict[str, Any]:
        lags = min(self.n // 4, _LAGS_REPORTED)
        seen = sample_autocorrelations(self.scored.scores, lags)[1:]
        u = generator(self.key, "report").random((self.posterior.dimension, 400)).clip(EDGE)
        fitted = np.quantile(autocorrelations(self.posterior.transform(u), lags), [0.05, 0.95], 0)
        return super().report(best) | {
            "autocorrelations": {
                "data": self.scored.behind(self.scored, seen).tolist(),
                "lower": fitted[0].tolist(),
                "upper": fitted[1].tolist(),
            }
        }


def _lagged(series: Floats) -> Floats:
    """Each value with the next two, as three columns before the last axis."""
    return np.stack([series[..., :-2], series[..., 1:-1], series[..., 2:]], axis=-2)


class _SeriesCandidate(DependentCandidate):
    """The uniform numbers are the marginal's, two that move it, and the autoregression's."""

    def __init__(
        self,
        family: Autoregressive | MatchedBlocks,
        model: SeriesModel,
        posterior: MarginalPosterior,
        free: list[str],
    ) -> None:
        super().__init__(family, {ONLY: posterior}, free)
        self._model, self._posterior = model, posterior
        self.dimension = posterior.dimension + 2 + model.posterior.dimension

    def _drawn(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The variance ratios, the partial autocorrelations, and the marginal's stretch."""
        model, first = self._model, self._posterior.dimension + 2
        partials = model.posterior.transform(u[first:])
        ratios = variance_ratios(partials, model.n)
        return ratios[:, 0], partials, model.widened(self._posterior, u[:first], ratios)


class _AutoregressiveCandidate(_SeriesCandidate):
    def __init__(self, model: SeriesModel, posterior: MarginalPosterior) -> None:
        family = Autoregressive(posterior.marginal, model.posterior.order)
        super().__init__(family, model, posterior, free=["autocorrelation"])

    def _transform(self, u: Floats) -> Floats:
        return np.column_stack(self._drawn(u))

    def _point(self) -> Floats:
        return np.hstack([self._model.ratio, self._model.partials, self._posterior.point])

    def _checked(self, theta: Floats) -> Floats:
        theta[:, 0] = variance_ratios(theta[:, 1 : self.family.own.stop], self._model.n)[:, 0]
        return super()._checked(theta)


class _BlocksCandidate(_SeriesCandidate):
    """One more uniform number, the last, is the seed of the blocks."""

    def __init__(self, model: SeriesModel, posterior: MarginalPosterior) -> None:
        self._length = model.block_length
        family = MatchedBlocks(posterior.marginal, model.scored.ranks, self._length)
        super().__init__(family, model, posterior, free=[])
        self.dimension += 1

    def _transform(self, u: Floats) -> Floats:
        ratios, _, stretches = self._drawn(u[:-1])
        seeds = seeds_from(u[-1])
        return np.column_stack([ratios, self._autocorrelations(seeds), seeds, stretches])

    def _point(self) -> Floats:
        lagged = self._autocorrelations(np.zeros(1))
        return np.hstack([self._model.ratio, lagged, 0, self._posterior.point])

    def _autocorrelations(self, seeds: Floats) -> Floats:
        """At lag 1, under each draw's weights."""
        scored = self._model.scored
        now, after = scored.scores[:-1], scored.scores[1:]
        terms = [np.ones(len(now)), (now + after) / 2, (now**2 + after**2) / 2, now * after]
        totals = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
        sums = np.empty((len(seeds), len(terms)))
        for row, seed in zip(sums, seeds.tolist(), strict=True):
            blocks = division(int(seed), scored.n, self._length)
            row[:] = np.diff(totals[:, blocks.edges]) @ blocks.weights
        mean, square, product = sums[:, 1:].T / sums[:, 0]
        return scored.behind(scored, (product - mean**2) / (square - mean**2))
