"""Posteriors in closed form, or with the scale integrated out so that one dimension is left.

In each, the first uniform number moves the mean upwards and the second sets the shape or spread.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from macrorep.sims.arrays import Floats
from macrorep.sims.inputs.families.parametric import continuous, counts
from macrorep.sims.inputs.families.parametric.bounded import Beta
from macrorep.sims.inputs.families.parametric.continuous import LOG_ROOT_TWO_PI, log_mean_gap
from macrorep.sims.inputs.inference.priors import Marginal, log_location_height, log_shape_prior
from macrorep.sims.inputs.inference.problem import Evidence, Posterior, Problem
from macrorep.sims.inputs.sample import Sample

from .quadrature import Grid1D


class _OneParameter(Posterior):
    dimension = 1

    def __init__(self, marginal: Marginal, log_evidence: float) -> None:
        self.marginal = marginal
        self.evidence = Evidence(float(log_evidence), "exact")

    def transform(self, u: Floats) -> Floats:
        return self.marginal.quantile(u[0])[:, None]


def _log_gamma_integral(shape: float, rate: float) -> float:
    """Of x^(shape - 1) exp(-rate x); zero stands for the improper 1 / x."""
    return math.lgamma(shape) - shape * math.log(rate) if shape else 0.0


def _gamma_prior(problem: Problem, power: float) -> tuple[float, float] | None:
    """The prior's shape and rate, if this power of the only parameter has a gamma prior."""
    if not problem.stated:
        return 0.0, 0.0
    (prior,) = problem.stated.values()
    if isinstance(prior, Marginal):
        if type(prior.family) is continuous.Gamma and prior.power == power:
            return prior.theta[0], 1 / prior.theta[1]
        if type(prior.family) is continuous.InverseGamma and prior.power == -power:
            return prior.theta[0], prior.theta[1]
    return None


def _exponential(problem: Problem) -> Posterior | None:
    sample = problem.sample
    prior = _gamma_prior(problem, -1)
    if prior is None or np.isfinite(sample.high).any():
        return None
    exposure = (sample.values * sample.weights).sum() + (sample.low.clip(0) * sample.repeats).sum()
    shape = prior[0] + sample.n_exact
    rate = prior[1] + exposure
    log_evidence = _log_gamma_integral(shape, rate) - _log_gamma_integral(*prior)
    return _OneParameter(Marginal(continuous.InverseGamma(), np.array([shape, rate])), log_evidence)


def _poisson(problem: Problem) -> Posterior | None:
    sample = problem.sample
    prior = _gamma_prior(problem, 1)
    if prior is None or not sample.is_exact:
        return None
    shape = prior[0] + sample.n * sample.mean
    rate = prior[1] + sample.n
    log_evidence = _log_gamma_integral(shape, rate) - _log_gamma_integral(*prior)
    log_evidence -= sample.n * sample.average(special.gammaln(sample.values + 1))
    return _OneParameter(Marginal(continuous.Gamma(), np.array([shape, 1 / rate])), log_evidence)


def _binomial(problem: Problem) -> Posterior | None:
    sample = problem.sample
    trials = problem.family.support[1]
    (prior,) = problem.prior.marginals
    if not isinstance(prior, Marginal) or not sample.is_exact:
        return None
    if type(prior.family) is not Beta or prior.limits != (0, 1):
        return None
    theta = prior.theta + sample.n * np.array([sample.mean, trials - sample.mean])
    ways = -special.betaln(sample.values + 1, trials - sample.values + 1) - math.log(trials + 1)
    log_evidence = special.betaln(*theta) - special.betaln(*prior.theta)
    return _OneParameter(Marginal(Beta(), theta), log_evidence + sample.n * sample.average(ways))


class _Geometric(Posterior):
    dimension = 1

    def __init__(self, problem: Problem) -> None:
        self.n = problem.sample.n
        self.total = problem.sample.n * problem.sample.mean
        self.evidence = Evidence(float(special.betaln(self.total, self.n)), "exact")

    def transform(self, u: Floats) -> Floats:
        failure = special.betaincinv(self.total, self.n, u[0])
        return np.asarray(failure / (1 - failure))[:, None]


class _Normal(Posterior):
    dimension = 2

    def __init__(self, problem: Problem) -> None:
        sample = problem.sample
        self.n = sample.n
        self.mean = sample.mean
        self.squares = sample.n * sample.variance
        log_evidence = _log_gamma_integral((self.n - 1) / 2, self.squares / 2) - math.log(2)
        log_evidence -= (self.n - 1) * LOG_ROOT_TWO_PI + math.log(self.n) / 2
        height = log_location_height((problem.anchor or sample).rough)
        self.evidence = Evidence(log_evidence + height, "exact")

    def transform(self, u: Floats) -> Floats:
        sd = np.sqrt(self.squares / (2 * special.gammainccinv((self.n - 1) / 2, u[1])))
        return np.column_stack([self.mean + sd * special.ndtri(u[0]) / math.sqrt(self.n), sd])


class _ShapeOnGrid(Posterior):
    """The log shape's marginal posterior is on a grid; the scale given the shape is exact."""

    dimension = 2

    def _integrate(
        self, sample: Sample, log_marginal: Callable[[Floats], Floats], shape: float, sd: float
    ) -> None:
        """`log_marginal` leaves out the factor 1 / prod(x), which every scale family has."""
        self.n = sample.n
        sd = 1 / math.sqrt(1 + sample.n / sd**2)
        centre = math.log(shape) * (1 - sd**2 / 2)
        self.grid = Grid1D(lambda t: log_marginal(t) + log_shape_prior(t), centre, sd, smooth=True)
        value = self.grid.log_integral - sample.n * sample.logs.mean
        self.evidence = Evidence.on_grid(value, grid_error=self.grid.error)


class _Gamma(_ShapeOnGrid):
    def __init__(self, problem: Problem) -> None:
        sample = problem.sample
        n = sample.n
        gap = log_mean_gap(sample)
        self.total = sample.n * sample.mean

        def log_marginal(log_shape: Floats) -> Floats:
            shape = np.exp(log_shape)
            # Stirling's leading terms cancel on paper here; in floating point they would not.
            leading = (n - 1) * (log_shape / 2 - LOG_ROOT_TWO_PI) - math.log(n) / 2
            rest = _stirling(n * shape) - n * _stirling(shape)
            return np.asarray(leading - n * shape * gap + rest)

        self._integrate(sample, log_marginal, (0.5 + 0.4 * min(gap, 1)) / gap, 1.35)

    def transform(self, u: Floats) -> Floats:
        shape = np.exp(self.grid.quantile(u[1]))
        return np.column_stack([shape, self.total / special.gammainccinv(self.n * shape, u[0])])


def _stirling(x: Floats) -> Floats:
    """What Stirling's formula leaves out of log gamma."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_TWO_PI
    return np.where(x < 100, direct, (1 - 1 / (30 * x**2)) / (12 * x))


class _Weibull(_ShapeOnGrid):
    def __init__(self, problem: Problem) -> None:
        sample = problem.sample
        logs = sample.logs if sample.n < 5000 else sample.logs.condensed
        n = sample.n
        below = logs.values - logs.largest
        shares = logs.weights / sample.n
        top = logs.largest - sample.logs.mean
        log_power_means = np.empty(0)

        def log_marginal(log_shape: Floats) -> Floats:
            nonlocal log_power_means
            shape = np.exp(log_shape)
            powers = np.exp(np.maximum(shape[:, None] * below, -700))
            log_power_means = np.log((powers * shares).sum(axis=1)) / shape + top
            constant = math.lgamma(n) - n * math.log(n)
            return np.asarray(constant + (n - 1) * log_shape - n * shape * log_power_means)

        self._integrate(sample, log_marginal, problem.family.guess(sample)[0], 0.8)
        self.log_power_means = self.grid.refine(log_power_means) + sample.logs.mean

    def transform(self, u: Floats) -> Floats:
        log_shape = self.grid.quantile(u[1])
        shape = np.exp(log_shape)
        centre = np.interp(log_shape, self.grid.nodes, self.log_power_means)
        excess = np.log(self.n / special.gammainccinv(self.n, u[0]))
        return np.column_stack([shape, np.exp(centre + excess / shape)])


class _Lognormal(_ShapeOnGrid):
    def __init__(self, problem: Problem) -> None:
        sample = problem.sample
        n = sample.n
        variance = sample.logs.variance
        self.mean = sample.logs.mean

        def log_marginal(log_sd: Floats) -> Floats:
            constant = (n - 1) * LOG_ROOT_TWO_PI + math.log(n) / 2
            return -(n - 1) * log_sd - n * variance / 2 * np.exp(-2 * log_sd) - constant

        self._integrate(sample, log_marginal, math.sqrt(variance), 0.7)

    def transform(self, u: Floats) -> Floats:
        sd = np.exp(self.grid.quantile(u[1]))
        return np.column_stack([self.mean + sd * special.ndtri(u[0]) / math.sqrt(self.n), sd])


#: These look at the prior and the censoring themselves.
_CONJUGATE: dict[type, Callable[[Problem], Posterior | None]] = {
    continuous.Exponential: _exponential,
    counts.Poisson: _poisson,
    counts.Binomial: _binomial,
    counts.Bernoulli: _binomial,
}
#: These need the default prior and exact values.
_DEFAULT: dict[type, Callable[[Problem], Posterior]] = {
    continuous.Gamma: _Gamma,
    continuous.Weibull: _Weibull,
    continuous.Lognormal: _Lognormal,
    continuous.Normal: _Normal,
    counts.Geometric: _Geometric,
}


def exact_posterior(problem: Problem) -> Posterior | None:
    kind = type(problem.family)
    if kind in _CONJUGATE:
        return _CONJUGATE[kind](problem)
    if kind in _DEFAULT and problem.sample.is_exact and not problem.stated:
        with np.errstate(all="ignore"):
            return _DEFAULT[kind](problem)
    return None
