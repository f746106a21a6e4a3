import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from macrorep.analysis.sensitivity import kriging
from macrorep.analysis.sensitivity.metamodel import Points
from macrorep.analysis.sensitivity.polynomial import Polynomial, columns, estimable, terms_of
from macrorep.analysis.sensitivity.screening import factor_inclusion, log_marginal, term_inclusion
from macrorep.errors import AnalysisError, TooFewRuns

GRID = np.array(list(itertools.product([-1.0, 0.0, 1.2], repeat=3)))
QUADRATIC = terms_of("quadratic", 3)
SURFACE = 3 + 2 * GRID[:, 0] + GRID[:, 0] * GRID[:, 1]


def test_one_replication_gives_the_textbook_posterior():
    y = SURFACE + np.random.default_rng(0).normal(size=27)
    fitted = Polynomial(Points(GRID, y[:, None], False), QUADRATIC)
    design = columns(GRID, QUADRATIC)
    estimates, (squares,), *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 17)
    expected = stats.t.interval(0.9, 17, estimates, errors)
    np.testing.assert_allclose(fitted.coefficients().interval(0.9), expected)
    misses = [
        y[i] - design[i] @ np.linalg.lstsq(np.delete(design, i, 0), np.delete(y, i))[0]
        for i in range(27)
    ]
    checks = fitted.validate()
    assert checks.loo_error == pytest.approx(np.sqrt(np.mean(np.square(misses))))
    assert checks.r_squared == pytest.approx(1 - squares / (27 * y.var()))
    assert np.isnan(checks.lack_of_fit_p)


def test_common_numbers_give_the_t_interval_of_each_replications_slope():
    x, rng = np.array([[-1.0], [1.0]]), np.random.default_rng(1)
    response = x * rng.normal(2, 0.1, 8) + rng.normal(0, 5, 8)
    lower, upper = Polynomial(Points(x, response, True), [(), (0,)]).coefficients().interval(0.9)
    expected = stats.ttest_1samp((response[1] - response[0]) / 2, 0).confidence_interval(0.9)
    assert (lower[1], upper[1]) == pytest.approx(expected)


def test_independent_numbers_give_welchs_interval():
    x = np.array([[-1.0], [1.0]])
    response = np.random.default_rng(2).normal([[0], [3]], [[1], [4]], (2, 8))
    found = Polynomial(Points(x, response, False), [(), (0,)]).difference(x[:1], x[1:])
    expected = stats.ttest_ind(*response[::-1], equal_var=False).confidence_interval(0.9)
    assert np.ravel(found.interval(0.9)) == pytest.approx(expected)


@pytest.mark.parametrize("common", [False, True])
def test_intervals_cover_and_lack_of_fit_keeps_its_size_under_uneven_noise(common):
    rng, repeats, sds = np.random.default_rng(3), 400, np.exp(GRID[:, :1])
    covered = rejected = 0
    for _ in range(repeats):
        noise = sds * (rng.normal(size=(27, 10)) + 3 * common * rng.normal(size=10))
        fitted = Polynomial(Points(GRID, SURFACE[:, None] + noise, common), QUADRATIC)
        lower, upper = fitted.coefficients().interval(0.9)
        covered += lower[1] < 2 < upper[1]
        rejected += fitted.validate().lack_of_fit_p < 0.1
    assert stats.binomtest(covered, repeats, 0.9).pvalue > 0.001
    assert stats.binomtest(rejected, repeats, 0.1).pvalue > 0.001


def test_a_missing_term_is_lack_of_fit():
    response = SURFACE[:, None] + np.random.default_rng(4).normal(0, 0.1, (27, 5))
    terms = terms_of("linear", 3)
    checks = Polynomial(Points(GRID, response, False), terms).validate()
    squares = np.linalg.lstsq(columns(GRID, terms), SURFACE)[1][0]
    assert checks.lack_of_fit == pytest.approx(np.sqrt(squares / 23), rel=0.05)
    assert checks.lack_of_fit_p < 1e-6


def test_no_error_can_come_from_a_saturated_design_run_once():
    with pytest.raises(TooFewRuns, match="Raise replications"):
        Polynomial(Points(np.array([[-1.0], [1.0]]), np.ones((2, 1)), False), [(), (0,)])


def test_aliases_of_a_half_fraction():
    half = np.array([[a, b, a * b] for a in (-1.0, 1.0) for b in (-1.0, 1.0)])
    found = estimable(half, terms_of("interactions", 3))
    assert found == {(): [], (0,): [(1, 2)], (1,): [(0, 2)], (2,): [(0, 1)]}


@pytest.mark.parametrize(
    ("estimate", "degrees", "sd"), [(0.3, 2, 1.0), (4, 5, 0.01), (2, 900, 0.5), (30, 1, 0.1)]
)
def test_marginal_likelihood_against_quadrature(estimate, degrees, sd):
    exact, _ = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.t.pdf(estimate, degrees, sd * z, 0.5), -9, 9
    )
    assert log_marginal(estimate, 0.5, degrees, sd) == pytest.approx(np.log(exact), abs=1e-4)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_screening_finds_a_factor_that_acts_only_through_another(noise):
    response = SURFACE[:, None] + np.random.default_rng(5).normal(0, noise, (27, 10))
    posterior = Polynomial(Points(GRID, response, False), QUADRATIC).coefficients()
    terms = term_inclusion(QUADRATIC, posterior, 3)
    first, second, inert = factor_inclusion(estimable(GRID, QUADRATIC), terms, 3)
    assert min(first, second) > 0.99
    assert inert < 0.5


def wave(x):
    return 100 + np.sin(3 * x[:, 0])


@pytest.fixture(scope="module")
def wavy():
    x = np.linspace(-1, 1, 25)[:, None]
    noise = np.random.default_rng(6).normal(size=(25, 20)) * 0.2 * np.exp(2 * x)
    return Points(x, wave(x)[:, None] + noise, False)


def test_kriging_is_the_gaussian_conditional_with_each_points_noise(wavy):
    fitted, new = kriging.Kriging(wavy), np.array([[-0.5], [0.9]])
    prior = fitted.kernel(np.vstack([wavy.x, new])) * wavy.means.var()
    seen = prior[:25, :25] + np.diag(wavy.response.var(axis=1, ddof=1) / 20)
    gain, centred = np.linalg.solve(seen, prior[:25, 25:]).T, wavy.means - wavy.means.mean()
    covariance = prior[25:, 25:] - gain @ prior[:25, 25:]
    found = fitted.predict(new)
    np.testing.assert_allclose(found.mean - wavy.means.mean(), gain @ centred, atol=1e-4)
    np.testing.assert_allclose(found.standard_error**2, np.diag(covariance), rtol=1e-3)
    step = fitted.difference(new[:1], new[1:]).standard_error[0]
    assert step**2 == pytest.approx([-1, 1] @ covariance @ [-1, 1], rel=1e-3)
    assert (np.abs(found.mean - wave(new)) < 3.5 * found.standard_error).all()
    misses = [
        centred[i] - seen[i, rest] @ np.linalg.solve(seen[np.ix_(rest, rest)], centred[rest])
        for i, rest in enumerate(~np.eye(25, dtype=bool))
    ]
    assert fitted.validate().loo_error == pytest.approx(np.mean(np.square(misses)) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("replications", [1, 2])
def test_kriging_interpolates_a_formula(wavy, replications):
    response = np.tile(wave(wavy.x)[:, None], replications)
    new = np.array([[-0.33], [0.71]])
    found = kriging.Kriging(Points(wavy.x, response, False)).predict(new)
    assert found.mean == pytest.approx(wave(new), abs=1e-3)


def test_missing_extra_is_named(wavy, monkeypatch):
    monkeypatch.setattr(kriging, "find_spec", lambda name: None)
    with pytest.raises(AnalysisError, match=r'pip install "\.\[kriging\]"'):
        kriging.Kriging(wavy)
