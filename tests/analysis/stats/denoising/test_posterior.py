"""The denoised distribution, against posteriors that are known exactly."""

import itertools
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis.stats.denoising.posterior import MeanResponse
from macrorep.analysis.stats.strata import Stratum

table = SimpleNamespace(**runpy.run_path(Path(__file__).parents[4] / "benchmarks" / "denoising.py"))
ENDS = [0.05, 0.95]
#: Ends that the runs are too noisy to place. There the interval must err on the wide side.
UNRESOLVED = {("pole", "0/1", 0), ("share near 1", "proportional", 1)}


def stratum(response, *means, **keys):
    """With one input for each array of `means`."""
    parameters = {
        f"input {index}": {"implied_mean": mean, "implied_sd": np.ones(len(mean))}
        for index, mean in enumerate(means)
    }
    return replace(Stratum.of(response, **keys), parameters=lambda: parameters)


def quantiles(strata, levels=ENDS, weights=None):
    return MeanResponse(strata, weights).distribution.quantile(levels)


def assert_near_five_percent(percentages, allowance=1.5):
    """Within the allowance, give or take three standard errors."""
    gaps = np.abs(np.mean(percentages, axis=0) - 5)
    assert np.all(gaps < allowance + 3 * stats.sem(percentages)), np.mean(percentages, axis=0)


def tail_percentages(cdf, study, repeats=40):
    """`study` makes the arguments of `MeanResponse` from a random generator."""
    rng = np.random.default_rng(1)
    ends = [MeanResponse(*study(rng)).distribution.quantile(ENDS) for _ in range(repeats)]
    return 100 * np.abs(cdf(np.array(ends)) - [0, 1])


@pytest.mark.parametrize(
    ("posterior", "noise"), list(itertools.product(table.POSTERIORS, table.NOISES))
)
def test_five_percent_of_an_exact_posterior_lies_beyond_each_end(posterior, noise):
    ends = table.intervals(posterior, noise, seeds=16)
    percentages = table.beyond(posterior, ends)
    exact, in_point_mass = table.exact_ends(posterior)
    for end in (0, 1):
        if in_point_mass[end]:
            # Nearer to that mass than to the next whole number, and on it if there is no noise.
            assert abs(np.median(ends[:, end]) - exact[end]) <= (0 if noise == "none" else 0.5)
        elif (posterior, noise, end) in UNRESOLVED:
            assert percentages[:, end].mean() < 5
        else:
            assert_near_five_percent(percentages[:, end])


def test_without_noise_the_distribution_is_the_draws_own():
    rng = np.random.default_rng(2)
    long_tailed, tied = rng.pareto(0.5, 50), rng.integers(3, size=30).astype(float)
    strata = [
        stratum(np.tile(values[:, None], 3), values, probability=probability)
        for values, probability in ((long_tailed, 0.3), (tied, 0.7))
    ]
    found = MeanResponse(strata).distribution
    assert found.values.tolist() == sorted([*long_tailed, *tied])
    assert found.above(1) == pytest.approx(0.3 * np.mean(long_tailed > 1) + 0.7 * np.mean(tied > 1))


@pytest.mark.parametrize("replications", [1, 4])
def test_a_point_mass_stays_whole_among_noisy_draws(replications):
    rng = np.random.default_rng(3)
    mean = rng.normal(size=400)
    runs = np.maximum(0, mean + 0.5)[:, None] * rng.gamma(2, 0.5, (400, replications))
    at_fit = Stratum.of(0.5 * rng.gamma(2, 0.5, (40, replications)), role="point")
    found = MeanResponse([stratum(runs, mean), at_fit]).distribution
    assert (found.below(0), found.above(0)) == pytest.approx((0, np.mean(mean > -0.5)))


def test_a_quiet_draw_among_noisy_ones_hardly_moves():
    rng = np.random.default_rng(4)
    runs = rng.normal(size=(200, 1)) + 3 * rng.normal(size=(200, 8))
    runs[0] = 8 + 1e-6 * rng.normal(size=8)
    assert MeanResponse([Stratum.of(runs)]).distribution.values[-1] == pytest.approx(8, abs=1e-3)


@pytest.mark.parametrize("wild", [1e3, 1e12])
def test_a_wild_draw_stays_wild_and_leaves_the_others_alone(wild):
    rng, levels, tame, shifts = np.random.default_rng(5), [0.05, 0.5, 0.95], [], []
    for _ in range(30):
        mean = rng.normal(size=400)
        runs = np.exp(mean / 2)[:, None] * rng.gamma(4, 0.25, (400, 4))
        tame.append(quantiles([stratum(runs, mean)], levels))
        runs[0] *= wild
        found = MeanResponse([stratum(runs, mean)]).distribution
        shifts.append(found.quantile(levels) - tame[-1])
        assert found.values[-1] > runs[0].mean() / 2
    assert np.all(np.abs(np.mean(shifts, axis=0)) < np.std(tame, axis=0))


@pytest.mark.parametrize("explained", [0.0, 0.5, 0.9])
def test_what_the_parameters_do_not_explain_is_kept(explained):
    def study(rng):
        known, hidden = rng.normal(size=(2, 400))
        mean = np.sqrt(explained) * known + np.sqrt(1 - explained) * hidden
        return ([stratum(mean[:, None] + 1.4 * rng.normal(size=(400, 4)), known)],)

    assert_near_five_percent(tail_percentages(stats.norm.cdf, study), allowance=0.5)


def test_rare_large_runs_do_not_pull_the_median_down():
    rng, medians = np.random.default_rng(6), []
    for _ in range(40):
        mean = rng.normal(size=400)
        runs = np.exp(0.8 * mean)[:, None] * rng.lognormal(-(1.5**2) / 2, 1.5, (400, 4))
        medians.append(quantiles([stratum(runs, mean)], [0.5])[0])
    # The draw means' own median is 0.63.
    assert np.mean(medians) == pytest.approx(1, abs=4 * stats.sem(medians))


def test_input_models_with_unequal_draws_runs_and_noise():
    def study(rng):
        strata = []
        for centre, probability, draws, noise in ((0, 0.8, 100, 0.5), (2, 0.2, 300, 1.5)):
            mean = rng.normal(centre, 1, draws)
            runs = mean[:, None] + noise * rng.normal(size=(draws, 6))
            runs[np.arange(6) >= rng.integers(1, 7, (draws, 1))] = np.nan
            strata.append(stratum(runs, mean, probability=probability))
        return (strata,)

    def cdf(x):
        return 0.8 * stats.norm.cdf(x) + 0.2 * stats.norm.cdf(x - 2)

    assert_near_five_percent(tail_percentages(cdf, study), allowance=0.5)


@pytest.mark.parametrize(("centre", "sd"), [(1.25, 0.5), (0, 0.35)])
def test_weights_for_another_prior_give_its_posterior(centre, sd):
    def study(rng):
        mean = rng.normal(size=400)
        runs = mean[:, None] + 1.35 * rng.normal(size=(400, 4))
        return [stratum(runs, mean)], [stats.norm.pdf(mean, centre, sd)]

    precision = 1 + sd**-2
    posterior = stats.norm(centre / sd**2 / precision, precision**-0.5)
    assert_near_five_percent(tail_percentages(posterior.cdf, study), allowance=1)


@pytest.mark.parametrize("draws", [20, 30, 50])
def test_a_few_draws_of_two_runs_cover(draws):
    def study(rng):
        mean = rng.normal(size=draws)
        return ([stratum(mean[:, None] + rng.normal(size=(draws, 2)), mean)],)

    assert_near_five_percent(tail_percentages(stats.norm.cdf, study, 150), allowance=0.5)


@pytest.mark.parametrize("at_fit", [[], [Stratum.of(np.ones((40, 1)), role="point")]])
def test_single_runs_stay_as_they_are_unless_the_runs_at_the_fit_show_noise(at_fit):
    known, hidden = np.random.default_rng(7).normal(size=(2, 400))
    found = MeanResponse([stratum((known + hidden)[:, None], known), *at_fit]).distribution
    assert found.values.tolist() == sorted(known + hidden)


def test_single_runs_keep_the_scatter_that_the_runs_at_the_fit_do_not_show():
    def study(rng):
        known, hidden, noise = rng.normal(size=(3, 400)) * np.sqrt(0.5)
        at_fit = Stratum.of(rng.normal(size=(40, 1)) * np.sqrt(0.5), role="point")
        return ([stratum((known + hidden + noise)[:, None], known), at_fit],)

    assert_near_five_percent(tail_percentages(stats.norm.cdf, study), allowance=1)


@pytest.mark.parametrize("noise", [0.0, 1.5])
def test_errors_are_those_of_the_ends_under_a_trend(noise):
    rng, responses = np.random.default_rng(8), []
    for _ in range(150):
        mean = rng.normal(size=200)
        runs = np.exp(mean / 2)[:, None] + noise * rng.normal(size=(200, 8))
        responses.append(MeanResponse([stratum(runs, mean)]))
    spread = np.std([each.distribution.quantile(ENDS) for each in responses], axis=0, ddof=1)
    claimed = [each.errors(ENDS) for each in responses[:20]]
    tolerance = 4 * np.hypot(stats.sem(claimed), spread / np.sqrt(2 * 150))
    assert np.all(np.abs(np.mean(claimed, axis=0) - spread) < tolerance)


def awkward_runs(seed, draws, replications, kind):
    rng = np.random.default_rng(seed)
    mean, shape = rng.normal(size=draws), (draws, replications)
    level = np.exp(mean)[:, None]
    runs = {
        "smooth": level * rng.gamma(2, size=shape),
        "wild": level**12 * rng.pareto(0.7, shape),
        "counts": rng.poisson(level / 4, shape).astype(float),
        "shares": np.minimum(1, 3 * level * rng.random(shape)),
    }[kind]
    runs[:, 1:][rng.random((draws, replications - 1)) < 0.2] = np.nan
    return runs, mean


AWKWARD = st.integers(0, 2**32), st.integers(2, 120), st.integers(1, 5)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, max_examples=80, deadline=None)
@given(*AWKWARD, st.sampled_from(["smooth", "wild", "counts", "shares"]))
def test_no_value_leaves_the_range_of_the_runs(seed, draws, replications, kind):
    runs, mean = awkward_runs(seed, draws, replications, kind)
    at_fit = Stratum.of(runs[:12], role="point")
    response = MeanResponse([stratum(runs, mean), at_fit])
    for found in (response.distribution, *response.resamples(3)):
        assert np.nanmin(runs) <= found.values[0] <= found.values[-1] <= np.nanmax(runs)
        assert found.weights.sum() == pytest.approx(1)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(*AWKWARD, st.sampled_from([1e-9, -1.0, 1e9]))
def test_the_unit_the_sign_and_the_order_of_the_draws_do_not_matter(
    seed, draws, replications, unit
):
    runs, mean = awkward_runs(seed, draws, replications, "smooth")
    changed = quantiles([stratum(unit * (runs[::-1] + 3), mean[::-1])])
    assert np.sort(changed / unit - 3) == pytest.approx(quantiles([stratum(runs, mean)]), rel=1e-6)
