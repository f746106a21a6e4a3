"""The inputs' share of the spread of the draw means, against its closed form."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.stats.noise import noise_ratio, signal_share
from macrorep.analysis.stats.strata import Stratum


def shares(make, studies=200):
    """Values, lower bounds and upper bounds."""
    found = [signal_share(make(np.random.default_rng(seed))) for seed in range(studies)]
    return np.transpose([astuple(each) for each in found])


def most_misses(studies=200):
    """The bounds are approximate: each may miss one time in 25."""
    return stats.binom.ppf(0.999, studies, 0.04)


@pytest.mark.parametrize("replications", [2, 4, 16])
def test_normal_runs_give_the_share_of_the_variance(replications):
    def make(rng):
        return [Stratum.of(rng.normal(size=(200, 1)) + rng.normal(0, 2, (200, replications)))]

    (values, lower, upper), exact = shares(make), 1 / (1 + 4 / replications)
    # A ratio of estimates from 200 draws has a bias of about 2 / 200.
    assert values.mean() == pytest.approx(exact, abs=4 * stats.sem(values) + 0.01)
    assert np.sum(lower > exact) <= most_misses()
    assert np.sum(upper < exact) <= most_misses()


@pytest.mark.parametrize(
    "noise",
    [
        lambda rng: rng.pareto(1.2, (100, 4)),
        lambda rng: rng.normal(size=(100, 4)) * rng.lognormal(size=(100, 1)),
        lambda rng: 1.0 * (rng.random((100, 4)) < 0.02),
    ],
)
def test_noise_alone_is_not_taken_for_signal(noise):
    _, lower, _ = shares(lambda rng: [Stratum.of(noise(rng))])
    assert np.sum(lower > 0) <= most_misses()


def test_a_few_wild_draws_do_not_decide_it():
    rng = np.random.default_rng(0)
    runs = rng.normal(size=(100, 1)) + rng.normal(0, 0.5, (100, 4))
    runs[:3, 0] = [1e3, 1e5, 1e7]
    # It is 1/16 without them.
    assert noise_ratio([Stratum.of(runs)]) < 0.25


def test_slight_noise_in_a_point_mass_is_slight():
    rng = np.random.default_rng(0)
    runs = 10.0 * (np.arange(100) < 10)[:, None] + rng.normal(0, 0.01, (100, 4))
    assert noise_ratio([Stratum.of(runs)]) == pytest.approx(0.01**2 / 4 / 9, rel=0.5)


def test_input_models_count_by_probability():
    rng = np.random.default_rng(0)
    likely = Stratum.of(rng.normal(0, 2, (2000, 4)), probability=0.9)
    other = Stratum.of(rng.normal(1, 2, (2000, 4)), probability=0.1)
    found = signal_share([likely, other])
    assert found.lower < 0.09 / 1.09 < found.upper < 0.25 / 1.25


def test_with_one_replication_the_runs_at_the_fit_show_the_noise():
    def make(rng):
        at_fit = Stratum.of(rng.normal(size=(40, 1)), role="point")
        return [Stratum.of(rng.normal(0, 2, (400, 1))), at_fit]

    values, lower, upper = shares(make)
    assert values.mean() == pytest.approx(0.75, abs=4 * stats.sem(values))
    assert np.sum(lower > 0.75) <= most_misses()
    assert np.sum(upper < 0.75) <= most_misses()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 999), st.integers(2, 30), st.integers(1, 7), st.sampled_from([-8.0, 2**30]))
def test_bounds_are_ordered_whatever_the_unit_and_the_failures(seed, draws, replications, unit):
    rng = np.random.default_rng(seed)
    runs = rng.normal(size=(draws, 1)) + rng.normal(size=(draws, replications))
    runs[:, 1:][rng.random((draws, replications - 1)) < 0.2] = np.nan
    found = signal_share([Stratum.of(runs)])
    assert 0 <= found.lower <= found.value <= found.upper <= 1
    scaled = signal_share([Stratum.of(unit * runs)])
    assert astuple(scaled) == pytest.approx(astuple(found), abs=0.02)
