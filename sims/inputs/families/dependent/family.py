"""What rows and series have in common: marginal distributions, joined through normal scores."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.inputs.families.arrays import share_edges
from macrorep.sims.inputs.families.family import Family

from .marginal import MEAN, SD, Marginal, Quantiles

#: The name of a series' only marginal.
ONLY = ""


class Scores(Protocol):
    """Some draws of a model of dependence, made ready for sampling."""

    def __call__(self, u: Floats, runs: Ints, done: Ints) -> Floats:
        """From (run, sample, column) uniform numbers to dependent standard normal scores.

        Each of `runs` has taken `done` samples before, and starts afresh if that is 0.
        """


class Dependent(Family):
    """`theta` holds the parameters of the dependence, and then a stretch for each marginal.

    The mean and the sd are those of the first marginal.
    """

    def __init__(self, marginals: Mapping[str, Marginal], own: Sequence[str]) -> None:
        self.marginals = dict(marginals)
        self.column_names = tuple(name for name in marginals if name != ONLY)
        self.discrete = all(each.discrete for each in marginals.values())
        self.table_size = sum(each.table_size for each in marginals.values())
        self.own = slice(len(own))
        self.stretches: dict[str, slice] = {}
        names = list(own)
        for column, marginal in marginals.items():
            self.stretches[column] = slice(len(names), len(names) + len(marginal.parameter_names))
            names += [of_column(column, name) for name in marginal.parameter_names]
        self.parameter_names = tuple(names)

    @abstractmethod
    def scores(self, theta: Floats, slot: Ints) -> Scores:
        """`slot` gives each run its row of `theta`, or -1 if its draw is of another family."""

    @abstractmethod
    def dependence(self, theta: Floats) -> dict[str, Floats]:
        """The few numbers that sum up the dependence, by name."""

    def recipe(self, row: Floats) -> dict[str, Any] | None:
        """What an outside program needs to make one draw's scores; None if it cannot."""
        return None

    def means(self, theta: Floats) -> Floats:
        """Each marginal's, along the last axis."""
        return theta[..., [each.start + MEAN for each in self.stretches.values()]]

    def sds(self, theta: Floats) -> Floats:
        """Each marginal's, along the last axis."""
        return theta[..., [each.start + SD for each in self.stretches.values()]]

    def mean(self, theta: Floats) -> Floats:
        return self.means(theta)[..., 0]

    def sd(self, theta: Floats) -> Floats:
        return self.sds(theta)[..., 0]

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        raise InputError(f"{self.name} has dependent values, and cannot give one by itself.")

    def columns(self, theta: Floats) -> dict[str, Floats]:
        found = {}
        for column, stretch in self.stretches.items():
            found[of_column(column, "mean")] = theta[..., stretch.start + MEAN]
            found[of_column(column, "sd")] = theta[..., stretch.start + SD]
        return found | self.dependence(theta)

    def describe(self, theta: Floats) -> dict[str, Any]:
        return {name: float(value) for name, value in self.columns(theta).items()}

    def simulate(self, row: Floats, n: int, rng: np.random.Generator) -> Floats:
        """(sample, column) values of one draw. A larger `n` only adds to the end."""
        first = np.zeros(1, dtype=np.int64)
        values = np.maximum(rng.random((1, n * len(self.marginals))), 2.0**-54)
        DependentSampler(self, row[None], first).finish(values, first, first)
        return values.reshape(n, len(self.marginals))


def of_column(column: str, name: str) -> str:
    return name if column == ONLY else f"{column}.{name}"


class DependentSampler:
    """Some draws of a dependent family, made ready for the runs of a group."""

    def __init__(self, family: Dependent, theta: Floats, slot: Ints) -> None:
        self._slot = slot
        self._scores = family.scores(theta, slot)
        self._quantiles = [
            Quantiles(marginal, theta[:, family.stretches[column]])
            for column, marginal in family.marginals.items()
        ]

    def finish(self, out: Floats, runs: Ints, done: Ints) -> None:
        """Replace uniform numbers by values, in the rows of `out` whose run has this family.

        A sample takes one place for each column. `done` counts the places that came before.
        """
        rows, width = np.flatnonzero(self._slot[runs] >= 0), len(self._quantiles)
        if not len(rows) or not out.shape[1]:
            return
        own = runs[rows]
        values = self._scores(out[rows].reshape(len(rows), -1, width), own, done[rows] // width)
        for column, quantiles in enumerate(self._quantiles):
            values[..., column] = quantiles.at(values[..., column], self._slot[own])
        out[rows] = values.reshape(len(rows), -1)


def cells(ranks: Ints, weights: Floats) -> Floats:
    """Where each value's share of (0, 1) begins and ends, as (value, 2). Tied values share one."""
    edges = share_edges(np.bincount(ranks, weights).astype(float))
    return np.column_stack([edges[ranks], edges[ranks + 1]])
