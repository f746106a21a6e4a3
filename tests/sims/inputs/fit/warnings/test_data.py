"""Warnings about ratings, tied minima and tied arrivals."""

import numpy as np
import pytest

from macrorep.sims.inputs import FitOptions, Observations, fit_input


def warnings_of(values, source="the data", as_released=False, **keys):
    data = Observations(np.asarray(values, dtype=float), source=source)
    options = FitOptions(tail=False, **keys)
    fit = fit_input(data, options.for_released_store() if as_released else options, name="x", key=1)
    return {warning.code: warning for warning in fit.warnings}


def test_ratings_that_get_a_count_family():
    marks = np.random.default_rng(1).permutation(np.repeat([1, 2, 3, 4, 5], 8))
    warning = warnings_of(marks, as_released=True)["possible-ratings"]
    assert "categorical" in warning
    assert "resolution = 1" in warning
    assert "possible-ratings" not in warnings_of(marks, families=["categorical"])
    assert "possible-ratings" in warnings_of([4, 5, 3, 5, 4, 2], 'column "Stars"', as_released=True)


def test_counts_are_seldom_taken_for_ratings():
    rng = np.random.default_rng(1)
    alarms = ["possible-ratings" in warnings_of(rng.poisson(3, 30)) for _ in range(20)]
    # An alarm needs four expected values to be absent, which has a chance below exp(-4).
    assert sum(alarms) <= 2


@pytest.mark.usefixtures("light_sampler")
def test_a_shift_that_collapses_onto_tied_minima():
    values = 10 + 10 * np.random.default_rng(1).weibull(1.2, 150)
    binned, keys = 2 * (values // 2) + 1, {"families": ["shifted_weibull"], "as_released": True}
    assert "resolution = 2" in warnings_of(binned, **keys)["shift-on-ties"]
    assert "shift-on-ties" not in warnings_of(binned, resolution=2, **keys)
    assert "shift-on-ties" not in warnings_of(values, **keys)


def test_periods_do_not_hide_ties():
    rng = np.random.default_rng(1)
    times = rng.exponential(600, 200).cumsum()
    groups = np.repeat(times.round(), rng.integers(1, 4, 200))
    assert "ties in the timestamps" in warnings_of(np.diff(groups), periods=40_000)["zeros"]
    for tick in (1, 60, 600, 3600):
        rounded = np.diff(tick * (times // tick))
        assert "zeros" not in warnings_of(rounded, periods=40_000)


def test_mixtures_are_not_tried_unasked_on_very_many_censored_values():
    rng = np.random.default_rng(1)
    lives = rng.permutation(rng.normal([2, 9], 0.3, (11_000, 2)).ravel()).round(1)
    data = Observations(np.minimum(lives, 9.5), upper=np.where(lives > 9.5, np.inf, lives))
    fit = fit_input(data, FitOptions(tail=False), name="x", key=1, thorough=True)
    assert "name it under families" in fit.set_aside_mixtures["gamma+gamma"]
