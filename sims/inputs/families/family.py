"""What the simulation side needs to know about a family of distributions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats, Ints
from macrorep.sims.streams.recipes import Polyline, Recipe, Table


class Family(ABC):
    """A parametric form that can be sampled. To be fitted too, it must be a `Distribution`.

    `theta` holds the parameters along its last axis. Its leading axes broadcast against the other
    argument, so `theta[:, None, :]` with a (draw, sample) array works on many draws at once.
    Instances must pickle.

    Attributes
    ----------
    name : str
        The name in a study file.
    parameter_names : tuple of str
        The parameters, in the order of `theta`.
    discrete : bool
        Whether samples are whole numbers.
    labels : tuple or None
        If set, a sample is an index into these, and a model receives the label.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> gamma = known_distribution({"family": "gamma", "shape": 2, "scale": 1}, place="x")
    >>> family = gamma.families[0]
    >>> family.parameter_names, family.mean(np.array([[2.0, 1.0], [3.0, 2.0]]))
    (('shape', 'scale'), array([2., 6.]))
    """

    name: str
    parameter_names: tuple[str, ...]
    discrete: bool = False
    labels: tuple[Any, ...] | None = None
    #: The names of a row's values, if a sample is a row.
    column_names: tuple[str, ...] = ()
    #: Length of a `Table` from `sampler`, so that callers can ask for few draws at a time.
    table_size: int = 0
    #: Samples depend on the time so far; see `warp`.
    time_varying: bool = False

    @abstractmethod
    def mean(self, theta: Floats) -> Floats:
        """Compute the mean.

        Parameters
        ----------
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            One value for each set of parameters. It may be infinite.
        """

    @abstractmethod
    def sd(self, theta: Floats) -> Floats:
        """Compute the standard deviation.

        Parameters
        ----------
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            One value for each set of parameters. It may be infinite.
        """

    @abstractmethod
    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        """Turn uniform numbers into samples, usually by the quantile function.

        Parameters
        ----------
        u : ndarray
            Numbers in (0, 1).
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            One sample for each uniform number.
        """

    def sampler(self, theta: Floats) -> Recipe | Table | None:
        """Describe a faster way to sample than `from_uniform`, if there is one.

        Whether there is one must not depend on `theta`, or results would depend on block sizes.

        Parameters
        ----------
        theta : ndarray
            Parameters, as (draw, parameter).

        Returns
        -------
        Recipe, Table or None
            What the compiled samplers need.
        """
        return None

    def polyline(self, theta: Floats) -> Polyline | None:
        """Describe the cdf as short straight pieces, for a family that has no `sampler`.

        Whether there is a polyline must not depend on `theta`.

        Parameters
        ----------
        theta : ndarray
            Parameters, as (draw, parameter).

        Returns
        -------
        Polyline or None
            What compiled code needs to invert the cdf.
        """
        return None

    def warp(self, totals: Floats, theta: Floats) -> Floats:
        """For a time-varying family, turn running totals of its plain samples into arrival times.

        Parameters
        ----------
        totals : ndarray
            The running totals.
        theta : ndarray
            Parameters, along the last axis.

        Returns
        -------
        ndarray
            The arrival times. A model receives the gaps between them.
        """
        return totals

    def describe(self, theta: Floats) -> dict[str, Any]:
        """Name one draw's parameters, as a model sees them.

        Parameters
        ----------
        theta : ndarray
            The parameters of one draw.

        Returns
        -------
        dict
            Plain values by name.
        """
        return dict(zip(self.parameter_names, theta.tolist(), strict=True))

    def columns(self, theta: Floats) -> dict[str, Floats]:
        """Name the parameters of many draws.

        Parameters
        ----------
        theta : ndarray
            Parameters, as (draw, parameter).

        Returns
        -------
        dict of str to ndarray
            Each parameter's value in each draw.
        """
        return {name: theta[..., i] for i, name in enumerate(self.parameter_names)}


@dataclass(frozen=True)
class Draws:
    """One input's distribution in each of several draws, whose families may differ.

    Parameters
    ----------
    families : tuple of Family
        The families that a draw may have.
    which : ndarray of int
        Each draw's index into `families`.
    theta : ndarray
        Parameters, as (draw, parameter), with NaN past the end of a family's own.

    Examples
    --------
    >>> from macrorep.sims.inputs import known_distribution
    >>> family = known_distribution({"family": "poisson", "mean": 1}, place="x").families[0]
    >>> draws = Draws.of(family, [[4.0], [9.0]])
    >>> len(draws), draws.means(), draws.sds()
    (2, array([4., 9.]), array([2., 3.]))
    """

    families: tuple[Family, ...]
    which: Ints
    theta: Floats

    @classmethod
    def of(cls, family: Family, theta: Floats | Sequence[float]) -> "Draws":
        """Make draws that all have one family.

        Parameters
        ----------
        family : Family
            The family.
        theta : array_like
            Parameters, as (draw, parameter), or a single row.

        Returns
        -------
        Draws
            One draw for each row.
        """
        rows = np.atleast_2d(np.asarray(theta, dtype=np.float64))
        return cls((family,), np.zeros(len(rows), dtype=np.int64), rows)

    def __len__(self) -> int:
        return len(self.which)

    def take(self, rows: Ints | slice) -> "Draws":
        """Select some of the draws.

        Parameters
        ----------
        rows : ndarray of int or slice
            Their positions.

        Returns
        -------
        Draws
            Those draws.
        """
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
        """The mean of each draw's distribution."""
        result = np.empty(len(self))
        for family, rows, theta in self.by_family():
            result[rows] = family.mean(theta)
        return result

    def sds(self) -> Floats:
        """The standard deviation of each draw's distribution."""
        result = np.empty(len(self))
        for family, rows, theta in self.by_family():
            result[rows] = family.sd(theta)
        return result
