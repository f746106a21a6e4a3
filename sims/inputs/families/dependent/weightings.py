"""The Bayesian bootstrap of whole rows, and the tables of values that share its weights."""

from dataclasses import dataclass

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.tables.finite import ENTRIES, Empirical
from macrorep.sims.inputs.families.tables.spliced import Spliced
from macrorep.sims.streams.recipes import Table

#: How many weightings there are.
COUNT = 4096
#: The number that stands for equal weights.
EQUAL = -1


@dataclass(frozen=True)
class Weightings:
    """Numbered draws of the weights of so many groups of rows."""

    seed: int
    groups: int

    def take(self, first: int, count: int) -> Floats:
        """As (count, group). Each can be made again from its number alone."""
        if first == EQUAL:
            return np.ones((count, self.groups))
        bits = np.random.PCG64(self.seed).advance(first * self.groups)
        return -np.log(np.maximum(np.random.Generator(bits).random((count, self.groups)), EDGE))


@dataclass(frozen=True)
class ColumnWeights:
    """What the weightings give to each of a column's distinct values."""

    weightings: Weightings
    #: The group of each of the column's values, in the order of those values.
    groups: Ints

    def of_seeds(self, seeds: Floats, counts: Floats) -> Floats:
        """A seed of 0 gives equal weights. Any other ends in the number of its weighting."""
        found = np.empty((len(seeds), len(counts)))
        step = max(1, ENTRIES // len(self.groups))
        for first in range(0, len(seeds), step):
            rows = slice(first, first + step)
            found[rows] = self._of_few_seeds(seeds[rows], counts)
        return found

    def _of_few_seeds(self, seeds: Floats, counts: Floats) -> Floats:
        numbers = seeds.astype(np.int64) % COUNT
        if (np.diff(numbers) == 1).all():
            weights = self.weightings.take(int(numbers[0]), len(numbers))
        else:
            weights = np.vstack([self.weightings.take(number, 1) for number in numbers.tolist()])
        weights[seeds == 0] = 1
        starts = (np.cumsum(counts) - counts).astype(np.intp)
        found = np.add.reduceat(weights[:, self.groups], starts, axis=1)
        return np.asarray(found / found.sum(axis=1, keepdims=True))


def with_numbers(seeds: Floats, numbers: Ints) -> Floats:
    """Seeds that are nearly these, are never 0, and stand for these weightings."""
    return np.asarray(np.maximum(seeds // COUNT, 1) * COUNT + numbers)


class SplicedColumn(Spliced):
    """The spliced input, with the weights that its values have as parts of rows."""

    def __init__(self, alone: Spliced, weights: ColumnWeights) -> None:
        vars(self).update(vars(alone))
        self.column_weights = weights

    def _data_weights(self, seeds: Floats) -> Floats:
        return self.column_weights.of_seeds(seeds, self.masses.counts)


class EmpiricalColumn(Empirical):
    """The empirical input, with the weights that its values have as parts of rows."""

    def __init__(self, alone: Empirical, weights: ColumnWeights) -> None:
        super().__init__(alone.masses)
        self.column_weights = weights

    def sampler(self, theta: Floats) -> Table:
        return Table(self.values, self.column_weights.of_seeds(theta[:, 0], self.masses.counts))

    def weights(self, row: Floats) -> Floats:
        return np.asarray(self.sampler(row[None]).weights[0])
