"""Heavy-tailed densities shaped like a posterior, to propose points from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from macrorep.sims.arrays import Floats

_DEGREES_OF_FREEDOM = 5
#: A fitted mixture starts with so many, and drops those that get too few points.
_COMPONENTS = 4


class StudentT:
    """A multivariate Student t, a little wider than the normal with this covariance."""

    def __init__(self, centre: Floats, covariance: Floats) -> None:
        self.centre = centre
        self.count = len(centre)
        self.axes = np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance) + 1e-300))
        self.inverse = np.linalg.inv(self.axes)
        self.constant = (
            math.lgamma((_DEGREES_OF_FREEDOM + self.count) / 2)
            - math.lgamma(_DEGREES_OF_FREEDOM / 2)
            - self.count / 2 * math.log(_DEGREES_OF_FREEDOM * math.pi)
            - np.log(np.diag(self.axes)).sum()
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        stretch = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (size, 1)))
        return np.asarray(self.centre + stretch * rng.normal(size=(size, self.count)) @ self.axes.T)

    def log_density(self, z: Floats) -> Floats:
        squares = (((z - self.centre) @ self.inverse.T) ** 2).sum(axis=1)
        power = (_DEGREES_OF_FREEDOM + self.count) / 2
        return np.asarray(self.constant - power * np.log1p(squares / _DEGREES_OF_FREEDOM))


@dataclass(frozen=True)
class Proposal:
    """A mixture of Student t densities."""

    components: Sequence[StudentT]
    shares: Floats

    @classmethod
    def fit(cls, cloud: Floats, rng: np.random.Generator) -> Self:
        """A few rounds of expectation-maximisation: a rough fit is all that is needed."""
        whole = np.atleast_2d(np.cov(cloud.T))
        components = [
            StudentT(centre, whole / 2)
            for centre in cloud[rng.integers(len(cloud), size=_COMPONENTS)]
        ]
        fitted = cls(components, np.full(_COMPONENTS, 1 / _COMPONENTS))
        for _ in range(8):
            terms = fitted._terms(cloud)
            members = np.exp(terms - np.logaddexp.reduce(terms))
            members = members[members.sum(axis=1) > 3 * cloud.shape[1]]
            components = []
            for weights in members:
                spread = np.atleast_2d(np.cov(cloud.T, aweights=weights, ddof=0))
                # A small group borrows from the whole cloud, so that no component collapses.
                spread += whole / (10 * weights.sum())
                components.append(
                    StudentT(np.average(cloud, axis=0, weights=weights), 0.8 * spread)
                )
            fitted = cls(components, members.sum(axis=1) / members.sum())
        return fitted

    @classmethod
    def pooled(cls, proposals: Sequence["Proposal"], weights: Floats) -> Self:
        shares = np.concatenate([w * p.shares for p, w in zip(proposals, weights, strict=True)])
        components = [component for proposal in proposals for component in proposal.components]
        return cls(components, shares / shares.sum())

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        picks = np.searchsorted(np.cumsum(self.shares[:-1]), rng.random(size))
        z = np.empty((size, self.components[0].count))
        for index, component in enumerate(self.components):
            z[picks == index] = component.draw(int((picks == index).sum()), rng)
        return z

    def _terms(self, z: Floats) -> Floats:
        densities = np.array([component.log_density(z) for component in self.components])
        return np.asarray(densities + np.log(self.shares)[:, None])

    def log_density(self, z: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._terms(z)))
