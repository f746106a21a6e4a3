"""The default's allowance for values larger than any that were seen."""

import json
import pickle

import numpy as np
import pytest
from scipy import stats

from macrorep.errors import InputError
from macrorep.sims import Runs, batch, simulate
from macrorep.sims.inputs import Draws, FitOptions, Observations
from macrorep.sims.inputs.fit.candidates.spliced import SplicedData
from macrorep.sims.inputs.fit.data import Data
from macrorep.sims.inputs.fit.reports.candidates import tail_curves
from macrorep.sims.inputs.inference.priors import CannotFitError
from macrorep.sims.protocol.command import describe_draw

RNG = np.random.default_rng(1)
X = RNG.gamma(2, 2, 100)
LIMITS = RNG.uniform(2, 20, 100)
WIDTHS = RNG.uniform(0, 1, 100)
TWO_MODES = RNG.permutation(np.append(RNG.gamma(30, 0.1, 120), RNG.gamma(60, 0.2, 60)))
#: Values, their upper bounds, and keys.
KINDS = {
    "exact": (X, None, {}),
    "negative": (X - 4, None, {}),
    "counts": (RNG.negative_binomial(2, 0.3, 100), None, {}),
    "in fives": (5 * np.ceil(4 * X), None, {}),
    "rounded": (np.round(X, 1), None, {"resolution": 0.1}),
    "zeros": (np.where(WIDTHS < 0.3, 0, X), None, {}),
    "limited": (X, None, {"truncate": [0, 1.1 * X.max()]}),
    "shifted": (X + 3, None, {"shift": 3}),
    "right-censored": (np.minimum(X, LIMITS), np.where(X > LIMITS, np.inf, X), {}),
    "left-censored": (np.where(X < 1, -np.inf, X), np.maximum(X, 1), {}),
    "grouped": (np.floor(X), np.floor(X) + 1, {}),
    "overlapping": (np.maximum(X - WIDTHS, 0), X - WIDTHS + 1, {}),
    "outlier": (np.append(X, 1e5), None, {}),
}


def kept(result):
    return {each.name: each.probability for each in result.kept}


def codes(result):
    return [warning.code for warning in result.warnings]


def draws_of(tail, count, seed=2):
    return tail.transform(np.random.default_rng(seed).random((count, tail.dimension)))


def test_the_families_share_the_draws_with_it_or_give_way_to_it(fit):
    result, without = fit(X), fit(X, tail=False)
    halved = {name: p / 2 for name, p in kept(without).items()}
    assert kept(result) == pytest.approx(halved | {"spliced": 0.5})
    assert (result.best.name, result.best.probability) == next(iter(kept(without).items()))
    failing = fit(TWO_MODES)
    assert (kept(failing), failing.best.name) == ({"spliced": 1}, "empirical")
    assert "with a fitted tail" in failing.warnings[0]


def test_named_families_and_statistics_have_none_unless_asked(fit):
    assert kept(fit(X, families=["gamma"])) == {"gamma": 1}
    assert fit(X, statistics={"n": 500, "mean": 4, "sd": 3}).tail is None
    asked = fit(TWO_MODES, families=["gamma"], tail=True)
    trust = np.sqrt(asked.n) / (np.sqrt(asked.n) + 10)
    assert kept(asked) == pytest.approx({"gamma": trust, "spliced": 1 - trust})
    assert "poor-fit" in codes(asked)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (X > 4, {}),
        (X, {"families": ["empirical"]}),
        (Observations(np.array([0, 1, 1, 2.0]), labels=("a", "b", "c")), {}),
        (None, {"families": ["exponential"], "statistics": {"n": 9, "mean": 2}}),
    ],
)
def test_a_tail_is_refused_where_it_has_no_meaning(fit, values, options):
    with pytest.raises(InputError, match="tail needs data that are measurements or counts"):
        fit(values, tail=True, **options)


@pytest.mark.parametrize(
    ("values", "reason", "warns"),
    [
        (X[:9], "needs 10 values", True),
        (np.minimum(X, 6), "looks like a ceiling", False),
        (np.repeat([0, 1, 2, 3], [60, 30, 8, 2]), "too few of the largest values differ", False),
    ],
)
def test_data_that_give_no_tail_say_why(fit, values, reason, warns):
    result = fit(values)
    assert kept(result) == kept(fit(values, tail=False))
    assert reason in result.report()["set_aside"][-1]["reason"]
    assert ("no-tail" in codes(result)) == warns
    assert "no-tail" in codes(fit(values, tail=True))


@pytest.mark.parametrize("kind", KINDS)
def test_each_draw_is_a_distribution_with_the_moments_that_it_states(fit, kind):
    values, upper, options = KINDS[kind]
    result = fit(values, upper, **options)
    tail, family = result.tail, result.tail.family
    theta = np.vstack([draws_of(tail, 8), tail.point, tail.bootstrap([1, 2])])
    table = family.sampler(theta)
    assert table.weights.min() >= 0
    assert table.weights.sum(axis=1) == pytest.approx(1)
    assert table.weights @ table.values == pytest.approx(family.mean(theta))
    squares = family.mean(theta) ** 2 + family.sd(theta) ** 2
    assert table.weights @ table.values**2 == pytest.approx(squares)
    assert table.values.max() > np.max(values)
    # A draw depends on its own point alone, in any process.
    alone = draws_of(pickle.loads(pickle.dumps(tail)), 3)
    assert np.array_equal(alone, theta[:3])
    assert np.array_equal(family.weights(theta[2]), table.weights[2])
    json.dumps(result.report(), allow_nan=False)
    assert np.isfinite(np.concatenate(list(result.curves()["spliced"].values()))).all()


@pytest.mark.parametrize("kind", ["exact", "rounded", "right-censored", "left-censored", "grouped"])
def test_much_data_of_any_kind_give_the_true_mean_and_a_far_quantile(fit, kind):
    rng, n = np.random.default_rng(3), 10_000
    x, limits = rng.exponential(size=n), rng.exponential(4, n)
    values, upper, options = {
        "exact": (x, None, {}),
        "rounded": (np.round(x, 1), None, {"resolution": 0.1}),
        "right-censored": (np.minimum(x, limits), np.where(x > limits, np.inf, x), {}),
        "left-censored": (np.where(x < 0.3, -np.inf, x), np.maximum(x, 0.3), {}),
        "grouped": (np.floor(4 * x) / 4, np.floor(4 * x + 1) / 4, {}),
    }[kind]
    tail = fit(values, upper, families=["exponential"], tail=True, **options).tail
    theta = draws_of(tail, 200)
    means = tail.family.mean(theta)
    assert means.mean() == pytest.approx(1, abs=4 * means.std())
    assert 0.8 / np.sqrt(n) < means.std() < 1.5 / np.sqrt(n)
    far = tail.family.from_uniform(np.array(0.999), theta)
    assert far.mean() == pytest.approx(np.log(1000), abs=4 * far.std())
    assert tail.family.table_size < 25 * np.sqrt(n)


def test_the_data_have_dirichlet_weights_and_the_tail_is_a_generalised_pareto(fit):
    tail = fit(X).tail
    assert (tail.n_in_tail, tail.threshold) == (20, np.sort(X)[79])
    theta = draws_of(tail, 3000)
    columns, table = tail.family.columns(theta), tail.family.sampler(theta)
    assert stats.kstest(columns["tail_probability"], stats.beta(20, 80).cdf).pvalue > 0.001
    assert stats.kstest(table.weights[:, :30].sum(axis=1), stats.beta(30, 70).cdf).pvalue > 0.001
    # The end of the table takes more from a heavier tail.
    light = columns["tail_shape"] < 0.3
    excess = columns["tail_scale"] / (1 - columns["tail_shape"])
    assert (columns["tail_mean"] - tail.threshold)[light] == pytest.approx(excess[light], rel=0.005)


def test_counts_stay_whole_limits_hold_and_zeros_keep_their_share(fit):
    def tail_of(kind):
        values, upper, options = KINDS[kind]
        return fit(values, upper, **options).tail

    assert tail_of("counts").family.discrete
    assert not (tail_of("in fives").family.values % 5).any()
    assert tail_of("limited").family.values.max() <= 1.1 * X.max()
    tail, zeros = tail_of("zeros"), int((WIDTHS < 0.3).sum())
    shares = tail.family.sampler(draws_of(tail, 1000)).weights[:, tail.family.values == 0]
    assert stats.kstest(shares[:, 0], stats.beta(zeros, 100 - zeros).cdf).pvalue > 0.001


@pytest.mark.parametrize(("n", "share"), [(25, 2 / 3), (100, 1 / 2), (400, 1 / 3), (1600, 1 / 3)])
def test_the_families_earn_trust_with_more_data_but_never_all_of_it(fit, n, share):
    x = stats.gamma(2).ppf((np.arange(n) + 0.5) / n)
    assert kept(fit(x))["spliced"] == pytest.approx(share)


def test_half_of_the_draws_keep_an_outlier(fit):
    result = fit(KINDS["outlier"][0])
    family = result.tail.family
    weights = family.sampler(result.tail.cloud(1000)).weights[:, family.values == 1e5][:, 0]
    assert (weights > 0).mean() == pytest.approx(0.5, abs=0.01)
    assert stats.kstest(weights[weights > 0], stats.beta(1, 100).cdf).pvalue > 0.001
    assert {"few-values-carry-mean", "very-heavy-tail"} <= set(codes(result))


def test_data_that_follow_a_power_law_give_it_half_of_all_draws(fit):
    x = stats.pareto(2).ppf(RNG.permutation(np.arange(60) + 0.5) / 60)
    trust = np.sqrt(60) / (np.sqrt(60) + 10)
    for options, families in (({}, 0), ({"adequacy": False}, trust / 2)):
        tail = fit(x, **options).tail
        assert tail.probability == pytest.approx(1 - families, abs=0.001)
        columns = tail.family.columns(tail.cloud(1000))
        continues = np.isclose(columns["tail_scale"], columns["tail_shape"] * tail.threshold)
        assert tail.probability * continues.mean() == pytest.approx(0.5, abs=0.002)
        assert np.median(columns["tail_shape"][continues]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_the_draws_do_not_depend_on_the_unit_or_the_order(fit, seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, rng.uniform(0.1, 2), rng.integers(10, 600))
    unit = 10 ** rng.uniform(-8, 8)
    first, second = fit(x).tail, fit(unit * rng.permutation(x)).tail
    means = [each.family.mean(draws_of(each, 20)) for each in (first, second)]
    assert means[1] == pytest.approx(unit * means[0], rel=1e-6)


def test_few_values_seldom_carry_the_mean_of_an_exponential(fit):
    samples = np.random.default_rng(4).exponential(size=(300, 12))
    fits = [fit(x, families=["exponential"]) for x in samples]
    warned = sum("few-values-carry-mean" in codes(each) for each in fits)
    assert warned <= stats.binom.ppf(0.999, 300, 0.001)
    many = np.append(np.ones(396) + np.arange(396) / 1e6, [100, 100, 100, 96])
    assert "the 4 largest values make up 50%" in " ".join(fit(many, families=["gamma"]).warnings)


def test_a_kernel_and_a_command_get_the_same_distribution(fit):
    tail = fit(X).tail
    draws = Draws.of(tail.family, draws_of(tail, 1))
    rows = np.zeros(50, dtype=np.int64)
    runs = Runs(key=1, inputs={"x": draws}, row=rows, draw=rows, replication=np.arange(50))

    @batch
    def moments(inputs):
        samples = inputs.x.sample(2000)
        return {"mean": samples.mean(axis=1), "far": (samples > 12).mean(axis=1)}

    found = simulate(moments, runs, {}).values
    described = json.loads(json.dumps(describe_draw({"x": draws}, 0)["x"]))
    assert described["family"] == "empirical"
    values, weights = np.array(described["values"]), np.array(described["weights"])
    for column, exact in zip(found.T, (weights @ values, weights @ (values > 12)), strict=True):
        assert column.mean() == pytest.approx(exact, abs=4 * stats.sem(column))


def awkward_data(rng):
    """Values and upper bounds, with any mix of ties, zeros, outliers and censoring."""
    n = int(rng.integers(10, 80))
    x = rng.lognormal(0, rng.uniform(0.05, 3), n) * 10 ** rng.uniform(-1, 3)
    if rng.random() < 0.5:
        x = np.round(x, int(rng.integers(-1, 3)))
    x[rng.random(n) < rng.choice([0, 0, 0.6])] = 0
    x[0] *= rng.choice([1, 1, 1e6])
    low, high = x.copy(), x.copy()
    limit = np.quantile(x, rng.random()) * rng.choice([np.ones(n), 2 * rng.random(n)])
    match rng.integers(5):
        case 0:
            low, high = np.minimum(x, limit), np.where(x > limit, np.inf, x)
        case 1:
            low, high = np.where(x < limit, -np.inf, x), np.maximum(x, limit)
        case 2:
            high = x + limit * (rng.random(n) < 0.7)
    return low, None if np.array_equal(low, high) else high


@pytest.mark.parametrize("seed", range(60))
def test_any_data_give_a_sound_tail_or_a_reason(seed):
    data = Data(Observations(*awkward_data(np.random.default_rng(seed))), FitOptions())
    try:
        tail = SplicedData(data, 1, beside_families=True)
    except CannotFitError:
        return
    theta = draws_of(tail, 5)
    table = tail.family.sampler(theta)
    assert np.isfinite(theta).all()
    assert table.values.min() >= 0
    assert table.weights.min() >= 0
    assert table.weights.sum(axis=1) == pytest.approx(1)
    assert (tail.family.columns(theta)["tail_mean"] > tail.threshold).all()
    assert np.isfinite(tail_curves(tail, data, counts=False)["density"]).all()


def test_one_large_loss_among_many_values_is_kept_and_warned_of(fit):
    x = np.append(np.random.default_rng(5).normal(10, 5, 1999), -50_000)
    result = fit(x)
    means = result.tail.family.mean(draws_of(result.tail, 400))
    assert means.mean() == pytest.approx(x.mean(), abs=4 * stats.sem(means))
    assert "few-values-carry-mean" in codes(result)
    assert "few-values-carry-mean" in codes(fit(np.append(X, [500, -0.1])))
    assert "few-values-carry-mean" not in codes(fit(X - 4))


def test_draws_that_ignore_stated_priors_are_warned_of(fit):
    stated = {"family_priors": {"exponential": 1, "gamma": 3, "weibull": 1, "lognormal": 1}}
    assert "50% of the draws" in " ".join(fit(X, **stated).warnings)
    for options in ({}, stated | {"tail": True}, stated | {"tail": False}):
        assert "priors-ignored" not in codes(fit(X, **options))


def test_a_steep_power_law_is_warned_of(fit):
    x = stats.pareto(1.3).ppf((np.arange(30) + 0.5) / 30)
    assert "very-heavy-tail" in codes(fit(x))
    assert "very-heavy-tail" not in codes(fit(x**0.4))


def test_values_that_look_like_shares_are_told_of_truncate(fit):
    x = 100 * np.random.default_rng(6).beta(5, 0.8, 100)
    assert "truncate = [0, 100]" in " ".join(fit(x).warnings)
    assert "possible-limit" not in codes(fit(x, truncate=[0, 100]))
    assert "possible-limit" not in codes(fit(99 * X / X.max()))
