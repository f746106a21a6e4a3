"""Which draws of the columns' marginals go together.

There is a pool of draws, one for each weighting of the rows. A column's draws are those that it
would have alone. They are dealt out so that they move with the weighted data, in every column.
"""

import math

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.dependent.marginal import Marginal
from macrorep.sims.inputs.families.dependent.weightings import (
    COUNT,
    ColumnWeights,
    EmpiricalColumn,
    SplicedColumn,
    Weightings,
    with_numbers,
)
from macrorep.sims.inputs.families.family import Draws, Family
from macrorep.sims.inputs.families.tables.finite import Empirical
from macrorep.sims.inputs.families.tables.masses import Masses
from macrorep.sims.inputs.families.tables.spliced import Spliced
from macrorep.sims.inputs.inference.scores import NormalScores

from .candidate import MarginalPosterior

#: Sharing weights takes a pass over the values for each draw, and matters little beyond this many.
_MOST_SHARED = 20_000


def weighted_means(weights: Floats, groups: Ints, terms: list[Floats]) -> Floats:
    """As (term, weighting). `weights` is (weighting, group), and `groups` has each row's."""
    sums = [np.bincount(groups, each, weights.shape[1]) for each in (np.ones(len(groups)), *terms)]
    totals = np.array(sums) @ weights.T
    return np.asarray(totals[1:] / totals[0])


class Column:
    """One column's posterior, with each of its values and the group of the row that it is in."""

    def __init__(
        self, posterior: MarginalPosterior, values: Floats, groups: Ints, weightings: Weightings
    ) -> None:
        order = np.argsort(values, kind="stable")
        self.posterior, self.values, self.groups = posterior, values[order], groups[order]
        weights = ColumnWeights(weightings, self.groups)
        self.marginal = Marginal([_sharing(each, weights) for each in posterior.marginal.families])

    def pool(self, weights: Floats, rng: np.random.Generator) -> Floats:
        """The marginal's stretch for each row of `weights`."""
        u = rng.random((self.posterior.dimension, COUNT))
        # So the same weightings get the same kind of family in every column.
        u[0] = (np.arange(COUNT) + 0.5) / COUNT
        alone = self.posterior.draws(u)
        draws = Draws(self.marginal.families, alone.which, alone.theta)
        for family, numbers, theta in draws.by_family():
            if isinstance(family, EmpiricalColumn):
                matched = family.from_seeds(with_numbers(theta[:, 0], numbers))
            elif isinstance(family, SplicedColumn):
                tails = self._matched_tails(family, theta, weights[numbers])
                matched = family.draws(with_numbers(theta[:, 0], numbers), tails)
            else:
                keys = family.mean(theta), family.sd(theta)
                matched = self._matched(theta, keys, weights[numbers], slice(None))
            draws.theta[numbers, : theta.shape[1]] = matched
        return self.marginal.pack(draws)

    def _matched_tails(self, family: Spliced, theta: Floats, weights: Floats) -> Floats:
        named = family.columns(theta)
        tails = np.column_stack([named["tail_scale"], named["tail_shape"]])
        in_tail = slice(int(family.masses.counts[: family.position].sum()), None)
        return self._matched(tails, (named["tail_mean"], named["tail_shape"]), weights, in_tail)

    def _matched(
        self, draws: Floats, keys: tuple[Floats, Floats], weights: Floats, rows: slice
    ) -> Floats:
        """`keys` are each draw's level and spread, whose ranks follow those of some rows."""
        values = self.values[rows]
        scores = NormalScores(values).scores
        means, first, second = weighted_means(
            weights, self.groups[rows], [values, scores, scores**2]
        )
        matched = np.empty_like(draws)
        matched[_nested_order(means, second - first**2)] = draws[_nested_order(*keys)]
        return matched


def _sharing(family: Family, weights: ColumnWeights) -> Family:
    """A table of uncensored data can take the very weights that its rows have."""
    few = len(weights.groups) <= _MOST_SHARED
    if few and isinstance(family, Spliced | Empirical) and type(family.masses) is Masses:
        if isinstance(family, Spliced):
            return SplicedColumn(family, weights)
        if family.concentration == 1:
            return EmpiricalColumn(family, weights)
    return family


def _nested_order(levels: Floats, spreads: Floats) -> Ints:
    """By slices of the level, and within each slice by the spread."""
    ranks = np.argsort(np.argsort(levels, kind="stable"))
    return np.lexsort((spreads, ranks // math.ceil(math.sqrt(len(levels) / 2))))
