"""A straight line with normal noise, as in the appendix of Kleijnen's note."""

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.distribution import single_recipe
from macrorep.sims.inputs.families.family import Family
from macrorep.sims.streams.recipes import Code, Recipe


class Line(Family):
    """Samples are the noise about the line; a model reads the line from the parameters."""

    name = "line"
    parameter_names = ("intercept", "slope", "sd")

    def __init__(self, covariate: Floats | None = None) -> None:
        #: Where generated data are observed, in turn; otherwise at 1, 2, 3 and so on.
        self.covariate = covariate

    def mean(self, theta: Floats) -> Floats:
        return np.zeros(theta.shape[:-1])

    def sd(self, theta: Floats) -> Floats:
        return theta[..., 2]

    def from_uniform(self, u: Floats, theta: Floats) -> Floats:
        return np.asarray(theta[..., 2] * special.ndtri(u))

    def sampler(self, theta: Floats) -> Recipe:
        return single_recipe(Code.NORMAL, np.column_stack([self.mean(theta), self.sd(theta)]))
