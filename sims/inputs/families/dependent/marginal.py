"""The distribution of one column of a dependent input, as a stretch of that input's parameters."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.distribution import Distribution, ignore_float_errors
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.tables.finite import ENTRIES
from macrorep.sims.streams.recipes import Table

#: Positions in a marginal's stretch. The chosen family's own parameters come after these.
MEAN, SD, SHIFT, SPREAD, WHICH, OWN = range(6)

_NODES, _NODE_WEIGHTS = (each[3:-3] for each in hermite_e.hermegauss(32))
#: Counts that range over more values than this are integrated like measurements.
_MOST_COUNTS = 300


class Marginal:
    """One of several families, with its normal scores moved.

    A standard normal score z gives the family's quantile at Φ(shift + spread z). With a shift of 0
    and a spread of 1, that is the family itself. Moving the scores changes a distribution's level
    and width, and keeps its limits, its zeros and its whole numbers.
    """

    def __init__(self, families: Sequence[Family]) -> None:
        self.families = tuple(families)
        self.discrete = all(family.discrete for family in families)
        self.table_size = max(family.table_size for family in families)
        own = max(len(family.parameter_names) for family in families)
        self.parameter_names = (
            *("mean", "sd", "score_shift", "score_spread", "family"),
            *(f"parameter_{number}" for number in range(1, own + 1)),
        )

    def pack(
        self, draws: Draws, shift: Floats | float = 0.0, spread: Floats | float = 1.0
    ) -> Floats:
        """The stretch for each of some draws of these families."""
        stretch = np.zeros((len(draws), len(self.parameter_names)))
        stretch[:, SHIFT], stretch[:, SPREAD], stretch[:, WHICH] = shift, spread, draws.which
        for family, rows, theta in draws.by_family():
            stretch[rows, OWN : OWN + theta.shape[1]] = theta
            stretch[rows, MEAN], stretch[rows, SD] = family.mean(theta), family.sd(theta)
            moved = (stretch[rows, SHIFT] != 0) | (stretch[rows, SPREAD] != 1)
            if moved.any():
                own = stretch[rows[moved]]
                stretch[rows[moved], :SHIFT] = _moments(family, theta[moved], own)
        return stretch

    def draws(self, stretch: Floats) -> Draws:
        """The families as they are before their scores are moved."""
        return Draws(self.families, stretch[:, WHICH].astype(np.int64), stretch[:, OWN:])


class Quantiles:
    """Some draws of a marginal, made ready to turn normal scores into values."""

    def __init__(self, marginal: Marginal, stretch: Floats) -> None:
        from macrorep.sims.streams.tables import guided  # Numba is slow to import.

        self._stretch = stretch
        self._parts = []
        for family, rows, theta in marginal.draws(stretch).by_family():
            slot = np.full(len(stretch), -1)
            slot[rows] = np.arange(len(rows))
            table = _sorted_table(family, theta)
            self._parts.append((family, theta, slot, None if table is None else guided(table)))

    def at(self, scores: Floats, draws: Ints) -> Floats:
        """`draws` has the draw of each row of `scores`."""
        from macrorep.sims.streams.tables import look_up

        moved = self._stretch[draws, SHIFT, None] + self._stretch[draws, SPREAD, None] * scores
        values = np.ascontiguousarray(special.ndtr(moved).clip(EDGE, 1 - EDGE))
        for family, theta, slot, table in self._parts:
            if table:
                look_up(values, draws, slot, *table)
            elif len(rows := np.flatnonzero(slot[draws] >= 0)):
                assert isinstance(family, Distribution)
                values[rows] = family.quantile(values[rows], theta[slot[draws[rows]], None, :])
        return values


def _sorted_table(family: Family, theta: Floats) -> Table | None:
    """None for a family that has a quantile function."""
    if isinstance(family, Distribution):
        return None
    table = family.sampler(theta)
    assert isinstance(table, Table)
    order = np.argsort(table.values, kind="stable")
    return Table(table.values[order], table.weights[:, order])


def _moments(family: Family, theta: Floats, stretch: Floats) -> Floats:
    """The (draw, 2) means and sds after the scores are moved. `stretch` has those before."""
    if isinstance(family, Distribution):
        found = _integrated(family, theta, stretch)
        if family.discrete:
            ends = family.quantile(np.array([1e-12, 1 - 1e-12]), theta[:, None, :])
            few = np.diff(ends)[:, 0] < _MOST_COUNTS
            values = ends[few, :1] + np.arange(np.diff(ends[few]).max(initial=0) + 1)
            found[few] = _summed(values, family.cdf(values, theta[few, None, :]), stretch[few])
        return found
    found = np.empty((len(theta), 2))
    step = max(1, ENTRIES // family.table_size)
    for first in range(0, len(theta), step):
        rows = slice(first, first + step)
        table = _sorted_table(family, theta[rows])
        assert table is not None
        found[rows] = _summed(table.values, np.cumsum(table.weights, axis=1), stretch[rows])
    return found


def _summed(values: Floats, cdf: Floats, stretch: Floats) -> Floats:
    # Rounding leaves a cdf just short of 1, and a wider spread would magnify the gap.
    scores = special.ndtri(np.where(cdf < 1 - 1e-12, cdf, 1))
    moved = special.ndtr((scores - stretch[:, SHIFT, None]) / stretch[:, SPREAD, None])
    weights = np.diff(moved, axis=1, prepend=0)
    mean = (weights * values).sum(axis=1)
    return np.column_stack([mean, np.sqrt((weights * (values - mean[:, None]) ** 2).sum(axis=1))])


@ignore_float_errors
def _integrated(family: Distribution, theta: Floats, stretch: Floats) -> Floats:
    """Gauss-Hermite quadrature of the change alone, so that a small move has a small error."""
    mean, sd, shift, spread = stretch[:, :WHICH].T[..., None]
    centred = family.quantile(special.ndtr(_NODES), theta[:, None, :]) - mean
    ratio = np.exp(_NODES**2 / 2 - ((_NODES - shift) / spread) ** 2 / 2) / spread
    changes = _NODE_WEIGHTS / _NODE_WEIGHTS.sum() * (ratio - 1)
    move = (changes * centred).sum(axis=1, keepdims=True)
    variance = sd**2 + (changes * centred**2).sum(axis=1, keepdims=True) - move**2
    found = np.hstack([mean + move, np.sqrt(np.maximum(variance, 0))])
    return np.where(np.isfinite(stretch[:, :SHIFT]), found, stretch[:, :SHIFT])
