"""Every analysis of one study reads the same distribution."""

import numpy as np
import pytest
from scipy import stats

import macrorep
from macrorep.analysis import outcomes
from macrorep.analysis.store.view import StoreView

OUTPUTS = ("delay", "overtime", "servers", "on_time")
SCORES = stats.norm.ppf((np.arange(30) + 0.5) / 30)
#: Generated so that the posterior of their mean is exactly Student's t.
INPUTS = {
    "x": {
        "data": np.random.default_rng(0).permutation(SCORES / stats.sem(SCORES)),
        "families": ["normal"],
    }
}


@macrorep.batch
def model(inputs, size=1.0):
    mean, u = inputs.x.mean, inputs.stream("u").sample()
    return {
        "delay": size * np.exp(mean / 2) * 2 * u,
        "overtime": size * np.maximum(0, mean - 0.5) * (0.5 + u),
        "servers": size * np.ceil(5 + mean / 2),
        "on_time": size * (u < stats.norm.cdf(2 + mean / 2)),
    }


def codes_of(found):
    return [warning.code for warning in found.warnings]


@pytest.fixture(scope="module")
def store(stored):
    scenarios = {"real": {}, "zero": {"size": 0.0}}
    path = stored(model=model, inputs=INPUTS, scenarios=scenarios, design={"replications": 8})
    return StoreView.of(path)


@pytest.fixture(scope="module")
def summary(store):
    return macrorep.summarise(store)


@pytest.mark.parametrize("output", OUTPUTS)
def test_summary_risk_and_compare_agree(store, summary, output):
    found = summary.result(output, scenario="real")
    risk = macrorep.assess_risk(store, output=output, quantiles=[0.05, 0.5, 0.95]).mean_response
    gap = macrorep.compare(store, output=output, baseline="zero").standing("real")
    figures = pytest.approx([found.lower, found.median, found.upper])
    assert [each.value for each in risk.quantiles] == figures
    assert [gap.lower, gap.difference_median, gap.upper] == figures
    errors = pytest.approx([found.lower_se, found.median_se, found.upper_se])
    assert [each.standard_error for each in risk.quantiles] == errors


def test_compare_agrees_with_the_summary_on_one_replication(stored):
    scenarios = {"real": {}, "zero": {"size": 0.0}}
    path = stored(model=model, inputs=INPUTS, scenarios=scenarios, design={"replications": 1})
    found = macrorep.summarise(path, output="delay").result(scenario="real")
    gap = macrorep.compare(path, output="delay", baseline="zero").standing("real")
    assert [gap.lower, gap.upper] == pytest.approx([found.lower, found.upper])


@macrorep.batch
def noisy(inputs):
    return inputs.x.mean + 0.2 * inputs.stream("z", "normal").sample()


def test_an_experiment_takes_the_noise_out_of_one_replication(stored):
    truth = {"family": "normal", "mean": 0, "sd": 1}
    path = stored(
        model=noisy,
        inputs={"x": {"truth": truth, "n": 30, "families": ["normal"]}},
        design={"replications": 1},
        experiment={"macroreplications": 12, "true_value": 0.0},
    )
    found = outcomes(path)
    lengths = (found["upper"] - found["lower"]).values.ravel()
    # With the noise left in, it would be 0.9.
    exact = 2 * stats.t.ppf(0.95, 29) / np.sqrt(30)
    assert lengths.mean() == pytest.approx(exact, abs=4 * stats.sem(lengths))


@pytest.mark.parametrize("replications", [1, 4])
def test_reweighting_starts_from_the_summarys_interval(stored, replications):
    path = stored(model=model, inputs=INPUTS, design={"draws": 100, "replications": replications})
    found = macrorep.summarise(path, output="delay").result()
    shift = macrorep.reweight(path, {"inputs.x.family_priors": {"normal": 1}}).results[0]
    assert [shift.before.lower, shift.before.upper] == pytest.approx([found.lower, found.upper])


@pytest.mark.parametrize(("output", "threshold", "mean"), [("overtime", 0, 0.5), ("servers", 6, 2)])
def test_a_point_mass_is_not_above_itself(store, output, threshold, mean):
    found = macrorep.assess_risk(store, output=output, threshold=threshold).mean_response
    assert found.probability == pytest.approx(stats.t.sf(mean, 29), abs=4 * found.probability_se)


def test_a_share_stays_below_one(store):
    found = macrorep.assess_risk(store, output="on_time", threshold=1).mean_response
    assert found.probability == 0
    assert found.x[-1] <= 1


def test_a_scenario_that_is_never_better_only_shares_the_ties(store):
    positive = macrorep.assess_risk(store, output="overtime", threshold=0).mean_response.probability
    found = macrorep.compare(store, output="overtime")
    assert found.standing("real").probability_better == 0
    assert found.standing("real").probability_best == pytest.approx((1 - positive) / 2)
    assert found.standing("zero").opportunity_cost == found.perfect_information == 0


def test_draws_too_few_for_the_level_are_warned_of(store):
    def codes(level):
        return codes_of(macrorep.summarise(store, level=level, output="delay"))

    assert "few-draws" not in codes(399 / 401)
    assert "few-draws" in codes(400 / 402)


@pytest.mark.parametrize(
    ("output", "value", "blurred"),
    [("on_time", 1, True), ("on_time", 0.9, False), ("overtime", 0, False)],
)
def test_risk_warns_of_a_point_mass_that_noise_blurs(store, output, value, blurred):
    found = macrorep.assess_risk(store, output=output, threshold=value)
    assert ("blurred-point-mass" in codes_of(found)) == blurred


@macrorep.batch
def counts(inputs, size=1.0):
    return {"late": np.floor(size * np.maximum(0, inputs.x.mean) * inputs.stream("u").sample())}


def test_compare_warns_of_ties_that_noise_blurs(stored, store):
    scenarios = {"real": {"size": 5.0}, "zero": {"size": 0.0}}
    design = {"draws": 60, "replications": 4}
    path = stored(model=counts, inputs=INPUTS, scenarios=scenarios, design=design)
    assert "blurred-point-mass" in codes_of(macrorep.compare(path))
    assert "blurred-point-mass" not in codes_of(macrorep.compare(store, output="overtime"))
