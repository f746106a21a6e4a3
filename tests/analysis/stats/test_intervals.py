import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, special, stats

from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.intervals import choose, interval
from macrorep.analysis.stats.intervals.gibbs import effective_size
from macrorep.analysis.stats.noise import noise_ratio
from macrorep.analysis.stats.strata import Stratum
from macrorep.errors import AnalysisError

TAILS = [0.05, 0.95]


def ends(name, strata, level=0.9):
    found = interval(name, strata, level)
    return np.array([found.lower, found.upper])


def tail_masses(truth, noisy, repeats=60):
    """The true probability below each end of the credible interval, with its standard error."""
    rng = np.random.default_rng(1)
    masses = [
        truth.cdf(ends("credible", [Stratum.of(noisy(truth.rvs((400, 1), rng), rng))]))
        for _ in range(repeats)
    ]
    return np.mean(masses, axis=0), stats.sem(masses)


def test_credible_interval_removes_even_noise():
    masses, errors = tail_masses(
        stats.norm(10, 1), lambda means, rng: means + rng.normal(0, 2, (400, 8))
    )
    assert np.all(np.abs(masses - TAILS) < 4 * errors)


def test_credible_interval_removes_noise_that_grows_with_the_mean():
    # Rescaling on the response's own scale puts 10% below the lower end here.
    masses, errors = tail_masses(
        stats.lognorm(1.0), lambda means, rng: means * rng.gamma(0.7, 1 / 0.7, (400, 8))
    )
    assert np.all(np.abs(masses - TAILS) < 4 * errors)


@pytest.mark.parametrize(("draws", "replications"), [(60, 3), (400, 4), (400, 32)])
def test_credible_interval_covers_a_probability_from_responses_of_0_or_1(draws, replications):
    rng, truth = np.random.default_rng(11), stats.beta(9, 6)
    found = []
    for _ in range(60):
        coins = rng.random((draws, replications)) < truth.rvs((draws, 1), rng)
        found.append(ends("credible", [Stratum.of(coins.astype(float))]))
    masses = np.ptp(truth.cdf(found), axis=1)
    # Where noise dominates, the interval is meant to be wide.
    assert masses.mean() > 0.9 - 4 * stats.sem(masses)
    assert np.ptp(found, axis=1).mean() < 1.5 * np.ptp(truth.ppf(TAILS))


def test_credible_interval_pools_input_models_by_probability():
    rng = np.random.default_rng(2)
    strata = [
        Stratum.of(rng.normal(mean, 1, (1500, 1)) + rng.normal(0, 1, (1500, 4)), probability=p)
        for mean, p in ((0, 0.8), (6, 0.2))
    ]
    pooled, errors = ends("credible", strata), MeanResponse(strata).errors(TAILS)
    exact = [stats.norm.ppf(0.05 / 0.8), 6 + stats.norm.ppf(0.75)]
    assert np.all(np.abs(pooled - exact) < 4 * errors)


def test_sampled_families_count_by_their_draws():
    rng = np.random.default_rng(12)
    family = (rng.random((1000, 1)) < 0.4).astype(int)
    response = 6 * family + rng.normal(size=(1000, 1))
    sampled = Stratum("", "posterior", 1, response, np.arange(1000), np.zeros(1000), family)
    assert ends("credible", [sampled]) == pytest.approx(
        np.quantile(response, TAILS, method="weibull")
    )


def test_few_draws_still_cover():
    rng, repeats = np.random.default_rng(3), 1500
    found = []
    for _ in range(repeats):
        response = rng.normal(size=(10, 1)) + rng.normal(size=(10, 2))
        found.append(ends("credible", [Stratum.of(response)]))
    masses = np.ptp(stats.norm.cdf(found), axis=1)
    assert np.mean(masses) > 0.9 - 4 * stats.sem(masses)


def test_errors_of_quantiles_match_their_spread():
    rng = np.random.default_rng(4)
    samples = [
        [Stratum.of(rng.gamma(4, size=(200, 1)) + rng.normal(size=(200, 4)))] for _ in range(200)
    ]
    spread = np.std([MeanResponse(s).distribution.quantile([0.5, 0.95]) for s in samples], axis=0)
    claimed = np.array([MeanResponse(each).errors([0.5, 0.95], 30) for each in samples[:20]])
    tolerance = 4 * np.hypot(stats.sem(claimed), spread / np.sqrt(2 * 200))
    assert np.all(np.abs(claimed.mean(axis=0) - spread) < tolerance)


def test_noise_ratio_is_noise_over_input_variance():
    rng = np.random.default_rng(5)
    ratios = [
        noise_ratio([Stratum.of(rng.normal(size=(400, 1)) + rng.normal(0, 2, (400, 8)))])
        for _ in range(50)
    ]
    assert np.median(ratios) == pytest.approx(0.5, abs=5 * stats.sem(ratios))


def test_a_constant_response_has_an_interval_of_no_length():
    strata = [Stratum.of(np.full((n, 3), 0.1), probability=p) for n, p in ((30, 0.3), (7, 0.7))]
    for name in ("credible", "t", "normal"):
        assert ends(name, strata).tolist() == [0.1, 0.1]


def test_a_response_that_is_never_negative_has_no_negative_end():
    rng = np.random.default_rng(6)
    rare = rng.poisson(rng.gamma(0.3, 0.1, (200, 1)), (200, 4)).astype(float)
    assert ends("credible", [Stratum.of(rare)])[0] >= 0


def test_percentile_takes_order_statistics_of_the_averaged_draw_means():
    means = np.arange(100.0, 0, -1)[:, None]
    assert ends("percentile", [Stratum.of(means)]).tolist() == [5, 95]
    mixed = [Stratum.of(means, probability=0.5), Stratum.of(3 * means, probability=0.5)]
    assert ends("percentile", mixed).tolist() == [10, 190]


def test_shrinkage_moves_percentiles_towards_the_fit():
    rng = np.random.default_rng(7)
    response = rng.normal(size=(3000, 1)) + rng.normal(0, 2, (3000, 4))
    strata = [Stratum.of(response, role="resample"), Stratum.of(np.ones((2, 4)), role="point")]
    found = interval("shrinkage", strata, 0.9)
    share = response.var(axis=1, ddof=1).mean() / 4 / response.mean(axis=1).var(ddof=1)
    # By the delta method: the two variances have 9,000 and 2,999 degrees of freedom.
    error = share * np.sqrt(2 / 9000 + 2 / 2999) / (2 * np.sqrt(1 - share))
    factor = found.diagnostics["shrinkage"]
    assert factor == pytest.approx(1 - np.sqrt(1 - share) - 1.96 * error, abs=0.6 * error)
    expected = 1 + (1 - factor) * (ends("percentile", strata) - 1)
    assert (found.lower, found.upper) == pytest.approx(expected)


def test_gibbs_matches_the_posterior_by_quadrature():
    rng = np.random.default_rng(8)
    response = rng.normal(size=(8, 1)) + rng.normal(size=(8, 3))
    means = response.mean(axis=1)
    within, between = np.sum((response - means[:, None]) ** 2), np.sum((means - means.mean()) ** 2)
    sigma, tau = np.meshgrid(np.linspace(1e-4, 30, 3000), np.linspace(0.2, 4, 200))
    total = sigma**2 + tau**2 / 3
    density = tau**-17 * np.exp(-within / 2 / tau**2) * total**-3.5 * np.exp(-between / 2 / total)
    found = interval("gibbs", [Stratum.of(response)], 0.9)
    error = np.sqrt(0.05 * 0.95 / found.diagnostics["effective_sample_size"])
    for end, tail in zip((found.lower, found.upper), TAILS, strict=True):
        below = special.ndtr((end - means.mean()) / np.sqrt(total / 8))
        assert np.sum(density * below) / density.sum() == pytest.approx(tail, abs=4 * error)


def test_student_variant_matches_the_posterior_by_quadrature():
    means = np.append(np.random.default_rng(9).normal(size=14), 25)
    beta, sigma = np.meshgrid(np.linspace(-6, 9, 301), np.geomspace(0.05, 30, 120))
    scores = (means[:, None, None] - beta) / sigma
    # The product of the means' t densities, for each number of degrees of freedom.
    density = sum(
        (stats.t.pdf(0, df) / sigma) ** len(means)
        * np.prod(1 + scores**2 / df, 0) ** (-(df + 1) / 2)
        for df in range(1, 30)
    )
    density *= sigma
    below = integrate.cumulative_trapezoid(density.sum(axis=0), initial=0)
    found = interval("gibbs-t", [Stratum.of(np.column_stack([means, means]))], 0.9)
    error = np.sqrt(0.05 * 0.95 / found.diagnostics["effective_sample_size"])
    masses = np.interp([found.lower, found.upper], beta[0], below / below[-1])
    assert masses == pytest.approx(TAILS, abs=4 * error)


def test_effective_size_of_an_autoregression():
    from scipy.signal import lfilter

    rng = np.random.default_rng(10)
    sizes = [effective_size(lfilter([1], [1, -0.8], rng.normal(size=20_000))) for _ in range(30)]
    assert np.mean(sizes) == pytest.approx(20_000 / 9, abs=4 * stats.sem(sizes))


def test_an_interval_that_a_method_lacks_lists_those_it_has():
    with pytest.raises(AnalysisError, match=r'"plugin" has no interval "credible".*from: t\.'):
        choose("credible", "plugin")


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 60), st.integers(1, 5), st.sampled_from([1e-6, 1e9]))
def test_credible_intervals_nest_and_follow_a_change_of_unit(seed, draws, replications, unit):
    rng = np.random.default_rng(seed)
    response = rng.gamma(2, size=(draws, 1)) * rng.gamma(3, size=(draws, replications))
    narrow, wide = (ends("credible", [Stratum.of(response)], level) for level in (0.5, 0.95))
    assert wide[0] <= narrow[0] <= narrow[1] <= wide[1]
    scaled = ends("credible", [Stratum.of(response * unit)], 0.95)
    assert scaled / unit == pytest.approx(wide, rel=1e-6)


def test_noisy_draws_whose_means_tie_still_give_an_interval():
    lower, upper = ends("credible", [Stratum.of(np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]]))])
    naive = stats.t.interval(0.9, 7, 0.25, stats.sem([1, 1, 0, 0, 0, 0, 0, 0]))
    assert naive[0] < lower == 0
    assert naive[1] < upper <= 1
