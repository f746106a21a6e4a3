"""The models that have an exact response: mm1, quadratic and regression."""

import numpy as np
import pytest
from scipy import stats

from macrorep.sims import InputError, built_in, exact_response, simulate

LINE = {"family": "line", "intercept": 1, "slope": 2, "sd": 0.5}


def test_mm1(make_runs, responses):
    runs = make_runs(2, interarrival=2.5, service=2)
    expected = {"wait": 8, "sojourn": 10, "number_in_system": 4, "utilisation": 0.8}
    assert {k: v[1] for k, v in responses("mm1", runs).items()} == pytest.approx(expected)
    assert exact_response(built_in("mm1"), runs.inputs, {}) == pytest.approx(expected)


def test_an_unstable_mm1_fails_unless_its_load_is_capped(make_runs, responses):
    runs, mm1 = make_runs(2, interarrival=2, service=2), built_in("mm1")
    text = simulate(mm1, runs, {}).failures[0]
    assert text.startswith("The queue has no steady state")
    assert "max_utilisation" in text
    with pytest.raises(InputError, match="no steady state"):
        exact_response(mm1, runs.inputs, {})
    assert responses("mm1", runs, max_utilisation=0.9)["sojourn"] == pytest.approx(20)


def test_quadratic(make_runs, responses):
    moments = {"x1": (2, 1), "x2": (10, 0.5**0.5), "x3": (2, 1)}
    inputs = {name: {"family": "normal", "mean": m, "sd": sd} for name, (m, sd) in moments.items()}
    runs = make_runs(20_000, **inputs)
    assert exact_response(built_in("quadratic"), runs.inputs, {}) == pytest.approx({"response": 6})
    found = responses("quadratic", runs)["response"]
    assert stats.kstest(found, stats.norm(6, 0.5**0.5).cdf).pvalue > 1e-4


def test_regression(make_runs, responses):
    runs, regression = make_runs(20_000, line=LINE), built_in("regression")
    assert exact_response(regression, runs.inputs, {"x": 3}) == {"y": 7}
    assert exact_response(regression, runs.inputs, {"x": [3, -1]}) == {"y_1": 7, "y_2": -1}
    found = responses("regression", runs, x=[3, -1])
    assert stats.kstest(found["y_1"], stats.norm(7, 0.5).cdf).pvalue > 1e-4
    assert stats.kstest(found["y_2"], stats.norm(-1, 0.5).cdf).pvalue > 1e-4
    assert abs(np.corrcoef(found["y_1"], found["y_2"])[0, 1]) < 4 / np.sqrt(20_000)
    assert 'family "line"' in simulate(regression, make_runs(1, line=1), {"x": 1}).failures[0]


def test_a_finite_queue_has_no_exact_response(make_runs):
    inputs = make_runs(1, interarrival=2, service=1).inputs
    assert exact_response(built_in("queue"), inputs, {}) is None
