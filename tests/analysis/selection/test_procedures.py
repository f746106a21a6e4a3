"""The evidence about the scenarios, and the allocations that follow from it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, optimize, stats

from macrorep.analysis.selection.evidence import evidence
from macrorep.analysis.selection.procedures import rates, spend

MEANS, SDS, COSTS = np.array([[0, 0.6, 1, 1.5], [1, 2, 1.5, 3], [1, 4, 2, 0.5]])


def sample(seed, counts=(12,) * 4, loadings=(0,) * 4):
    """Normal losses that load on one common factor."""
    noise = np.random.default_rng(seed).standard_normal((5, max(counts)))
    shared = np.array(loadings)[:, None]
    losses = MEANS[:, None] + SDS[:, None] * (
        np.sqrt(1 - shared**2) * noise[1:] + shared * noise[0]
    )
    return np.where(np.arange(max(counts)) < np.array(counts)[:, None], losses, np.nan)


@pytest.mark.parametrize("correlated", [False, True])
def test_evidence_is_welchs_or_the_paired_t(correlated):
    losses = sample(0, (12,) * 4 if correlated else (12, 5, 30, 9), (0.8 * correlated,) * 4)
    found, rows = evidence(losses, correlated=correlated), [r[np.isfinite(r)] for r in losses]
    rivals, upsets, cost = [i for i in range(4) if i != found.leader], [], 0
    for index in rivals:
        pair = rows[index], rows[found.leader]
        test = stats.ttest_rel(*pair) if correlated else stats.ttest_ind(*pair, equal_var=False)
        gap = pair[0].mean() - pair[1].mean()
        posterior = stats.t(test.df, gap, gap / test.statistic)
        upsets.append(test.pvalue / 2)
        cost += integrate.quad(posterior.cdf, -np.inf, 0)[0]
    assert found.probability_better[rivals] == pytest.approx(upsets)
    assert found.opportunity_cost == pytest.approx(cost)
    bound = 1 - sum(upsets) if correlated else np.prod(1 - np.array(upsets))
    assert found.probability_correct == pytest.approx(bound)


def test_unequal_runs_on_common_numbers_give_honest_errors_and_beat_plain_means():
    errors, plain, covered = [], [], []
    for seed in range(1000):
        losses = sample(seed, (60, 10, 200, 25), (0.9, 0.95, 0.9, -0.6))
        # A clear leader that is not the control, and no selection bias.
        losses[0] -= 100
        found = evidence(losses, correlated=True)
        errors.append((found.gaps - MEANS - 100)[1:])
        plain.append(np.nanmean(losses[1]) - np.nanmean(losses[0]) - MEANS[1] - 100)
        covered.append(np.abs(errors[-1]) < (stats.t.ppf(0.95, found.degrees) * found.errors)[1:])
    assert np.all(np.abs(np.mean(errors, axis=0)) < 4 * stats.sem(errors))
    assert np.mean(covered, axis=0) == pytest.approx([0.9] * 3, abs=4 * np.sqrt(0.09 / 1000))
    # The ten runs' variance about the control, times (n - 2) / (n - 3) for the fitted slope.
    expected = SDS[1] ** 2 * (1 - (0.95 * 0.9) ** 2) / 10 * 8 / 7
    assert np.var(errors, axis=0)[0] == pytest.approx(expected, rel=4 * np.sqrt(2 / 1000))
    assert np.var(plain) > 2 * expected


def test_linear_loss_is_the_published_formula():
    losses, first, budget = sample(1), 12, 20_000
    found = replace(evidence(losses, correlated=False), degrees=np.full(4, first - 1.0))
    means, variances, best = losses.mean(axis=1), losses.var(axis=1, ddof=1), found.leader
    precisions = first / (variances + variances[best])
    z = np.sqrt(precisions) * (means - means[best])
    eta = np.sqrt(precisions) * (first - 1 + z**2) / (first - 2) * stats.t.pdf(z, first - 1)
    eta[best] = eta.sum() - eta[best]
    terms = variances * eta
    expected = [budget / np.sqrt(COSTS[i] * COSTS * terms / terms[i]).sum() for i in range(4)]
    totals = spend(found.counts, rates("ll", found, COSTS), COSTS, budget)
    assert totals == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("procedure", ["ll", "0-1"])
@pytest.mark.parametrize("seed", [2, 3])
def test_rates_minimise_the_linearised_loss(procedure, correlated, seed):
    losses = sample(seed, loadings=np.array([0.9, 0.7, 0.8, 0.2]) * correlated)
    found = evidence(losses, correlated=correlated)
    best, rivals = found.leader, found.unresolved

    def loss(index, variance):
        posterior = stats.t(found.degrees[index], found.gaps[index], np.sqrt(variance))
        return (
            posterior.cdf(0) if procedure == "0-1" else integrate.quad(posterior.cdf, -np.inf, 0)[0]
        )

    now = found.errors**2
    slopes = np.array(
        [(loss(i, 1.001 * now[i]) - loss(i, now[i] / 1.001)) / now[i] for i in rivals]
    )
    covariance = np.cov(losses) if correlated else np.diag(losses.var(axis=1, ddof=1))
    beta = covariance[best, rivals] / covariance[best, best]
    own = np.diag(covariance)[rivals] - beta**2 * covariance[best, best]

    def objective(logs):
        n = np.exp(logs)
        variances = own / n[rivals] + (1 - beta) ** 2 * covariance[best, best] / n[best]
        return np.log(slopes @ variances * (n @ COSTS))

    led = {"type": "ineq", "fun": lambda logs: logs[best] - logs[rivals]}
    optimum = optimize.minimize(objective, np.zeros(4), constraints=[led] * correlated, tol=1e-12)
    expected = np.exp(optimum.x - optimum.x.max())
    assert rates(procedure, found, COSTS) == pytest.approx(expected, abs=2e-3)


def test_ocba_has_its_published_ratios():
    found = evidence(sample(4), correlated=False)
    wanted, rivals, best = rates("ocba", found, COSTS), found.unresolved, found.leader
    ratios = wanted[rivals] * found.gaps[rivals] ** 2 / found.variances[rivals]
    assert ratios == pytest.approx([ratios[0]] * 3)
    terms = COSTS * wanted**2 / found.variances
    assert terms[best] == pytest.approx(terms[rivals].sum())


def test_whole_numbers_equal_brute_force_and_drop_what_has_enough():
    counts, wanted = np.array([4, 15, 4]), np.array([1, 0.3, 0.55])
    plans = [
        counts + np.array(more)
        for more in itertools.product(range(21), repeat=3)
        if sum(more) == 20
    ]
    best = min(plans, key=lambda totals: np.sum(wanted**2 / totals))
    assert spend(counts, wanted, np.ones(3), 43).tolist() == best.tolist() == [18, 15, 10]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    seed=st.integers(0, 999),
    procedure=st.sampled_from(["ll", "0-1", "ocba", "equal"]),
    correlated=st.booleans(),
    coarseness=st.sampled_from([1e-6, 2, 6, 100]),
    extra=st.floats(0, 5000),
    more=st.floats(0, 50),
)
def test_spending_keeps_to_the_budget_and_grows_with_it(
    seed, procedure, correlated, coarseness, extra, more
):
    # Coarse rounding makes ties, and scenarios with no spread.
    found = evidence(np.round(sample(seed, (9, 5, 12, 4)) / coarseness), correlated=correlated)
    wanted, budget = rates(procedure, found, COSTS), found.counts @ COSTS + extra
    small, large = (spend(found.counts, wanted, COSTS, b) for b in (budget, budget + more))
    assert np.all((found.counts <= small) & (small <= large))
    assert budget - COSTS.max() <= small @ COSTS <= budget + 1e-6
    assert np.all(wanted[found.variances == 0] > 0)
