"""How the mean response follows the draws' parameters.

The parameters are reduced to one score for each draw, and the trend is a local line in that score.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from macrorep.analysis.stats.features import normal_scores
from macrorep.analysis.stats.reuse import remembered
from macrorep.analysis.stats.strata import Design, Floats, Ints, Stratum, designs

#: With fewer draws, the error of a trend is larger than what it would save.
_FEWEST_DRAWS = 30
_DRAWS_PER_TERM = 10
#: How far a neighbourhood reaches to each side, in normal scores, when there are 400 draws.
_REACH = 0.7
_CELLS_PER_REACH = 3
#: Keeps a line flat where its draws all have one score.
_RIDGE = 1e-3
_MOMENTS = ("implied_mean", "implied_sd")


class Terms:
    """Functions of the draws' parameters and families."""

    def __init__(self, values: Floats) -> None:
        #: (term, draw).
        self.values = values

    def among(self, rows: Ints) -> Floats:
        """Those that vary among these draws, centred and scaled. The rows are in order."""
        if len(rows) == self.values.shape[1]:
            return self._among_all
        return _standardised(self.values[:, rows])

    @cached_property
    def _among_all(self) -> Floats:
        return _standardised(self.values)


def _standardised(terms: Floats) -> Floats:
    varying: Floats = terms[np.ptp(terms, axis=1) > 0]
    varying -= varying.mean(axis=1, keepdims=True)
    varying /= np.abs(varying).max(axis=1, keepdims=True)
    return varying


def parameter_terms(strata: Sequence[Stratum]) -> Terms:
    """With the strata in a row."""
    return _parameter_terms(designs(strata))


@remembered
def _parameter_terms(strata: Sequence[Design]) -> Terms:
    tables = [stratum.parameters() for stratum in strata]
    sizes = [len(stratum.batch) for stratum in strata]
    terms = [np.empty((0, sum(sizes)))]
    for name in tables[0]:
        own = [table[name] for table in tables]
        scores = np.array([normal_scores(each) for each in _columns(own, _MOMENTS, sizes)])
        terms += [scores, scores**2]
        # The mean and the spread describe a family of two parameters, but not a mixture or a table.
        if any(len(table) > len(_MOMENTS) + 2 for table in own):
            keys = dict.fromkeys(key for table in own for key in table)
            others = _columns(own, [key for key in keys if key not in _MOMENTS], sizes)
            terms.append(np.where(np.isfinite(others), others, 0))
    models = np.repeat(np.arange(len(strata)), sizes)
    for labels in (models, *np.concatenate([stratum.family for stratum in strata]).T):
        if labels.any():
            terms.append((labels == np.unique(labels)[:, None]).astype(float))
    return Terms(np.concatenate(terms))


def _columns(
    tables: Sequence[Mapping[str, Floats]], keys: Sequence[str], sizes: Sequence[int]
) -> Floats:
    """(key, draw), with NaN where a table lacks a key."""
    columns = np.full((len(keys), sum(sizes)), np.nan)
    for table, size, end in zip(tables, sizes, accumulate(sizes), strict=True):
        for row, key in enumerate(keys):
            if key in table:
                columns[row, end - size : end] = table[key]
    return columns


def predicted_scores(functions: Terms, draws: Stratum, rows: Ints) -> Floats | None:
    """Where the parameters place the draws of these rows among them, as a normal score.

    The draw means are replaced by their normal scores, so that a wild draw has no pull. Terms join
    the regression one at a time, while they explain more than chance would. If none does, every
    score is 0. None means that the draws are too few to look, or their parameters do not vary.
    """
    count = len(rows)
    if count < _FEWEST_DRAWS:
        return None
    terms = functions.among(rows)
    if not len(terms):
        return None
    left = normal_scores(draws.means[rows])
    left -= left.mean()
    fitted = np.zeros(count)
    chance = math.log(max(count, len(terms) ** 2))
    axes, sizes = np.empty((0, count)), np.einsum("ij,ij->i", terms, terms)
    for used in range(count // _DRAWS_PER_TERM):
        # `sizes` are those of the parts of the terms that are at right angles to the axes in use.
        gains = (terms @ left) ** 2 / np.maximum(sizes, 1e-9)
        best = gains.argmax()
        if gains[best] * (count - used - 2) <= chance * (left @ left - gains[best]) + 1e-9:
            break
        axis = terms[best] - (axes @ terms[best]) @ axes
        axis /= math.sqrt(axis @ axis)
        explained = axis * (axis @ left)
        fitted += explained
        left -= explained
        axes = np.concatenate([axes, axis[None]])
        sizes -= (terms @ axis) ** 2
    # Rounding must not break a tie.
    return normal_scores(fitted.round(9))


class Cells:
    """Draws, which come sorted by score, cut into narrow cells.

    Each cell's neighbourhood takes in the cells around it.
    """

    def __init__(self, scores: Floats) -> None:
        reach = _REACH * (400 / len(scores)) ** 0.2
        cells = np.round(scores * _CELLS_PER_REACH / reach)
        sizes = np.bincount((cells - cells[0]).astype(int))
        self.scores = scores
        self.sizes = sizes[sizes > 0]
        self.starts = self.sizes.cumsum() - self.sizes
        self.centres = np.add.reduceat(scores, self.starts) / self.sizes
        distances = (self.centres - self.centres[:, None]) / reach
        #: (cell, cell): how much each counts in the other's neighbourhood.
        self.kernel = np.maximum(1 - distances**2, 0) ** 2

    @staticmethod
    def of(scores: Floats) -> "Cells":
        """Normal scores without ties are the same for every response, and so are their cells."""
        return _cells_of(scores.tobytes())

    def slopes(self, levels: Floats) -> Floats:
        """NumPy's `gradient` through (resample, cell) levels, without its cost of setting up."""
        before, own, after = self._differences
        slopes = np.empty_like(levels)
        slopes[:, 1:-1] = before * levels[:, :-2] + own * levels[:, 1:-1] + after * levels[:, 2:]
        for end, low, high in (0, 0, 1), (-1, -2, -1):
            run = self.centres[high] - self.centres[low]
            slopes[:, end] = (levels[:, high] - levels[:, low]) / run
        return slopes

    @cached_property
    def _differences(self) -> tuple[Floats, Floats, Floats]:
        """The coefficients of a central difference over uneven steps."""
        steps = np.diff(self.centres)
        back, on = steps[:-1], steps[1:]
        return -on / (back * (back + on)), (on - back) / (back * on), back / (on * (back + on))

    def any(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For each draw, whether any draw in its cell's neighbourhood is flagged."""
        return np.repeat(np.add.reduceat(flags, self.starts) @ self.kernel > 0, self.sizes)


@lru_cache(maxsize=2)
def _cells_of(scores: bytes) -> Cells:
    return Cells(np.frombuffer(scores))


class Neighbourhoods:
    """Weighted averages among draws of similar score.

    Arrays are (resample, draw) or (resample, cell).
    """

    def __init__(self, cells: Cells, weights: Floats, repeats: Floats) -> None:
        self._cells, self._kernel = cells, cells.kernel
        # The floor leaves no neighbourhood empty in a resample.
        self._weights = weights * np.maximum(repeats, 1e-9)
        #: The weight of each cell's own draws.
        self.masses = self._sums(self._weights)
        self._totals = self.masses @ self._kernel
        squares = self._sums(self._weights * weights) @ self._kernel**2
        #: How many draws each neighbourhood is worth.
        self.draws = np.maximum(self._totals**2 / squares, 1)
        self._middle = self.mean(cells.scores)
        self._width = self.mean(cells.scores**2) - self._middle**2 + _RIDGE

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._cells.starts, axis=1)

    def mean(self, values: Floats | Ints) -> Floats:
        """For each cell, the mean of the values in its neighbourhood."""
        means: Floats = self._sums(self._weights * values) @ self._kernel / self._totals
        return means

    def by_draw(self, values: Floats) -> Floats:
        """For each draw, its cell's value."""
        return values.repeat(self._cells.sizes, axis=1)

    def line(self, values: Floats) -> tuple[Floats, Floats]:
        """Each neighbourhood's least-squares line, at the cell's centre and at its draws."""
        mean, scores = self.mean(values), self._cells.scores
        slope = (self.mean(values * scores) - self._middle * mean) / self._width
        intercept = mean - slope * self._middle
        at_draws = self.by_draw(intercept) + self.by_draw(slope) * scores
        return intercept + slope * self._cells.centres, at_draws

    def steepness(self, levels: Floats) -> Floats:
        """The square of each neighbourhood's slope, through the cells' levels."""
        slopes = self._cells.slopes(levels)
        squares: Floats = ((self.masses * slopes) @ self._kernel / self._totals) ** 2
        return squares

    @property
    def leverage(self) -> Floats:
        """About the variance of `line` at each centre, if the values have a variance of 1."""
        distances = self._cells.centres - self._middle
        leverage: Floats = (1 + distances**2 / self._width) / self.draws
        return leverage
