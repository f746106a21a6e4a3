import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.stats.densities import density
from macrorep.analysis.stats.distribution import Distribution


def evenly(values):
    return Distribution(np.sort(values), np.full(len(values), 1 / len(values)))


def quantiles(law, count):
    return law.ppf((np.arange(count) + 0.5) / count)


def variance(x, heights):
    mean = np.trapezoid(x * heights, x) / np.trapezoid(heights, x)
    return np.trapezoid((x - mean) ** 2 * heights, x)


@pytest.mark.parametrize(
    "law",
    [stats.norm(-5, 2), stats.expon(), stats.lognorm(1.5), stats.cauchy(), stats.pareto(1)],
    ids=lambda law: law.dist.name,
)
def test_curve_is_near_the_true_density(law):
    values = quantiles(law, 400)
    x, heights = density(evenly(values), 400)
    assert np.trapezoid(heights, x) == pytest.approx(1, abs=0.005)
    # The total variation distance.
    assert np.trapezoid(np.abs(heights - law.pdf(x)), x) / 2 < 0.05
    assert variance(x, heights) < 1.01 * values.var()


def test_smoothing_keeps_the_variance_of_few_draws():
    values = quantiles(stats.norm(), 20)
    assert variance(*density(evenly(values), 20)) == pytest.approx(values.var(), rel=0.005)


def test_nothing_leaks_past_a_bound():
    x, heights = density(evenly(quantiles(stats.uniform(), 400)), 400, upper=1)
    assert (x[0], x[-1]) == pytest.approx((0, 1), abs=1e-9)
    assert heights == pytest.approx(1, abs=0.1)


def test_separate_modes_stay_apart():
    one = quantiles(stats.norm(), 200)
    x, heights = density(evenly(np.append(one - 5, one + 5)), 400)
    assert np.interp([-5, 5], x, heights) == pytest.approx(stats.norm.pdf(0) / 2, rel=0.2)
    assert np.interp(0, x, heights) < 0.001


def test_tails_can_be_left_off_a_plot():
    x, heights = density(evenly(quantiles(stats.pareto(1), 2000)), 2000, tail=0.01)
    assert 90 < x[-1] < 200
    assert np.trapezoid(heights, x) == pytest.approx(0.99, abs=0.01)


def test_a_constant_has_no_density():
    assert [len(each) for each in density(evenly(np.full(9, 3.0)), 9)] == [0, 0]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.integers(-(10**6), 10**6), min_size=2, max_size=30, unique=True), st.booleans())
def test_any_values_give_a_density(numbers, positive):
    values = np.array(numbers) - min(numbers) * float(positive)
    x, heights = density(evenly(values), len(values))
    assert (np.diff(x) >= 0).all()
    assert (heights >= 0).all()
    assert np.trapezoid(heights, x) == pytest.approx(1, abs=0.03)
    assert x[0] >= 0 or values.min() < 0
