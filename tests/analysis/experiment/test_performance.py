import numpy as np
import pytest
import xarray as xr
from scipy import stats

from macrorep.analysis import differences, outcomes, performance


def outcomes_of(estimates, half_lengths, truth=2.0):
    dims = ("method", "macroreplication")
    estimates, half_lengths = np.array(estimates, float), np.array(half_lengths, float)
    columns = {
        "estimate": estimates,
        "lower": estimates - half_lengths,
        "upper": estimates + half_lengths,
        "true_value": truth + 0 * estimates,
    }
    columns |= dict.fromkeys(("true_value_se", "runs", "failed", "replications"), 0 * estimates)
    variables = {name: (dims, values) for name, values in columns.items()}
    return xr.Dataset(variables | {"level": 0.9}, {"method": ["a", "b"][: len(estimates)]})


def test_figures_by_hand_leave_out_unfinished_macroreplications():
    found = performance(outcomes_of([[1, 2, 5, np.nan]], [[2, 1, 1, 1]])).sel({"method": "a"})
    assert found["macroreplications"] == 3
    assert found["bias"] == pytest.approx(2 / 3)
    assert found["risk"] == found["mse"] == pytest.approx(10 / 3)
    assert found["risk_se"] == pytest.approx(stats.sem([1, 0, 9]))
    assert found["absolute_percentage_error"] == pytest.approx(200 / 3)
    assert found["coverage"] == pytest.approx(2 / 3)
    assert found["coverage_se"] == pytest.approx(stats.sem([1, 1, 0]))
    assert (found["too_low"], found["too_high"]) == (0, 1 / 3)
    assert found["length"] == pytest.approx(8 / 3)
    assert found["length_cv"] == pytest.approx(stats.variation([4, 2, 2], ddof=1))


def test_the_median_has_a_risk_of_its_own():
    given = outcomes_of([[1, 2, 5]], [[2, 1, 1]])
    found = performance(given.assign(median=given["estimate"] - 1))
    assert found["median_risk"].item() == pytest.approx((4 + 1 + 4) / 3)


def test_the_median_is_where_the_credible_interval_closes(experiment_tree):
    found = outcomes(experiment_tree, level=1e-9)
    drawn, at_fit = found.sel({"method": "picks"}), found.sel({"method": "naive"})
    xr.testing.assert_allclose(drawn["median"], drawn["lower"])
    xr.testing.assert_equal(at_fit["median"], at_fit["estimate"])


def test_error_of_the_length_cv_matches_its_spread():
    lengths = np.random.default_rng(1).gamma(4, size=(2000, 1000))
    spread = stats.variation(lengths, axis=1, ddof=1).std()
    claimed = [
        performance(outcomes_of([0 * row], [row]))["length_cv_se"].item() for row in lengths[:12]
    ]
    tolerance = 4 * np.hypot(stats.sem(claimed), spread / np.sqrt(2 * 2000))
    assert np.mean(claimed) == pytest.approx(spread, abs=tolerance)


def test_differences_are_paired():
    a = np.random.default_rng(2).normal(2, 1, 50)
    b = a + 0.1
    found = differences(outcomes_of([a, b], np.ones((2, 50))), "a").sel({"method": "b"})
    paired = (b - 2) ** 2 - (a - 2) ** 2
    assert found["risk"] == pytest.approx(paired.mean())
    assert found["risk_se"] == pytest.approx(stats.sem(paired))
    assert found["bias_se"] == pytest.approx(0, abs=1e-12)
