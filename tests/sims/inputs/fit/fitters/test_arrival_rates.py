"""Rates by period with their busy days and weekdays: posteriors, defaults and warnings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims.inputs import DataSource, generate, known_distribution, read_groups

DAY = {"rates": [20, 0, 60, 40], "periods": 1}
POISSON = {"family": "busy_days", "day_cv": 0} | DAY
BUSY = POISSON | {"day_cv": 0.3}
WEEK = {"cycle": "week", "periods": [0, 8, 12, 16, 24]}


def week(levels, saturday=(0, 10, 10, 0), **keys):
    rates = np.outer(levels, [0, 10, 10, 0])
    rates[5] = levels[5] * np.array(saturday)
    return {"family": "piecewise_rate", "rates": rates.tolist()} | WEEK | keys


def log_of(truth, days, seed=1):
    return generate(known_distribution(truth, place="t"), days, np.random.default_rng(seed))


def codes(found):
    return [warning.code for warning in found.warnings]


def volumes(candidate, length):
    return length / candidate.family.mean(candidate.cloud())


def test_more_days_only_add_to_the_end():
    short, long = (log_of(BUSY, days).arrivals.clock for days in (3, 5))
    assert np.array_equal(short, long[: len(short)])


@pytest.mark.parametrize(
    ("truth", "keys"), [(POISSON, {"periods": 0.02}), (week([1] * 7), WEEK | {"periods": 0.5})]
)
def test_many_periods_add_one_arrival_in_all(fit, truth, keys):
    log = log_of(truth, 7)
    (found,) = fit(log, families=["piecewise_rate"], **keys).kept
    totals = volumes(found, found.family.cycle) * 7 / found.family.days_in_cycle
    assert stats.kstest(totals, stats.gamma(len(log.values) + 1).cdf).pvalue > 0.001
    assert not found.cloud(64)[:, ~found.table.is_open.ravel()].any()


def test_with_known_variation_the_volume_is_beta_prime(fit):
    log = log_of(BUSY | {"rates": [30] * 4}, 5)
    (found,) = fit(log, periods=4, families=["busy_days"], priors={"day_cv": 0.3}).kept
    exact = stats.betaprime(len(log.values) + 0.5, 5 / 0.09, scale=1 / 0.09)
    assert stats.kstest(4 * found.cloud()[:, -1], exact.cdf).pvalue > 0.001


def test_the_data_weigh_busy_days_against_poisson(fit):
    busy = fit(log_of(BUSY, 30), periods=1)
    assert [each.name for each in busy.kept] == ["busy_days"]
    assert (busy.days, codes(busy)) == (30, [])
    assert not busy.best.cloud()[:, 4].any()
    steady = [fit(log_of(POISSON, 30, seed), periods=1).best.name for seed in range(10)]
    assert steady.count("piecewise_rate") >= 8
    report = busy.report()["arrivals"]
    assert report["per_day"]["lower"] < report["count"] / 30 < report["per_day"]["upper"]


def test_draws_depend_on_their_own_rows_and_the_methods_agree(fit):
    truth = week([2, 1, 1, 1, 1, 1, 0], family="busy_days", day_cv=0.2, period_cv=0.3)
    candidate = fit(log_of(truth, 120), **WEEK).best
    u = np.random.default_rng(1).random((5, candidate.dimension))
    u[0], u[1] = 0, 1
    theta = candidate.transform(u)
    assert np.isfinite(theta).all()
    assert np.array_equal(np.vstack([candidate.transform(row[None]) for row in u]), theta)
    steps = candidate.axes(1e-4 * np.eye(len(candidate.free_parameters)))
    rate = 1 / candidate.family.mean(candidate.point)
    delta = np.linalg.norm(1 / candidate.family.mean(steps) - rate) / 1e-4
    refits = 1 / candidate.family.mean(candidate.bootstrap(range(60)))
    # Four standard errors of an sd from 60 refits.
    assert refits.std() == pytest.approx(delta, rel=0.37)
    assert volumes(candidate, 1).std() == pytest.approx(delta, rel=0.05)


def test_one_day_cannot_show_how_days_differ(fit):
    one = fit(log_of(BUSY, 1), periods=1)
    assert [each.name for each in one.candidates] == ["piecewise_rate"]
    assert codes(one) == ["few-days"]
    assert "priors.busy_days.day_cv" in one.warnings[0]
    stated = fit(log_of(BUSY, 1), periods=1, priors={"busy_days": {"day_cv": 0.3}})
    assert ([each.name for each in stated.kept], codes(stated)) == (["busy_days"], [])
    assert codes(fit(log_of(BUSY, 2), periods=1)) == ["few-days"]
    assert "one week" in fit(log_of(week([1] * 7), 7), **WEEK).warnings[0]


def test_days_that_vary_more_than_the_fit_allows_are_warned_of(fit):
    log = log_of(BUSY | {"rates": [50] * 4}, 20)
    assert codes(fit(log, periods=1, families=["piecewise_rate"])) == ["busy-days"]
    assert "busy-days" in codes(fit(log, families=["exponential"]))
    assert "busy-days" not in codes(fit(log_of(POISSON, 20), families=["exponential"]))


def test_a_weekly_pattern_names_the_key(fit):
    by_level = log_of(week([1, 1, 1, 1, 1, 0.5, 0.5]), 14)
    by_shape = log_of(week([1] * 7, saturday=(0, 18, 2, 0)), 28)
    for log in (by_level, by_shape):
        for keys in ({"periods": 4}, {"families": ["exponential"]}):
            assert any('Set cycle = "week"' in each for each in fit(log, **keys).warnings)
        assert "weekly-pattern" not in codes(fit(log, **WEEK))
    level = week([1] * 7, family="busy_days", day_cv=0.2)
    assert not any(fit(log_of(level, 28, seed), periods=4).warnings for seed in range(10))


def test_a_trend_over_the_days_is_warned_of(fit):
    log = log_of(BUSY, 40)
    days = log.arrivals.days
    ranks = np.argsort(np.argsort(np.bincount(days.day)))
    rising = replace(log, arrivals=replace(log.arrivals, days=replace(days, day=ranks[days.day])))
    assert codes(fit(rising, periods=1)) == ["correlated-days"]


@pytest.mark.parametrize("keys", [{"periods": 8}, {"families": ["exponential"]}])
def test_a_group_that_joins_the_log_late_is_warned_of(fit, keys):
    rng = np.random.default_rng(1)
    day, hour = np.divmod(np.sort(rng.uniform(0, 30 * 8, 900)), 8)
    site = np.where(day >= 18, rng.choice(["old", "new"], 900), "old").astype(object)
    site[rng.choice(900, 4)] = "rare"
    times = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta((24 * day + hour) * 3600 // 1, "s")
    reading = {"timestamps": "t", "unit": "h", "open_hours": "8-16", "by": "site"}
    groups = read_groups(
        DataSource(data={"t": times, "site": site}, **reading), folder=Path(), name="x"
    )
    told = {
        name: [w for w in fit(each, **keys).warnings if w.code == "part-of-the-log"]
        for name, each in groups.items()
    }
    assert told["x[old]"] == told["x[rare]"] == []
    assert all(words in told["x[new]"][0] for words in ("from 2024-03-19 to 2024-03-30", "by 60%"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cycle": "week"}, "without periods"),
        ({"periods": 1, "week_start": "Sun"}, 'without cycle = "week"'),
        (WEEK | {"week_start": "Sonntag"}, "not a weekday"),
        (WEEK, "Saturday was not observed"),
        ({"periods": 4, "priors": {"busy_days": {"cv": 0.1}}}, "day_cv"),
        ({"periods": 4, "families": ["busy_days", "gamma"]}, "cannot be ranked"),
    ],
)
def test_keys_that_do_not_go_together(fit, keys, words):
    with pytest.raises((InputError, ValueError), match=words):
        fit(log_of(week([1] * 7), 5), **keys)


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        (BUSY | {"day_cv": -1}, "out of range"),
        (BUSY | {"cycle": "week"}, "7 lists"),
        (BUSY | {"cycle": "month"}, "not a cycle"),
        (DAY | {"family": "busy_days"}, "needs day_cv"),
    ],
)
def test_stated_rates_that_are_wrong(truth, words):
    with pytest.raises(InputError, match=words):
        known_distribution(truth, place="t")
