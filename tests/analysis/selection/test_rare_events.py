import numpy as np
import pytest
from scipy import stats

from macrorep.analysis.selection.evidence import evidence
from macrorep.analysis.selection.rare_events import with_unseen_events


def weighed(losses, correlated):
    return with_unseen_events(evidence(losses, correlated=correlated), losses)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("events", [0, 1, 2, 4])
def test_no_events_prove_no_more_than_under_a_uniform_prior(correlated, events):
    losses = 7.0 * (np.arange(20) < np.array([[0], [events]]))
    first, second = stats.beta(1, 21), stats.beta(1 + events, 21 - events)
    exact = first.expect(second.cdf)
    found = weighed(losses, correlated).probability_better[1]
    assert exact <= found + 1e-9 < exact + 0.05


def test_outputs_that_vary_freely_need_no_allowance():
    losses = np.random.default_rng(0).normal(size=(1, 20)) + np.array([[0], [0.1], [0]])
    assert not weighed(losses, correlated=True).errors.any()


def test_a_difference_that_is_rare_on_common_numbers_gets_one():
    losses = np.tile(np.random.default_rng(0).normal(size=20), (2, 1))
    losses[1, :2] += 3
    plain, found = evidence(losses, correlated=True), weighed(losses, correlated=True)
    assert found.errors[1] ** 2 == pytest.approx(plain.errors[1] ** 2 + (3 / 20) ** 2)
