"""Fits one named family to one input."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from macrorep.errors import InputError
from macrorep.sims.inputs.elicitation import pseudo_sample
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.derived.modified import Shifted, Truncated
from macrorep.sims.inputs.families.distribution import Distribution, Role, full_log_likelihood
from macrorep.sims.inputs.families.registry import find_family, means_bezier
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.inputs.inference.posteriors import NO_EVIDENCE, find_posterior
from macrorep.sims.inputs.inference.priors import CannotFitError, Prior, Stated
from macrorep.sims.inputs.inference.problem import Evidence, Problem
from macrorep.sims.inputs.inference.solvers import approximations
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import address, generator
from macrorep.steps import step

from .candidates.candidate import Candidate
from .candidates.finite import Categories, empirical_candidate
from .candidates.line import FittedLine
from .candidates.parametric import Fitted, Opinion, Parametric, is_too_small
from .candidates.zeros import ZeroInflated, log_zero_evidence
from .data import Data
from .fitters.arrival_rates import RATE_FAMILIES, fit_rates
from .fitters.collapse import refuse_collapse
from .fitters.stated_priors import MAX_CATEGORIES, read_category_prior, read_priors
from .options import FitOptions

#: Mixtures that nobody asked for are tried on at most so many censored values.
_MOST_FOR_MIXTURES = 20_000


@dataclass(frozen=True)
class Fitter:
    """No candidate depends on which others there are."""

    data: Data | None
    options: FitOptions
    priors: Mapping[str, Mapping[str, Any]]
    place: str
    key: int

    def family(self, name: str) -> Distribution:
        bounds = self.options.bounds.ends if self.options.bounds else None
        return find_family(name, place=self.place, trials=self.options.trials, bounds=bounds)

    def is_discrete(self, name: str) -> bool:
        return not means_bezier(name) and self.family(name).discrete

    def fit(self, name: str) -> Candidate:
        """Raises `CannotFitError` where the family does not suit the data."""
        with step(f"Fitting {name} to {self.place}"):
            return self._fit(name)

    def _fit(self, name: str) -> Candidate:
        if "+" in name and self.options.families is None and self._is_large_and_censored():
            raise CannotFitError("it is slow on so many censored values; name it under families")
        table = self.priors.get(name, {})
        where = f"{self.place}.priors.{name}"
        if means_bezier(name):
            return self._bezier(table, where)
        if name == "categorical":
            candidate: Candidate = self._categories(table, where)
        elif name in ("empirical", "line", *RATE_FAMILIES):
            candidate = self._special(name, table, where)
        else:
            family = self.family(name)
            return self._parametric(family, read_priors(family, table, where))
        candidate.place = self.place
        return candidate

    def _is_large_and_censored(self) -> bool:
        data = self.data
        return data is not None and data.high is not data.low and data.n > _MOST_FOR_MIXTURES

    def _special(self, name: str, table: Mapping[str, Any], where: str) -> Candidate:
        if self.data is None:
            raise CannotFitError("it needs data")
        observations = self.data.observations
        if name in RATE_FAMILIES:
            return fit_rates(self.data, name, table, self.place)
        if table:
            raise InputError(f"{where}: the {name} input takes no priors. Remove them.")
        if name == "empirical":
            return empirical_candidate(observations, as_released=self.options.as_released)
        if observations.covariate is None:
            raise CannotFitError("it needs a covariate column")
        return FittedLine(observations.covariate, observations.values, self.place)

    def _categories(self, table: Mapping[str, Any], where: str) -> Categories:
        if self.data is None:
            if not table:
                raise CannotFitError("it needs data, or values and counts under priors")
            family, prior = read_category_prior(table, where)
            return Categories(family, np.zeros(len(prior)), prior)
        observations = self.data.observations
        if observations.upper is not None:
            raise CannotFitError('it cannot take censored values; "empirical" can')
        values, counts = np.unique(observations.values, return_counts=True)
        if len(values) > MAX_CATEGORIES:
            raise CannotFitError(f"there are over {MAX_CATEGORIES} different values")
        labels = observations.labels and tuple(observations.labels[int(i)] for i in values)
        if not table:
            family = Categorical(np.arange(len(values), dtype=float) if labels else values, labels)
            return Categories(family, counts.astype(float), np.full(len(values), 1 / len(values)))
        family, prior = read_category_prior(table, where)
        seen = dict(zip(labels or values.tolist(), counts, strict=True))
        listed = [seen.pop(value, 0) for value in family.labels or family.values.tolist()]
        if seen:
            raise InputError(f"{where}.values: the data also hold {next(iter(seen))!r}. Add it.")
        return Categories(family, np.array(listed, dtype=float), prior)

    def _parametric(self, family: Distribution, stated: Stated) -> Candidate:
        data, options = self.data, self.options
        if family.name == "constant":
            raise CannotFitError("a constant has no uncertainty; give it under fixed")
        if family.discrete and not float(options.shift or 0).is_integer():
            raise CannotFitError("counts can be shifted only by a whole number")
        observed = data.sample(discrete=family.discrete) if data else None
        if observed:
            self._check_support(family, observed)
        summary = self._summary(family)
        family = truncated(family, options)
        sample = summary + observed if summary and observed else summary or observed
        if sample is None:
            return self._finish(Opinion(Prior(family, stated, None)))
        if not summary or observed:
            self._check_enough(family, stated, sample)
        elif sample.n < 2.5 and len(stated) < len(family.roles):
            raise CannotFitError("statistics needs n of at least 3")
        candidate = self._fitted(Problem(family, sample, stated), observed, summary)
        if not options.as_released:
            refuse_collapse(candidate, options.shift or 0.0)
        self._finish(candidate)
        return candidate if family.discrete else self._with_zeros(candidate)

    def _bezier(self, table: Mapping[str, Any], where: str) -> Candidate:
        # Its sampler needs Numba, which is slow to import.
        from .fitters.bezier import fit_bezier

        if self.data is None or self.options.statistics:
            raise CannotFitError("it needs the data themselves; give a known curve under fixed")
        candidate = fit_bezier(self.data, table, where, address(self.key, "bezier"))
        candidate.place = self.place
        return self._with_zeros(candidate)

    def _with_zeros(self, candidate: Candidate) -> Candidate:
        data, training = self.data, self.options.training
        if not data or not data.zero_mass:
            return candidate
        inflated = ZeroInflated(candidate, *data.zero_counts())
        if training and inflated.evidence:
            early = log_zero_evidence(*data.zero_counts(training))
            inflated.evidence = inflated.evidence.plus(-early)
        return inflated

    def _check_support(self, family: Distribution, sample: Sample) -> None:
        shift, (low, high) = self.options.shift or 0, family.support
        if family.discrete and self.data and not self.data.whole:
            raise CannotFitError("it yields whole numbers, and the data are not all whole")
        for value, end, beyond in (
            (sample.smallest, low, sample.smallest < low),
            (sample.largest, high, sample.largest > high),
        ):
            on_end = value == end and not family.discrete
            if on_end and value in sample.values:
                with np.errstate(all="ignore"):
                    density = family.log_density(np.array(value), np.full(len(family.roles), 0.5))
                on_end = not np.isfinite(density)
            if on_end or beyond:
                hint = "; set bounds" if family.name == "beta" else ""
                raise CannotFitError(
                    f"it cannot yield {value + shift:g}, which the data hold{hint}"
                )

    @staticmethod
    def _check_enough(family: Distribution, stated: Stated, sample: Sample) -> None:
        pairs = zip(family.parameter_names, family.roles, strict=True)
        if any(name not in stated and role is not Role.PROBABILITY for name, role in pairs):
            if is_too_small(sample):
                raise CannotFitError("there are too few different values; give it priors")
            if sample.n < len(family.roles) - len(stated):
                raise CannotFitError("it has more parameters than there are values")

    def _summary(self, family: Distribution) -> Sample | None:
        given = self.options.statistics
        if given is None:
            return None
        sample = pseudo_sample(family, given.n, given.mean - (self.options.shift or 0), given.sd)
        if sample is None:
            lacking = given.sd is None and len(family.roles) > 1
            raise CannotFitError(
                "statistics needs sd" if lacking else "it cannot be set from these statistics"
            )
        return sample

    def _fitted(self, problem: Problem, observed: Sample | None, summary: Sample | None) -> Fitted:
        key = address(self.key, problem.family.name)
        candidate = self._solve(problem, observed, key)
        if observed is None:
            candidate.evidence = NO_EVIDENCE
            candidate.free_constant = False
            return candidate
        early = summary
        if self.data and self.options.training:
            early = self.data.sample(discrete=problem.family.discrete, first=self.options.training)
            early = summary + early if summary else early
            if is_too_small(early):
                raise CannotFitError("the training sample has too few different values")
        if early:
            partial = replace(problem, sample=early, anchor=problem.sample)
            before = self._solve(partial, early, address(key, "training")).evidence
            candidate.evidence = candidate.evidence.given(before)
            candidate.free_constant = False
        return candidate

    def _solve(self, problem: Problem, observed: Sample | None, key: int) -> Fitted:
        method = self.options.evidence
        posterior = find_posterior(problem, key, sample=method == "smc")
        candidate = Fitted(problem, posterior, observed, key)
        if method in ("laplace", "importance", "schwarz"):
            candidate.evidence = self._approximate(candidate, key)
        if method == "schwarz":  # it ignores the prior
            candidate.free_constant = False
        return candidate

    def _approximate(self, candidate: Fitted, key: int) -> Evidence:
        problem = candidate.problem
        if self.options.evidence == "schwarz":
            fit = full_log_likelihood(problem.family, problem.sample, candidate.point)
            return approximations.schwarz(fit, len(candidate.free_parameters), problem.sample.n)
        if self.options.evidence == "laplace":
            evidence = approximations.laplace(problem, candidate.cloud(256))
        else:
            rng = generator(key, "importance")
            evidence = approximations.importance(problem, candidate.cloud(), rng)
        return problem.corrected(evidence, candidate.posterior)

    def _finish(self, candidate: Parametric) -> Parametric:
        """Make the fitted family into the one that is simulated."""
        family, options = candidate.family, self.options
        if isinstance(family, Truncated):
            mild = _rejection_is_cheap(family, candidate)
            family = Truncated(family.base, family.low, family.high, mild=mild)
        if options.shift:
            family = Shifted(family, options.shift)
        candidate.family = candidate.uncut = family
        candidate.place = self.place
        if self.data and self.data.is_cut_at_zero and _can_be_negative(candidate):
            candidate.family = Truncated(family, 0, math.inf, mild=True)
        return candidate


def truncated(family: Distribution, options: FitOptions) -> Distribution:
    """The family as it is fitted: to the data less their shift, within any stated range."""
    if not options.truncate:
        return family
    low, high = (end - (options.shift or 0.0) for end in options.truncate.ends)
    if low >= family.support[1] or high <= family.support[0]:
        raise CannotFitError("truncate leaves none of its values")
    if low > family.support[0] or high < family.support[1]:
        return Truncated(family, low, high)
    return family


def _rejection_is_cheap(family: Truncated, candidate: Parametric) -> bool:
    """Whether over a quarter of the samples are kept, even at the posterior's extremes."""
    unit_corners = np.array(list(np.ndindex((2,) * min(candidate.dimension, 6))))
    corners = np.abs(unit_corners - 1e-6)
    extremes = candidate.transform(np.resize(corners, (len(corners), candidate.dimension)))
    theta = np.vstack([extremes, candidate.cloud(256)])
    return bool(family.mass(theta).min() > 0.25)


def _can_be_negative(candidate: Parametric) -> bool:
    family = candidate.family
    if family.support[0] >= 0:
        return False
    parts = family.components if isinstance(family, Mixture) else (family,)
    if any(part.support[0] < 0 and Role.SHIFT not in part.roles for part in parts):
        return True
    # Only fitted shifts are left, and their priors may keep them above zero.
    prior = candidate.prior
    lowest = prior.complete(np.array([[low for low, _ in prior.limits]]))[0]
    return any(role is Role.SHIFT and x < 0 for role, x in zip(family.roles, lowest, strict=True))
