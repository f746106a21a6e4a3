"""A fitted line, whose intercept and slope are correlated."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.parametric.continuous import LOG_ROOT_TWO_PI, Normal
from macrorep.sims.inputs.families.parametric.line import Line
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate


class FittedLine(Candidate):
    """Under the reference prior 1 / sd, whose intervals are those of least squares."""

    name = "line"
    dimension = 3
    free_parameters = Line.parameter_names

    def __init__(self, x: Floats, y: Floats, place: str) -> None:
        self.family = Line()
        self.place = place
        self.x = x
        self.y = y
        self.n = len(x)
        self.centre, self.level = float(x.mean()), float(y.mean())
        self.spread = float(((x - self.centre) ** 2).sum())
        if self.n < 4 or x.min() == x.max():
            raise self._refuse("a line needs at least 4 points, at two or more covariate values.")
        self.slope = float(((x - self.centre) * (y - self.level)).sum()) / self.spread
        self.residuals = y - self.level - self.slope * (x - self.centre)
        self.squares = float((self.residuals**2).sum())
        if self.squares <= 1e-26 * (y**2).sum():
            raise self._refuse("the points lie exactly on a line. Make it a setting of the model.")
        half = (self.n - 2) / 2
        value = math.lgamma(half) - half * math.log(math.pi * self.squares)
        self.evidence = Evidence(value - math.log(4 * self.n * self.spread) / 2, "exact")

    def _lines(self, scores: Floats, error_sd: Floats | float, sd: Floats) -> Floats:
        """Two rows of scores move the line's height at the centre and its slope."""
        slope = self.slope + error_sd * scores[1] / math.sqrt(self.spread)
        level = self.level + error_sd * scores[0] / math.sqrt(self.n)
        return np.column_stack([level - slope * self.centre, slope, sd])

    def _transform(self, u: Floats) -> Floats:
        sd = np.sqrt(self.squares / (2 * special.gammainccinv((self.n - 2) / 2, u[2])))
        return self._lines(special.ndtri(u[:2]), sd, sd)

    def _point(self) -> Floats:
        intercept = self.level - self.slope * self.centre
        return np.array([intercept, self.slope, math.sqrt(self.squares / self.n)])

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        streams = (generator(key, "bootstrap") for key in keys)
        rows = [[*rng.normal(size=2), rng.chisquare(self.n - 2)] for rng in streams]
        draws = np.array(rows).reshape(len(rows), 3).T
        sd = self.point[2]
        return self._lines(draws, sd, sd * np.sqrt(draws[2] / self.n))

    def axes(self, z: Floats) -> Floats:
        scores = self._scores(z).T
        sd = self.point[2]
        return self._lines(scores, sd, sd * np.exp(scores[2] / math.sqrt(2 * self.n)))

    def log_prior(self, theta: Floats) -> Floats:
        return -np.log(np.atleast_2d(theta)[:, 2])

    @property
    def log_likelihood(self) -> float:
        return -self.n * (math.log(self.point[2]) + LOG_ROOT_TWO_PI + 0.5)

    def _statistics(self, theta: Floats) -> tuple[float, float]:
        noise = Sample.of(self.y - theta[0] - theta[1] * self.x)
        return adequacy.Uniforms(Normal(), noise, 0).statistics_at(np.array([0, theta[2]]))

    @property
    def p_value(self) -> float:
        found = [self._statistics(theta)[0] for theta in self.cloud(adequacy.DRAWS)]
        return adequacy.bayes_p_value(np.array(found))

    def statistics(self) -> tuple[float, float]:
        return self._statistics(self.point)
