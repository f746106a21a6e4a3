"""The compiled arrival processes, against their definitions."""

import numpy as np
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims.inputs import Draws
from macrorep.sims.inputs.families.arrivals.busy_days import BusyDays, RecordedDays
from macrorep.sims.inputs.families.arrivals.rates import PiecewiseRate, WeeklyRate
from macrorep.sims.protocol.reader import Reader, day_words
from macrorep.sims.protocol.runs import Runs

EDGES = np.array([8.0, 9, 10, 12])
RATES = np.array([30.0, 0, 10])
BUSY = BusyDays(PiecewiseRate(EDGES))
WEEK = WeeklyRate(np.array([0.0, 9, 17, 24]), first_weekday=5)
WEEK_RATES = np.outer([2, 0, 1, 1, 1, 1, 3], [0, 1, 0]).ravel()
RECORDED = RecordedDays(
    [[np.array([[1.0, 2, 3], [2, 3, 0], [3, 3, 2]]), np.array([[0.0, 4, 7]])], []], length=4.0
)


def runs_of(family, theta, count):
    zeros = np.zeros(count, dtype=np.int64)
    return Runs(1, {"x": Draws.of(family, theta)}, zeros, zeros, np.arange(count))


def gaps_of(family, theta, runs, *sizes):
    reader, every = Reader(runs_of(family, theta, runs), "x"), np.arange(runs)
    return np.hstack([reader.read(every, np.empty((runs, size))) for size in sizes])


def counts_of(gaps, edges):
    times = gaps.cumsum(axis=1)
    assert times[:, -1].min() > edges[-1]
    return np.array([np.histogram(row, edges)[0] for row in times])


@pytest.mark.parametrize("seed", range(5))
def test_repeating_rates_are_the_warp_to_the_last_bit(seed):
    rng = np.random.default_rng(seed)
    family = PiecewiseRate(rng.exponential(size=6).cumsum())
    rates = rng.exponential(10.0 ** rng.integers(-1, 3), 5) * [1, 0, 1, 1, seed % 2]
    unit = gaps_of(PiecewiseRate(np.array([0, 2.0**40])), [1.0], 2, 3000)
    reader = Reader(runs_of(family, rates, 2), "x")
    streams = reader._arrival_streams(reader._prepared[0][0])
    pieces = [unit[:, :7].copy(), unit[:, 7:].copy()]
    for piece in pieces:
        family.to_gaps(piece, np.arange(2), streams)
    expected = np.diff(family.warp(unit.cumsum(axis=1), rates), prepend=0)
    assert np.array_equal(np.hstack(pieces), expected)


@pytest.mark.parametrize(
    ("family", "theta"),
    [(BUSY, [0.3, 0.2, 0.5, *RATES]), (BusyDays(WEEK), [1.5, 0, 0, *WEEK_RATES]), (RECORDED, [])],
)
def test_gaps_do_not_depend_on_how_many_are_taken_at_a_time(family, theta):
    whole = gaps_of(family, theta, 3, 400)
    assert np.array_equal(whole, gaps_of(family, theta, 3, 1, 1, 0, 2, 95, 301))
    assert np.array_equal(whole[:2], gaps_of(family, theta, 2, 400))
    assert whole.min() >= 0


def test_a_days_total_is_negative_binomial():
    totals = counts_of(gaps_of(BUSY, [0.4, 0, 0, *RATES], 3000, 500), [0, 4, 8])
    shape = 1 / 0.4**2
    exact = stats.nbinom(shape, shape / (shape + 50))
    jitter = np.random.default_rng(1).random(totals.shape)
    levels = exact.cdf(totals - 1) + jitter * exact.pmf(totals)
    assert stats.kstest(levels.ravel(), "uniform").pvalue > 0.001
    assert abs(np.corrcoef(totals.T)[0, 1]) < 4 / 3000**0.5


def test_the_counts_have_the_models_means_and_covariances():
    day_cv, period_cv, correlation = 0.2, 0.4, 0.7
    gaps = gaps_of(BUSY, [day_cv, period_cv, correlation, *RATES], 6000, 400)
    first, closed, last = counts_of(gaps, EDGES - 8).T
    assert not closed.any()

    def product(lag):
        return (1 + day_cv**2) * (1 + period_cv**2) ** (correlation**lag)

    for found, exact in [
        (first, 30),
        (last, 20),
        (first * (first - 1), 30**2 * product(0)),
        (first * last, 30 * 20 * product(2)),
    ]:
        assert abs(found.mean() - exact) < 4 * stats.sem(found)


@pytest.mark.parametrize(
    ("family", "theta"), [(WEEK, WEEK_RATES), (BusyDays(WEEK), [0.2, 0.2, 0, *WEEK_RATES])]
)
def test_a_week_starts_at_midnight_and_nobody_comes_while_it_is_closed(family, theta):
    counts = counts_of(gaps_of(family, theta, 500, 200), WEEK.edges)
    assert not counts[:, WEEK_RATES == 0].any()
    assert (abs(counts.mean(axis=0) - 8 * WEEK_RATES) <= 4 * stats.sem(counts)).all()
    assert family.parameter_names[-1] == "rate_fri_3"
    assert family.mean(np.array(theta)) == pytest.approx(168 / 72)


def test_more_arrivals_leave_the_days_and_the_rush_hours_in_place():
    theta = np.array([0.5, 0.2, 0.5, *(20 * RATES)])
    more = BUSY.with_rate_multiplied(theta, 1.5)
    edges = np.append(0, np.cumsum(np.tile([1, 1, 2], 2)))
    before, after = (counts_of(gaps_of(BUSY, each, 30, 12_000), edges) for each in (theta, more))
    assert not after[:, 1::3].any()
    assert (abs(after - 1.5 * before) <= 5 * np.sqrt(after + 1.5**2 * before)).all()
    with pytest.raises(InputError, match="no rate to multiply"):
        RECORDED.with_rate_multiplied(np.empty(0), 1.5)


def test_a_program_is_told_the_rates_of_the_runs_own_first_day():
    theta = np.array([0.5, 0.3, 0.5, *(50 * RATES)])
    counts = counts_of(gaps_of(BUSY, theta, 20, 15_000), EDGES - 8)
    words = day_words(runs_of(BUSY, theta, 20), "x")
    expected = np.array([BUSY.describe_run(theta, each)["rates"] for each in words]) * [1, 1, 2]
    assert (abs(counts - expected) <= 4.5 * np.sqrt(expected)).all()


def test_recorded_days_come_whole():
    gaps = gaps_of(RECORDED, [], 2000, 16)
    counts = counts_of(gaps, [0, 1, 2, 2.999999, 3.000001, 4, 8])
    first = counts.sum(axis=1) == 5
    assert (counts[first] == [0, 3, 0, 2, 0, 0]).all()
    assert (counts[~first].sum(axis=1) == 7).all()
    assert stats.binomtest(first.sum(), 2000).pvalue > 0.001
    assert stats.kstest(gaps[~first, :7].cumsum(axis=1).ravel() / 4, "uniform").pvalue > 0.001
    assert RECORDED.mean(np.empty((1, 0))) == pytest.approx([8 / 6])


def test_with_no_rate_at_all_nobody_comes():
    assert np.isinf(gaps_of(BUSY, [0, 0, 0, 0, 0, 0], 1, 2)).all()
    assert np.isinf(gaps_of(BUSY.mean_rates, [0, 0, 0], 1, 2)).all()
