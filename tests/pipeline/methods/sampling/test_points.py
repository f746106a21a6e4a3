import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.stats.strata import Stratum
from macrorep.pipeline.methods.sampling.draws import InputModel
from macrorep.pipeline.methods.sampling.points import Sampling
from macrorep.sims.inputs import FitOptions, Observations, fit_input

SCHEMES = ["random", "lhs", "sobol", "antithetic"]


@pytest.fixture(scope="module")
def model():
    data = Observations(np.random.default_rng(1).gamma(3, size=40))
    fit = fit_input(data, FitOptions(families=["gamma", "lognormal"]), name="x", key=0)
    assert len(fit.kept) == 2
    return InputModel({"x": fit.kept})


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.sampled_from(SCHEMES), st.integers(1, 90), st.integers(0, 90), st.integers(0, 2**64))
def test_more_points_never_change_the_earlier_ones(scheme, draws, more, key):
    few, many = (Sampling(scheme).points(key, n, {"a": 2, "b": 1}) for n in (draws, draws + more))
    for name, points in few.items():
        assert len(points) == draws
        assert np.all((points > 0) & (points < 1))
        np.testing.assert_array_equal(points, many[name][:draws])


@pytest.mark.parametrize("by_mean", [False, True])
def test_more_draws_never_change_the_earlier_ones(model, by_mean):
    few, many = (model.draw(5, n, Sampling("lhs"), by_mean=by_mean)["x"] for n in (21, 70))
    np.testing.assert_array_equal(few.theta, many.theta[:21])


@pytest.mark.parametrize("scheme", ["lhs", "sobol"])
def test_a_batch_has_one_point_in_each_stratum(scheme):
    points = Sampling(scheme, 16).points(1, 32, {"a": 3})["a"].reshape(2, 16, 3)
    assert np.all(np.sort((points * 16).astype(int), axis=1) == np.arange(16)[:, None])


def test_a_hypercube_gives_each_family_its_share(model):
    draws = model.draw(1, 100, Sampling("lhs", 100), by_mean=False)["x"]
    assert np.sum(draws.which == 0) == pytest.approx(
        100 * model.candidates["x"][0].probability, abs=1
    )


@pytest.mark.parametrize(
    ("scheme", "by_mean"),
    [("lhs", False), ("lhs", True), ("sobol", False), ("antithetic", True)],
)
def test_stratified_draws_are_unbiased_and_steadier_with_valid_errors(model, scheme, by_mean):
    reference = model.draw(0, 40_000, Sampling(), by_mean=False)["x"].means()
    sampling, draws, repeats = Sampling(scheme), 48, 250
    means, claimed = [], []
    for key in range(1, repeats + 1):
        values = model.draw(key, draws, sampling, by_mean=by_mean)["x"].means()[:, None]
        no_families = np.zeros((draws, 0), dtype=int)
        stratum = Stratum(
            "", "posterior", 1, values, sampling.batches(draws), 0 * values, no_families
        )
        means.append(stratum.mean)
        claimed.append(stratum.error_of_mean()[0])
    error = np.hypot(stats.sem(means), stats.sem(reference))
    assert np.mean(means) == pytest.approx(reference.mean(), abs=4 * error)
    assert np.var(means) < reference.var() / draws / 2
    squares = (means - np.mean(means)) ** 2
    error = np.hypot(stats.sem(claimed), stats.sem(squares))
    assert np.mean(claimed) == pytest.approx(squares.mean(), abs=4 * error)
