"""Evidence against brute force, with the documented priors written out afresh."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import special, stats

from macrorep.sims.inputs import Observations

X = np.random.default_rng(1).gamma(2, 1.5, 14) + 0.5
COUNTS = np.array([0, 3, 1, 1, 7, 2, 0, 4, 2, 5.0])
SIZE = np.sqrt(np.mean(X**2))


def shape_prior(log_shape):
    return np.log(0.99 * stats.norm.pdf(log_shape) + 0.01 * stats.norm.pdf(log_shape, 0, 4))


def brute(log_integrand, *ranges, points=301):
    """The midpoint rule over a box. Each argument gets a last axis for the data."""
    axes = [low + (high - low) * (np.arange(points) + 0.5) / points for low, high in ranges]
    grid = [axis[..., None] for axis in np.meshgrid(*axes, sparse=True)]
    with np.errstate(all="ignore"):
        terms = log_integrand(*grid)
    return special.logsumexp(terms) + sum(np.log((b - a) / points) for a, b in ranges)


def total(terms):
    return terms.sum(axis=-1, keepdims=True)


def scale_family(reference, terms=lambda d: d.logpdf(X), scales=(-6, 6)):
    return brute(
        lambda a, s: total(terms(reference(np.exp(a), scale=np.exp(s)))) + shape_prior(a),
        (-4, 4),
        scales,
    )


def over_log_mean(log_mass):
    return brute(lambda m: total(log_mass(np.exp(m))), (-6, 8))


def uniform_evidence():
    margin = np.ptp(X) / len(X)
    low, high = stats.norm(X.min() - margin, 2 * SIZE), stats.norm(X.max() + margin, 2 * SIZE)
    in_order = stats.norm.cdf((high.mean() - low.mean()) / (2 * SIZE * np.sqrt(2)))
    box = (X.min() - 15, X.min()), (X.max(), X.max() + 15)
    found = brute(
        lambda a, b: -len(X) * np.log(b - a) + low.logpdf(a) + high.logpdf(b), *box, points=1500
    )
    return found - np.log(in_order)


REFERENCES = {
    "exponential": (X, lambda: over_log_mean(lambda m: stats.expon.logpdf(X, scale=m))),
    "gamma": (X, lambda: scale_family(stats.gamma)),
    "weibull": (X, lambda: scale_family(stats.weibull_min)),
    "lognormal": (X, lambda: scale_family(stats.lognorm)),
    "loglogistic": (X, lambda: scale_family(stats.fisk)),
    "inverse_gamma": (X, lambda: scale_family(stats.invgamma)),
    "pareto": (X, lambda: scale_family(stats.pareto, scales=np.log(X.min()) + np.r_[-1.5, 0])),
    "normal": (
        X,
        lambda: (
            brute(lambda m, s: total(stats.norm.logpdf(X, m, np.exp(s))), (-6, 12), (-2, 3))
            + stats.norm.logpdf(0, 0, 2 * SIZE)
        ),
    ),
    "uniform": (X, uniform_evidence),
    "shifted_exponential": (
        X,
        lambda: brute(
            lambda m, c: total(stats.expon.logpdf(X, c, np.exp(m))) - np.log(X.min()),
            (-3, 5),
            (0, X.min()),
        ),
    ),
    "beta": (
        X / 20,
        lambda: brute(
            lambda a, b: (
                total(stats.beta.logpdf(X / 20, np.exp(a), np.exp(b)))
                + shape_prior(a)
                + shape_prior(b)
            ),
            (-3, 5),
            (-3, 6),
        ),
    ),
    "poisson": (COUNTS, lambda: over_log_mean(lambda m: stats.poisson.logpmf(COUNTS, m))),
    "geometric": (
        COUNTS,
        lambda: over_log_mean(lambda m: stats.geom.logpmf(COUNTS + 1, 1 / (1 + m))),
    ),
    "negative_binomial": (
        COUNTS,
        lambda: brute(
            lambda m, a: (
                total(stats.nbinom.logpmf(COUNTS, np.exp(a), special.expit(a - m))) + shape_prior(a)
            ),
            (-4, 8),
            (-5, 18),
        ),
    ),
    # With p = sin(t)², Jeffreys' prior is uniform in t.
    "bernoulli": (
        COUNTS.clip(0, 1),
        lambda: brute(
            lambda t: total(stats.bernoulli.logpmf(COUNTS > 0, np.sin(t) ** 2)) - np.log(np.pi / 2),
            (0, np.pi / 2),
        ),
    ),
}


@pytest.mark.parametrize("name", REFERENCES)
def test_default_evidence_agrees_with_brute_force(fit_one, name):
    data, reference = REFERENCES[name]
    assert fit_one(data, name).evidence.value == pytest.approx(reference(), abs=2e-3)


def test_binomial_and_categorical_evidence_are_products_of_predictions(fit_one):
    successes = np.cumsum(COUNTS) - COUNTS
    failures = 8 * np.arange(len(COUNTS)) - successes
    expected = stats.betabinom.logpmf(COUNTS, 8, successes + 0.5, failures + 0.5).sum()
    assert fit_one(COUNTS, "binomial", trials=8).evidence.value == pytest.approx(expected)
    kinds = len(set(COUNTS))
    urn = [((COUNTS[:i] == x).sum() + 1 / kinds) / (i + 1) for i, x in enumerate(COUNTS)]
    assert fit_one(COUNTS, "categorical").evidence.value == pytest.approx(np.log(urn).sum())


def test_evidence_of_rounded_and_censored_data(fit_one):
    rounded = np.round(X)
    expected = scale_family(
        stats.gamma, lambda d: np.log(d.cdf(rounded + 0.5) - d.cdf(rounded - 0.5))
    )
    found = fit_one(rounded, "gamma", resolution=1).evidence.value
    assert found == pytest.approx(expected, abs=2e-3)
    low, high = np.minimum(X, 4), np.where(X > 4, np.inf, X)

    def terms(reference):
        return np.where(X > 4, reference.logsf(4), reference.logpdf(X))

    expected = scale_family(stats.weibull_min, terms)
    assert fit_one(low, "weibull", high).evidence.value == pytest.approx(expected, abs=2e-3)
    expected = over_log_mean(lambda m: terms(stats.expon(scale=m)))
    assert fit_one(low, "exponential", high).evidence.value == pytest.approx(expected, abs=1e-6)


def test_evidence_of_truncated_data_under_stated_priors(fit_one):
    priors = {
        "mean": {"family": "uniform", "low": -5, "high": 10},
        "precision": {"family": "gamma", "shape": 2, "rate": 8},
    }
    expected = brute(
        lambda m, p: (
            total(stats.norm.logpdf(X, m, p**-0.5) - stats.norm.logsf(0.5, m, p**-0.5))
            + stats.gamma.logpdf(p, 2, scale=1 / 8)
            - np.log(15)
        ),
        (-5, 10),
        (0, 2),
        points=600,
    )
    candidate = fit_one(X, "normal", priors=priors, truncate={"low": 0.5})
    assert candidate.evidence.value == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"family": "gamma", "shape": 3, "scale": 0.1}, stats.gamma(3, scale=0.1)),
        ({"family": "uniform", "low": 0, "high": 1}, stats.uniform()),
        ({"family": "normal", "mean": 0.2, "sd": 0.4}, stats.truncnorm(-0.5, np.inf, 0.2, 0.4)),
    ],
)
def test_a_prior_on_the_rate(fit_one, prior, density):
    expected = brute(lambda r: total(np.log(r) - r * X) + density.logpdf(r), (0, 2), points=2000)
    candidate = fit_one(X, "exponential", priors={"rate": prior})
    assert candidate.evidence.value == pytest.approx(expected, abs=1e-5)
    assert candidate.log_prior(np.array([[4.0]])) == pytest.approx(
        density.logpdf(0.25) - np.log(16)
    )
    assert candidate.proper_prior


def test_sampled_evidence_agrees_with_brute_force_in_three_dimensions(fit_one):
    box = {"low": (-3, 1), "mode": (1, 6), "high": (6, 16)}
    priors = {key: {"family": "uniform", "low": a, "high": b} for key, (a, b) in box.items()}
    expected = brute(
        lambda a, c, b: total(stats.triang.logpdf(X, (c - a) / (b - a), a, b - a)) - np.log(200),
        *box.values(),
        points=70,
    )
    evidence = fit_one(X, "triangular", priors=priors).evidence
    assert evidence.method == "smc"
    assert evidence.standard_error < 0.03
    assert evidence.value == pytest.approx(expected, abs=5 * evidence.standard_error + 0.005)


def test_a_mixtures_evidence_counts_both_labellings_once(fit_one):
    x = np.append(X, 30 * X[:6])
    prior = stats.norm(np.log(x.mean()), 2)
    expected = brute(
        lambda w, a, b: (
            total(np.log(w * np.exp(-a - x / np.exp(a)) + (1 - w) * np.exp(-b - x / np.exp(b))))
            + prior.logpdf(a)
            + prior.logpdf(b)
        ),
        (0, 1),
        (-2, 9),
        (-2, 9),
        points=60,
    )
    candidate = fit_one(x, "exponential+exponential")
    error = candidate.evidence.standard_error
    assert candidate.evidence.value == pytest.approx(expected, abs=5 * error + 0.005)
    assert (np.diff(candidate.cloud()[:, 1:]) >= 0).all()


def test_each_method_comes_near_quadrature(fit_one):
    x = np.random.default_rng(2).gamma(2, 1, 300)
    exact = fit_one(x, "gamma")
    for method in ("smc", "importance"):
        found = fit_one(x, "gamma", evidence=method).evidence
        assert (found.method, 0 < found.standard_error < 0.03) == (method, True)
        assert abs(found.value - exact.evidence.value) < 5 * found.standard_error
    laplace = fit_one(x, "gamma", evidence="laplace").evidence.value
    assert laplace == pytest.approx(exact.evidence.value, abs=2 / len(x))
    schwarz = fit_one(x, "gamma", evidence="schwarz").evidence.value
    assert schwarz == pytest.approx(exact.log_likelihood - np.log(300))


@pytest.mark.parametrize(
    ("name", "method"), [("weibull", "auto"), ("loglogistic", "auto"), ("weibull", "smc")]
)
def test_evidence_from_many_values_is_not_spoilt_by_condensing(fit_one, name, method):
    reference = stats.weibull_min if name == "weibull" else stats.fisk
    x = reference.rvs(0.8, size=300_000, random_state=3)
    candidate = fit_one(x, name, evidence=method)
    # With so many values Laplace's formula is exact, and the information matrix is known.
    per_value = np.pi**2 / 6 if name == "weibull" else (np.pi**2 + 3) / 27
    shape, scale = candidate.point
    volume = np.log(2 * np.pi / (len(x) * shape * np.sqrt(per_value)))
    expected = reference.logpdf(x, shape, 0, scale).sum() + shape_prior(np.log(shape)) + volume
    error = 0.01 + 4 * candidate.evidence.standard_error
    assert candidate.evidence.value == pytest.approx(expected, abs=error)


def test_a_training_sample_gives_zouaouis_marginal_densities(fit):
    early, late = X[:5], X[5:]
    found = fit(X, families=["exponential", "normal"], training=5).candidates
    found = {candidate.name: candidate.evidence.value for candidate in found}
    expected = special.gammaln(14) - special.gammaln(5) + 5 * np.log(early.sum())
    assert found["exponential"] == pytest.approx(expected - 14 * np.log(X.sum()))
    spread = early.var(ddof=1) * (np.eye(9) + 1 / 5)
    predictive = stats.multivariate_t(np.full(9, early.mean()), spread, df=4)
    assert found["normal"] == pytest.approx(predictive.logpdf(late))


def probabilities(result):
    return {candidate.name: candidate.probability for candidate in result.candidates}


@pytest.mark.usefixtures("light_sampler")
def test_probabilities_do_not_depend_on_the_unit(fit):
    families = (
        "exponential,gamma,weibull,lognormal,normal,loglogistic,pareto,uniform,triangular,"
        "shifted_gamma,gamma+normal,johnsonsu"
    )
    x = np.append(X, [0, 0])
    units = 1, 1e-6, 1e9
    before, *afters = (probabilities(fit(x * unit, families=families)) for unit in units)
    assert len(before) == 12
    assert afters == [pytest.approx(before, abs=1e-4)] * 2
    rounded, upper = np.round(X), np.where(X > 5, np.inf, np.round(X))
    before, *afters = (
        probabilities(fit(rounded * unit, upper * unit, resolution=unit)) for unit in units
    )
    assert afters == [pytest.approx(before, abs=1e-5)] * 2


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 300), st.floats(-6, 1.3), st.floats(-12, 12))
def test_any_positive_data_fit_alike_in_any_unit(fit, seed, n, log_spread, log_unit):
    x = np.random.default_rng(seed).lognormal(0, np.exp(2 * log_spread) ** 0.75, n)
    families = ["exponential", "gamma", "weibull", "lognormal", "normal"]
    before, after = (fit(x * unit, families=families) for unit in (1, 10**log_unit))
    assert not before.set_aside
    assert probabilities(after) == pytest.approx(probabilities(before), abs=1e-5)
    assert all(np.isfinite(candidate.cloud(50)).all() for candidate in after.kept)


def test_family_priors_multiply_the_odds(fit):
    even = probabilities(fit(X, families=["gamma", "weibull"]))
    weights = {"Gamma": 3, "weibull": 1}
    tilted = probabilities(fit(X, families=["gamma", "weibull"], family_priors=weights))
    assert tilted["gamma"] / tilted["weibull"] == pytest.approx(3 * even["gamma"] / even["weibull"])


def test_an_improper_prior_gets_a_definite_height_beside_a_proper_one(fit, fit_one):
    priors = {"exponential": {"mean": {"family": "inverse_gamma", "shape": 2, "scale": 4}}}
    result = fit(X, families=["exponential", "gamma"], priors=priors)
    gamma = next(candidate for candidate in result.candidates if candidate.name == "gamma")
    alone = fit_one(X, "gamma").evidence.value
    assert gamma.evidence.value == pytest.approx(alone + stats.norm.logpdf(0, 0, 2))
    assert any("State priors for all" in text for text in result.warnings)


def test_the_evidence_of_a_line(fit):
    x = np.arange(8.0) - 3.5
    y = 1 + 0.5 * x + np.random.default_rng(3).normal(size=8)
    expected = brute(
        lambda a, b, s: total(stats.norm.logpdf(y, a + b * x, np.exp(s))),
        (-7, 9),
        (-3, 4),
        (-2, 3),
        points=60,
    )
    found = fit(Observations(y, covariate=x)).candidates[0].evidence.value
    assert found == pytest.approx(expected, abs=2e-3)
