"""How the mean response follows the draws' parameters.

The parameters are reduced to one score for each draw, and the trend is a local line in that score.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from macrorep.analysis.stats.features import normal_scores
from macrorep.analysis.stats.strata import Floats, Ints, Stratum

#: With fewer draws, the error of a trend is larger than what it would save.
_FEWEST_DRAWS = 30
_DRAWS_PER_TERM = 10
#: How far a neighbourhood reaches to each side, in normal scores, when there are 400 draws.
_REACH = 0.7
_CELLS_PER_REACH = 3
#: Keeps a line flat where its draws all have one score.
_RIDGE = 1e-3
_MOMENTS = ("implied_mean", "implied_sd")


def _terms(strata: Sequence[Stratum]) -> Iterator[Floats]:
    """Functions of the draws' parameters and families, with the strata in a row."""
    tables = [stratum.parameters() for stratum in strata]
    for name in tables[0]:
        columns = {
            key: np.concatenate(
                [
                    table[name][key] if key in table[name] else np.full(stratum.draws, np.nan)
                    for stratum, table in zip(strata, tables, strict=True)
                ]
            )
            for key in dict.fromkeys(key for table in tables for key in table[name])
        }
        for key in _MOMENTS:
            scores = normal_scores(columns.pop(key))
            yield from (scores, scores**2)
        # The mean and the spread describe a family of two parameters, but not a mixture or a table.
        if any(len(table[name]) > len(_MOMENTS) + 2 for table in tables):
            yield from (np.where(np.isfinite(each), each, 0) for each in columns.values())
    models = np.repeat(np.arange(len(strata)), [stratum.draws for stratum in strata])
    for labels in (models, *np.concatenate([stratum.family for stratum in strata]).T):
        if labels.any():
            yield from ((labels == label).astype(float) for label in np.unique(labels))


def predicted_scores(strata: Sequence[Stratum], rows: Ints) -> Floats | None:
    """Where the parameters place each of these draws among them, as a normal score.

    The draw means are replaced by their normal scores, so that a wild draw has no pull. Terms join
    the regression one at a time, while they explain more than chance would. If none does, every
    score is 0. None means that the draws are too few to look, or their parameters do not vary.
    """
    count = len(rows)
    if count < _FEWEST_DRAWS:
        return None
    terms = np.array([term[rows] for term in _terms(strata)]).reshape(-1, count)
    terms = terms[np.ptp(terms, axis=1) > 0]
    if not len(terms):
        return None
    terms -= terms.mean(axis=1, keepdims=True)
    terms /= np.abs(terms).max(axis=1, keepdims=True)
    left = normal_scores(np.concatenate([stratum.means for stratum in strata])[rows])
    left -= left.mean()
    fitted = np.zeros(count)
    chance = math.log(max(count, len(terms) ** 2))
    for used in range(count // _DRAWS_PER_TERM):
        sizes = np.maximum(np.einsum("ij,ij->i", terms, terms), 1e-9)
        gains = (terms @ left) ** 2 / sizes
        best = gains.argmax()
        if gains[best] * (count - used - 2) <= chance * (left @ left - gains[best]) + 1e-9:
            break
        axis = terms[best] / math.sqrt(sizes[best])
        explained = axis * (axis @ left)
        fitted += explained
        left -= explained
        terms -= np.outer(terms @ axis, axis)
    # Rounding must not break a tie.
    return normal_scores(fitted.round(9))


class Neighbourhoods:
    """Weighted averages among draws of similar score.

    The draws, which come sorted by score, are cut into narrow cells, and each cell's neighbourhood
    takes in the cells around it. Arrays are (resample, draw) or (resample, cell).
    """

    def __init__(self, scores: Floats, weights: Floats, repeats: Floats) -> None:
        reach = _REACH * (400 / len(scores)) ** 0.2
        cells = np.round(scores * _CELLS_PER_REACH / reach)
        _, self._starts, self._sizes = np.unique(cells, return_index=True, return_counts=True)
        self.scores = scores
        self.centres = np.add.reduceat(scores, self._starts) / self._sizes
        distances = (self.centres - self.centres[:, None]) / reach
        self._kernel = np.maximum(1 - distances**2, 0) ** 2
        # The floor leaves no neighbourhood empty in a resample.
        self._weights = weights * np.maximum(repeats, 1e-9)
        #: The weight of each cell's own draws.
        self.masses = self._sums(self._weights)
        self._totals = self.masses @ self._kernel
        squares = self._sums(self._weights * weights) @ self._kernel**2
        #: How many draws each neighbourhood is worth.
        self.draws = np.maximum(self._totals**2 / squares, 1)
        self._middle = self.mean(scores)
        self._width = self.mean(scores**2) - self._middle**2 + _RIDGE

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=1)

    def mean(self, values: Floats | Ints) -> Floats:
        """For each cell, the mean of the values in its neighbourhood."""
        means: Floats = self._sums(self._weights * values) @ self._kernel / self._totals
        return means

    def by_draw(self, values: Floats) -> Floats:
        """For each draw, its cell's value."""
        return np.repeat(values, self._sizes, axis=1)

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Each neighbourhood's least-squares line, at the cell's centre and at its draws."""
        mean = self.mean(values)
        slope = (self.mean(values * self.scores) - self._middle * mean) / self._width
        intercept = mean - slope * self._middle
        at_draws = self.by_draw(intercept) + self.by_draw(slope) * self.scores
        return intercept + slope * self.centres, at_draws

    def steepness(self, levels: Floats) -> Floats:
        """The square of each neighbourhood's slope, through the cells' levels."""
        slopes = np.gradient(levels, self.centres, axis=1)
        squares: Floats = ((self.masses * slopes) @ self._kernel / self._totals) ** 2
        return squares

    @property
    def leverage(self) -> Floats:
        """About the variance of `line` at each centre, if the values have a variance of 1."""
        leverage: Floats = (1 + (self.centres - self._middle) ** 2 / self._width) / self.draws
        return leverage
