"""The values of one row, sampled together."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import EDGE, share_edges

from .family import Dependent, Scores, cells
from .marginal import Marginal
from .weightings import Weightings


def correlation_names(columns: Sequence[str]) -> list[str]:
    """One for each pair, in the order of a matrix's upper triangle."""
    if len(columns) == 2:
        return ["correlation"]
    return [f"correlation_{one}_{other}" for one, other in itertools.combinations(columns, 2)]


def as_matrices(correlations: Floats, size: int) -> Floats:
    """From (draw, pair) correlations to (draw, size, size) matrices."""
    matrices = np.tile(np.eye(size), (len(correlations), 1, 1))
    above, beside = np.triu_indices(size, 1)
    matrices[:, above, beside] = matrices[:, beside, above] = correlations
    return matrices


class Rows(Dependent):
    """`theta` begins with the correlation of each pair's normal scores."""

    def __init__(self, marginals: Mapping[str, Marginal], more: Sequence[str] = ()) -> None:
        self.correlation_names = correlation_names(list(marginals))
        super().__init__(marginals, [*self.correlation_names, *more])

    def dependence(self, theta: Floats) -> dict[str, Floats]:
        return {name: theta[..., at] for at, name in enumerate(self.correlation_names)}


class NormalCopula(Rows):
    """The scores are multivariate normal (Cario and Nelson's NORTA)."""

    name = "normal_copula"

    def matrices(self, theta: Floats) -> Floats:
        return as_matrices(theta[:, self.own], len(self.marginals))

    def scores(self, theta: Floats, slot: Ints) -> Scores:
        roots = np.linalg.cholesky(self.matrices(theta))

        def correlated(u: Floats, runs: Ints, done: Ints) -> Floats:
            # A matrix product's rounding would depend on how many samples are taken at once.
            found, own = np.zeros(u.shape), roots[slot[runs]]
            for column in range(u.shape[2]):
                found += special.ndtri(u[..., column, None]) * own[:, None, :, column]
            return found

        return correlated

    def recipe(self, row: Floats) -> dict[str, Any]:
        return {"correlation": self.matrices(row[None])[0].tolist()}


class EmpiricalCopula(Rows):
    """A row of the data gives the ranks, and the marginals give the values.

    Each value is uniform over its rank's share of the weight, which is the checkerboard copula.
    Here the correlations only describe a draw. Its weights follow from `weighting`.
    """

    name = "empirical_copula"

    def __init__(
        self, marginals: Mapping[str, Marginal], ranks: Ints, groups: Ints, weightings: Weightings
    ) -> None:
        """`ranks` is (row, column), and `groups` has the group whose weight each row takes."""
        super().__init__(marginals, more=["weighting"])
        # In this order, nearby weights give nearby samples.
        order = np.argsort(ranks[:, 0], kind="stable")
        self.ranks, self.groups, self.weightings = ranks[order], groups[order], weightings
        self.table_size += ranks.size

    def scores(self, theta: Floats, slot: Ints) -> Scores:
        numbers = theta[:, self.own.stop - 1].astype(np.int64).tolist()
        tables = [self._table(number) for number in numbers]

        def from_rows(u: Floats, runs: Ints, done: Ints) -> Floats:
            levels = np.empty(u.shape)
            for draw in np.unique(slot[runs]).tolist():
                own = slot[runs] == draw
                levels[own] = _within_cells(u[own], *tables[draw])
            return np.asarray(special.ndtri(levels.clip(EDGE, 1 - EDGE)))

        return from_rows

    def _table(self, number: int) -> tuple[Floats, Floats]:
        """The edges of the rows' shares, and their (row, column, 2) cells."""
        weights = self.weightings.take(number, 1)[0, self.groups]
        row_cells = np.stack([cells(each, weights) for each in self.ranks.T], axis=1)
        return share_edges(weights), row_cells


def _within_cells(u: Floats, edges: Floats, row_cells: Floats) -> Floats:
    """The first uniform number picks the row, and what is left of it is uniform again."""
    rows = np.searchsorted(edges, u[..., 0]) - 1
    places = u.copy()
    places[..., 0] = (u[..., 0] - edges[rows]) / (edges[rows + 1] - edges[rows])
    low, high = row_cells[rows, :, 0], row_cells[rows, :, 1]
    return np.asarray(low + places * (high - low))
