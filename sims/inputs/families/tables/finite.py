"""Families on a finite set of values: categories, and the data themselves."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.arrays import draw_by_draw
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.streams.coordinates import generator
from macrorep.sims.streams.recipes import Table

from .masses import Masses

#: The largest seed. A float holds it exactly, so it can be a parameter.
SEEDS = 2**52
#: Weights are made for about this many table entries at a time, which stay in the cache.
ENTRIES = 1 << 16


def seeds_from(u: Floats) -> Floats:
    """Positive seeds, from uniform numbers."""
    return np.floor(u * SEEDS) + 1


class Finite(Family):
    def __init__(self, values: Floats, labels: tuple[Any, ...] | None) -> None:
        self.values, self.labels = values, labels
        self.table_size = len(values)
        self.discrete = bool((values == np.floor(values)).all())

    @abstractmethod
    def weights(self, row: Floats) -> Floats:
        """The probability of each value in one draw."""

    def sampler(self, theta: Floats) -> Table:
        weights = np.array([self.weights(row) for row in theta])
        return Table(self.values, weights.reshape(len(theta), self.table_size))

    def _weights_in_pieces(self, theta: Floats) -> Iterator[tuple[slice, Floats]]:
        step = max(1, ENTRIES // self.table_size)
        for first in range(0, len(theta), step):
            rows = slice(first, first + step)
            yield rows, self.sampler(theta[rows]).weights

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return draw_by_draw(self._look_up, u, theta)

    def _look_up(self, u: Floats, row: Floats) -> Floats:
        totals = np.cumsum(self.weights(row))
        return np.asarray(self.values[np.searchsorted(totals, u * totals[-1])])


class Categorical(Finite):
    """`theta` holds the probabilities."""

    name = "categorical"

    def __init__(self, values: Floats, labels: tuple[Any, ...] | None = None) -> None:
        super().__init__(values, labels)
        shown = labels or [np.format_float_positional(value, trim="-") for value in values]
        self.parameter_names = tuple(f"probability_{label}" for label in shown)

    def weights(self, row: Floats) -> Floats:
        return row

    def sampler(self, theta: Floats) -> Table:
        return Table(self.values, np.ascontiguousarray(theta))

    def mean(self, theta: Floats) -> Floats:
        return np.asarray(np.cumsum(theta * self.values, axis=-1)[..., -1])

    def sd(self, theta: Floats) -> Floats:
        squares = (self.values - self.mean(theta)[..., None]) ** 2
        return np.asarray(np.sqrt(np.cumsum(theta * squares, axis=-1)[..., -1]))

    def describe(self, theta: Floats) -> dict[str, Any]:
        values = list(self.labels) if self.labels else self.values.tolist()
        return {"probabilities": theta.tolist(), "values": values}


class Empirical(Finite):
    """The data with random weights, which are rebuilt from the seed in `theta` when needed.

    A positive seed gives the Bayesian bootstrap's weights, a negative one the ordinary
    bootstrap's, and zero equal weights.
    """

    name = "empirical"
    parameter_names = ("seed", "mean", "sd")
    #: The Dirichlet parameter of each observation.
    concentration = 1.0

    def __init__(self, masses: Masses, labels: tuple[Any, ...] | None = None) -> None:
        super().__init__(masses.values, labels)
        self.masses = masses

    def weights(self, row: Floats) -> Floats:
        seed = int(row[0])
        counts = self.masses.counts
        if seed > 0:
            counts = generator("empirical", seed).standard_gamma(self.concentration * counts)
        elif seed < 0:
            total = counts.sum()
            picks = generator("empirical", seed).multinomial(int(total), counts / total)
            counts = picks.astype(float)
        return self.masses.estimate(counts)

    def from_seeds(self, seeds: Floats) -> Floats:
        theta = np.zeros((len(seeds), 3))
        theta[:, 0] = seeds
        for rows, weights in self._weights_in_pieces(theta):
            mean = (weights * self.values).sum(axis=1)
            variance = (weights * (self.values - mean[:, None]) ** 2).sum(axis=1)
            theta[rows, 1], theta[rows, 2] = mean, np.sqrt(variance)
        return theta

    def mean(self, theta: Floats) -> Floats:
        return theta[..., 1]

    def sd(self, theta: Floats) -> Floats:
        return theta[..., 2]

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {"mean": float(theta[1]), "sd": float(theta[2])}

    def columns(self, theta: Floats) -> dict[str, Floats]:
        return {"mean": theta[..., 1], "sd": theta[..., 2]}
