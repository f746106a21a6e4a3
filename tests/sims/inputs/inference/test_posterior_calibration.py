"""Simulation-based calibration (Talts and others 2018): the truth's posterior rank is uniform.

Under the prior 1 / scale, ranks are uniform for any fixed scale, so only shapes are drawn.
"""

import numpy as np
import pytest
from scipy import stats

from macrorep.sims.inputs import Observations, generate, known_distribution


def lognormal(log_mean=0.0, log_sd=1.0):
    return {"family": "lognormal", "log_mean": log_mean, "log_sd": log_sd}


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def gamma(shape, scale):
    return {"family": "gamma", "shape": shape, "scale": scale}


JEFFREYS = {"family": "beta", "alpha": 0.5, "beta": 0.5}


def assert_calibrated(fit_one, family, truth, count, *, n=8, stated=False, observe=None, **options):
    rng, ranks = np.random.default_rng(7), []
    spec = {"family": family} | truth
    if "+" in family:
        parts = [{"family": "exponential", "mean": truth[f"mean_{i}"]} for i in (1, 2)]
    for key in range(count):
        if "+" in family:
            weight = rng.random()
            spec = {"family": "mixture", "weights": [weight, 1 - weight], "components": parts}
        drawn = known_distribution(spec, place="truth", rng=rng)
        data = generate(drawn, n, rng)
        data = observe(data.values) if observe else data
        candidate = fit_one(data, family, key=key, priors=truth if stated else None, **options)
        draws = np.vstack([drawn.theta, candidate.transform(rng.random((99, candidate.dimension)))])
        # The mean depends on the parameters jointly, so it also tests their dependence.
        table = np.column_stack([draws, candidate.family.mean(draws)])
        ranks.append(((table[1:] < table[0]).sum(axis=0) + rng.random()) / 100)
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 2e-4
        # Kolmogorov-Smirnov is weak against a wrong spread.
        assert abs(np.abs(column - 0.5).mean() - 0.25) < 3.8 * np.sqrt(1 / 48 / count)
    return candidate


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("exponential", {"mean": 3}),
        ("normal", {"mean": -1, "sd": 2}),
        ("gamma", {"shape": lognormal(), "scale": 3}),
        ("weibull", {"shape": lognormal(), "scale": 3}),
        ("lognormal", {"log_mean": 1, "log_sd": lognormal()}),
        ("bernoulli", {"probability": JEFFREYS}),
    ],
)
def test_closed_forms_and_curves(fit_one, family, truth):
    more = {"truncate": False} if family == "normal" else {}
    assert_calibrated(fit_one, family, truth, 600, **more)


@pytest.mark.parametrize(
    ("family", "truth", "method"),
    [
        ("exponential", {"rate": gamma(2, 3)}, "exact"),
        ("poisson", {"mean": gamma(2, 1)}, "exact"),
        ("exponential", {"rate": uniform(0, 1)}, "quadrature"),
        ("geometric", {"mean": lognormal(1, 0.5)}, "quadrature"),
        ("gamma", {"shape": uniform(0.3, 20), "scale": lognormal(2, 1)}, "quadrature"),
        ("uniform", {"low": uniform(0, 2), "high": uniform(3, 9)}, "quadrature"),
    ],
)
def test_stated_priors(fit_one, family, truth, method):
    candidate = assert_calibrated(fit_one, family, truth, 200, stated=True)
    assert candidate.evidence.method == method


def test_censored_and_rounded_data(fit_one):
    truth = {"shape": lognormal(0.5, 0.3), "scale": lognormal(1, 0.3)}

    def observe(x):
        return Observations(np.minimum(np.round(x), 3.5), np.where(x > 3.5, np.inf, np.round(x)))

    assert_calibrated(fit_one, "weibull", truth, 200, stated=True, observe=observe, resolution=1)


def test_a_point_mass_at_zero(fit_one):
    truth = {"mean": 2, "zero_probability": JEFFREYS}
    rng, ranks = np.random.default_rng(8), []
    prior = {"mean": {"family": "inverse_gamma", "shape": 3, "scale": 4}}
    for _ in range(400):
        drawn = known_distribution({"family": "exponential"} | truth | prior, place="t", rng=rng)
        candidate = fit_one(generate(drawn, 20, rng), "exponential", priors=prior, zeros=True)
        draws = candidate.transform(rng.random((99, 2)))
        ranks.append(((draws < drawn.theta).sum(axis=0) + rng.random()) / 100)
    assert (stats.kstest(ranks, "uniform").pvalue > 2e-4).all()


@pytest.mark.slow
@pytest.mark.usefixtures("light_sampler")
def test_sequential_monte_carlo(fit_one):
    truth = {"weight_1": uniform(0, 1), "mean_1": lognormal(), "mean_2": lognormal(1, 1)}
    candidate = assert_calibrated(fit_one, "exponential+exponential", truth, 100, n=20, stated=True)
    assert candidate.evidence.method == "smc"


@pytest.mark.parametrize("family", ["gamma", "weibull", "lognormal", "normal"])
def test_the_three_samplers_agree(fit_one, family):
    x = np.random.default_rng(9).gamma(3, 2, 6)
    # So fine a resolution changes nothing but the sampler.
    ways = [{}, {"resolution": 1e-5}, {"evidence": "smc"}]
    curve, grid, particles = (fit_one(x, family, **way).cloud(2**14) for way in ways)
    levels = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    error = np.sqrt(levels * (1 - levels) / 2000)
    for column in (lambda t: t[:, 0], lambda t: t[:, 1], lambda t: t[:, 0] * t[:, 1]):
        marks = np.quantile(column(curve), levels)
        assert (column(grid)[:, None] < marks).mean(axis=0) == pytest.approx(levels, abs=0.003)
        assert (abs((column(particles)[:, None] < marks).mean(axis=0) - levels) < 4 * error).all()
