import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from macrorep.analysis.stats.strata import Stratum
from macrorep.analysis.stats.wild_draws import carry_variance, draws_are_wild, fences, tamed

EVEN = np.full(400, 1 / 400)


def test_only_a_long_tail_carries_the_variance():
    rng = np.random.default_rng(0)
    assert not carry_variance(rng.normal(size=400), EVEN)
    assert not carry_variance(rng.exponential(size=400), EVEN)
    assert not carry_variance(1.0 * (np.arange(400) < 3), EVEN)
    assert carry_variance(rng.pareto(1, 400), EVEN)


@pytest.mark.parametrize("seed", range(5))
def test_a_rare_cost_that_any_draw_may_have_does_not_make_draws_wild(seed):
    rng = np.random.default_rng(seed)
    runs = rng.normal(size=(400, 1)) + rng.normal(0, 0.3, (400, 4))
    assert not draws_are_wild([Stratum.of(runs + 1000 * (rng.random((400, 4)) < 0.01))])
    assert draws_are_wild([Stratum.of(runs + 1000 * (np.arange(400) < 4)[:, None])])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 999), st.integers(1, 5))
def test_taming_clips_the_means_and_leaves_the_other_draws_alone(seed, replications):
    rng = np.random.default_rng(seed)
    runs = rng.pareto(1, (400, 1)) * rng.uniform(0.9, 1.1, (400, replications))
    runs[:, 1:][rng.random((400, replications - 1)) < 0.2] = np.nan
    stratum = Stratum.of(runs)
    (found,), (low, high) = tamed([stratum]), fences(stratum.means, EVEN)
    assert found.means == pytest.approx(stratum.means.clip(low, high))
    np.testing.assert_allclose(
        found.response[stratum.means < high / 2], runs[stratum.means < high / 2]
    )
    assert not found.squares[stratum.means > 2 * high].any()
