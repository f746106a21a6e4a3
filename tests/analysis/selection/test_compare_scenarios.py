"""Comparisons of linear normal scenarios, for which everything has a closed form."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from macrorep.analysis import AnalysisError
from macrorep.analysis.selection import denoising
from macrorep.analysis.selection.compare_scenarios import compare_runs
from macrorep.analysis.selection.directions import noise_edge
from macrorep.analysis.stats.strata import DONE, FAILED, NOT_RUN, Part
from macrorep.analysis.store.runs import MethodRuns
from macrorep.analysis.store.schema import InputRecord

OBSERVED = {"a": 20, "b": 50}


def part(response, theta, role="posterior", probability=1.0, name=""):
    draws = response.shape[1]
    columns = {
        key: {"implied_mean": values, "implied_sd": np.ones(draws)}
        for key, values in zip(OBSERVED, theta, strict=True)
    }
    return Part(
        name,
        role,
        probability,
        response[..., None],
        np.where(np.isnan(response), FAILED, DONE),
        np.arange(draws),
        np.zeros(draws),
        np.zeros((draws, 2), dtype=int),
        {key: ["normal"] for key in OBSERVED},
        lambda: columns,
    )


def compared(*parts, best="min", **options):
    names = tuple(f"s{index}" for index in range(len(parts[0].response)))
    inputs = {key: InputRecord(n=n, kept={"normal": 1.0}) for key, n in OBSERVED.items()}
    runs = MethodRuns(
        name="bayes",
        method="bayes",
        role="posterior",
        interval="credible",
        scenarios=names,
        outputs=("y",),
        parts=parts,
        planned=0,
        notes={},
        inputs=inputs,
    )
    return compare_runs(runs, 0, best=best, level=0.9, **options)


def linear(seed, means, slopes, *, noise, common=0.0, draws=400, replications=4):
    """Scenarios that are linear in two standard normal inputs."""
    rng = np.random.default_rng(seed)
    theta = rng.standard_normal((2, draws))
    truth = np.array(means)[:, None] + np.array(slopes, dtype=float) @ theta
    own = noise * rng.standard_normal((len(means), draws, replications))
    return truth[..., None] + own + common * rng.standard_normal((draws, replications)), theta


@pytest.fixture
def few_points(monkeypatch):
    """For a test that averages many studies, and so needs no fine cloud of points in each."""
    monkeypatch.setattr(denoising, "_POINTS", 2000)


def normal_loss(gap, sd):
    return sd * stats.norm.pdf(gap / sd) - gap * stats.norm.sf(gap / sd)


def assert_unbiased(found, expected):
    """Over independent studies, within four standard errors."""
    errors = np.abs(np.mean(found, axis=0) - expected)
    assert np.all(errors <= 4 * stats.sem(found, axis=0)), (np.mean(found, axis=0), expected)


@pytest.mark.parametrize(("noise", "common"), [(0.0, 0.0), (2.0, 0.0), (1.0, 30.0)])
def test_two_scenarios_match_the_closed_forms(noise, common, few_points):
    found = []
    for seed in range(15):
        runs = linear(seed, [0, 0.5], [[3, 1], [3.8, 1.6]], noise=noise, common=common, draws=1000)
        result = compared(part(*runs), observations={"a": 60, "b": 10})
        first, second = result.scenarios
        sample = result.sample_information
        found.append(
            [
                *(second.difference, second.lower, second.upper, first.probability_best),
                *(first.opportunity_cost, second.opportunity_cost, result.perfect_information),
                *(sample.value, sample.by_input["a"], sample.by_input["b"]),
            ]
        )
        assert result.limited_by == "data"
    z, perfect = stats.norm.ppf(0.95), normal_loss(0.5, 1)
    a, b = 0.8**2 * 60 / 80, 0.6**2 * 10 / 60
    expected = [0.5, 0.5 - z, 0.5 + z, stats.norm.cdf(0.5), perfect, perfect + 0.5, perfect]
    assert_unbiased(found, expected + [normal_loss(0.5, np.sqrt(v)) for v in (a + b, a, b)])


def test_four_scenarios_match_brute_force(few_points):
    means, slopes = np.array([0, 0.2, 0.4, 1]), np.array([[0, 0], [1, 0], [1, 1], [-1, 2]])
    truth = means + np.random.default_rng(0).standard_normal((10**6, 2)) @ slopes.T
    wins = np.bincount(truth.argmax(axis=1)) / len(truth)
    regrets = (truth.max(axis=1, keepdims=True) - truth).mean(axis=0)
    found = []
    for seed in range(15):
        result = compared(part(*linear(seed, means, slopes, noise=1.5, common=5)), best="max")
        found.append([(s.probability_best, s.opportunity_cost) for s in result.scenarios])
    assert_unbiased(found, np.transpose([wins, regrets]))


@pytest.mark.parametrize("count", [2, 4])
def test_scenarios_that_differ_only_by_noise_show_no_input_uncertainty(count, few_points):
    results = [
        compared(part(*linear(seed, [0] * count, [[2, 1]] * count, noise=3))) for seed in range(30)
    ]
    # Each of two tests errs one time in a hundred.
    allowed = stats.binom.ppf(0.999, 30, 0.02)
    assert sum(result.perfect_information > 0 for result in results) <= allowed
    assert sum(result.sample_information.value > 0 for result in results) <= allowed
    assert sum(result.limited_by == "data" for result in results) <= allowed
    assert any("more runs would remove" in result.sentence() for result in results)


def test_a_constant_gap_shows_through_heavy_noise(few_points):
    # One draw's difference has noise 3.5 times the gap, so raw draw means would give 61%.
    results = [
        compared(part(*linear(seed, [0, 1], [[2, 1]] * 2, noise=5, draws=1000)))
        for seed in range(30)
    ]
    assert np.mean([result.scenarios[0].probability_best for result in results]) > 0.97
    covered = sum(r.scenarios[1].lower < 1 < r.scenarios[1].upper for r in results)
    assert covered >= stats.binom.ppf(0.001, 30, 0.9)
    assert "Raise replications" in results[0].warnings[0]


def test_an_interaction_counts_though_no_input_explains_it(few_points):
    found = []
    for seed in range(15):
        response, theta = linear(seed, [0, 0.3], np.zeros((2, 2)), noise=0.5, draws=1000)
        response[1] += np.sign(theta[0] * theta[1])[:, None]
        found.append(compared(part(response, theta)).scenarios[0].probability_best)
    assert np.mean(found) == pytest.approx(0.5, abs=0.03)


def test_a_long_tailed_gap_that_is_always_positive_is_certain():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        theta = rng.standard_normal((2, 400))
        gap = np.exp(1.5 * theta[0] + theta[1])[:, None] * rng.exponential(size=(400, 4))
        first, second = compared(part(np.stack([0 * gap, gap]), theta)).scenarios
        assert first.probability_best > 0.99
        assert second.lower > 0


def test_input_models_count_by_probability_and_not_by_draws():
    likely = part(*linear(1, [0, 5], np.zeros((2, 2)), noise=0.1, draws=50), probability=0.8)
    other = part(*linear(2, [0, -5], np.zeros((2, 2)), noise=0.1, draws=200), probability=0.2)
    result = compared(likely, other)
    assert result.scenarios[0].probability_best == pytest.approx(0.8)
    assert result.perfect_information == pytest.approx(0.2 * 5, abs=0.01)


def test_runs_at_one_fit_give_the_paired_t_interval():
    response, theta = linear(3, [0, 0.4], np.zeros((2, 2)), noise=1, common=9, draws=3)
    result = compared(part(response, theta, role="point"), baseline="s0")
    test = stats.ttest_rel(response[1].ravel(), response[0].ravel(), alternative="greater")
    second = result.scenarios[1]
    half = stats.t.ppf(0.95, 11) * stats.sem((response[1] - response[0]).ravel())
    assert (second.upper - second.lower) / 2 == pytest.approx(half, rel=0.03)
    assert second.probability_better == pytest.approx(test.pvalue, abs=0.01)
    assert result.perfect_information == 0
    assert "ignores input uncertainty" in result.warnings[0]


def test_identical_scenarios_share_their_probability():
    response, theta = linear(4, [0, 9], [[1, 0], [0, 1]], noise=1)
    result = compared(part(response[[0, 1, 0]], theta))
    assert [each.probability_best for each in result.scenarios] == pytest.approx([0.5, 0, 0.5])
    assert result.limited_by is None
    assert "gave the same results" in result.warnings[0]


def test_a_failed_run_takes_its_partners_out():
    response, theta = linear(5, [0, 1], np.zeros((2, 2)), noise=0, common=100)
    response[0, :7], response[1, 10, 0] = np.nan, np.nan
    result = compared(part(response, theta))
    assert result.scenarios[1].difference == pytest.approx(1)
    assert [text[:2] for text in result.warnings[:2]] == ["29", "29"]


@pytest.mark.parametrize("best", ["min", "max"])
def test_a_scenario_is_not_best_in_the_draws_where_it_fails(best):
    sign = 1 if best == "min" else -1
    response, theta = linear(5, sign * np.arange(3), np.zeros((3, 2)), noise=0.01, draws=100)
    response[0, :40], response[1, :10], response[:, 90:] = np.nan, np.nan, np.nan
    result = compared(part(response, theta), best=best)
    assert (result.leader, result.limited_by) == ("s0", "failures")
    assert result.failed_draws == pytest.approx(4 / 9)
    chances = [(each.probability_best, each.probability_better) for each in result.scenarios]
    assert np.array(chances) == pytest.approx(np.array([[5, 0], [3, 3], [1, 4]]) / 9)
    assert result.scenarios[0].probability_best_se == pytest.approx(np.sqrt(5 * 4 / 81 / 90))
    assert "44% of draws in which a scenario failed" in result.verdict()
    assert "failures-count-as-worst" in [each.code for each in result.warnings]


def test_failures_are_weighed_by_their_input_model():
    flat = np.zeros((2, 2))
    failing, theta = linear(1, [0, 5], flat, noise=0.01, draws=50)
    failing[0, :40] = np.nan
    other = part(*linear(2, [0, -0.5], flat, noise=0.01, draws=200), probability=0.5)
    result = compared(part(failing, theta, probability=0.5), other, baseline="s0")
    assert result.standing("s0").probability_best == pytest.approx(0.5 * 10 / 50)
    assert result.standing("s1").difference == pytest.approx((5 - 5 * 0.5) / 6, abs=0.01)


def test_a_leader_that_fails_in_some_runs_of_every_draw_is_said_to():
    response, theta = linear(3, [0, 5], np.zeros((2, 2)), noise=0.1, draws=30)
    response[0, :, 0] = np.nan
    result = compared(part(response, theta))
    assert (result.failed_draws, result.failed_runs) == (0, {"s0": 0.25, "s1": 0})
    assert "leaves out the 25% of its runs" in result.verdict()
    assert "leaves out" not in compared(part(response, theta), best="max").verdict()


def test_at_one_fit_each_failed_run_counts_against_its_scenario():
    response, theta = linear(3, [0, 5], np.zeros((2, 2)), noise=0.1, draws=10)
    response[0, :, 0] = np.nan
    result = compared(part(response, theta, role="point"))
    assert result.standing("s0").probability_best == pytest.approx(0.75)


def test_a_scenario_that_always_fails_is_named():
    response, theta = linear(0, [0, 1], np.eye(2), noise=1, draws=20)
    response[1] = np.nan
    with pytest.raises(AnalysisError, match='"s1" failed or gave no finite value in 100%'):
        compared(part(response, theta))


@pytest.mark.parametrize("finished", [18, 19])
def test_too_few_finished_draws_are_warned_of_and_the_rest_are_no_failures(finished):
    response, theta = linear(0, [0, 5], np.eye(2), noise=0.1, draws=40)
    response[0, finished:] = np.nan
    status = np.where(np.isnan(response), NOT_RUN, DONE)
    result = compared(replace(part(response, theta), status=status))
    assert ("few-draws" in [each.code for each in result.warnings]) == (finished == 18)
    assert result.failed_draws == 0


@settings(derandomize=True, max_examples=15, deadline=None)
@given(
    seed=st.integers(0, 999),
    count=st.integers(2, 5),
    draws=st.sampled_from([6, 15, 80]),
    replications=st.integers(1, 3),
    unit=st.sampled_from([1e-9, 1e7]),
)
def test_results_are_coherent_and_follow_units_and_direction(
    seed, count, draws, replications, unit
):
    rng = np.random.default_rng(seed)
    model = rng.normal(size=count), rng.normal(size=(count, 2))
    response, theta = linear(seed, *model, noise=1, draws=draws, replications=replications)
    result = compared(part(response, theta))
    mirrored = compared(part(unit * (5 - response), theta), best="max")
    json.dumps(result.to_dict(), allow_nan=False)
    assert sum(each.probability_best for each in result.scenarios) == pytest.approx(1)
    costs = {each.scenario: each.opportunity_cost for each in result.scenarios}
    assert min(costs, key=costs.get) == result.leader == mirrored.leader
    assert mirrored.perfect_information / unit == pytest.approx(result.perfect_information)
    assert result.perfect_information <= costs[result.leader] + 1e-12
    if sample := result.sample_information:
        assert 0 <= max(sample.by_input.values()) <= sample.value <= result.perfect_information


@pytest.mark.parametrize(
    ("dimensions", "degrees", "noise"), [(1, 8, 300), (5, 12, 60), (4, 99, 300)]
)
def test_noise_passes_its_edge_about_once_in_a_hundred(dimensions, degrees, noise):
    rng = np.random.default_rng(0)
    first, second = (
        stats.wishart(n, np.eye(dimensions)).rvs(4000, rng).reshape(-1, dimensions, dimensions)
        for n in (degrees, noise)
    )
    roots = np.linalg.eigvals(np.linalg.solve(first + second, first)).real.max(axis=1)
    assert 0.003 < np.mean(roots > noise_edge(dimensions, degrees, noise)) < 0.017


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"best": "least"}, 'best is "least". Choose from: min, max'),
        ({"baseline": "s9"}, 'no scenario "s9"'),
        ({"observations": {"c": 5}}, 'No uncertain input is called "c"'),
        ({"observations": 2.5}, "give a whole number"),
        ({"observations": 0}, "give a whole number"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(AnalysisError, match=message):
        compared(part(*linear(0, [0, 1], np.eye(2), noise=1, draws=60)), **options)


def test_input_uncertainty_that_noise_hides_is_not_ruled_out(few_points):
    exact, results = stats.norm.sf(0.8), []
    for seed in range(10):
        runs = linear(seed, [0, 0.16], [[0, 0], [0.2, 0]], noise=1, draws=100, replications=2)
        results.append(compared(part(*runs)))
    assert all(each.limited_by == "data" or each.not_ruled_out for each in results)
    assert all(chance > exact for each in results for chance in each.not_ruled_out.values())
    clear = compared(part(*linear(0, [0, 2], np.zeros((2, 2)), noise=1, replications=2)))
    assert (clear.limited_by, clear.not_ruled_out) == (None, {})


@pytest.mark.parametrize(("slope", "gap", "limit"), [(1, 0.5, "data"), (0, 0.05, "runs")])
def test_what_limits_a_comparison_is_what_would_settle_it(slope, gap, limit):
    def chance(slope, replications):
        slopes = [[0, 0], [slope, 0]]
        runs = linear(1, [0, gap], slopes, noise=2, replications=replications)
        found = compared(part(*runs))
        return found.standing(found.leader).probability_best, found.limited_by

    assert chance(slope, 4)[1] == limit
    # A hundred times the data leave a tenth of the slope.
    with_data, with_runs = chance(slope / 10, 4)[0], chance(slope, 400)[0]
    assert (with_data > 0.9, with_runs > 0.9) == (limit == "data", limit == "runs")


def with_one_replication(seed, gap, slope, noise, replications=1):
    runs = linear(seed, [0, gap], [[0, 0], [slope, 0]], noise=noise, replications=replications)
    at_fit = linear([seed, 1], [0, gap], np.zeros((2, 2)), noise=noise, draws=40, replications=1)
    return compared(part(*runs), part(*at_fit, role="point"), baseline="s0")


def test_with_one_replication_the_runs_at_the_fit_show_the_noise(few_points):
    found = [with_one_replication(seed, 0.5, 1, 1) for seed in range(12)]
    figures = [(each.standing("s1").probability_better, each.perfect_information) for each in found]
    # With the noise left in, these would be 0.39 and 0.47.
    assert_unbiased(figures, [stats.norm.sf(0.5), normal_loss(0.5, 1)])


def test_one_replication_of_pure_noise_calls_for_runs_and_they_settle_it():
    for seed in range(4):
        assert with_one_replication(seed, 0.5, 0, 1).limited_by == "runs"
        assert with_one_replication(seed, 0.5, 0, 1, replications=4).limited_by is None


def test_the_error_of_perfect_information_includes_that_of_the_denoising(few_points):
    studies = [linear(seed, [0, 0.55], [[0, 0], [1, 0]], noise=2.7) for seed in range(24)]
    found = [compared(part(*each)) for each in studies]
    spread = np.std([each.perfect_information for each in found], ddof=1)
    claimed = np.mean([each.perfect_information_se for each in found])
    assert claimed == pytest.approx(spread, rel=3 / np.sqrt(2 * 23))


def test_a_count_that_is_mostly_zero_in_both_scenarios_is_mostly_a_tie(few_points):
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        theta = rng.standard_normal((2, 400))
        rates = 5 * np.maximum([theta[0] - 1, -1.5 - theta[0]], 0)
        found = compared(
            part(1.0 * rng.poisson(rates[..., None], (2, 400, 4)), theta), baseline="s0"
        )
        errors.append(found.standing("s1").probability_better - np.mean(theta[0] > 1))
    # The allowance is for draws so near the edge that they have had no event.
    assert abs(np.mean(errors)) < 0.015 + 3 * stats.sem(errors)


@pytest.mark.parametrize(
    ("slope", "replications", "limit"), [(0, 4, "runs"), (0, 64, None), (10, 4, "data")]
)
def test_the_noise_of_an_output_that_few_runs_have_is_not_blamed_on_the_data(
    slope, replications, limit
):
    response, theta = linear(0, [0, 0.3], [[0, 0], [slope, 0]], noise=1, replications=replications)
    whole = part(response, theta)
    exists = np.random.default_rng(1).random(whole.response.shape) < 0.3
    found = compared(replace(whole, response=np.where(exists, whole.response, np.nan)))
    assert found.limited_by == limit
    assert ("lone-values" in [each.code for each in found.warnings]) == (limit == "runs")


def test_a_leader_that_wild_draws_made_is_not_passed_off_as_the_likeliest():
    response, theta = linear(0, [0, -1], [[0, 0], [0.3, 0]], noise=0.1)
    response[1, :3] += 1000
    result = compared(part(response, theta))
    assert (result.leader, result.wild_draws) == ("s0", True)
    assert '"s1" is more likely to be the best' in result.verdict()
    # A median of 400 draws with sd 0.3.
    assert result.headline(result.standing("s1")) == pytest.approx(-1, abs=4 * 0.02)


def test_information_is_valued_for_an_input_that_acts_through_its_spread():
    response, theta = linear(0, [0, 0.5], np.zeros((2, 2)), noise=0.3, draws=1000)
    spread = np.random.default_rng(1).standard_normal(1000)
    response[1] += spread[:, None]
    runs = part(response, theta)
    runs.parameters()["b"]["implied_sd"] += spread / 10
    alone = compared(runs).sample_information.by_input
    assert alone == pytest.approx({"a": 0, "b": normal_loss(0.5, np.sqrt(0.5))}, abs=0.03)
