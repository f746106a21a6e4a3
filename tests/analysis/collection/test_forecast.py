import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.collection import budget as budgeting
from macrorep.analysis.collection.forecast import Forecast, forecast
from macrorep.analysis.collection.prices import Prices
from macrorep.analysis.stats.shares import PooledDraws
from macrorep.errors import AnalysisError

NAMES = ("a", "b", "c")


def random_case(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(3, 30, 3).astype(float)
    terms = rng.gamma(1, size=3), rng.gamma(1, 0.1, 3), rng.normal(size=3)
    costs = dict(zip(NAMES, rng.integers(1, 6, 3).astype(float), strict=True))
    return Forecast(NAMES, counts, *terms, stochastic=rng.gamma(1), runs=8), costs


def published(outlook, more, more_runs, objective):
    """Ng and Chick's (14) and (16), in their own symbols."""
    n, r = outlook.counts, outlook.runs
    xi, a, zeta = outlook.variances * n, outlook.slope_errors * n * r, outlook.biases * n
    total = outlook.stochastic * r / (r + more_runs)
    total += sum((xi[i] + a[i] / (r + more_runs)) / (n[i] + more[i]) for i in range(3))
    return total + (objective == "mse") * sum(zeta[i] / (n[i] + more[i]) for i in range(3)) ** 2


@pytest.mark.parametrize("objective", ["variance", "mse"])
@pytest.mark.parametrize("seed", range(4))
def test_plans_equal_the_brute_force_optimum(seed, objective):
    outlook, costs = random_case(seed)
    prices = Prices.of(NAMES, costs, run_cost=2)
    plans = np.indices([15] * 4).reshape(4, -1)
    affordable = plans[:, np.dot([*costs.values(), 2], plans) <= 14]
    values = published(outlook, affordable[:3], affordable[3], objective)
    best = tuple(affordable[:, values.argmin()])
    assert tuple(prices.best(outlook, 14, objective)) == best


@pytest.mark.parametrize("seed", range(12))
def test_the_search_for_large_budgets_finds_the_optimum_of_enumeration(seed, monkeypatch):
    outlook, costs = random_case(seed)
    prices = Prices.of(NAMES, costs)
    exact = outlook.value(prices.best(outlook, 75))
    monkeypatch.setattr(budgeting, "MAX_PLANS", 1)
    searched = prices.best(outlook, 75)
    assert searched @ prices.costs <= 75
    assert outlook.value(searched) == pytest.approx(exact, rel=1e-3)


def test_a_large_budget_follows_the_closed_form():
    counts, xi, costs = np.array([20.0, 50, 10]), np.array([9.0, 1, 4]), np.array([1.0, 4, 9])
    outlook = Forecast(NAMES, counts, xi / counts, np.zeros(3), np.zeros(3))
    plan = Prices.of(NAMES, dict(zip(NAMES, costs, strict=True))).best(outlook, 100_000)
    exact = (100_000 + counts @ costs) * np.sqrt(xi / costs) / np.sqrt(xi * costs).sum() - counts
    assert np.all(np.abs(plan - exact) <= costs.max())


def test_inputs_observed_together_get_the_same_count():
    outlook, _ = random_case(0)
    prices = Prices.of(NAMES, {"a": 2}, together=[["a", "c"]])
    more, _ = prices.split(prices.best(outlook, 30))
    options = [(k, 30 - 3 * k, k) for k in range(11)]
    assert tuple(more) == min(options, key=lambda plan: published(outlook, plan, 0, "variance"))


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_plan_equals_brute_force(seed):
    outlook, costs = random_case(seed)
    prices = Prices.of(NAMES, costs)
    target = published(outlook, [4, 4, 4], 0, "variance")
    plans = np.indices([61] * 3).reshape(3, -1).T
    least = (plans @ prices.costs)[published(outlook, plans.T, 0, "variance") <= target].min()
    assert prices.cheapest(outlook, target * (1 + 1e-12)) @ prices.costs == least
    assert prices.cheapest(outlook, outlook.stochastic / 2) is None


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.floats(0, 1e7), st.floats(0.01, 100))
def test_a_plan_never_overspends(seed, budget, cost):
    outlook, costs = random_case(seed)
    prices = Prices.of(NAMES, costs | {"a": cost}, run_cost=0.1)
    plan = prices.best(outlook, budget)
    assert plan.min() >= 0
    assert budget - prices.costs.max() <= plan @ prices.costs <= budget * (1 + 1e-9) + 1e-6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"costs": {"z": 1}}, 'No uncertain input is called "z"'),
        ({"costs": {"a": 0}}, "cost of a is 0"),
        ({"costs": {"a": float("nan")}}, "cost of a is nan"),
        ({"costs": {}, "together": [["a", "b"], ["b", "c"]]}, "listed twice"),
        ({"costs": {}, "together": ["a", "b"]}, "a list of lists"),
    ],
)
def test_bad_prices_are_named(keys, message):
    with pytest.raises(AnalysisError, match=message):
        Prices.of(NAMES, **keys)


def draws_of(response, rng, count=1500, noise=0.0):
    x = rng.normal(size=(3, count))
    parameters = {
        name: {"implied_mean": column, "implied_sd": np.ones(count), "family": np.zeros(count)}
        for name, column in zip(NAMES, x, strict=True)
    }
    means = response(*x) + rng.normal(0, np.sqrt(noise), count)
    return PooledDraws(means, np.full(count, 1 / count), noise, 1, parameters)


def test_bias_is_half_the_curvature_times_the_variance():
    data = draws_of(lambda a, b, c: a + 3 * b**2 - c**2, np.random.default_rng(2))
    variances = [each["implied_mean"].var() for each in data.parameters.values()]
    found = forecast(data, dict.fromkeys(NAMES, 10)).biases
    assert found == pytest.approx(np.array([0, 3, -1]) * variances, abs=1e-9)


def test_the_forecast_for_a_linear_response_is_that_of_the_conjugate_posteriors():
    # Each of n observations has a variance of n, so m more leave n / (n + m) of the posterior's.
    rng, counts, more = np.random.default_rng(4), np.array([10, 20, 40]), np.array([30, 0, 40])
    found = []
    for _ in range(40):
        data = draws_of(lambda a, b, c: 3 * a + b + 2 * c, rng, count=200, noise=4.0)
        outlook = forecast(data, dict(zip(NAMES, counts, strict=True)))
        found.append([outlook.value(more), *outlook.slope_errors])
    # A slope, like the mean, has the variance noise / draws.
    left, error = counts / (counts + more), 4 / 200
    exact = [left @ (np.array([9, 1, 4]) + error) + error, error, error, error]
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * stats.sem(found))


def test_a_prior_counts_as_the_observations_that_it_is_worth():
    data = draws_of(lambda a, b, c: a + b + c, np.random.default_rng(3))
    data.parameters["a"]["implied_sd"][:] = 5
    worth = forecast(data, {"a": 0, "b": 7, "c": 7}).counts
    assert worth == pytest.approx([25 / data.parameters["a"]["implied_mean"].var(), 7, 7])
