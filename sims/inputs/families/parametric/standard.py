"""Distributions without parameters, for a batch model's own streams."""

from dataclasses import dataclass

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.streams.recipes import Code, Recipe


@dataclass
class Standard(Family):
    name: str
    code: Code
    parameters: tuple[float, float]
    moments: tuple[float, float]
    parameter_names: tuple[str, ...] = ()

    def mean(self, theta: Floats) -> Floats:
        return np.full(theta.shape[:-1], self.moments[0])

    def sd(self, theta: Floats) -> Floats:
        return np.full(theta.shape[:-1], self.moments[1])

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        if self.code is Code.NORMAL:
            from scipy.special import ndtri

            return np.asarray(ndtri(u))
        return u if self.code is Code.UNIFORM else -np.log1p(-u)

    def sampler(self, theta: Floats) -> Recipe:
        ones = np.ones((len(theta), 1))
        return Recipe(
            codes=np.array([self.code]),
            weights=ones,
            parameters=ones[..., None] * self.parameters,
            shift=0 * ones,
        )


STANDARD = {
    "uniform": Standard(
        name="uniform", code=Code.UNIFORM, parameters=(0.0, 1.0), moments=(0.5, 12**-0.5)
    ),
    "exponential": Standard(
        name="exponential", code=Code.EXPONENTIAL, parameters=(1.0, 0.0), moments=(1.0, 1.0)
    ),
    "normal": Standard(name="normal", code=Code.NORMAL, parameters=(0.0, 1.0), moments=(0.0, 1.0)),
}
