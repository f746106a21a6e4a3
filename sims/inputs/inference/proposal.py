"""A heavy-tailed density fitted to a cloud of points, to propose new ones from."""

import math

import numpy as np

from ..family import Floats

_FREEDOM = 5


class Proposal:
    """A multivariate Student t with the cloud's mean and a little more than its covariance."""

    def __init__(self, cloud: Floats) -> None:
        self.centre, self.count = cloud.mean(axis=0), cloud.shape[1]
        covariance = np.atleast_2d(np.cov(cloud.T))
        ridge = np.diag(1e-10 * np.diag(covariance) + 1e-300)
        self.axes = np.linalg.cholesky(0.8 * covariance + ridge)
        self.inverse = np.linalg.inv(self.axes)
        self.constant = (
            math.lgamma((_FREEDOM + self.count) / 2)
            - math.lgamma(_FREEDOM / 2)
            - self.count / 2 * math.log(_FREEDOM * math.pi)
            - np.log(np.diag(self.axes)).sum()
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (size, 1)))
        return np.asarray(self.centre + stretch * rng.normal(size=(size, self.count)) @ self.axes.T)

    def log_density(self, z: Floats) -> Floats:
        squares = (((z - self.centre) @ self.inverse.T) ** 2).sum(axis=1)
        return np.asarray(
            self.constant - (_FREEDOM + self.count) / 2 * np.log1p(squares / _FREEDOM)
        )
