"""Condensed intervals have nearly the likelihood of all of them."""

from dataclasses import replace

import numpy as np
import pytest

from macrorep.sims.inputs import FitOptions, Observations, fit_input
from macrorep.sims.inputs.condensing import sum_rule
from macrorep.sims.inputs.families.derived.mixture import Mixture
from macrorep.sims.inputs.families.distribution import full_log_likelihood
from macrorep.sims.inputs.families.parametric.continuous import Gamma, Normal
from macrorep.sims.inputs.families.tables.masses import coarsened, masses_of
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.inference.problem import Problem
from macrorep.sims.inputs.inference.solvers import effort, smc
from macrorep.sims.inputs.sample import Sample


def inspected(values, rng, floor=0.0):
    """Each value lies between two looks of a Poisson process, and some were never seen to end."""
    before, after = rng.exponential(1, (2, len(values)))
    low = values - before
    high = np.where(rng.random(len(values)) < 0.02, np.inf, values + after)
    return Sample.between(np.where(low < 0, floor, low), high)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("family", "theta", "floor"), [(Gamma(), [3, 2.0], 0.0), (Normal(), [2, 3.0], -np.inf)]
)
def test_the_estimate_moves_by_a_small_part_of_its_error(family, theta, floor, seed):
    rng, theta = np.random.default_rng(seed), np.array(theta)
    sample = inspected(family.quantile(rng.random(20_000), theta), rng, floor)
    short = sample.condensed
    assert len(short.low) < 400
    assert (short.n, short.smallest) == pytest.approx((sample.n, sample.smallest))
    for step in np.eye(2) / 100:
        full, near = (
            np.array([full_log_likelihood(family, each, theta + k * step) for k in (-1, 0, 1)])
            for each in (sample, short)
        )
        assert near[1] + sample.condensing_loss == pytest.approx(full[1], abs=1)
        curvature = -np.diff(full, 2)[0]
        assert abs((near - full) @ [-0.5, 0, 0.5]) / np.sqrt(curvature) < 0.1
        assert -np.diff(near, 2)[0] == pytest.approx(curvature, rel=0.01)


def test_an_earlier_store_keeps_every_interval():
    rng = np.random.default_rng(1)
    sample = replace(inspected(rng.gamma(3, 2, 1000), rng), as_released=True)
    assert len(sample.minus(1).condensed.low) == 1000


def test_coarse_bounds_keep_the_mean():
    rng = np.random.default_rng(1)
    values = rng.gamma(3, 2, 5000)
    before, after = rng.exponential(1, (2, 5000))
    masses = masses_of(coarsened(Sample.between(np.maximum(values - before, 0), values + after)))
    mean = masses.estimate(masses.counts) @ masses.values
    assert mean == pytest.approx(values.mean(), abs=values.std() / np.sqrt(5000))


def test_the_check_of_very_many_intervals_tells_right_from_wrong(monkeypatch):
    monkeypatch.setattr(adequacy, "_MOST_CENSORED", 1000)
    rng = np.random.default_rng(1)
    values, limits = rng.gamma(3, 2, (2, 20_000))
    sample = Sample.between(np.minimum(values, limits), np.where(values < limits, values, np.inf))
    uniforms = adequacy.Uniforms(Gamma(), sample, key=1)
    right, wrong = (
        adequacy.bayes_p_value(uniforms.discrepancies(np.tile(theta, (16, 1))))
        for theta in ([3, 2.0], [2, 3.0])
    )
    assert wrong < 0.02 < 0.2 < right


def test_the_sampler_keeps_to_its_effort(monkeypatch):
    monkeypatch.setattr(effort, "_SECONDS", 0.3)
    rng, counted = np.random.default_rng(1), []
    values = rng.normal([0, 10], 1, (50, 2)).ravel()
    problem = Problem(Mixture([Normal(), Normal()]), Sample.of(values), {})
    log_posterior = Problem.log_posterior
    monkeypatch.setattr(
        Problem, "log_posterior", lambda self, z: counted.append(len(z)) or log_posterior(self, z)
    )
    means = problem.family.mean(smc.smc_posterior(problem, rng).theta)
    assert sum(counted) < 1.2 * effort.Effort(problem, particles=500, runs=8).left
    assert means.mean() == pytest.approx(values.mean(), abs=0.25)
    assert means.std() == pytest.approx(values.std() / 10, rel=0.25)


def test_counts_with_many_different_values_can_be_fitted():
    counts = np.random.default_rng(1).negative_binomial(5, 1e-4, 500).astype(float)
    options = FitOptions(families=["negative_binomial"])
    found = fit_input(Observations(counts), options, name="x", key=1).best.estimates()
    assert found["mean"] == pytest.approx(counts.mean(), rel=1e-4)


@pytest.mark.parametrize("last", [10, 7999, 8003, 654_321])
def test_long_sums_are_taken_in_strides(last):
    x, weights = sum_rule(3, last)
    every = np.arange(3.0, last + 1)
    assert len(x) < 8000
    assert weights @ (x**-0.5 * np.exp(-9 * x / last)) == pytest.approx(
        (every**-0.5 * np.exp(-9 * every / last)).sum(), rel=1e-6
    )


@pytest.mark.parametrize("width", [0, 0.05])
def test_coarsening_keeps_the_mean_beside_an_outlier(width):
    rng = np.random.default_rng(1)
    values = np.append(rng.exponential(1, 3000), 5000)
    before, after = width * rng.random((2, len(values)))
    low, high = np.append(0, np.maximum(values - before, 0)), np.append(0.01, values + after)
    masses = masses_of(coarsened(Sample.between(low, high)))
    assert len(masses.values) < 300
    # Half of the standard error that the values have without the outlier.
    mean = masses.estimate(masses.counts) @ masses.values
    assert mean == pytest.approx(values.mean(), abs=0.5 / np.sqrt(3000))


def test_coarsening_keeps_the_mean_of_right_censored_values():
    rng = np.random.default_rng(1)
    lives, watched = rng.exponential(1, 50_000), rng.exponential(1.5, 50_000)
    low, high = np.minimum(lives, watched), np.where(lives < watched, lives, np.inf)
    exact = masses_of(Sample.between(low, high))
    coarse = masses_of(coarsened(Sample.between(np.append(low, 0), np.append(high, 0.001))))
    means = [each.estimate(each.counts) @ each.values for each in (exact, coarse)]
    # The standard error of the mean.
    assert means[1] == pytest.approx(means[0], abs=1 / np.sqrt(np.isfinite(high).sum()))


def test_coarsening_keeps_whole_numbers_whole():
    counts = np.random.default_rng(1).geometric(0.02, 3000).astype(float)
    sample = coarsened(Sample.between(np.append(counts, 0), np.append(counts, 1)))
    np.testing.assert_array_equal(np.sort(sample.values), np.sort(counts))
