"""A `Distribution` fitted to data, or set from opinion alone."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.derived.modified import Truncated
from macrorep.sims.inputs.families.distribution import (
    Distribution,
    full_log_likelihood,
    ignore_float_errors,
    log_likelihood,
)
from macrorep.sims.inputs.generation import random_values
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.inference.posteriors import prior_as_posterior
from macrorep.sims.inputs.inference.priors import Prior, has_free_constant
from macrorep.sims.inputs.inference.problem import Evidence, Posterior, Problem
from macrorep.sims.inputs.inference.solvers.peaks import Likelihood, Peak
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import generator

from .candidate import Candidate

_MLE = "maximum likelihood"


class Parametric(Candidate):
    """`family` is what is simulated: the one that was fitted, perhaps shifted or cut at zero."""

    family: Distribution
    posterior: Posterior
    #: The simulated family without a cut at zero that nobody asked for.
    uncut: Distribution

    @property
    @abstractmethod
    def prior(self) -> Prior: ...

    @property
    def proper_prior(self) -> bool:
        return self.prior.proper

    def _transform(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.posterior.transform(u)

    def log_prior(self, theta: Floats) -> Floats:
        return self.prior.log_density(np.atleast_2d(theta))

    def estimates(self) -> dict[str, Any]:
        return self.uncut.describe(self.point)

    def _checked(self, theta: Floats) -> Floats:
        if not self.family.valid(theta).all():
            raise self._refuse(
                f"the {self.name}'s parameters, set one by one, do not go together. "
                "Use narrower ranges, or another family."
            )
        return theta


class Opinion(Parametric):
    """The prior, with no data."""

    def __init__(self, prior: Prior) -> None:
        self.family = self.uncut = prior.family
        self.name = prior.family.name
        self._prior = prior
        self.posterior = prior_as_posterior(prior)
        self.dimension = self.posterior.dimension
        self.evidence = self.posterior.evidence
        self.free_parameters = tuple(self.family.parameter_names[index] for index in prior.free)

    @property
    def prior(self) -> Prior:
        return self._prior

    @property
    def point_method(self) -> str:
        return "prior median"

    def _point(self) -> Floats:
        return np.asarray(self.transform(np.full((1, self.dimension), 0.5))[0])

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        raise self._refuse('there are no data to bootstrap. Give some, or use method = "bayes".')

    def axes(self, z: Floats) -> Floats:
        raise self._refuse('the delta method needs data. Give some, or use method = "bayes".')


class Fitted(Parametric):
    evidence: Evidence

    def __init__(self, problem: Problem, posterior: Posterior, data: Sample | None, key: int):
        """`data` is the part of the problem's sample that was really observed."""
        self.problem = problem
        self.posterior = posterior
        self.data = data
        self.key = key
        self.family = self.uncut = family = problem.family
        self.name, self.dimension = family.name, posterior.dimension
        self.evidence = posterior.evidence
        self.free_parameters = tuple(
            name
            for name in family.parameter_names
            if not isinstance(problem.stated.get(name), float)
        )
        self.free_constant = has_free_constant(family, problem.stated)

    @property
    def prior(self) -> Prior:
        return self.problem.prior

    def _closed_form(self, sample: Sample) -> Floats | None:
        usual = sample.is_exact and len(self.free_parameters) == len(self.family.roles)
        return self.problem.family.estimate(sample) if usual else None

    @cached_property
    def _estimate(self) -> tuple[Floats, str]:
        family, sample = self.problem.family, self.problem.sample
        # One exact value is enough to estimate one parameter.
        estimable = len(self.free_parameters) == 1 and sample.n_exact > 0
        if is_too_small(sample) and not estimable:
            return self.transform(np.full((1, self.dimension), 0.5))[0], "posterior median"
        if (theta := self._closed_form(sample)) is not None:
            return theta, _MLE
        draws = self.cloud(256 if family.spiky else 16)
        best = np.argsort(-log_likelihood(family, sample, draws), kind="stable")
        theta, found = Likelihood(self.problem).maximise(draws[best[: 5 if family.spiky else 1]])
        return theta, _MLE if found else "posterior mode"

    def _point(self) -> Floats:
        return self._estimate[0]

    @property
    def point_method(self) -> str:
        return self._estimate[1]

    @cached_property
    def log_likelihood(self) -> float | None:
        if self.data is None:
            return None
        return full_log_likelihood(self.problem.family, self.data, self.point)

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        rows = [self.refit(generator(key, "bootstrap")) for key in keys]
        return np.array(rows).reshape(len(rows), len(self.point))

    @ignore_float_errors
    def refit(self, rng: np.random.Generator) -> Floats:
        family = self.problem.family
        sample = self.problem.sample
        n = round(self.problem.sample.n)
        all_free = len(self.free_parameters) == len(family.roles)
        if sample.is_exact and all_free and n > 1:
            theta = family.resampled_estimate(self.point, n, rng)
            if theta is not None:
                return theta
        for _ in range(100):
            new = self._new_sample(n, rng)
            if not is_constant(new):
                theta = self._closed_form(new)
                if theta is None:
                    problem = replace(self.problem, sample=new, anchor=sample)
                    theta = Likelihood(problem).maximise(self.point[None])[0]
                if np.isfinite(theta).all():
                    return theta
        raise self._refuse('there are too few data to bootstrap. Use method = "bayes".')

    def _new_sample(self, n: int, rng: np.random.Generator) -> Sample:
        sample = self.problem.sample
        widths = sample.high - sample.low
        if sample.is_exact:
            return Sample.of(random_values(self.problem.family, self.point, n, rng))
        if sample.n_exact or np.isinf(widths).any() or np.ptp(widths) > 1e-6 * widths[0]:
            # Nothing says how new values would be censored, so these are resampled as cases.
            return sample.resample(rng)
        values = random_values(self.problem.family, self.point, n, rng)
        steps = np.ceil((values - sample.high[0]) / widths[0])
        return Sample.between(sample.low[0] + steps * widths[0], sample.high[0] + steps * widths[0])

    @cached_property
    def _curvature(self) -> tuple[Likelihood, Peak]:
        likelihood = Likelihood(self.problem)
        peak = likelihood.peak(self.point, move=False)
        if not (peak.regular and self.point_method == _MLE):
            raise self._refuse(
                f"the {self.name}'s likelihood has no smooth maximum on these data, so the delta "
                'method does not apply. Name another family, or use method = "bayes".'
            )
        return likelihood, peak

    def axes(self, z: Floats) -> Floats:
        likelihood, peak = self._curvature
        steps = (self._scores(z)[:, None, :] * np.linalg.cholesky(peak.covariance)).sum(axis=-1)
        return self._checked(likelihood.parameters(peak.z + steps))

    @cached_property
    def p_value(self) -> float | None:
        if self.data is None:
            return None
        uniforms = adequacy.Uniforms(self.problem.family, self.data, self.key)
        return uniforms.p_value(self.cloud(adequacy.DRAWS))

    def statistics(self) -> tuple[float, float] | None:
        if self.data is None:
            return None
        uniforms = adequacy.Uniforms(self.problem.family, self.data, self.key)
        return uniforms.statistics_at(self.point)

    def cautions(self) -> list[CodedWarning]:
        found = []
        if self.family is not self.uncut and isinstance(self.family, Truncated):
            lost = 1 - float(self.family.mass(self.point))
            if lost > 0.01:
                before, after = self.uncut.mean(self.point), self.family.mean(self.point)
                message = (
                    f"the {self.name} puts {lost:.0%} of its values below zero. These are never "
                    f"sampled, which raises its mean from {before:.4g} to {after:.4g}. Set "
                    "truncate = { low = 0 } to fit it with the cut, or false to allow them."
                )
                found.append(CodedWarning("cut-at-zero", message))
        infinite = float(np.isinf(self.family.mean(self.cloud(256))).mean())
        if infinite > 0.01:
            message = (
                f"the {self.name} has an infinite mean in {infinite:.0%} of its draws, so the "
                "mean response may not exist. Give truncate, or a prior on the shape."
            )
            found.append(CodedWarning("infinite-mean", message))
        return found


def is_constant(sample: Sample) -> bool:
    """The values that are bounded on both sides do not differ, beyond rounding error."""
    bounded = np.isfinite(sample.high)
    seen = sample.values if sample.is_exact else np.append(sample.values, sample.high[bounded])
    if not len(seen):
        return True
    low, high = seen.min(), seen.max()
    return bool(high - low <= 1e-11 * max(abs(low), abs(high)))


def is_too_small(sample: Sample) -> bool:
    """Too little to fit without a stated prior."""
    return sample.n - sample.repeats[np.isinf(sample.high)].sum() < 2.5 or is_constant(sample)
