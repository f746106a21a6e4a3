"""Choosing families, falling back, warning and refusing."""

import json

import numpy as np
import pydantic
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims.inputs import FitOptions, Observations, Sample, generate, known_distribution
from macrorep.sims.inputs.inference import adequacy
from macrorep.sims.inputs.observations import Arrivals

RNG = np.random.default_rng(1)
X = RNG.gamma(3, 2, 200)
TWO_MODES = RNG.permutation(np.append(RNG.gamma(30, 0.1, 120), RNG.gamma(60, 0.2, 60)))
POSITIVE = {"exponential", "gamma", "weibull", "lognormal"}
COUNTS = {"poisson", "geometric", "negative_binomial"}
UNIT = {"family": "uniform", "low": 0, "high": 1}


def names(candidates):
    return [candidate.name for candidate in candidates]


def said(result, words):
    assert all(text.startswith("x: ") for text in result.warnings)
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (X, {}, POSITIVE),
        (X - 5, {}, {"normal"}),
        (RNG.poisson(3, 50), {}, COUNTS),
        (RNG.poisson(300, 50), {}, COUNTS),
        (np.round(10 * X), {}, POSITIVE),
        (np.round(X), {"resolution": 1}, POSITIVE),
        (X > 6, {}, {"bernoulli"}),
        (Observations(np.array([0, 1, 1, 2.0]), labels=("a", "b", "c")), {}, {"categorical"}),
    ],
)
def test_default_families_follow_the_kind_of_data(fit, values, options, expected):
    assert set(names(fit(values, **options).candidates)) == expected


def test_occams_window_drops_and_renormalises(fit):
    result = fit(X[:40], occam=5, tail=False)
    best = result.candidates[0].probability
    assert names(result.kept) == names(c for c in result.candidates if c.probability >= best / 5)
    assert 1 < len(result.kept) < 4
    assert sum(c.probability for c in result.kept) == pytest.approx(1)
    assert sum(c.probability for c in result.candidates) == pytest.approx(1)
    assert len(fit(X[:40], occam=False, tail=False).kept) == 4


@pytest.mark.usefixtures("light_sampler")
def test_adding_a_candidate_changes_no_others_draws(fit):
    few, many = "normal,shifted_gamma", "uniform,shifted_gamma,triangular,normal,gamma"
    others = {candidate.name: candidate for candidate in fit(X[:30], families=many).candidates}
    for candidate in fit(X[:30], families=few).candidates:
        assert np.array_equal(candidate.cloud(20), others[candidate.name].cloud(20))


def test_failing_defaults_with_no_tail_give_way_to_the_empirical_input(fit):
    result = fit(TWO_MODES, tail=False)
    assert (names(result.kept), result.kept[0].probability) == (["empirical"], 1)
    assert set(names(result.candidates)) == POSITIVE
    assert said(result, "Bayesian bootstrap")
    assert "empirical" not in names(fit(TWO_MODES, adequacy=False, tail=False).kept)


def test_failing_named_families_are_kept_with_a_warning(fit):
    result = fit(TWO_MODES, families=["gamma"], thorough=True)
    assert names(result.kept) == names(result.candidates) == ["gamma"]
    assert said(result, "used all the same")


@pytest.mark.usefixtures("light_sampler")
def test_a_thorough_fit_tries_mixtures_only_when_needed(fit):
    result = fit(TWO_MODES, thorough=True)
    assert said(result, f'families = ["{result.candidates[0].name}"]')
    assert result.candidates[0].point[0] == pytest.approx(2 / 3, abs=0.01)
    assert set(names(fit(X, thorough=True).candidates)) == POSITIVE


def test_the_anderson_darling_statistic_and_its_tail():
    u = np.sort(np.random.default_rng(2).random((20_000, 60)), axis=1)
    found = adequacy.anderson_darling(u)
    known = {"loc": 0, "scale": 1}
    reference = stats.goodness_of_fit(stats.uniform, u[0], known_params=known, n_mc_samples=1)
    assert found[0] == pytest.approx(reference.statistic)
    assert adequacy.kolmogorov_smirnov(u)[0] == pytest.approx(stats.kstest(u[0], "uniform")[0])
    marks = np.array([0.3, 0.8, 1.9, 2.5, 4, 6.1])
    tail = adequacy.anderson_darling_tail(marks)
    error = np.sqrt(tail * (1 - tail) / len(u))
    assert (abs((found[:, None] > marks).mean(axis=0) - tail) < 4 * error).all()


def test_statistics_on_many_values_survive_interpolation(fit_one):
    x = np.random.default_rng(3).gamma(2, 1, 100_000)
    candidate = fit_one(x, "gamma")
    u = stats.gamma.cdf(np.sort(x), candidate.point[0], scale=candidate.point[1])
    expected = float(adequacy.anderson_darling(u)), float(adequacy.kolmogorov_smirnov(u))
    assert candidate.statistics() == pytest.approx(expected, rel=5e-3)
    uniforms, theta = adequacy.Uniforms(candidate.family, Sample.of(x), 1), candidate.cloud(4)
    assert uniforms.discrepancies(theta) == pytest.approx(uniforms.statistics(theta)[0], rel=0.01)


def test_the_check_sees_through_counts_and_censoring(fit, fit_one):
    rng = np.random.default_rng(4)
    assert fit_one(rng.poisson(1, 2000), "poisson").p_value > 0.05
    assert fit_one(rng.binomial(3, 0.6, 500), "poisson").p_value < 0.001
    many = rng.poisson(4, 100_000)
    assert fit_one(many, "poisson").p_value > 0.05
    assert fit_one(np.where(many == 9, 1, many), "poisson").p_value < 0.001
    rounded = np.round(rng.gamma(3, 0.2, 100_000), 1)
    assert fit_one(rounded, "gamma", resolution=0.1).p_value > 0.05
    assert fit_one(rounded, "weibull", resolution=0.1).p_value < 0.001
    for x, fails in ((X, False), (TWO_MODES, True)):
        limit = rng.uniform(5, 25, len(x))
        result = fit(np.minimum(x, limit), np.where(x > limit, np.inf, x))
        assert (names(result.kept) == ["spliced"]) == fails


def test_clean_data_raise_few_warnings(fit):
    rng, noisy = np.random.default_rng(5), 0
    for _ in range(60):
        gaps = rng.lognormal(0, 1, 300)
        arrivals = Arrivals(np.cumsum(gaps), np.array([[0, gaps.sum()]]))
        clean = (rng.gamma(2, 3, 40), rng.poisson(4, 80), rng.random(300) < 0.03)
        noisy += sum(bool(fit(x).warnings) for x in (*clean, Observations(gaps, arrivals=arrivals)))
    # Three tests at 0.001 each expect under one alarm in these 240 fits.
    assert noisy <= 4


def test_dependence_is_warned_of_but_sorting_is_not(fit):
    assert said(fit(X + np.roll(X, 1)), "autocorrelation")
    assert said(fit(X * np.linspace(1, 3, 200)), "trend")
    assert not fit(np.sort(X)).warnings
    assert not fit(np.sort(X)[::-1]).warnings


def test_rush_hours_are_warned_of(fit):
    spec = {"family": "piecewise_rate", "rates": [10, 40, 10], "periods": 4}
    data = generate(known_distribution(spec, place="t"), 450, np.random.default_rng(9))
    assert said(fit(data), "Set periods = ")
    assert not said(fit(data, periods=4), "Set periods = ")


def test_ties_suggest_a_resolution_which_removes_their_bias(fit):
    x = np.round(np.random.default_rng(6).normal(0, 0.3, 20_000) * 2) / 2
    assert said(fit(x), "resolution = 0.5")
    result = fit(x, resolution=0.5)
    assert not result.warnings
    assert x.std() > 0.33
    assert result.kept[0].point[1] == pytest.approx(0.3, abs=4 * result.kept[0].cloud()[:, 1].std())


def test_zeros_become_a_point_mass(fit):
    result = fit(np.random.default_rng(7).permutation(np.append(X, [0] * 50)))
    best = result.kept[0]
    assert best.point == pytest.approx([*fit(X).kept[0].point, 0.2])
    assert best.cloud()[:, -1].std() == pytest.approx(stats.beta.std(50.5, 200.5), rel=0.01)
    assert best.family.mean(best.point) == pytest.approx(0.8 * X.mean(), rel=1e-3)
    assert result.report()["zeros"] == 50
    assert said(result, "50 of the 250")
    assert names(fit(np.append(X, 0), zeros=False).candidates) == ["exponential"]


def test_a_normal_for_positive_data_is_never_negative(fit, fit_one):
    result = fit(X, families=["normal"])
    family, theta = result.kept[0].family, result.kept[0].point
    assert result.report()["candidates"][0]["mle"] == pytest.approx(
        {"mean": X.mean(), "sd": X.std()}
    )
    assert family.from_uniform(np.array([1e-16, 1e-3]), theta).min() >= 0
    assert family.sampler(theta[None]).low == 0
    assert said(result, "below zero")
    free = fit_one(X, "normal", truncate=False)
    assert free.family.from_uniform(np.array(1e-3), free.point) < 0
    cut = fit_one(X, "normal", truncate={"low": 0})
    assert cut.family.mean(cut.point) == pytest.approx(X.mean(), rel=1e-5)


def test_a_family_that_cannot_fit_is_set_aside(fit):
    result = fit(X - 5, families=["gamma", "normal", "beta", "burr"])
    assert names(result.candidates) == ["normal"]
    reasons = {row["family"]: row["reason"] for row in result.report()["set_aside"]}
    assert "cannot yield -" in reasons["gamma"]
    assert "bounds" in reasons["beta"]
    assert "prior on c and d" in reasons["burr"]
    assert said(result, "gamma is set aside")


def test_a_scipy_family_fits_given_priors(fit_one):
    priors = {"c": {"family": "lognormal", "log_mean": 0, "log_sd": 1}, "loc": 0}
    expected = fit_one(X, "weibull").point
    assert fit_one(X, "weibull_min", priors=priors).point[::2] == pytest.approx(expected, rel=1e-5)


def test_expert_opinion_needs_no_data(fit):
    result = fit(None, families=["exponential"], priors={"rate": UNIT})
    assert (result.n, result.warnings) == (0, [])
    assert 1 / result.kept[0].transform(np.array([[0.1], [0.75]]))[:, 0] == pytest.approx(
        [0.9, 0.25]
    )
    priors = {"exponential": {"mean": UNIT}, "uniform": {"low": UNIT, "high": UNIT}}
    result = fit(None, priors=priors, family_priors={"exponential": 1, "uniform": 3})
    assert [c.probability for c in result.kept] == pytest.approx([0.75, 0.25])
    assert result.kept[0].cloud().mean(axis=0) == pytest.approx([1 / 3, 2 / 3], abs=0.005)
    opinion = {"values": ["a", "b"], "counts": [1, 3]}
    best = fit(None, families=["categorical"], priors=opinion).kept[0]
    assert (best.family.labels, best.point.tolist()) == (("a", "b"), [0.25, 0.75])


@pytest.mark.parametrize("family", ["exponential", "normal", "poisson"])
def test_sufficient_statistics_stand_in_for_the_data(fit, fit_one, family):
    x = np.round(X[:25]) + 1

    def summary(values):
        return {"n": len(values), "mean": values.mean(), "sd": values.std(ddof=1)}

    expected = fit_one(x, family).cloud(20)
    assert fit_one(None, family, statistics=summary(x)).cloud(20) == pytest.approx(expected)
    pooled = fit(x[10:], families=[family], statistics=summary(x[:10]))
    assert pooled.n == 25
    assert pooled.kept[0].cloud(20) == pytest.approx(expected)
    trained = fit_one(x, family, training=10).evidence.value
    assert pooled.kept[0].evidence.value == pytest.approx(trained)


def test_a_lognormal_from_statistics_has_their_moments(fit_one):
    candidate = fit_one(None, "lognormal", statistics={"n": 400, "mean": 15, "sd": 7})
    assert candidate.family.mean(candidate.point) == pytest.approx(15)
    assert candidate.family.sd(candidate.point) == pytest.approx(7 * np.sqrt(399 / 400))
    assert candidate.family.mean(candidate.cloud()).std() == pytest.approx(7 / 20, rel=0.03)


def test_very_regular_data_overrule_the_shapes_prior(fit_one):
    x = np.random.default_rng(8).normal(1000, 1, 30)
    expected = x.std() * np.sqrt(30 / stats.chi2.median(29))
    for family in ("gamma", "lognormal"):
        candidate = fit_one(x, family)
        assert np.median(candidate.family.sd(candidate.cloud())) == pytest.approx(
            expected, rel=0.05
        )


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "x.csv has no values"),
        ([1.5, 2], {}, "x.csv has only 2 values"),
        ([4.2] * 9, {}, "x.csv is constant.*value = 4.2"),
        ([0.1 + 0.2, 0.3, 0.3], {}, "constant"),
        ([1, np.nan, 2, 3], {}, "value 2, nan"),
        ([0, 0, 0, 0, 2.5], {}, "too few different values"),
        (X, {"families": ["gama"]}, 'Did you mean "gamma"'),
        (X, {"families": ["gamma", "Gamma"]}, "repeat"),
        (X, {"families": ["gamma", "poisson"]}, "cannot be compared with densities"),
        (X, {"families": ["gamma+poisson"]}, "mixes counts"),
        (X, {"families": ["poisson"]}, "not all whole"),
        (X, {"families": ["gamma", "empirical"]}, "Name it alone"),
        (X, {"families": ["binomial"]}, "trials"),
        (X, {"families": ["shifted_normal"]}, "positive numbers"),
        (X, {"trials": 3}, "only for"),
        (X, {"families": ["empirical"], "resolution": 1}, "no effect"),
        (X, {"truncate": [0, 5]}, "outside"),
        (X, {"shift": 5}, "below the shift"),
        (X, {"training": 200}, "leaves none"),
        (X, {"periods": [0, 5]}, "Extend the periods"),
        (X, {"periods": 1e-6}, "Lengthen"),
        (X, {"periods": 100, "families": ["gamma"]}, "Remove families"),
        (X, {"family_priors": {"gamma": 1}}, "give a weight to"),
        (X, {"priors": {"gama": {"shape": 2}}}, 'Did you mean "gamma"'),
        (X, {"priors": {"gamma": {"shap": 2}}}, r'priors\.gamma: .*Did you mean "shape"'),
        (X, {"priors": {"rate": UNIT}}, "which family"),
        (X, {"priors": {"gamma": {"shape": -1}}}, "out of range"),
        (X, {"priors": {"gamma": {"shape": 2, "scale": 1}}}, "Use fixed"),
        (X, {"priors": {"gamma": {"shape": {"family": "poisson", "mean": 1}}}}, "needs a density"),
        (X, {"families": ["uniform"], "priors": {"high": UNIT}}, "impossible"),
        (None, {}, "nothing to fit"),
        (None, {"priors": {"gamma": {"shape": UNIT}}}, "needs a prior on scale"),
        (None, {"families": ["gamma"], "statistics": {"n": 9, "mean": 2}}, "needs sd"),
        (None, {"priors": {"exponential": {"mean": UNIT}}, "training": 3}, "without data"),
    ],
)
def test_bad_input_is_refused_by_name(fit, values, options, message):
    with pytest.raises(InputError, match=rf"^inputs\.x.*{message}"):
        fit(values, **options)


def test_options_survive_json_and_reject_nonsense():
    options = FitOptions(families="Log-Normal", truncate=[0, np.inf], priors={"log_sd": 1})
    assert (options.families, options.priors) == (["lognormal"], {"lognormal": {"log_sd": 1}})
    text = json.dumps(options.model_dump(mode="json"), allow_nan=False)
    assert FitOptions(**json.loads(text)) == options
    assert all(field.description for field in FitOptions.model_fields.values())
    for bad in (
        {"truncate": [3, 1]},
        {"periods": [2, 1]},
        {"evidence": "harmonic"},
        {"occam": 0.5},
    ):
        with pytest.raises(pydantic.ValidationError):
            FitOptions(**bad)


def test_the_fallback_has_the_variance_of_a_student_t_posterior_and_a_named_one_rubins(fit):
    x = np.random.default_rng(5).permutation(np.r_[np.linspace(1, 1.1, 6), np.linspace(9, 9.1, 6)])
    # With so few values, one more or less in the divisor is about five standard errors.
    u = np.random.default_rng(6).random((8000, 1))
    for found, divisor in ((fit(x, tail=False), 12 - 3), (fit(x, families=["empirical"]), 12 + 1)):
        (kept,) = found.kept
        squares = (kept.family.mean(kept.transform(u)) - x.mean()) ** 2
        assert squares.mean() == pytest.approx(x.var() / divisor, abs=4 * stats.sem(squares))


@pytest.mark.parametrize("family", ["exponential", "gamma", "lognormal"])
def test_a_right_family_fails_the_check_about_once_in_a_hundred(fit, family):
    rng = np.random.default_rng(7)
    truth = {"exponential": stats.expon(), "gamma": stats.gamma(3), "lognormal": stats.lognorm(1)}
    fits = [fit(truth[family].rvs(40, random_state=rng), families=[family]) for _ in range(600)]
    failures = sum(each.all_fail(each.kept) for each in fits)
    assert stats.binomtest(failures, 600, 0.01).pvalue > 0.001
