"""What the methods ask of a candidate."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims.inputs import Observations, empirical_candidate, generate, known_distribution
from macrorep.sims.inputs.observations import Arrivals

RNG = np.random.default_rng(1)
X = RNG.gamma(3, 2, 120)
COUNTS = RNG.negative_binomial(3, 0.5, 120)
LINE = Observations(3 + 0.5 * np.arange(80) + RNG.normal(size=80), covariate=np.arange(80.0))
RATE = {"rate": {"family": "uniform", "low": 0, "high": 1}}
CASES = {
    **{name: (X, {"families": [name]}) for name in ("exponential", "gamma", "weibull", "normal")},
    **{name: (X, {"families": [name]}) for name in ("lognormal", "loglogistic", "empirical")},
    **{name: (X, {"families": [name]}) for name in ("uniform", "triangular", "shifted_weibull")},
    **{name: (COUNTS, {"families": [name]}) for name in ("poisson", "geometric", "categorical")},
    "negative_binomial": (COUNTS, {"families": ["negative_binomial"]}),
    "mixture": (np.append(X[:30], X[30:60] + 40), {"families": ["gamma+normal"]}),
    "zeros": (np.append(X, [0] * 9), {"families": ["gamma"]}),
    "rounded": (np.round(X), {"families": ["weibull"], "resolution": 1}),
    "truncated": (X, {"families": ["lognormal"], "truncate": [0.1, 30]}),
    "shifted": (X + 5, {"families": ["gamma"], "shift": 5}),
    "erlang": (X, {"families": ["gamma"], "priors": {"shape": 3}}),
    "labels": (Observations(COUNTS.clip(0, 2) * 1.0, labels=("a", "b", "c")), {}),
    "periods": (X, {"periods": 200}),
    "line": (LINE, {}),
    "summary": (None, {"families": ["gamma"], "statistics": {"n": 30, "mean": 4, "sd": 2}}),
    "opinion": (None, {"families": ["exponential"], "priors": RATE}),
}


@pytest.fixture(scope="module")
def fit_case(fit):
    return cache(lambda case: fit(CASES[case][0], **CASES[case][1]))


@pytest.fixture(params=CASES)
def result(request, fit_case, light_sampler):
    return fit_case(request.param)


def test_a_draw_depends_only_on_its_own_row(result):
    candidate = result.kept[0]
    u = np.random.default_rng(2).random((37, candidate.dimension))
    u[0], u[1] = 0, 1
    theta = candidate.transform(u)
    assert theta.shape == (37, len(candidate.family.parameter_names))
    assert np.isfinite(theta).all()
    twin = pickle.loads(pickle.dumps(result)).kept[0]
    assert np.array_equal(np.vstack([twin.transform(row[None]) for row in u]), theta)
    assert np.array_equal(twin.transform(u[::-3]), theta[::-3])
    means = candidate.family.mean(theta[2:])
    assert np.array_equal([twin.family.mean(row[None])[0] for row in theta[2:]], means)
    assert np.isfinite(candidate.log_prior(theta[2:])).all()


def test_reports_are_strict_json_and_curves_are_short(result):
    report = json.loads(json.dumps(result.report(), allow_nan=False))
    assert {"n", "mean", "candidates", "warnings"} <= set(report)
    (row,) = report["candidates"]
    assert {"family", "probability", "log_evidence", "mle", "log_likelihood", "aic", "bic"} <= {
        *row
    }
    assert all(p["lower"] <= p["median"] <= p["upper"] for p in row["parameters"].values())
    assert "seed" not in row["parameters"]
    (curves,) = result.curves().values()
    assert len(curves["theoretical"]) == len(curves["observed"]) <= 200
    (height,) = (curves[key] for key in ("density", "mass", "rate") if key in curves)
    assert height.shape == curves["x"].shape
    assert np.isfinite(height).all()


@pytest.mark.parametrize(
    "case",
    [
        *("exponential", "gamma", "weibull", "normal", "lognormal", "loglogistic", "poisson"),
        *("geometric", "zeros", "rounded", "erlang", "labels", "periods", "line", "shifted"),
    ],
)
def test_bootstrap_delta_and_posterior_agree_on_ample_data(fit_case, case):
    candidate = fit_case(case).kept[0]
    count = len(candidate.free_parameters)
    assert candidate.axes(np.zeros((1, count)))[0] == pytest.approx(candidate.point)
    slopes = (candidate.axes(1e-4 * np.eye(count)) - candidate.point) / 1e-4
    refits = candidate.bootstrap(range(300))
    assert np.array_equal(candidate.bootstrap([7, 3]), refits[[7, 3]])
    delta = np.sqrt((slopes**2).sum(axis=0))
    # Four standard errors of an sd from 300 refits, and terms of order 1 / n.
    assert refits.std(axis=0) == pytest.approx(delta, rel=0.22, abs=1e-9)
    assert candidate.cloud().std(axis=0) == pytest.approx(delta, rel=0.22, abs=1e-9)


def test_axes_give_the_inverse_information(fit_one):
    from scipy.special import polygamma

    candidate = fit_one(X, "gamma")
    shape, scale = candidate.point
    information = 120 * np.array([[polygamma(1, shape), 1 / scale], [1 / scale, shape / scale**2]])
    slopes = (candidate.axes(1e-6 * np.eye(2)) - candidate.point) / 1e-6
    assert slopes.T @ slopes == pytest.approx(np.linalg.inv(information), rel=1e-3)
    assert (candidate.axes(np.array([[-40.0, 40.0]])) > 0).all()


@pytest.mark.parametrize("case", ["empirical", "uniform", "opinion"])
def test_axes_are_refused_where_there_is_no_information_matrix(fit_case, case):
    candidate = fit_case(case).kept[0]
    with pytest.raises(InputError, match=r"inputs\.x: .*[Bb]ayes"):
        candidate.axes(np.zeros((1, len(candidate.free_parameters))))


def test_the_exponentials_posterior_is_inverse_gamma(fit_one):
    u = np.array([0.001, 0.3, 0.95])
    found = fit_one(X, "exponential").transform(u[:, None])[:, 0]
    assert found == pytest.approx(stats.invgamma.ppf(u, 120, scale=X.sum()), rel=1e-10)


def test_scores_are_marginal_quantiles(fit_one):
    theta = fit_one(X[:10], "normal").at_scores(np.array([[1.645, -1.645]]))[0]
    mean = X[:10].mean() + stats.sem(X[:10]) * stats.t.ppf(0.95, 9)
    sd = X[:10].std(ddof=1) * np.sqrt(9 / stats.chi2.ppf(0.95, 9))
    assert theta == pytest.approx([mean, sd], rel=2e-3)


@pytest.mark.parametrize("case", ["gamma", "weibull", "lognormal", "rounded", "mixture", "erlang"])
@pytest.mark.usefixtures("light_sampler")
def test_the_first_uniform_number_raises_the_mean(fit_case, case):
    candidate = fit_case(case).kept[0]
    u = np.full((20, candidate.dimension), 0.3)
    u[:, 0] = np.linspace(0.01, 0.99, 20)
    assert (np.diff(candidate.family.mean(candidate.transform(u))) > 0).all()


def test_a_line_has_the_intervals_of_least_squares(fit):
    reference = stats.linregress(LINE.covariate, LINE.values)
    result = fit(LINE)
    found = result.report(0.9)["candidates"][0]["parameters"]
    reach = stats.t.ppf(0.95, 78)
    assert found["slope"]["upper"] == pytest.approx(
        reference.slope + reach * reference.stderr, 1e-3
    )
    lower = reference.intercept - reach * reference.intercept_stderr
    assert found["intercept"]["lower"] == pytest.approx(lower, rel=5e-3)
    correlation = -LINE.covariate.mean() / np.sqrt(np.mean(LINE.covariate**2))
    assert np.corrcoef(result.kept[0].cloud().T)[0, 1] == pytest.approx(correlation, abs=0.01)


def test_each_period_has_its_count_over_the_time_watched(fit):
    clock = np.array([1, 1.5, 2.5, 3.5, 0.2, 0.4, 2.2])
    arrivals = Arrivals(clock, np.array([[1, 3.5], [0, 4]]))
    candidate = fit(Observations(np.abs(np.diff(clock)), arrivals=arrivals), periods=2).kept[0]
    assert candidate.point == pytest.approx([3 / 3, 3 / 3.5])
    median = stats.gamma.median(3.5) / np.array([3, 3.5])
    assert candidate.transform(np.full((1, 2), 0.5))[0] == pytest.approx(median)


def test_rates_are_recovered_from_generated_arrivals(fit):
    spec = {"family": "piecewise_rate", "rates": [2, 9, 0.5], "periods": [8, 9, 10, 14]}
    data = generate(known_distribution(spec, place="t"), 5000, np.random.default_rng(3))
    cloud = fit(data, periods=spec["periods"]).kept[0].cloud()
    assert (abs(cloud.mean(axis=0) - spec["rates"]) < 4 * cloud.std(axis=0)).all()


def test_the_empirical_input_has_rubins_and_efrons_variances():
    x = np.round(X[:10])
    candidate = empirical_candidate(Observations(x))
    assert candidate.point[1:] == pytest.approx([x.mean(), x.std()])
    bayes = candidate.transform(np.random.default_rng(4).random((6000, 1)))
    for theta, divisor in ((bayes, 11), (candidate.bootstrap(range(6000)), 10)):
        squares = (candidate.family.mean(theta) - x.mean()) ** 2
        assert abs(squares.mean() - x.var() / divisor) < 4 * stats.sem(squares)
        table = candidate.family.sampler(theta[:5])
        assert table.weights @ table.values == pytest.approx(theta[:5, 1])


def test_the_empirical_input_is_kaplan_meier_under_right_censoring():
    x, late = np.round(X[:40]), np.arange(40) % 3 == 0
    x[0] = 50
    candidate = empirical_candidate(Observations(x, np.where(late, np.inf, x)))
    table = candidate.family.sampler(candidate.point[None])
    reference = stats.ecdf(stats.CensoredData.right_censored(x, late)).cdf
    assert np.cumsum(table.weights[0])[:-1] == pytest.approx(reference.evaluate(table.values[:-1]))
    assert table.values[-1] == 50
    assert "too low" in candidate.cautions()[0]
    resampled = candidate.family.sampler(candidate.bootstrap(range(50)))
    assert resampled.weights.sum(axis=1) == pytest.approx(1)


def test_the_empirical_input_is_turnbulls_under_interval_censoring():
    # The likelihood is p^2 q (p + q)^3 r^2 over the three intervals, so p : q : r = 4 : 2 : 2.
    low = np.array([0, 0, 1, 0, 0, 0, 2, 2.0])
    high = np.array([1, 1, 2, 2, 2, 2, 4, np.inf])
    candidate = empirical_candidate(Observations(low, high))
    table = candidate.family.sampler(candidate.point[None])
    assert table.values.tolist() == [0.5, 1.5, 3]
    assert table.weights[0] == pytest.approx([0.5, 0.25, 0.25], abs=1e-5)
