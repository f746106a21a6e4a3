import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.stats.estimates import estimate, variance_split
from macrorep.analysis.stats.intervals import interval
from macrorep.analysis.stats.strata import Stratum
from macrorep.errors import TooFewRuns

quick = settings(derandomize=True, max_examples=40, deadline=None)


def test_split_matches_a_table_solved_by_hand():
    # Draw means 2, 6, 10 (variance 16) and 21, 25 (variance 8); every within variance is 2.
    first = Stratum.of(np.array([[1.0, 3], [5, 7], [9, 11]]), probability=0.75)
    second = Stratum.of(np.array([[20.0, 22], [24, 26]]), probability=0.25)
    found, split = estimate([first, second]), variance_split([first, second])
    assert found.value == 0.75 * 6 + 0.25 * 23
    terms = np.array([0.75**2 * 16 / 3, 0.25**2 * 8 / 2])
    assert found.standard_error == pytest.approx(np.sqrt(terms.sum()))
    assert found.degrees == pytest.approx(terms.sum() ** 2 / (terms[0] ** 2 / 2 + terms[1] ** 2))
    assert split.stochastic == pytest.approx(2)
    assert split.parameter == pytest.approx(0.75 * (16 - 1) + 0.25 * (8 - 1))
    assert split.model == pytest.approx(0.75 * 0.25 * (17**2 - 16 / 3 - 8 / 2))


def test_one_input_model_gives_the_t_interval_of_its_draw_means():
    response = np.random.default_rng(1).normal(size=(12, 3))
    means = response.mean(axis=1)
    expected = stats.t.interval(0.9, 11, means.mean(), stats.sem(means))
    found = interval("satterthwaite", [Stratum.of(response)], 0.9)
    assert (found.lower, found.upper) == pytest.approx(expected)


def test_runs_at_one_point_are_pooled():
    response = np.random.default_rng(2).normal(size=(4, 5))
    response[1, 2] = np.nan
    runs = response[np.isfinite(response)]
    found = interval("t", [Stratum.of(response, role="point")], 0.95)
    assert (found.lower, found.upper) == pytest.approx(
        stats.t.interval(0.95, 18, runs.mean(), stats.sem(runs))
    )


def test_model_variance_is_not_inflated_by_monte_carlo_error():
    rng = np.random.default_rng(3)
    found = [
        variance_split(
            [Stratum.of(rng.normal(mean, 2, (5, 1)), probability=0.5) for mean in (-3, 3)]
        ).model
        for _ in range(3000)
    ]
    # Zouaoui's (4.27) would average 9.4.
    assert np.mean(found) == pytest.approx(9, abs=4 * stats.sem(found))


@pytest.mark.parametrize("inputs", [2, 12])
def test_sampled_families_give_the_model_variance(inputs):
    rng = np.random.default_rng(4)
    found = []
    for _ in range(60):
        family = rng.integers(4, size=(400, inputs))
        means = family.sum(axis=1) + rng.normal(0, 2, 400)
        response = means[:, None] + rng.normal(0, 3, (400, 3))
        stratum = Stratum("", "posterior", 1, response, np.arange(400), np.zeros(400), family)
        split = variance_split([stratum])
        found.append([split.model, split.parameter, split.stochastic])
    misses = np.mean(found, axis=0) - [1.25 * inputs, 4, 9]
    assert np.all(np.abs(misses) < 4 * stats.sem(found))


def test_batches_give_the_error_of_dependent_draws():
    rng = np.random.default_rng(5)
    batch = np.repeat(np.arange(10), 6)
    variances = []
    for _ in range(1500):
        response = (rng.normal(size=10)[batch] + rng.normal(size=60))[:, None]
        stratum = Stratum("", "posterior", 1, response, batch, np.zeros(60), np.zeros((60, 0), int))
        variances.append(stratum.error_of_mean()[0])
    assert np.mean(variances) == pytest.approx(1 / 10 + 1 / 60, abs=4 * stats.sem(variances))


def test_delta_variance_is_the_squared_gradient_whatever_the_noise_and_curvature():
    rng = np.random.default_rng(6)
    batch, position = np.divmod(np.arange(12), 3)
    offset = np.where(position == 0, 0, np.where(batch % 2, -0.5, 0.5))
    means = np.array([0, 3, 4])[position] * offset + 5 * offset**2
    found = []
    for _ in range(1500):
        response = means[:, None] + rng.normal(size=(12, 2))
        stratum = Stratum("", "delta", 1, response, batch, offset, np.zeros((12, 0), int))
        found.append(variance_split([stratum]).parameter)
    assert np.mean(found) == pytest.approx(25, abs=4 * stats.sem(found))


def test_one_replication_leaves_the_stochastic_variance_unknown():
    split = variance_split([Stratum.of(np.array([[1.0], [3.0]]))])
    assert split.parameter == 2
    assert np.isnan(split.stochastic)


def test_a_single_draw_is_too_few():
    with pytest.raises(TooFewRuns, match="needs 2"):
        variance_split([Stratum.of(np.ones((1, 4)))])


@quick
@given(st.integers(0, 2**32), st.floats(-1e6, 1e6), st.sampled_from([1e-6, -1.0, 1e9]))
def test_the_split_follows_a_change_of_unit(seed, shift, factor):
    rng = np.random.default_rng(seed)
    tables = [rng.gamma(2, size=(8, 1)) + rng.normal(k, 0.3, (8, 3)) for k in (0, 2)]
    before = variance_split([Stratum.of(t, probability=0.5) for t in tables])
    after = variance_split([Stratum.of((t + shift) * factor, probability=0.5) for t in tables])
    for name in ("model", "parameter", "stochastic"):
        expected = getattr(before, name)
        assert getattr(after, name) / factor**2 == pytest.approx(expected, rel=1e-6, abs=1e-8)
