"""Every sampler against scipy, and one sequence however it is read."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from macrorep.sims import InputError, Runs, batch, simulate
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.parametric.standard import Standard
from macrorep.sims.inputs.families.tables.finite import Categorical
from macrorep.sims.protocol.reader import MOST_ENTRIES, groups
from macrorep.sims.streams.recipes import Code


def table(family, **parameters):
    return {"family": family, **parameters}


def mixture_cdf(x):
    parts = stats.expon(scale=300), stats.lognorm(0.7, scale=np.exp(5.46)), stats.uniform(290, 20)
    return sum(weight * part.cdf(x) for weight, part in zip((0.6, 0.3, 0.1), parts, strict=True))


UNIFORM = table("uniform", low=0, high=1)
CONTINUOUS = {
    "uniform": (table("uniform", low=-1, high=3), stats.uniform(-1, 4).cdf),
    "exponential": (table("exponential", mean=2), stats.expon(scale=2).cdf),
    "normal": (table("normal", mean=-1, sd=3), stats.norm(-1, 3).cdf),
    "lognormal": (table("lognormal", log_mean=1, log_sd=2), stats.lognorm(2, scale=np.e).cdf),
    **{
        f"{name} {shape}": (table(name, shape=shape, scale=2), form(shape, scale=2).cdf)
        for name, form in (("gamma", stats.gamma), ("weibull", stats.weibull_min))
        for shape in (0.05, 0.7, 1, 3, 5000)
    },
    "shifted": (table("gamma", shape=2, scale=1, shift=5), stats.gamma(2, loc=5).cdf),
    "truncated": (table("normal", mean=0, sd=1, truncate=[-0.5, 1]), stats.truncnorm(-0.5, 1).cdf),
    "inverted": (table("loglogistic", shape=3, scale=2), stats.fisk(3, scale=2).cdf),
    "mixture": (
        table(
            "mixture",
            weights=[0.6, 0.3, 0.1],
            components=[
                table("exponential", mean=300),
                table("lognormal", log_mean=5.46, log_sd=0.7),
                table("uniform", low=290, high=310),
            ],
        ),
        mixture_cdf,
    ),
}
SPECS = [spec for spec, _ in CONTINUOUS.values()] + [
    table("poisson", mean=3.3),
    table("poisson", mean=1e4),
    table("binomial", trials=20, probability=0.3),
    table("beta", mean=0.3, sd=0.1),
    table("triangular", low=0, mode=1, high=3),
    table("pareto", shape=2, scale=1),
    table("johnsonsu", a=1, b=2),
    table("normal", mean=0, sd=1, truncate=[3, 4]),
    table("gamma", shape=2, scale=1, truncate=[0, 3], zero_probability=0.2),
    table("categorical", probabilities=[0.2, 0.5, 0.3], values=["a", "b", "c"]),
    table("piecewise_rate", rates=[2, 0, 5], periods=1.5),
]


@pytest.mark.parametrize("name", CONTINUOUS)
def test_samples_follow_the_distribution(make_runs, samples_of, name):
    spec, cdf = CONTINUOUS[name]
    u = cdf(samples_of(make_runs(3, x=spec), 100_000)).ravel()
    assert stats.kstest(u, "uniform", method="asymp").pvalue > 1e-4
    for tail in (u < 1e-3, u > 1 - 1e-3):
        assert stats.binomtest(int(tail.sum()), len(u), 1e-3).pvalue > 1e-4
    # The two samples of a pair come from the same random bits.
    pairs = np.histogram2d(u[::2], u[1::2], bins=12, range=[[0, 1], [0, 1]])[0]
    assert stats.chisquare(pairs.ravel()).pvalue > 1e-4


def test_counts_follow_the_distribution(make_runs, samples_of):
    samples = samples_of(make_runs(2, x=table("poisson", mean=3.3)), 20_000).ravel()
    assert samples.dtype == np.int64
    shares = np.diff(stats.poisson(3.3).cdf([*range(-1, 10), np.inf]))
    assert stats.chisquare(np.bincount(samples.clip(max=10)), shares * len(samples)).pvalue > 1e-4


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 3000), st.sampled_from([0.01, 1.0, 100.0]), st.floats(0, 0.9))
def test_a_table_is_inverted_exactly(make_runs, samples_of, size, concentration, empty):
    rng = np.random.default_rng(size)
    weights = rng.gamma(concentration, size=size) * (rng.random(size) > empty)
    weights[rng.integers(size)] += 1e-3
    weights /= weights.sum()
    values = np.arange(size) + 0.5
    samples = samples_of(make_runs(1, x=Draws.of(Categorical(values), weights)), 3000)
    u = samples_of(make_runs(1, x=UNIFORM), 3000)
    assert_array_equal(samples, values[np.searchsorted(np.cumsum(weights), u)])


def test_a_table_whose_weights_fall_short_never_gives_a_value_without_weight(make_runs, samples_of):
    draws = Draws.of(Categorical(np.arange(4.0)), [0.0, 0.3, 0.3, 0.0])
    assert set(samples_of(make_runs(1, x=draws), 1000).ravel()) == {1, 2}


def test_gaps_of_a_varying_rate(make_runs, samples_of):
    gaps = samples_of(make_runs(1, x=table("piecewise_rate", rates=[2, 0, 6], periods=1)), 40_000)
    times = gaps.cumsum()
    counts = np.bincount((times % 3).astype(int))
    assert counts[1] == 0
    assert stats.binomtest(counts[0], 40_000, 0.25).pvalue > 1e-4
    assert times[-1] == pytest.approx(40_000 * 3 / 8, rel=4 / 200)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(SPECS), st.lists(st.tuples(st.booleans(), st.integers(0, 700)), max_size=5))
def test_one_sequence_however_it_is_read(make_runs, samples_of, spec, calls):
    runs = make_runs(2, x=spec)
    expected = samples_of(runs, sum(size for _, size in calls)).tolist()
    found = []

    def one(inputs):
        found.append([])
        for singly, size in calls:
            x = inputs.x
            found[-1] += [x.sample() for _ in range(size)] if singly else x.sample(size).tolist()
        return 0

    @batch
    def many(inputs):
        for run in (1, 0):
            found.insert(2, [v for _, size in calls for v in inputs[run].x.sample(size)[0]])
        return np.zeros(2)

    simulate(one, runs, {}, debug=True)
    simulate(many, runs, {}, debug=True)
    assert found == expected * 2


def test_draws_of_different_families_do_not_disturb_each_other(make_runs, samples_of):
    singles = [make_runs(1, x=spec).inputs["x"] for spec in SPECS if "values" not in spec]
    theta = np.full((len(singles), 12), np.nan)
    for row, single in zip(theta, singles, strict=True):
        row[: single.theta.size] = single.theta[0]
    draws = Draws(tuple(single.families[0] for single in singles), np.arange(len(singles)), theta)
    rows = np.repeat(np.random.default_rng(0).permutation(len(singles)), 2)
    runs = Runs(5, {"x": draws}, rows, rows + 10, np.arange(len(rows)) % 2)
    together = samples_of(runs, 75)
    for run, row in enumerate(rows):
        alone = replace(runs.take([run]), inputs={"x": singles[row]}, row=np.array([0]))
        assert_array_equal(together[run], samples_of(alone, 75)[0])


def test_nearby_parameters_give_nearby_samples(make_runs, samples_of):
    first, second = (
        samples_of(make_runs(1, x=table("gamma", shape=shape, scale=1)), 5000)
        for shape in (2, 2.001)
    )
    assert np.isclose(first, second, atol=0.01).mean() > 0.999


def test_large_tables_are_prepared_a_few_draws_at_a_time(samples_of):
    size = MOST_ENTRIES // 2
    weights = np.zeros((5, size))
    weights[np.arange(5), np.arange(5) * 1000] = 1
    rows = np.repeat(np.arange(5), 3)
    draws = Draws.of(Categorical(np.arange(size) / 1000), weights)
    runs = Runs(1, {"x": draws}, rows, rows, np.tile(np.arange(3), 5))
    assert list(groups(runs)) == [slice(0, 6), slice(6, 12), slice(12, 15)]
    assert_allclose(samples_of(runs, 1)[:, 0], rows)


def test_bounds_that_cannot_be_met_are_an_error(make_runs, samples_of):
    class Hopeless(Standard):
        def sampler(self, theta):
            return replace(super().sampler(theta), low=50.0)

    draws = Draws.of(Hopeless("normal", Code.NORMAL, (0, 1), (0, 1)), [])
    with pytest.raises(InputError, match=r'"x".*outside \[50, inf\]'):
        samples_of(make_runs(1, x=draws), 1)
