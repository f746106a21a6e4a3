"""What every fitted family offers to the methods that draw from it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.inference.problem import Evidence

#: Uniform numbers are kept this far inside (0, 1), so that every quantile is finite.
_MARGIN = 2.0**-53


class Candidate(ABC):
    """One family fitted to one input. `theta` is as `family` takes it, with a row for each draw."""

    #: Stable, so that it can go into seeds.
    name: str
    family: Family
    probability: float = 1.0
    #: How many uniform numbers `transform` takes for each draw.
    dimension: int
    #: The parameters that `axes` and `at_scores` move.
    free_parameters: tuple[str, ...]
    #: None where there is no likelihood.
    evidence: Evidence | None = None
    #: The prior holds 1 / scale, so the evidence has that arbitrary constant in it.
    free_constant: bool = False
    #: Names the input, for messages.
    place: str = "this input"

    def transform(self, u: Floats) -> Floats:
        """Posterior draws from (draw, dimension) points of the unit cube, row by row."""
        points = np.asarray(u, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"{self.name} needs (draws, {self.dimension}), not {points.shape}")
        return self._transform(np.ascontiguousarray(points.T).clip(_MARGIN, 1 - _MARGIN))

    @abstractmethod
    def _transform(self, u: Floats) -> Floats:
        """`u` has one row for each dimension."""

    @cached_property
    def point(self) -> Floats:
        """The maximum-likelihood estimate; `point_method` says where it is something else."""
        return self._point()

    @abstractmethod
    def _point(self) -> Floats: ...

    @property
    def point_method(self) -> str:
        return "maximum likelihood"

    def estimates(self) -> dict[str, Any]:
        """`point` by name."""
        return self.family.describe(self.point)

    @abstractmethod
    def bootstrap(self, keys: Sequence[int]) -> Floats:
        """For each key, the estimate from as many new data, generated under `point`."""

    @abstractmethod
    def axes(self, z: Floats) -> Floats:
        """For the delta method: `point` moved by z standard errors along uncorrelated axes."""

    @abstractmethod
    def log_prior(self, theta: Floats) -> Floats:
        """The log prior density of each row, over the free parameters as they are named."""

    @property
    @abstractmethod
    def proper_prior(self) -> bool:
        """Whether the prior integrates to one."""

    @property
    def log_likelihood(self) -> float | None:
        """At `point`."""
        return None

    @property
    def p_value(self) -> float | None:
        """The Bayes p-value of the adequacy check, where there is one."""
        return None

    def statistics(self) -> tuple[float, float] | None:
        """Anderson-Darling and Kolmogorov-Smirnov, at `point`."""
        return None

    def cautions(self) -> list[CodedWarning]:
        """What someone who simulates this candidate should know."""
        return []

    def cloud(self, size: int = 4096) -> Floats:
        """Evenly spread posterior draws, the same each time."""
        if self.dimension <= 6:
            return self.transform(lattice(size, self.dimension))
        rng = np.random.default_rng(0)
        strata = np.tile(np.arange(size) + 0.5, (self.dimension, 1))
        return self.transform(rng.permuted(strata, axis=1).T / size)

    def at_scores(self, z: Floats) -> Floats:
        """Each free parameter at its own posterior quantile Phi(z); z is (point, parameter)."""
        levels = special.ndtr(self._scores(z))
        cloud = self.cloud(2**14)
        theta = np.tile(self.point, (len(levels), 1))
        for name, column in zip(self.free_parameters, levels.T, strict=True):
            index = self.family.parameter_names.index(name)
            theta[:, index] = np.quantile(cloud[:, index], column, method="hazen")
        return self._checked(theta)

    def _scores(self, z: Floats) -> Floats:
        scores = np.asarray(z, dtype=float)
        count = len(self.free_parameters)
        if scores.ndim != 2 or scores.shape[1] != count:
            raise InputError(f"{self.name} needs (points, {count}), not {scores.shape}")
        return scores

    def _checked(self, theta: Floats) -> Floats:
        """Parameters that were set one by one, made or found valid together."""
        return theta

    def _refuse(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def with_probability(self, probability: float) -> Self:
        twin = copy.copy(self)
        twin.probability = probability
        return twin
