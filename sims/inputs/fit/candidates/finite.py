"""Candidates on a finite set of values: the categorical, and the data themselves."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from macrorep.errors import InputError
from macrorep.messages import CodedWarning
from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.tables.finite import SEEDS, Categorical, Empirical, seeds_from
from macrorep.sims.inputs.families.tables.masses import Turnbull, coarsened, masses_of
from macrorep.sims.inputs.inference.posteriors import NO_EVIDENCE
from macrorep.sims.inputs.inference.problem import Evidence
from macrorep.sims.inputs.inference.solvers.sampling import dirichlet_draws
from macrorep.sims.inputs.observations import Observations
from macrorep.sims.inputs.sample import Sample
from macrorep.sims.streams.coordinates import address, generator

from .candidate import Candidate


def _log_beta(concentration: Floats) -> float:
    return float(special.gammaln(concentration).sum() - special.gammaln(concentration.sum()))


class Categories(Candidate):
    """Counts of each category, with a Dirichlet prior."""

    def __init__(self, family: Categorical, counts: Floats, prior: Floats) -> None:
        self.name = family.name
        self.family = family
        self.counts = counts
        self.prior = prior
        self.n = int(counts.sum())
        self.dimension = len(counts) - 1
        self.concentration = prior + counts
        value = _log_beta(self.concentration) - _log_beta(prior)
        self.evidence = Evidence(value, "exact") if self.n else NO_EVIDENCE
        #: The commonest category takes what the others leave.
        self.commonest = int(self.concentration.argmax())
        self.others = np.delete(np.arange(len(counts)), self.commonest)
        self.free_parameters = tuple(family.parameter_names[index] for index in self.others)

    def _transform(self, u: Floats) -> Floats:
        return dirichlet_draws(self.concentration[None], u.T)

    def _point(self) -> Floats:
        return self.counts / self.n if self.n else self.prior / self.prior.sum()

    @property
    def point_method(self) -> str:
        return "maximum likelihood" if self.n else "prior mean"

    def _need_data(self) -> None:
        if not self.n:
            raise self._refuse('this method needs data. Give some, or use method = "bayes".')

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        self._need_data()
        rows = [generator(key, "bootstrap").multinomial(self.n, self.point) for key in keys]
        return np.array(rows).reshape(len(rows), len(self.counts)) / self.n

    def axes(self, z: Floats) -> Floats:
        """Along the log odds against the commonest category. One never seen stays at zero."""
        self._need_data()
        inverse = 1 / np.maximum(self.counts, 1)
        factor = np.linalg.cholesky(np.diag(inverse[self.others]) + inverse[self.commonest])
        theta = np.tile(self.point, (len(z), 1))
        theta[:, self.others] *= np.exp((self._scores(z)[:, None, :] * factor).sum(axis=-1))
        return np.asarray(theta / theta.sum(axis=1, keepdims=True))

    def at_scores(self, z: Floats) -> Floats:
        own = self.concentration[self.others]
        theta = np.zeros((len(z), len(self.counts)))
        levels = special.ndtr(self._scores(z))
        theta[:, self.others] = special.betaincinv(own, self.concentration.sum() - own, levels)
        theta[:, self.commonest] = 1 - theta.sum(axis=1)
        if (theta < 0).any():
            raise self._refuse("these probabilities add up to more than 1. Use narrower ranges.")
        return theta

    @property
    def proper_prior(self) -> bool:
        return True

    def log_prior(self, theta: Floats) -> Floats:
        terms = special.xlogy(self.prior - 1, np.atleast_2d(theta))
        return np.asarray(terms.sum(axis=1) - _log_beta(self.prior))

    @property
    def log_likelihood(self) -> float | None:
        return float(special.xlogy(self.counts, self.point).sum()) if self.n else None


class Resampled(Candidate):
    """The Bayesian bootstrap (Rubin 1981): the data, with Dirichlet weights."""

    name = "empirical"
    family: Empirical
    dimension = 1
    free_parameters = ()

    def __init__(self, sample: Sample, labels: tuple[Any, ...] | None) -> None:
        self.family = Empirical(masses_of(sample), labels)
        self._iterates = isinstance(self.family.masses, Turnbull) and not sample.as_released

    def _transform(self, u: Floats) -> Floats:
        return self.family.from_seeds(seeds_from(u[0]))

    def _point(self) -> Floats:
        return np.asarray(self.family.from_seeds(np.zeros(1))[0])

    def cloud(self, size: int = 4096) -> Floats:
        # Each draw takes a pass over the data, or many if they are intervals.
        if self._iterates:
            size = min(size, 200)
        return super().cloud(min(size, 1000, max(100, 20_000_000 // self.family.table_size)))

    def bootstrap(self, keys: Sequence[int]) -> Floats:
        seeds = [-1 - address(key, "bootstrap") % SEEDS for key in keys]
        return self.family.from_seeds(np.array(seeds, dtype=float))

    def axes(self, z: Floats) -> Floats:
        raise self._refuse(
            "the empirical input has no parameters to move. Name its families, or use the "
            "Bayesian or bootstrap method."
        )

    at_scores = axes

    def log_prior(self, theta: Floats) -> Floats:
        """A constant, since the weights' prior cannot be changed."""
        return np.zeros(len(np.atleast_2d(theta)))

    def cautions(self) -> list[CodedWarning]:
        if not self.family.masses.open_ended:
            return []
        message = (
            f"the largest value, {self.family.values[-1]:g}, is censored, and the empirical input "
            f"puts {self.family.weights(self.point)[-1]:.0%} of its values there, so its mean is "
            "too low. Name families to extend the tail."
        )
        return [CodedWarning("censored-tail", message)]


def widened(candidate: Candidate) -> Candidate:
    """The Bayesian bootstrap with weights that vary enough for a small sample.

    Rubin's weights give the mean a variance of Σ(x - x̄)² / n over n + 1. A concentration of
    (n - 4) / n makes that n - 3, as in the Student t posterior of a normal sample.
    """
    assert isinstance(candidate, Resampled)
    twin = copy.copy(candidate)
    twin.family = copy.copy(candidate.family)
    twin.family.concentration = max(0.5, 1 - 4 / float(twin.family.masses.counts.sum()))
    return twin


def empirical_candidate(observations: Observations, *, as_released: bool = False) -> Candidate:
    """Use the data as their own distribution.

    Its posterior is the Bayesian bootstrap, and its `bootstrap` is the nonparametric one.

    Parameters
    ----------
    observations : Observations
        The data, which may be censored.
    as_released : bool, default False
        Whether to keep the bounds of very many intervals as they are, which is slow.

    Returns
    -------
    Candidate
        The candidate named "empirical".

    Examples
    --------
    >>> empirical_candidate(Observations(np.array([1.0, 3.0]))).estimates()
    {'mean': 2.0, 'sd': 1.0}
    """
    if observations.columns is not None:
        raise InputError(f'{observations.source}: rows cannot be resampled. Use method = "bayes".')
    values, upper = observations.values, observations.upper
    sample = Sample.of(values) if upper is None else Sample.between(values, upper)
    sample = replace(sample, as_released=True) if as_released else coarsened(sample)
    candidate = Resampled(sample, observations.labels)
    candidate.place = observations.source
    if observations.covariate is not None:
        raise candidate._refuse("a fitted line cannot be resampled. Use the parametric bootstrap.")
    return candidate
