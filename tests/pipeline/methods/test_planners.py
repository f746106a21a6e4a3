"""Whole studies against closed forms."""

import numpy as np
import pytest
from scipy import stats

from macrorep.analysis import plan, summarise
from macrorep.pipeline import Study, StudyError, open_store, reweight, run
from macrorep.sims import batch

pytestmark = pytest.mark.usefixtures("no_trial_import")

DATA = np.random.default_rng(1).exponential(2.0, 25)
#: Under the prior 1 / mean.
POSTERIOR = stats.invgamma(len(DATA), scale=DATA.sum())
SAMPLES = 10


@batch
def average(inputs):
    return inputs.x.sample(SAMPLES).mean(axis=1)


@batch
def total_mean(inputs, names=("x",), weights=None):
    return sum(w * inputs[n].mean for n, w in zip(names, weights or [1] * len(names), strict=True))


def exponential_study(model=average, **design):
    inputs = {"x": {"data": DATA, "families": ["exponential"]}}
    return Study(model=model, inputs=inputs, design=design)


def test_the_interval_is_the_exact_inverse_gamma_one(tmp_path):
    draws = 3000
    found = run(exponential_study(draws=draws), tmp_path / "s", workers=0).result()
    assert found.estimate == pytest.approx(POSTERIOR.mean(), abs=4 * found.estimate_se)
    assert found.median == pytest.approx(POSTERIOR.median(), abs=4 * found.median_se)
    assert found.lower == pytest.approx(POSTERIOR.ppf(0.05), abs=4 * found.lower_se)
    assert found.upper == pytest.approx(POSTERIOR.ppf(0.95), abs=4 * found.upper_se)
    # A run's variance is mean² / SAMPLES.
    stochastic, replications = POSTERIOR.moment(2) / SAMPLES, found.input_models[0]["replications"]
    error = np.sqrt((2 + POSTERIOR.stats("k")) / draws)
    noise = stochastic / replications
    assert found.variance.model == 0
    assert found.variance.parameter == pytest.approx(
        POSTERIOR.var(), abs=4 * error * (POSTERIOR.var() + noise)
    )
    assert found.variance.stochastic == pytest.approx(stochastic, rel=4 * np.sqrt(1 / draws))
    assert noise <= POSTERIOR.var()
    assert found.naive.lower < DATA.mean() + found.naive.length
    assert found.naive.length < (found.upper - found.lower) / 10


def test_the_model_variance_of_two_families_is_that_of_a_coin(tmp_path):
    def simulate(inputs):
        return 10.0 * (inputs.x.family == "gamma") + inputs.rng.normal(0, 2)

    inputs = {"x": {"data": DATA, "families": ["gamma", "weibull"]}}
    for allocation in ("equal", "proportional", "optimal", "random"):
        design = {"draws": 400, "replications": 4, "allocation": allocation}
        summary = run(
            Study(model=simulate, inputs=inputs, design=design), tmp_path / allocation, workers=0
        )
        p, found = summary.inputs["x"]["kept"]["gamma"], summary.result()
        assert sum(each["draws"] for each in found.input_models) == 400
        assert found.estimate == pytest.approx(10 * p, abs=4 * found.estimate_se)
        # The two means differ by 10 ± 0.1.
        assert found.variance.model == pytest.approx(100 * p * (1 - p), rel=4 * 2 * 0.01)
        assert found.variance.parameter < 4 * np.sqrt(2 / 400 + 2 / 1200)
        assert found.variance.stochastic == pytest.approx(4, rel=4 * np.sqrt(2 / 1200))


def test_optimal_allocation_favours_the_input_model_that_varies(tmp_path):
    def simulate(inputs):
        return inputs.rng.normal(0, 9 if inputs.x.family == "gamma" else 1)

    inputs = {"x": {"data": DATA, "families": ["gamma", "weibull"]}}
    design = {"draws": 400, "replications": 1, "allocation": "optimal"}
    found = run(Study(model=simulate, inputs=inputs, design=design), tmp_path / "s", workers=0)
    gamma, weibull = found.result().input_models
    ratio = gamma["draws"] / gamma["probability"] / (weibull["draws"] / weibull["probability"])
    # The log ratio of two sds from 20 draws each.
    assert np.log(ratio / 9) == pytest.approx(0, abs=4 * np.sqrt(1 / 19))


def test_twelve_inputs_sample_their_families_in_one_group(tmp_path):
    names = [f"x{i}" for i in range(12)]
    model = {"use": total_mean, "settings": {"names": names}}
    design = {"draws": 600, "replications": 1}
    many = run(
        Study(model=model, inputs=dict.fromkeys(names, DATA), design=design),
        tmp_path / "a",
        workers=0,
    )
    one = run(Study(model=total_mean, inputs={"x": DATA}, design=design), tmp_path / "b", workers=0)
    assert len(many.inputs["x0"]["kept"]) >= 3
    assert len(many.result().input_models) == 1 < len(one.result().input_models)
    error = np.hypot(many.result().estimate_se, 12 * one.result().estimate_se)
    assert many.result().estimate == pytest.approx(12 * one.result().estimate, abs=4 * error)


@pytest.mark.parametrize("resampling", ["parametric", "nonparametric"])
def test_the_bootstrap_has_the_sampling_variance_of_the_mean(tmp_path, resampling):
    study = exponential_study(total_mean, method="bootstrap", resampling=resampling, draws=2000)
    found = run(study, tmp_path / "s", workers=0).result()
    variance = (DATA.mean() ** 2 if resampling == "parametric" else DATA.var()) / len(DATA)
    assert found.estimate == pytest.approx(DATA.mean())
    assert found.variance.parameter == pytest.approx(variance, rel=4 * np.sqrt(2.3 / 2000))
    shrunk = summarise(open_store(tmp_path / "s"), interval="shrinkage").result()
    assert (shrunk.lower, shrunk.upper) == pytest.approx((found.lower, found.upper))


def test_the_delta_method_has_the_asymptotic_interval(tmp_path):
    found = run(exponential_study(total_mean, method="delta", draws=4), tmp_path / "s", workers=0)
    half = stats.norm.ppf(0.95) * DATA.mean() / np.sqrt(len(DATA))
    # Central differences of exp, half a standard error of 0.2 each way, are out by 0.1² / 6.
    assert found.result().upper - DATA.mean() == pytest.approx(half, rel=0.002)


def test_known_inputs_get_a_t_interval(tmp_path):
    inputs = {"x": {"fixed": {"family": "exponential", "mean": 2}}}
    summary = run(Study(model=average, inputs=inputs), tmp_path / "s", workers=0)
    found = summary.result()
    assert (found.interval, found.variance.input, found.naive) == ("t", 0, None)
    assert found.estimate == pytest.approx(2, abs=4 * found.estimate_se)
    assert found.estimate_se == pytest.approx(2 / np.sqrt(SAMPLES * found.runs), rel=0.1)
    assert "More runs would narrow it" in repr(summary).replace("\n", " ")


def test_scenarios_share_draws_and_streams(project):
    scenarios = {"scenarios": {"one": {}, "double": {"factor": 2}}}
    found = run(Study.load(project.study).changed(scenarios), project.store, workers=0)
    one, double = (found.result("mean", scenario=name) for name in ("one", "double"))
    assert (double.estimate, double.lower) == pytest.approx((2 * one.estimate, 2 * one.lower))


def test_a_precision_target_adds_draws_until_it_is_met(tmp_path):
    study = exponential_study(total_mean, draws=50, replications=1, precision=0.02)
    found = run(study, tmp_path / "s", workers=0).result()
    assert found.input_models[0]["draws"] > 50
    assert max(found.lower_se, found.upper_se) <= 0.02 * (found.upper - found.lower)
    capped = run(study.changed({"design.max_draws": 60}), tmp_path / "t", workers=0)
    assert capped.result().input_models[0]["draws"] == 60
    assert any("precision target" in text for text in capped.warnings)


def test_noise_that_dominates_is_said(tmp_path):
    @batch
    def noisy(inputs):
        return inputs.x.mean + 1000 * (inputs.x.sample(1)[:, 0] / inputs.x.mean - 1)

    found = run(exponential_study(noisy, max_replications=8), tmp_path / "s", workers=0)
    assert found.result().input_models[0]["replications"] == 8
    assert any("noise dominates" in text for text in found.warnings)
    assert "More runs would help" in repr(found).replace("\n", " ")


def test_a_mean_that_does_not_exist_is_warned_of(tmp_path):
    @batch
    def pole(inputs):
        return (inputs.x.mean - POSTERIOR.mean()) ** -2.0

    assert any(
        "carry the mean" in text
        for text in run(exponential_study(pole), tmp_path / "a", workers=0).warnings
    )
    assert run(exponential_study(), tmp_path / "b", workers=0).warnings == []


def test_data_that_no_default_family_fits_fall_back_on_the_bayesian_bootstrap(tmp_path):
    rng = np.random.default_rng(2)
    data = np.concatenate([rng.normal(1, 0.1, 150), rng.normal(6, 0.3, 50)])
    inputs = {"x": {"data": rng.permutation(data), "tail": False}}
    study = Study(model=total_mean, inputs=inputs, design={"draws": 2000})
    found = run(study, tmp_path / "s", workers=0)
    assert found.inputs["x"]["kept"] == {"empirical": 1}
    assert any("Bayesian bootstrap" in text for text in found.warnings)
    exact = data.var() / (len(data) - 3)
    assert found.result().variance.parameter == pytest.approx(exact, rel=4 * np.sqrt(2 / 2000))


def two_inputs(first):
    inputs = {"a": first, "b": {"data": DATA[::-1], "families": ["exponential"]}}
    model = {"use": total_mean, "settings": {"names": ["a", "b"], "weights": [3, 1]}}
    return Study(model=model, inputs=inputs, design={"draws": 2000, "replications": 2})


def test_a_plan_for_a_linear_response_follows_the_closed_form(tmp_path):
    run(two_inputs({"data": DATA, "families": ["exponential"]}), tmp_path / "s", workers=0)
    found = plan(open_store(tmp_path / "s"), budget=350)
    assert found.shares["a"] == pytest.approx(0.9, abs=4 * found.shares_se["a"])
    ratio = np.sqrt(found.shares["a"] / found.shares["b"])
    assert found.collect["a"] == pytest.approx(400 * ratio / (1 + ratio) - 25, abs=1)
    assert sum(found.collect.values()) == found.cost == 350
    left = sum(found.shares[name] * 25 / (25 + found.collect[name]) for name in "ab")
    assert found.length_after == pytest.approx(found.length_now * np.sqrt(left))
    assert found.warnings == []
    reverse = plan(open_store(tmp_path / "s"), length=found.length_after * (1 + 1e-9))
    assert reverse.collect == found.collect


def test_a_plan_does_not_depend_on_the_parametrisation(tmp_path):
    plans = []
    for name, prior in {
        "rate": {"family": "gamma", "shape": 3, "scale": 0.25},
        "mean": {"family": "invgamma", "a": 3, "scale": 4},
    }.items():
        study = two_inputs({"data": DATA, "families": ["exponential"], "priors": {name: prior}})
        run(study.changed({"design.sampling": "lhs"}), tmp_path / name, workers=0)
        plans.append(plan(open_store(tmp_path / name), budget=100, costs={"a": 2}).collect)
    assert plans[0] == pytest.approx(plans[1], abs=2)


def test_a_plan_warns_when_the_response_is_far_from_linear(tmp_path):
    @batch
    def bowl(inputs):
        return (inputs.x.mean - POSTERIOR.mean() - 0.1) ** 2

    run(exponential_study(bowl), tmp_path / "s", workers=0)
    assert "linear response explains only" in plan(open_store(tmp_path / "s"), budget=9).warnings[0]


def test_reweighting_gives_the_conjugate_posterior_of_another_prior(tmp_path):
    run(exponential_study(total_mean, draws=4000, replications=1), tmp_path / "s", workers=0)
    prior = {"inputs.x.priors": {"rate": {"family": "gamma", "shape": 10, "scale": 1 / 15}}}
    (found,) = reweight(tmp_path / "s", prior).results
    exact, after = stats.invgamma(len(DATA) + 10, scale=DATA.sum() + 15), found.after
    assert after.estimate == pytest.approx(exact.mean(), abs=4 * after.estimate_se)
    assert abs(found.before.estimate - exact.mean()) > 10 * after.estimate_se
    error = np.sqrt(0.05 * 0.95 / after.effective_draws)
    assert exact.cdf([after.lower, after.upper]) == pytest.approx([0.05, 0.95], abs=4 * error)
    assert after.effective_draws < found.before.effective_draws == pytest.approx(4000)


def test_reweighting_families_follows_bayes_rule(tmp_path):
    def simulate(inputs):
        return float(inputs.x.family == "gamma")

    inputs = {"x": {"data": DATA, "families": ["gamma", "weibull"]}}
    study = Study(model=simulate, inputs=inputs, design={"draws": 20, "replications": 1})
    p = run(study, tmp_path / "s", workers=0).result().estimate
    found = reweight(tmp_path / "s", {"inputs.x.family_priors": {"gamma": 3, "weibull": 1}})
    assert found.results[0].after.estimate == pytest.approx(3 * p / (3 * p + 1 - p))
    assert "effective sample size" in found.warnings[0]
    with pytest.raises(StudyError, match="not a prior"):
        reweight(tmp_path / "s", {"design.draws": 5})
