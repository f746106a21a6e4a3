"""Fitting an input's groups, of which the thin ones borrow."""

import json

import numpy as np
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.group_names import GroupName
from macrorep.sims.inputs import FitOptions, Observations, fit_groups, fit_input
from macrorep.sims.inputs.fit.groups.warnings import gathered_warnings

ROUTES = ("home", "scan", "ward")


def fitted(groups, labels=None, **options):
    """The fits, in the order of the groups."""
    data = {
        GroupName("x", [number]): each
        if isinstance(each, Observations)
        else Observations(np.asarray(each, dtype=float), labels=labels)
        for number, each in enumerate(groups)
    }
    return list(fit_groups(data, FitOptions(**options), key=1).values())


def gammas(means, n=100, seed=1):
    rng = np.random.default_rng(seed)
    return [rng.gamma(3, mean / 3, n) for mean in means]


def mean_interval(fit):
    found = fit.report()["group"]["mean"]
    return np.array([found["lower"], found["upper"]])


def routes(*counts):
    return [np.repeat(np.arange(3), each) for each in counts]


def test_a_well_observed_group_is_fitted_as_it_would_be_alone():
    groups = [*gammas([5, 5]), [4.0]]
    fit, alone = fitted(groups)[0], fit_input(Observations(groups[0]), name="x", key=1)
    assert fit.worth is None
    assert fit.tail is not None
    assert fit.report()["kept"] == pytest.approx(alone.report()["kept"])


def test_more_is_borrowed_from_groups_that_are_alike():
    thin = [3.0, 5.0, 7.0]
    alike = fitted([*gammas([5] * 6), thin], families=["gamma"])[-1]
    unlike = fitted([*gammas([0.2, 1, 3, 8, 25, 120]), thin], families=["gamma"])[-1]
    assert alike.worth > 1.3 * unlike.worth
    # With the others' shape and no word on the mean, the rate's posterior is gamma.
    expected = 3 * sum(thin) / stats.gamma.ppf([0.95, 0.05], 9)
    assert mean_interval(unlike) == pytest.approx(expected, rel=0.1)
    assert np.ptp(mean_interval(alike)) < 0.85 * np.ptp(expected)


@pytest.mark.parametrize("factor", [0.02, 4, 1000])
@pytest.mark.parametrize("thin", [[5.0], [4.0, 6.0]])
def test_a_thin_group_that_differs_keeps_its_own_mean(thin, factor):
    fit = fitted([*gammas([5] * 4), factor * np.array(thin)], families=["gamma"])[-1]
    lower, upper = mean_interval(fit)
    assert lower < 5 * factor < upper


def test_the_unit_changes_nothing():
    groups = [*gammas([5, 6]), np.array([2.0, 9.0])]
    one, other = (fitted([unit * each for each in groups])[-1] for unit in (1, 3600))
    assert other.report()["kept"] == pytest.approx(one.report()["kept"], abs=1e-6)
    assert mean_interval(other) == pytest.approx(3600 * mean_interval(one))


def test_a_thin_group_of_ten_or_more_keeps_a_tail():
    fit = fitted([*gammas([5, 6]), *gammas([5], n=20, seed=2)], families=["gamma"], tail=True)[-1]
    usual = 1 / (1 + np.sqrt(20 / 100))
    assert fit.tail.probability == pytest.approx(usual * 20 / fit.worth, rel=0.05)


def censored(values, at):
    return Observations(np.minimum(values, at), upper=np.where(values > at, np.inf, values))


@pytest.mark.parametrize(
    ("change", "thin", "options", "allowed"),
    [
        (lambda x: x - 6, [0.5, 0.5], {}, lambda x: x.min() < 0),
        (np.ceil, [1], {}, lambda x: x.min() == 1 and (x % 1 == 0).all()),
        (lambda x: np.floor(x / 4), [0, 0], {}, lambda x: x.min() == 0 < x.max()),
        (lambda x: x * (x > 3), [4.5], {}, lambda x: (x == 0).any()),
        (lambda x: x / 40, [0.9], {"truncate": [0, 1]}, lambda x: x.max() <= 1),
        (lambda x: x + 10, [12.5], {"shift": 10}, lambda x: x.min() > 10),
        (lambda x: x, [0.5], {"families": ["normal"]}, lambda x: x.min() > 0),
        (lambda x: censored(x, 8), censored(np.array([9.0]), 8), {}, lambda x: x.max() > 8),
        (lambda x: 1.0 * (x > 6), [0], {}, lambda x: set(x) == {0, 1}),
    ],
)
def test_a_thin_group_takes_its_kind_of_values_from_all(change, thin, options, allowed):
    fit = fitted([*map(change, gammas([5, 6], n=60)), thin], **options)[-1]
    theta = fit.best.cloud(500)
    assert fit.worth >= fit.n
    assert allowed(fit.best.family.from_uniform(np.random.default_rng(1).random(500), theta))
    json.dumps(fit.report(), allow_nan=False)


@pytest.mark.parametrize(("n", "mean", "families"), [(40, 5, None), (600, 100, ["exponential"])])
def test_a_mean_far_beyond_the_censoring_is_found(n, mean, families):
    rng = np.random.default_rng(1)
    groups = [censored(rng.exponential(mean, n), rng.uniform(0.9, 1.1, n)) for _ in range(4)]
    for group, fit in zip(groups, fitted(groups, families=families), strict=True):
        exact = stats.invgamma(np.isfinite(group.upper).sum(), scale=group.values.sum())
        lower, upper = mean_interval(fit)
        assert lower < exact.median() < upper
        assert upper / lower > 2
        if families:
            assert [lower, upper] == pytest.approx(exact.ppf([0.05, 0.95]), rel=0.5)


def test_a_route_that_a_thin_group_never_took_is_possible():
    *_, full, never, thin = fitted(
        routes([60, 30, 10], [55, 35, 10], [150, 0, 50], [2, 0, 0]), ROUTES
    )
    assert full.worth is never.worth is None
    expected = stats.beta.ppf([0.05, 0.95], 55 + 1 / 3, 45 + 2 / 3)
    assert np.quantile(full.best.cloud()[:, 0], [0.05, 0.95]) == pytest.approx(expected, abs=0.01)
    assert not never.best.cloud()[:, 1].any()
    cloud = thin.best.cloud()
    assert cloud.sum(axis=1) == pytest.approx(1)
    assert 0.03 < cloud[:, 1].mean() < 0.3
    assert cloud.mean(axis=0) == pytest.approx(thin.best.point, abs=0.02)


def test_a_thin_row_borrows_less_from_rows_that_differ():
    alike = fitted(routes(*[[50, 30, 20]] * 5, [2, 1, 1]), ROUTES)[-1]
    unlike = fitted(routes([90, 5, 5], [5, 90, 5], [5, 5, 90], [60, 35, 5], [2, 1, 1]), ROUTES)[-1]
    assert alike.worth > 1.3 * unlike.worth


def test_without_borrowing_a_row_has_only_its_own_routes():
    fit = fitted(routes([60, 30, 10], [4, 0, 0]), ROUTES, borrow=False)[-1]
    assert (fit.best.cloud() == [1, 0, 0]).all()


def test_one_group_may_be_constant():
    fit = fitted([*gammas([5]), [2.5] * 40])[-1]
    assert fit.best.family.mean(fit.best.cloud()) == pytest.approx(2.5)
    assert "constant-group" in [each.code for each in fit.warnings]


def test_a_group_of_zeros_may_yet_have_a_small_mean():
    counts = np.random.default_rng(1).poisson(0.5, (2, 60))
    lower, upper = mean_interval(fitted([*counts, [0] * 40])[-1])
    assert 0 < lower < 1 / 40 < upper < 0.25


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"borrow": False}, "borrow = false"), ({"families": ["empirical"]}, '"empirical" cannot')],
)
def test_a_group_too_thin_to_fit_alone_says_why_it_does_not_borrow(options, reason):
    with pytest.raises(InputError, match=rf"x\[1\].*only 2 values.*{reason}"):
        fitted([*gammas([5]), [1.0, 2.0]], **options)


def test_many_groups_give_few_warnings():
    fits = fitted(gammas([5] * 20, n=2), families=["gamma"])
    (warning,) = gathered_warnings({fit.name: fit for fit in fits})
    assert warning.code == "borrowed"
    assert "20 of its 20 groups" in warning
    assert "x[9] (n = 2) and 10 more" in warning


def test_borrowing_that_was_asked_for_gives_no_warning():
    fits = fitted(gammas([5] * 3, n=2), families=["gamma"], borrow=True)
    assert gathered_warnings({fit.name: fit for fit in fits}) == []


def test_a_thin_group_weighs_the_families_alike_in_any_unit():
    rng = np.random.default_rng(1)
    groups = [rng.gamma(30, 2, n) for n in (40, 40, 5)]
    found = []
    for unit in (1 / 60, 60):
        thin = fitted([unit * each for each in groups], families=["gamma", "normal"])[-1]
        found.append({each.name: each.probability for each in thin.candidates})
    assert 0.01 < found[0]["normal"] < 0.99
    assert found[0] == pytest.approx(found[1], rel=1e-6)
