"""One family, its prior and its data; and the form of the answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.condensing import CONDENSE_ABOVE
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    full_log_likelihood,
    ignore_float_errors,
    log_likelihood,
)
from macrorep.sims.inputs.sample import Sample

from .coordinates import Coordinates
from .priors import CannotFitError, Prior, Stated


@dataclass(frozen=True)
class Evidence:
    """The log marginal likelihood, and how it was found."""

    value: float
    method: str
    #: Monte Carlo error; None for an approximation whose error is unknown.
    standard_error: float | None = 0.0
    diagnostics: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def on_grid(cls, value: float, **diagnostics: float) -> "Evidence":
        return cls(value=value, method="quadrature", diagnostics=diagnostics)

    def plus(self, amount: float) -> "Evidence":
        return replace(self, value=self.value + amount)

    def given(self, early: "Evidence") -> "Evidence":
        """That of the rest of the data, given an early part. The prior's constant cancels."""
        error = self.standard_error
        if error is not None:
            error = math.hypot(error, early.standard_error or 0)
        return replace(self, value=self.value - early.value, standard_error=error)


class Posterior(ABC):
    dimension: int
    evidence: Evidence

    @abstractmethod
    def transform(self, u: Floats) -> Floats:
        """Rows of `theta` from the unit cube. `u` has one contiguous row for each dimension."""


@dataclass(frozen=True, eq=False)
class Problem:
    family: Distribution
    sample: Sample
    stated: Stated
    #: The data that default priors are centred on, where these differ from `sample`.
    anchor: Sample | None = None

    @cached_property
    def prior(self) -> Prior:
        return Prior(self.family, self.stated, self.anchor or self.sample)

    @cached_property
    def coordinates(self) -> Coordinates:
        """For the free parameters, over the values that both prior and data allow."""
        possible = self.family.limits(self.sample)
        limits = []
        for index, (low, high) in zip(self.prior.free, self.prior.limits, strict=True):
            limits.append((max(low, possible[index][0]), min(high, possible[index][1])))
            if limits[-1][0] >= limits[-1][1]:
                name = self.family.parameter_names[index]
                raise CannotFitError(f"the data are impossible under its prior on {name}")
        return Coordinates(limits)

    def units(self, coordinates: Coordinates) -> Floats:
        rough = self.sample.rough
        spread = (math.sqrt(rough.variance) or abs(rough.mean)) if rough.n else 0.0
        return coordinates.units([self.family.roles[i] for i in self.prior.free], spread or 1.0)

    def parameters(self, z: Floats) -> Floats:
        return self.prior.complete(self.coordinates.to_parameters(z))

    def locate(self, theta: Floats) -> Floats:
        return self.coordinates.from_parameters(theta[..., self.prior.free])

    def corrected(self, evidence: Evidence, posterior: Posterior) -> Evidence:
        """Condensing many values moves the log likelihood by nearly a constant. Take it back."""
        if max(len(self.sample.values), len(self.sample.low)) <= CONDENSE_ABOVE:
            return evidence
        theta = posterior.transform(np.full((posterior.dimension, 1), 0.5))
        full = full_log_likelihood(self.family, self.sample, theta[0])
        return evidence.plus(full - log_likelihood(self.family, self.sample, theta)[0])

    @ignore_float_errors
    def log_posterior(self, z: Floats) -> Floats:
        """Prior times likelihood, as a density over the coordinates."""
        theta = self.parameters(z)
        total = self.prior.log_density(theta) + self.coordinates.log_jacobian(z)
        alive = np.isfinite(total)
        total[alive] += log_likelihood(self.family, self.sample, theta[alive])
        return np.where(alive, total, -np.inf)
