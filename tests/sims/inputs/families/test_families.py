"""Every family against scipy.stats or numerical integration."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, stats

from macrorep.sims.inputs import Sample, generate, known_distribution
from macrorep.sims.inputs.families.distribution import log_likelihood
from macrorep.sims.streams.recipes import Code, Recipe, Table

EXPONENTIAL = {"family": "exponential", "mean": 2}
NORMAL = {"family": "normal", "mean": 1, "sd": 2}
MIXTURE = {
    "family": "mixture",
    "weights": [0.2, 0.5, 0.3],
    "components": [EXPONENTIAL, NORMAL, {"family": "uniform", "low": 4, "high": 9}],
}
PAIRS = [
    (EXPONENTIAL, stats.expon(scale=2)),
    ({"family": "exponential", "rate": 4}, stats.expon(scale=0.25)),
    ({"family": "gamma", "shape": 0.6, "scale": 3}, stats.gamma(0.6, scale=3)),
    ({"family": "weibull", "shape": 1.7, "scale": 3}, stats.weibull_min(1.7, scale=3)),
    ({"family": "lognormal", "log_mean": 1, "log_sd": 0.7}, stats.lognorm(0.7, scale=np.e)),
    (NORMAL, stats.norm(1, 2)),
    ({"family": "inverse_gamma", "shape": 4, "scale": 3}, stats.invgamma(4, scale=3)),
    ({"family": "log-logistic", "shape": 3.5, "scale": 2}, stats.fisk(3.5, scale=2)),
    ({"family": "pareto", "shape": 3, "scale": 2}, stats.pareto(3, scale=2)),
    ({"family": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
    ({"family": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"family": "triangular", "low": 1, "mode": 1, "high": 5}, stats.triang(0, 1, 4)),
    ({"family": "beta", "alpha": 2, "beta": 5, "low": 1, "high": 4}, stats.beta(2, 5, 1, 3)),
    (EXPONENTIAL | {"shift": 3}, stats.expon(3, 2)),
    (NORMAL | {"truncate": [0, 4]}, stats.truncnorm(-0.5, 1.5, 1, 2)),
    (NORMAL | {"truncate": {"low": 21}}, stats.truncnorm(10, np.inf, 1, 2)),
    ({"family": "johnsonsb", "a": 1, "b": 2, "scale": 3}, stats.johnsonsb(1, 2, scale=3)),
    ({"family": "gumbel_r", "loc": 1}, stats.gumbel_r(1)),
    ({"family": "poisson", "mean": 3.5}, stats.poisson(3.5)),
    ({"family": "poisson", "mean": 3.5, "shift": 1}, stats.poisson(3.5, loc=1)),
    ({"family": "geometric", "mean": 3}, stats.geom(0.25, loc=-1)),
    ({"family": "negative_binomial", "mean": 6, "shape": 2}, stats.nbinom(2, 0.25)),
    ({"family": "binomial", "trials": 9, "probability": 0.3}, stats.binom(9, 0.3)),
    ({"family": "bernoulli", "probability": 0.3}, stats.bernoulli(0.3)),
    ({"family": "hypergeom", "M": 20, "n": 7, "N": 12}, stats.hypergeom(20, 7, 12)),
]
LEVELS = np.array([1e-4, 0.013, 0.21, 0.52, 0.83, 0.9993])


def known(spec):
    draws = known_distribution(spec, place="here")
    return draws.families[0], draws.theta[0]


@pytest.mark.parametrize(("spec", "reference"), PAIRS, ids=[s["family"] for s, _ in PAIRS])
def test_a_family_agrees_with_scipy(spec, reference):
    family, theta = known(spec)
    x = np.append(reference.ppf(LEVELS), [-7.0, 40.0])
    density = reference.logpmf if family.discrete else reference.logpdf
    assert family.from_uniform(LEVELS, theta) == pytest.approx(x[:-2], rel=1e-8)
    assert family.log_density(x, theta) == pytest.approx(density(x), rel=1e-8)
    assert family.cdf(x, theta) == pytest.approx(reference.cdf(x), abs=1e-10)
    assert family.survival(x, theta) == pytest.approx(reference.sf(x), abs=1e-10)
    assert family.mean(theta) == pytest.approx(reference.mean(), rel=1e-7)
    assert family.sd(theta) == pytest.approx(reference.std(), rel=1e-6)
    assert family.discrete == hasattr(reference.dist, "pmf")


@pytest.mark.parametrize(("spec", "reference"), PAIRS, ids=[s["family"] for s, _ in PAIRS])
def test_many_draws_broadcast_as_one_does(spec, reference):
    family, theta = known(spec)
    u = np.random.default_rng(1).random((3, 200))
    together = family.from_uniform(u, np.tile(theta, (3, 1, 1)))
    assert np.array_equal(together[1], family.from_uniform(u[1], theta))
    assert together[1, 0] == family.from_uniform(u[1, :1], theta)[0]


@pytest.mark.parametrize(
    ("name", "reference"),
    [("gamma", stats.gamma), ("weibull", stats.weibull_min), ("loglogistic", stats.fisk)],
)
def test_estimates_are_at_least_as_likely_as_scipys(fit_one, name, reference):
    x = np.random.default_rng(2).gamma(2.5, 40, 80)
    shape, _, scale = reference.fit(x, floc=0)
    candidate = fit_one(x, name)
    assert candidate.point == pytest.approx([shape, scale], rel=1e-3)
    assert candidate.log_likelihood >= reference.logpdf(x, shape, 0, scale).sum() - 1e-8


def test_a_censored_estimate_is_scipys(fit_one):
    x = np.random.default_rng(3).weibull(1.5, 90) * 10
    low, high = np.where(x > 12, 12, np.floor(x)), np.where(x > 12, np.inf, np.ceil(x))
    low[:30] = high[:30] = x[:30]
    data = stats.CensoredData.interval_censored(low, high)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert fit_one(low, "weibull", high).point == pytest.approx([shape, scale], rel=1e-3)


def test_a_mixture_and_its_truncation_agree_with_integration():
    def density(x):
        parts = stats.expon.pdf(x, 0, 2), stats.norm.pdf(x, 1, 2), stats.uniform.pdf(x, 4, 5)
        return np.dot([0.2, 0.5, 0.3], parts)

    for low, high, spec in ((-30, 80, MIXTURE), (1, 6, MIXTURE | {"truncate": [1, 6]})):
        family, theta = known(spec)
        mass, first, second = (
            integrate.quad(lambda x, k=k: x**k * density(x), low, high, points=[0, 4, 9])[0]
            for k in range(3)
        )
        assert family.mean(theta) == pytest.approx(first / mass)
        assert family.sd(theta) ** 2 == pytest.approx(second / mass - (first / mass) ** 2)
        assert np.exp(family.log_density(np.array(5.0), theta)) == pytest.approx(density(5) / mass)
        assert family.cdf(family.quantile(LEVELS, theta), theta) == pytest.approx(LEVELS)
    family, theta = known(MIXTURE)
    assert family.describe(theta)["weights"] == pytest.approx([0.2, 0.5, 0.3])
    assert family.columns(theta)["weight_3"] == pytest.approx(0.3)


def test_a_truncated_count_keeps_both_ends():
    family, theta = known({"family": "poisson", "mean": 2, "truncate": [1, 3]})
    masses = np.array([2, 2, 4 / 3]) / (16 / 3)
    assert np.exp(family.log_density(np.arange(5.0), theta)) == pytest.approx([0, *masses, 0])
    assert family.mean(theta) == pytest.approx(masses @ [1, 2, 3])
    assert family.from_uniform(np.array([1e-15, 0.5, 1 - 1e-15]), theta).tolist() == [1, 2, 3]


def follow(recipe, n, rng):
    """What a compiled sampler does with a recipe."""
    samplers = {
        Code.CONSTANT: lambda a, b: np.full(n, a),
        Code.UNIFORM: lambda a, b: rng.uniform(a, b, n),
        Code.EXPONENTIAL: lambda a, b: rng.exponential(a, n),
        Code.NORMAL: lambda a, b: rng.normal(a, b, n),
    }
    parts = [samplers[c](*p) for c, p in zip(recipe.codes, recipe.parameters[0], strict=True)]
    picks = rng.choice(len(parts), n, p=recipe.weights[0])
    x = np.array(parts)[picks, np.arange(n)] + recipe.shift[0, picks]
    return x[(x >= recipe.low) & (x <= recipe.high)]


@pytest.mark.parametrize(
    "spec",
    [
        MIXTURE,
        MIXTURE | {"shift": 2, "truncate": [3, 8]},
        EXPONENTIAL | {"shift": 1, "zero_probability": 0.3},
        NORMAL | {"truncate": {"low": 0}, "zero_probability": 0.3},
    ],
)
def test_every_way_of_sampling_gives_the_stated_moments(spec):
    family, theta = known(spec)
    rng, recipe = np.random.default_rng(4), family.sampler(theta[None])
    assert isinstance(recipe, Recipe)
    for x in (
        follow(recipe, 60_000, rng),
        family.from_uniform(rng.random(30_000), theta),
        generate(known_distribution(spec, place="here"), 30_000, rng).values,
    ):
        squares = (x - family.mean(theta)) ** 2
        assert abs(x.mean() - family.mean(theta)) < 4 * stats.sem(x)
        assert abs(squares.mean() - family.sd(theta) ** 2) < 4 * stats.sem(squares)
        assert abs((x == 0).mean() - spec.get("zero_probability", 0)) < 4 * 0.5 / len(x) ** 0.5


def test_severe_truncation_is_not_left_to_rejection():
    family, theta = known(NORMAL | {"truncate": {"low": 9}})
    assert family.sampler(theta[None]) is None


def test_a_categorical_is_a_table():
    spec = {"family": "categorical", "probabilities": [0.5, 0, 0.5], "values": [4, 9, 2]}
    family, theta = known(spec)
    assert isinstance(family.sampler(theta[None]), Table)
    assert (family.mean(theta), family.sd(theta)) == (3, 1)
    both = np.array([theta, [0, 1, 0]])[:, None, :]
    assert family.from_uniform(np.tile([0.1, 0.7], (2, 1)), both).tolist() == [[4, 2], [9, 9]]


def test_a_rate_by_period_inverts_its_cumulative_rate():
    spec = {"family": "piecewise_rate", "rates": [2, 0, 0.5], "periods": [8, 9, 10, 14]}
    family, theta = known(spec)
    totals, times = np.array([1, 2.5, 3.9, 5, 10.5]), [0.5, 3, 5.8, 6.5, 15]
    assert family.warp(totals, theta) == pytest.approx(times)
    many = family.warp(np.array([totals, 2 * totals]), np.array([theta, 2 * theta])[:, None, :])
    assert many == pytest.approx(np.array([times, times]))
    assert family.mean(theta) == 6 / 4


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.01, 1e5), st.floats(0.05, 50), st.floats(1e-9, 1 - 1e-9))
def test_a_count_quantile_is_the_least_that_reaches_its_level(mean, shape, u):
    family, theta = known({"family": "negative_binomial", "mean": mean, "shape": shape})
    k = family.quantile(np.array([u]), theta)
    assert family.cdf(k - 1, theta) < u <= family.cdf(k, theta)


@pytest.mark.parametrize("censored", [False, True])
def test_a_condensed_sample_keeps_the_likelihood(censored):
    x = np.random.default_rng(5).weibull(0.8, 100_000)
    late = censored & (np.arange(len(x)) % 3 == 0)
    sample = Sample.between(x, np.where(late, np.inf, x))
    family, theta = known({"family": "weibull", "shape": 0.81, "scale": 1.02})
    reference = stats.weibull_min(0.81, scale=1.02)
    exact = reference.logpdf(x[~late]).sum() + reference.logsf(x[late]).sum()
    assert len(sample.condensed.values) + len(sample.condensed.low) < 800
    assert log_likelihood(family, sample, theta[None])[0] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("shift", [0, 3])
@pytest.mark.parametrize("shape", [1.1, 2.2])
@pytest.mark.parametrize(
    ("name", "reference"), [("pareto", stats.pareto), ("loglogistic", stats.fisk)]
)
def test_a_power_tail_cut_from_below_keeps_its_far_values(name, reference, shape, shift):
    spec = {"family": name, "shape": shape, "scale": 2, "truncate": {"low": 5 + shift}}
    family, theta = known(spec | {"shift": shift} if shift else spec)
    whole = reference(shape, scale=2)

    def moment(power):
        """The whole moment, less the part below the cut, which is easy to integrate."""
        cut = integrate.quad(lambda x: x**power * whole.pdf(x), whole.support()[0], 5)[0]
        return (whole.moment(power) - cut) / whole.sf(5)

    assert family.mean(theta) == pytest.approx(moment(1) + shift)
    sd = np.sqrt(moment(2) - moment(1) ** 2) if shape > 2 else np.inf
    assert family.sd(theta) == pytest.approx(sd)


def test_counts_shifted_by_a_fraction_and_cut_have_the_moments_of_their_values():
    family, theta = known({"family": "poisson", "mean": 2, "shift": 0.5, "truncate": [1, 4]})
    # 1.5, 2.5 and 3.5 have the odds 3 : 3 : 2.
    assert (family.mean(theta), family.sd(theta)) == pytest.approx((19 / 8, np.sqrt(39) / 8))


def test_a_shifted_count_at_the_end_of_a_cut_is_kept():
    family, theta = known({"family": "poisson", "mean": 2, "shift": 0.3, "truncate": [0.3, 2.3]})
    # 0.3, 1.3 and 2.3 have the odds 1 : 2 : 2.
    assert family.mean(theta) == pytest.approx(1.5)
    assert family.quantile(np.array([0.1, 0.5, 0.9]), theta) == pytest.approx([0.3, 1.3, 2.3])


def test_a_part_of_no_weight_adds_nothing_to_the_moments():
    endless = {"family": "pareto", "shape": 0.5, "scale": 1}
    mixture = {"family": "mixture", "weights": [1, 0], "components": [EXPONENTIAL, endless]}
    for spec, expected in (
        (mixture, 2),
        (endless | {"zero_probability": 1}, 0),
        (endless | {"zero_probability": 0}, np.inf),
    ):
        family, theta = known(spec)
        assert (family.mean(theta), family.sd(theta)) == (expected, expected)
