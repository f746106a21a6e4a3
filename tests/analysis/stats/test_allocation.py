import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from macrorep.analysis.stats.allocation import MIN_DRAWS, allocate, variance_ratios
from macrorep.analysis.stats.strata import Stratum

weights = st.lists(st.floats(1e-9, 1), min_size=1, max_size=8).map(np.array)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(weights, st.integers(0, 300))
def test_allocations_spend_the_budget_and_only_grow_with_it(weights, spare):
    budget = 2 * len(weights) + spare
    counts, more = allocate(weights, budget), allocate(weights, budget + 1)
    assert counts.sum() == budget
    assert counts.min() >= 2
    if budget >= MIN_DRAWS * len(weights):
        assert np.all(more >= counts)


def test_exact_proportions_are_met():
    assert allocate(np.array([0.5, 0.3, 0.2]), 100).tolist() == [50, 30, 20]
    assert allocate(np.ones(3), 31).tolist() == [11, 10, 10]


@pytest.mark.parametrize("seed", range(5))
def test_allocation_is_the_integer_optimum(seed):
    weights = np.random.default_rng(seed).dirichlet(np.ones(3))
    options = [c for c in itertools.product(range(MIN_DRAWS, 31), repeat=3) if sum(c) == 40]
    best = min(options, key=lambda counts: np.sum(weights**2 / counts))
    assert tuple(allocate(weights, 40)) == best


def test_variance_ratios_by_hand():
    # Means 0 and 10, variances 2 and 32, two draws each.
    strata = [
        Stratum.of(np.array([[-1.0], [1.0]]), probability=0.8),
        Stratum.of(np.array([[6.0], [14.0]]), probability=0.2),
    ]
    used = 4 * (0.64 * 2 / 2 + 0.04 * 32 / 2)
    assert variance_ratios(strata) == pytest.approx(
        {
            "equal": 1,
            "proportional": 8 / used,
            "optimal": 2 * 1.6**2 / used,
            "random": (8 + 0.16 * (100 - 1 - 16)) / used,
        }
    )


def test_sampled_families_have_no_variance_ratios():
    response, family = np.arange(4.0)[:, None], np.array([[0], [1], [0], [1]])
    pooled = Stratum("", "posterior", 1, response, np.arange(4), np.zeros(4), family)
    assert np.isnan(list(variance_ratios([pooled]).values())).all()
