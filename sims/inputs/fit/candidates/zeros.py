"""A continuous candidate with a point mass at zero."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.modified import WithZeros
from macrorep.sims.inputs.families.distribution import Distribution
from macrorep.sims.inputs.families.parametric.bounded import Beta
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate

_JEFFREYS = np.array([0.5, 0.5])


def log_zero_evidence(zeros: int, others: int) -> float:
    return float(
        special.betaln(*(_JEFFREYS + np.array([zeros, others]))) - special.betaln(*_JEFFREYS)
    )


class ZeroInflated(Candidate):
    """The chance of a zero and the other parameters are independent, before and after the data."""

    def __init__(self, rest: Candidate, zeros: int, others: int) -> None:
        assert isinstance(rest.family, Distribution)
        self.rest = rest
        self.zeros = zeros
        self.n = zeros + others
        self.name = rest.name
        self.family = WithZeros(rest.family)
        self.place = rest.place
        self.dimension = rest.dimension + 1
        self.free_constant = rest.free_constant
        self.free_parameters = (*rest.free_parameters, "zero_probability")
        self.evidence = rest.evidence and rest.evidence.plus(log_zero_evidence(zeros, others))

    @property
    def proper_prior(self) -> bool:
        return self.rest.proper_prior

    def _transform(self, u: Floats) -> Floats:
        chance = special.betaincinv(self.zeros + 0.5, self.n - self.zeros + 0.5, u[-1])
        return np.column_stack([self.rest.transform(u[:-1].T), chance])

    def _point(self) -> Floats:
        return np.append(self.rest.point, self.zeros / self.n)

    @property
    def point_method(self) -> str:
        return self.rest.point_method

    def estimates(self) -> dict[str, Any]:
        return self.rest.estimates() | {"zero_probability": self.zeros / self.n}

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        zeros = [generator(key, "zeros").binomial(self.n, self.zeros / self.n) for key in keys]
        return np.column_stack([self.rest.bootstrap(keys), np.array(zeros) / self.n])

    def axes(self, z: Floats) -> Floats:
        scores = self._scores(z)
        chance = np.zeros(len(z))
        if self.zeros:
            others = self.n - self.zeros
            error = math.sqrt(1 / self.zeros + 1 / others)
            chance = special.expit(math.log(self.zeros / others) + error * scores[:, -1])
        return np.column_stack([self.rest.axes(scores[:, :-1]), chance])

    def at_scores(self, z: Floats) -> Floats:
        scores = self._scores(z)
        levels = special.ndtr(scores[:, -1])
        chance = special.betaincinv(self.zeros + 0.5, self.n - self.zeros + 0.5, levels)
        return np.column_stack([self.rest.at_scores(scores[:, :-1]), chance])

    def log_prior(self, theta: Floats) -> Floats:
        rows = np.atleast_2d(theta)
        return self.rest.log_prior(rows[:, :-1]) + Beta().log_density(rows[:, -1], _JEFFREYS)

    @property
    def parameter_count(self) -> int:
        return self.rest.parameter_count + 1

    @property
    def log_likelihood(self) -> float | None:
        counts = np.array([self.zeros, self.n - self.zeros])
        rest = self.rest.log_likelihood
        return None if rest is None else rest + float(special.xlogy(counts, counts / self.n).sum())

    @property
    def p_value(self) -> float | None:
        return self.rest.p_value

    def statistics(self) -> tuple[float, float] | None:
        return self.rest.statistics()

    def cautions(self) -> list[CodedWarning]:
        return self.rest.cautions()
