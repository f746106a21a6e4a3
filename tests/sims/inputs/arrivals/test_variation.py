"""The posterior of the variation between days, against quadrature and generated logs."""

import numpy as np
import pytest
from scipy import integrate, stats

from macrorep.sims.inputs.arrivals.variation import Variation, period_log_likelihood
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate

TOTALS = np.array([83, 121, 97, 140, 102, 76])


def marginal(cv):
    """Of `TOTALS` under negative binomial days, or Poisson ones, with the prior 1 / mean."""
    logs = np.linspace(0, 10, 4001)
    means = np.exp(logs)[:, None]
    if cv:
        terms = stats.nbinom.logpmf(TOTALS, cv**-2, 1 / (1 + means * cv**2))
    else:
        terms = stats.poisson.logpmf(TOTALS, means)
    return np.trapezoid(np.exp(terms.sum(axis=1)), logs)


def test_the_bayes_factor_and_the_posterior_are_those_of_quadrature(table_of):
    cvs = np.linspace(0.002, 1.5, 150)
    density = np.array([marginal(cv) for cv in cvs]) * stats.expon.pdf(cvs, scale=0.2)
    cdf = integrate.cumulative_trapezoid(density, cvs, initial=0)
    found = Variation(table_of(TOTALS[:, None]))
    assert found.log_bayes_factor == pytest.approx(np.log(cdf[-1] / marginal(0)), abs=0.01)
    levels = np.array([0.05, 0.5, 0.95])
    draws = found.transform(np.array([levels, levels, levels]))
    assert draws[:, 0] == pytest.approx(np.interp(levels, cdf / cdf[-1], cvs), rel=0.01)
    assert not draws[:, 1:].any()


def test_a_known_variation_has_its_likelihood_ratio(table_of):
    found = Variation(table_of(TOTALS[:, None]), 0.25)
    assert found.log_bayes_factor == pytest.approx(np.log(marginal(0.25) / marginal(0)), abs=0.01)
    assert found.medians.tolist() == [0.25, 0, 0]


def test_one_day_leaves_the_prior_as_it_was(table_of):
    found = Variation(table_of([[500, 900, 700]]))
    assert found.log_bayes_factor == pytest.approx(0, abs=1e-6)
    assert found.medians == pytest.approx([0.2 * np.log(2), 0, 0], rel=0.01)


def test_the_periods_likelihood_is_the_normal_density_of_their_contrast():
    counts = np.array([[5000, 5100], [5200, 4900], [4950, 5150], [5050, 5050]], dtype=float)
    correlation, cv = 0.6, 0.04
    contrasts = (counts[:, 0] - counts[:, 1]) / np.sqrt(10_100)
    variance = 1 + cv**2 * 10_100 * (1 - correlation) / 2
    squares = ((contrasts - contrasts.mean()) ** 2).sum()
    exact = -3 / 2 * np.log(variance) - squares / 2 * (1 / variance - 1)
    between = np.array([[1, correlation], [correlation, 1]])
    assert period_log_likelihood(counts, between, np.array([cv])) == pytest.approx([exact], 1e-3)


@pytest.mark.parametrize("rate", [3, 300])
def test_the_parameters_are_recovered_from_many_days(table_of, rate):
    rng, truth = np.random.default_rng(1), np.array([0.15, 0.25, 0.55])
    rates = rate * np.linspace(0.5, 1.5, 12)
    factors = BusyDays(PiecewiseRate(np.arange(13.0))).random_factors(truth, 400, rng)
    draws = Variation(table_of(rng.poisson(rates * factors))).transform(rng.random((3, 2000)))
    assert (abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()
    assert (draws.std(axis=0) < truth / 3).all()


@pytest.mark.parametrize("rate", [0.3, 100])
def test_poisson_days_seldom_look_busy(table_of, rate):
    """A Bayes factor has mean 1 under the other model, so it passes 20 under one time in 20."""
    rng = np.random.default_rng(2)
    logs = [Variation(table_of(rng.poisson(rate, (8, 10)))).log_bayes_factor for _ in range(40)]
    assert stats.binomtest(sum(np.array(logs) > np.log(20)), 40, 0.05, "greater").pvalue > 0.01
    assert np.median(logs) < 0
