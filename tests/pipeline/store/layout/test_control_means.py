import numpy as np
import pytest
from scipy import stats

from macrorep.pipeline.store.layout.control_means import control_means
from macrorep.sims.inputs import FitOptions, Observations, fit_input


def test_the_spliced_inputs_controls_have_the_means_of_independent_draws():
    rng = np.random.default_rng(1)
    fit = fit_input(Observations(rng.lognormal(size=50)), name="x", key=1)
    theta = fit.tail.transform(rng.random((10_000, fit.tail.dimension)))
    columns = fit.tail.family.columns(theta)
    controls = control_means(fit)["spliced"]
    assert {"implied_mean", "implied_sd", "tail_shape"} <= set(controls)
    for name, control in controls.items():
        values = columns[name.removeprefix("implied_")].clip(control["low"], control["high"])
        values = values if control["power"] else np.log(values)
        # The stored means are of 8,192 stratified draws, so their error is at most about as large.
        assert np.mean(control["means"]) == pytest.approx(values.mean(), abs=6 * stats.sem(values))


def test_a_widened_empirical_inputs_controls_have_the_means_of_its_draws():
    rng = np.random.default_rng(1)
    values = rng.permutation([*np.linspace(1, 1.1, 10), *np.linspace(9, 9.1, 10)])
    fit = fit_input(Observations(values), FitOptions(tail=False), name="x", key=1)
    (candidate,) = [each for each in fit.kept if each.name == "empirical"]
    assert candidate.family.concentration < 1
    theta = candidate.transform(rng.random((20_000, 1)))
    controls = control_means(fit)["empirical"]
    variances = candidate.family.sd(theta) ** 2
    expected = pytest.approx(variances.mean(), abs=4 * stats.sem(variances))
    assert np.mean(controls["implied_sd"]["means"]) == expected
    # The standard error of a standard deviation is about its size over the root of 2n.
    spread = pytest.approx(candidate.family.mean(theta).std(), rel=4 / 40_000**0.5)
    assert controls["implied_mean"]["sd"] == spread
