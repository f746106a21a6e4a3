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
from macrorep.sims.inputs.families.arrays import EDGE
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.inputs.inference.priors import lattice
from macrorep.sims.inputs.inference.problem import Evidence


class Candidate(ABC):
    """One family fitted to one input: its posterior, its point estimate and its bootstrap.

    Draws of the parameters, `theta`, have a row for each draw and a column for each of the family's
    parameters.

    Attributes
    ----------
    name : str
        The family's name. It goes into seeds, so it never changes.
    family : Family
        What is simulated.
    probability : float
        The family's posterior probability.
    point : ndarray
        The point estimate. `point_method` says which kind.
    dimension : int
        How many uniform numbers `transform` takes for each draw.
    free_parameters : tuple of str
        The parameters that `axes` and `at_scores` move.
    evidence : Evidence or None
        The log marginal likelihood, where there is a likelihood.
    p_value : float or None
        The Bayes p-value of the adequacy check.

    Examples
    --------
    >>> from macrorep.sims.inputs import FitOptions, Observations, fit_input
    >>> data = Observations(np.array([1.0, 2.0, 6.0]))
    >>> best = fit_input(data, FitOptions(families=["exponential"]), name="x", key=1).kept[0]
    >>> best.estimates()
    {'mean': 3.0}
    >>> best.transform(np.random.default_rng(1).random((100, best.dimension))).shape
    (100, 1)
    """

    name: str
    family: Family
    probability: float = 1.0
    dimension: int
    #: So many of the first coordinates stand for what all the groups of an input share.
    shared_dimension: int = 0
    free_parameters: tuple[str, ...]
    evidence: Evidence | None = None
    #: The prior holds 1 / scale, so the evidence has that arbitrary constant in it.
    free_constant: bool = False
    #: Names the input, for messages.
    place: str = "this input"

    def transform(self, u: Floats) -> Floats:
        """Turn points of the unit cube into posterior draws, row by row.

        Parameters
        ----------
        u : ndarray
            Uniform numbers, as (draw, `dimension`).

        Returns
        -------
        ndarray
            Parameters, as (draw, parameter).
        """
        points = np.asarray(u, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"{self.name} needs (draws, {self.dimension}), not {points.shape}")
        return self._transform(np.ascontiguousarray(points.T).clip(EDGE, 1 - EDGE))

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
        """Estimate the parameters again, from new data sets generated under `point`.

        Parameters
        ----------
        keys : sequence of int
            A seed for each data set.

        Returns
        -------
        ndarray
            Parameters, as (data set, parameter).
        """

    @abstractmethod
    def axes(self, z: Floats) -> Floats:
        """Move `point` along uncorrelated axes, for the delta method.

        Parameters
        ----------
        z : ndarray
            Steps in standard errors, as (point, free parameter).

        Returns
        -------
        ndarray
            Parameters, as (point, parameter).
        """

    @abstractmethod
    def log_prior(self, theta: Floats) -> Floats:
        """Compute the log prior density, over the free parameters as they are named.

        Parameters
        ----------
        theta : ndarray
            Parameters, as (draw, parameter).

        Returns
        -------
        ndarray
            One value for each draw.
        """

    @property
    def proper_prior(self) -> bool:
        """Whether the prior integrates to one."""
        return False

    @property
    def parameter_count(self) -> int:
        """How many numbers `point` estimates."""
        return len(self.free_parameters)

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
        """Make evenly spread posterior draws, the same each time.

        Parameters
        ----------
        size : int
            How many. The empirical input may give fewer.

        Returns
        -------
        ndarray
            Parameters, as (draw, parameter).
        """
        if self.dimension <= 6:
            return self.transform(lattice(size, self.dimension))
        rng = np.random.default_rng(0)
        strata = np.tile(np.arange(size) + 0.5, (self.dimension, 1))
        return self.transform(rng.permuted(strata, axis=1).T / size)

    def at_scores(self, z: Floats) -> Floats:
        """Set each free parameter to a quantile of its own marginal posterior.

        Parameters
        ----------
        z : ndarray
            The quantiles as standard normal scores, as (point, free parameter).

        Returns
        -------
        ndarray
            Parameters, as (point, parameter).
        """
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
        """Copy the candidate with another probability.

        Parameters
        ----------
        probability : float
            The copy's probability.

        Returns
        -------
        Candidate
            The copy, which shares this one's posterior.
        """
        twin = copy.copy(self)
        twin.probability = probability
        return twin


class SlowToDraw(Candidate):
    """A candidate of many dimensions. It keeps one cloud, and gives that for any larger one."""

    _cloud_size = 2048

    @cached_property
    def _cloud(self) -> Floats:
        return super().cloud(self._cloud_size)

    def cloud(self, size: int = 4096) -> Floats:
        return self._cloud if size >= self._cloud_size else super().cloud(size)
