"""A Bézier curve's posterior, against sums over every way of giving the values to its steps."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import macrorep
from macrorep.errors import InputError
from macrorep.sims.inputs import FitOptions, Observations, fit_input
from macrorep.sims.protocol.command import describe_draw

FEW = np.array([0.0, 0.15, 0.2, 0.8, 0.85, 1.0])


def fitted(values, upper=None, **keys):
    options = FitOptions(**{"families": ["bezier"]} | keys)
    return fit_input(Observations(values, upper), options, name="x", key=1)


def two_humps(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.4, rng.beta(8, 30, n), rng.beta(25, 9, n))


def brute_force(low, high, degree):
    """The evidence, and the posterior mean and variance of the mean, on [0, 1]."""
    steps = np.arange(1, degree + 1)
    betas = stats.beta(steps, degree + 1 - steps)
    masses = betas.cdf(high[:, None]) - betas.cdf(low[:, None])
    terms = np.where((low == high)[:, None], betas.pdf(low[:, None]), masses)
    ways = np.array(list(itertools.product(range(degree), repeat=len(low))))
    after = 1 / degree + (ways[:, :, None] == np.arange(degree)).sum(axis=1)
    logs = (special.gammaln(after) - special.gammaln(1 / degree)).sum(axis=1)
    chances = terms[np.arange(len(low)), ways].prod(axis=1) * np.exp(logs)
    shares, centres = after / (len(low) + 1), betas.mean()
    means = shares @ centres
    squares = means**2 + (shares @ centres**2 - means**2) / (len(low) + 2)
    mean = np.average(means, weights=chances)
    variance = np.average(squares, weights=chances) - mean**2
    return np.log(chances.sum()) - special.gammaln(len(low) + 1), mean, variance


@pytest.mark.parametrize("degree", [2, 6])
@pytest.mark.parametrize("upper", [FEW, np.array([0.0, 0.4, 0.2, np.inf, 0.9, 1.0])])
def test_the_posterior_is_that_of_brute_force(degree, upper):
    evidence, mean, variance = brute_force(FEW, upper, degree)
    best = fitted(FEW, upper, bounds=[0, 1], priors={"degree": degree}, zeros=False).best
    means = best.family.mean(best.cloud())
    # The evidence has a standard error of about 0.1, and the draws are worth 1,000 or more.
    assert best.evidence.value == pytest.approx(evidence, abs=0.4)
    assert means.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / 1000))
    assert means.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 1000))


def test_an_uncertain_end_has_the_posterior_of_a_uniform():
    values = np.linspace(0.1, 6, 20)
    prior = {"degree": 1, "low": 0, "high": {"family": "uniform", "low": 0, "high": 10}}
    best = fitted(values, priors=prior).best
    # The integral of high ** -20 / 10 from 6 to 10, whose mean is 6 * 19 / 18.
    assert best.evidence.value == pytest.approx(-19 * np.log(6) - np.log(190), abs=0.3)
    assert best.family.columns(best.cloud())["high"].mean() == pytest.approx(6 * 19 / 18, abs=0.06)


@pytest.fixture(scope="module")
def humps():
    return fitted(two_humps(150), families=["bezier", "beta"], bounds=[0, 1])


def test_the_degree_follows_the_data(humps):
    assert [each.name for each in humps.kept] == ["bezier"]
    assert humps.warnings == []
    assert humps.best.estimates()["degree"] >= 24
    assert fitted(np.linspace(0.01, 0.99, 60), bounds=[0, 1]).best.estimates()["degree"] <= 3
    peak, trough = np.exp(humps.best.family.log_density(np.array([0.2, 0.45]), humps.best.point))
    assert peak > 10 * trough


def test_the_other_methods_have_their_view(humps):
    best, values = humps.best, humps.observations.values
    error = values.std() / np.sqrt(len(values))
    assert best.log_likelihood == pytest.approx(best.family.log_density(values, best.point).sum())
    assert best.family.mean(best.bootstrap(range(60))).std() == pytest.approx(error, rel=0.37)
    low, high = best.at_scores(np.array([[-1.0, 0.0], [1.0, 0.0]]))
    assert best.family.mean(high) - best.family.mean(low) == pytest.approx(2 * error, rel=0.2)
    assert best.family.sd(high) == pytest.approx(best.family.sd(low))
    with pytest.raises(InputError, match="delta method does not apply"):
        best.axes(np.zeros((1, 2)))


def test_wide_bounds_do_not_move_the_mean():
    values = np.random.default_rng(0).gamma(9, 1, 40)
    best = fitted(values, bounds=[0, 100], priors={"degree": 128}).best
    error = values.std() / np.sqrt(len(values))
    assert np.median(best.family.mean(best.cloud())) == pytest.approx(values.mean(), abs=error / 2)


def test_the_unit_does_not_matter():
    one, other = (fitted(two_humps(20) * unit, priors={"degree": 8}).best for unit in (1, 64))
    assert other.cloud(50)[:, 1:5] == pytest.approx(64 * one.cloud(50)[:, 1:5])


@pytest.mark.parametrize(
    ("keys", "least", "most"),
    [
        ({"truncate": [0.05, 0.95]}, 0.05, 0.95),
        ({"shift": 0.05, "truncate": {"high": 0.9}}, 0.05, 0.9),
        ({"resolution": 0.01, "training": 10, "truncate": {"high": 0.9}}, 0, 0.9),
    ],
)
def test_uncertain_ends_stay_within_limits(keys, least, most):
    best = fitted(two_humps(30), priors={"degree": 8}, **keys).best
    ends = best.family.columns(best.cloud())
    assert (ends["low"].min(), ends["high"].max()) == pytest.approx((least, most))


def test_what_the_curve_cannot_show_is_warned_of():
    values = two_humps(30).clip(max=0.7)
    cut = fitted(values, np.where(values == 0.7, np.inf, values), priors={"degree": 8})
    assert "censored-tail" in [warning.code for warning in cut.warnings]
    with pytest.raises(InputError, match="fill so little of its range"):
        fitted(two_humps(30) + 2, bounds=[0, 1440], priors={"degree": 256})
    narrow = fitted(two_humps(30) + 14.5, bounds=[0, 30], priors={"degree": 256})
    assert "highest-degree" in [warning.code for warning in narrow.warnings]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": [0, 0.9]}, "the data reach 1, which its ends do not allow"),
        ({"bounds": [0, 1], "priors": {"low": 0}}, "bounds states both ends already"),
        ({"priors": {"degree": 2.5}}, "2.5 is not a degree"),
        ({"priors": {"high": {"family": "uniform", "low": 0, "high": 0.9}}}, "prior on high"),
        ({"evidence": "laplace"}, "does not apply to it"),
        ({"families": ["bezier+normal"]}, "cannot be used here"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        fitted(FEW, **keys)


def one_at_a_time(inputs):
    return {"first": inputs.x.sample(), "second": inputs.x.sample()}


@macrorep.batch
def all_at_once(inputs):
    first, second = inputs.x.sample(2).T
    return {"first": first, "second": second}


def study_of(model, x, **design):
    return macrorep.Study(model=model, seed=1, inputs={"x": x}, design=design)


def responses(store):
    nodes = macrorep.open_store(store).subtree
    return [node["response"].values.ravel() for node in nodes if "response" in node]


def test_both_protocols_sample_the_curve(tmp_path):
    curve = {"family": "bezier", "low": 2, "high": 7, "cdf": [0, 0, 1, 1, 1]}
    zeros = {"fixed": curve | {"zero_probability": 0.25}}
    found = []
    for model in (one_at_a_time, all_at_once):
        store = tmp_path / f"{len(found)}.zarr"
        macrorep.run(study_of(model, zeros, draws=20, replications=500), store, workers=0)
        found.append(np.concatenate(responses(store)))
    samples = found[0]
    assert samples.tolist() == found[1].tolist()
    assert stats.binomtest(int((samples == 0).sum()), len(samples), 0.25).pvalue > 0.001
    assert stats.kstest(samples[samples > 0], stats.beta(2, 3, 2, 5).cdf).pvalue > 0.001


def test_programs_get_the_control_points_and_a_table(humps, tmp_path):
    draws = macrorep.sims.inputs.Draws.of(humps.best.family, humps.best.cloud(1))
    found = json.loads(json.dumps(describe_draw({"x": draws}, 0)))["x"]
    points = {key: found["parameters"][key] for key in ("x", "cdf")}
    again = macrorep.sims.inputs.known_distribution({"family": "bezier"} | points, place="x")
    assert again.means()[0] == pytest.approx(found["mean"])
    assert np.dot(found["values"], found["weights"]) == pytest.approx(found["mean"], abs=1e-5)

    x = {"data": two_humps(20).tolist(), "families": ["bezier"], "priors": {"degree": 8}}
    plan = macrorep.export_plan(study_of({}, x, draws=20, replications=2), tmp_path / "p.csv")
    runs, tables = map(pd.read_csv, plan.files)
    means = (tables["value"] * tables["probability"]).groupby(tables["table"]).sum()
    assert means[runs["x.table"]].to_numpy() == pytest.approx(runs["x.mean"], abs=1e-5)
