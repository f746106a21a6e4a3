"""What the simulation side needs to know about a family of distributions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats as Floats, Ints
from macrorep.sims.streams.recipes import Recipe, Table


class Family(ABC):
    """A parametric form. `theta` holds the parameters along its last axis.

    The leading axes of `theta` broadcast against the other argument, so `theta[:, None, :]` with a
    (draw, sample) array works on many draws at once. Instances must pickle.
    """

    name: str
    parameter_names: tuple[str, ...]
    #: Samples are whole numbers.
    discrete: bool = False
    #: When set, a sample is an index into these, and a model receives the label.
    labels: tuple[Any, ...] | None = None
    #: Length of a `Table` from `sampler`, so that callers can ask for few draws at a time.
    table_size: int = 0
    #: Samples depend on the time so far; see `warp`.
    time_varying: bool = False

    @abstractmethod
    def mean(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def sd(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        """One sample for each uniform number in (0, 1); usually the quantile function."""

    def sampler(self, theta: Floats) -> Recipe | Table | None:
        """A faster way than `from_uniform` to sample these (draw, parameter) rows.

        Whether there is one must not depend on `theta`, or results would depend on block sizes.
        """
        return None

    def warp(self, totals: Floats, theta: Floats) -> Floats:
        """For a time-varying family, arrival times from running totals of its plain samples.

        A model receives the gaps between these times.
        """
        return totals

    def describe(self, theta: Floats) -> dict[str, Any]:
        """One draw's parameters by name, as a model sees them."""
        return dict(zip(self.parameter_names, theta.tolist(), strict=True))

    def columns(self, theta: Floats) -> dict[str, Floats]:
        """Many draws' parameters by name, each as one flat array."""
        return {name: theta[..., i] for i, name in enumerate(self.parameter_names)}


@dataclass(frozen=True)
class Draws:
    """One input's distribution in each of several draws, whose families may differ."""

    families: tuple[Family, ...]
    which: Ints  # (draw,): index into `families`
    theta: Floats  # (draw, parameter): NaN past the end of a family's parameters

    @classmethod
    def of(cls, family: Family, theta: Floats | Sequence[float]) -> "Draws":
        """Draws from one family, from a (draw, parameter) array or a single row."""
        rows = np.atleast_2d(np.asarray(theta, dtype=np.float64))
        return cls((family,), np.zeros(len(rows), dtype=np.int64), rows)

    def __len__(self) -> int:
        return len(self.which)

    def take(self, rows: Ints | slice) -> "Draws":
        return Draws(families=self.families, which=self.which[rows], theta=self.theta[rows])

    def by_family(self) -> list[tuple[Family, Ints, Floats]]:
        """Each family that occurs, with its rows and their parameters."""
        found = []
        for index, family in enumerate(self.families):
            rows = np.flatnonzero(self.which == index)
            if len(rows):
                found.append((family, rows, self.theta[rows, : len(family.parameter_names)]))
        return found

    def means(self) -> Floats:
        result = np.empty(len(self))
        for family, rows, theta in self.by_family():
            result[rows] = family.mean(theta)
        return result

    def sds(self) -> Floats:
        result = np.empty(len(self))
        for family, rows, theta in self.by_family():
            result[rows] = family.sd(theta)
        return result
