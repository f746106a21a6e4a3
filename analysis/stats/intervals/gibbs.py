"""The hierarchical model of Zouaoui's Fig. 3.2, and its Student-t variant (his 5.2.3)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from macrorep.analysis.stats.strata import Floats, Stratum, probabilities, uncertain
from macrorep.errors import TooFewRuns
from macrorep.numba_cache import cached_njit

from .base import Interval, tails

ITERATIONS = 10_000
WARM_UP = 1_000
#: The Student-t's degrees of freedom have a uniform prior from 1 to this.
MAX_DEGREES = 29


@cached_njit
def _student_log_likelihood(squares: Floats, degrees: int) -> float:
    constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - math.log(degrees) / 2
    total = len(squares) * constant
    for square in squares:
        total -= (degrees + 1) / 2 * math.log1p(square / degrees)
    return total


# Loops over scalars compile several times faster than array expressions.
@cached_njit
def _chain(
    means: Floats, counts: Floats, within: float, heavy: bool, steps: int, rng: np.random.Generator
) -> Floats:
    """Values of β. The draw means must be standardised; `within` is the sum of squares in draws."""
    draws, runs = len(means), counts.sum()
    beta, between, noise, degrees = 0.0, 1.0, within / (runs - draws), 10
    weight, mu, squares, betas = np.ones(draws), means.copy(), np.empty(draws), np.empty(steps)
    for step in range(steps):
        residual, total_weight, total = within, 0.0, 0.0
        for r in range(draws):
            if within > 0:
                precision = weight[r] / between + counts[r] / noise
                mu[r] = (weight[r] * beta / between + counts[r] * means[r] / noise) / precision
                mu[r] += rng.standard_normal() / math.sqrt(precision)
            residual += counts[r] * (means[r] - mu[r]) ** 2
            total_weight += weight[r]
            total += weight[r] * mu[r]
        noise = residual / 2 / rng.standard_gamma(runs / 2)
        beta = total / total_weight + rng.standard_normal() * math.sqrt(between / total_weight)
        betas[step], spread = beta, 0.0
        for r in range(draws):
            spread += weight[r] * (mu[r] - beta) ** 2
        between = spread / 2 / rng.standard_gamma((draws - 1) / 2)
        if not heavy:
            continue
        for r in range(draws):
            squares[r] = (mu[r] - beta) ** 2 / between
        # The degrees of freedom move with the weights integrated out; given them, they stick.
        proposal = degrees + int(11 * rng.random()) - 5
        if 1 <= proposal <= MAX_DEGREES:
            gain = _student_log_likelihood(squares, proposal)
            if rng.random() < math.exp(min(0.0, gain - _student_log_likelihood(squares, degrees))):
                degrees = proposal
        for r in range(draws):
            weight[r] = 2 * rng.standard_gamma((degrees + 1) / 2) / (degrees + squares[r])
    return betas


def effective_size(chain: Floats) -> float:
    """Geyer's initial positive sequence estimate."""
    size = len(chain)
    spectrum = np.abs(np.fft.rfft(chain - chain.mean(), 2 * size)) ** 2
    covariance = np.fft.irfft(spectrum)[: size - size % 2]
    if covariance[0] <= 0:
        return float(size)
    pairs = (covariance[::2] + covariance[1::2]) / covariance[0]
    positive = pairs[np.logical_and.accumulate(pairs > 0)]
    return size / max(1.0, float(2 * positive.sum() - 1))


def _posterior_means(stratum: Stratum, heavy: bool, rng: np.random.Generator) -> Floats:
    stratum.require(3)
    if stratum.formula:  # The chain needs the second replication, which would be the same.
        stratum = replace(stratum, response=stratum.response.repeat(2, axis=1))
    if not stratum.within_degrees:
        raise TooFewRuns("The Gibbs intervals need at least 2 replications of each draw.")
    within = float(stratum.squares.sum())
    unit = math.sqrt(stratum.variance_of_means or within)
    if not unit:
        return np.full(ITERATIONS, stratum.mean)
    standard = (stratum.means - stratum.mean) / unit
    counts = stratum.counts.astype(float)
    chain = _chain(standard, counts, within / unit**2, heavy, WARM_UP + ITERATIONS, rng)
    return stratum.mean + unit * chain[WARM_UP:]


def gibbs(strata: Sequence[Stratum], level: float, *, heavy: bool = False) -> Interval:
    """Zouaoui's (3.42): one chain for each input model, averaged by probability."""
    strata = uncertain(strata)
    rng = np.random.default_rng(0)
    chain = probabilities(strata) @ np.array([_posterior_means(s, heavy, rng) for s in strata])
    lower, upper = np.quantile(chain, tails(level))
    return Interval(
        lower=float(lower),
        upper=float(upper),
        diagnostics={"effective_sample_size": effective_size(chain)},
    )
