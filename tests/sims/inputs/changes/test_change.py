import numpy as np
import pytest
from scipy import stats

import macrorep
from macrorep.errors import InputError
from macrorep.group_names import GroupName
from macrorep.sims import Runs, simulate
from macrorep.sims.inputs import (
    Draws,
    FitOptions,
    Observations,
    fit_input,
    known_distribution,
)
from macrorep.sims.inputs.changes.cautions import cautions
from macrorep.sims.inputs.changes.change import InputChange, changed_inputs
from macrorep.sims.inputs.families.parametric.continuous import Exponential
from macrorep.sims.protocol.command import describe_draw

GAMMA = {"family": "gamma", "shape": 2, "scale": 1.5}
RUSH = {"family": "piecewise_rate", "rates": [1, 5, 1], "periods": 60}
POISSON = {"family": "poisson", "mean": 4}
LABELS = {"family": "categorical", "values": ["a", "b"], "probabilities": [0.2, 0.8]}
STATED = [
    GAMMA,
    {"family": "exponential", "mean": 2},
    {"family": "weibull", "shape": 2, "scale": 3},
    {"family": "lognormal", "log_mean": 0.5, "log_sd": 0.4},
    {"family": "normal", "mean": -1, "sd": 2},
    {"family": "constant", "value": 3},
    {"family": "triangular", "low": 1, "mode": 2, "high": 5},
    {"family": "beta", "alpha": 2, "beta": 3, "low": 1, "high": 4},
    {"family": "pareto", "shape": 5, "scale": 2},
    {"family": "categorical", "values": [1, 4], "probabilities": [0.3, 0.7]},
    GAMMA | {"shift": 1},
    GAMMA | {"truncate": [1, 6]},
    {"family": "mixture", "weights": [0.4, 0.6], "components": [GAMMA, GAMMA | {"scale": 9}]},
]


def known(table):
    return known_distribution(table, place="x")


def changed(draws, **keys):
    return InputChange(place="x", **keys).applied_to(draws)


def samples(draws, size=50, *, batch=True):
    """One run of each draw."""
    rows, found = np.arange(len(draws)), []

    def model(inputs):
        found.append(inputs.x.sample(size))
        return np.zeros(len(inputs)) if batch else 0

    runs = Runs(7, {"x": draws}, rows, rows, np.zeros_like(rows))
    simulate(macrorep.batch(model) if batch else model, runs, {}, debug=True)
    return np.vstack(found)


@pytest.mark.parametrize("table", STATED, ids=lambda table: "-".join(map(str, table)))
def test_samples_moments_and_parameters_all_show_the_change(table):
    rng, before = np.random.default_rng(1), known(table)
    for factor, shift in [(0.8, 0), (1, 2), rng.uniform(0.1, 3, 2).tolist()]:
        after = changed(before, multiply=factor, add=shift)
        for batch in (True, False):
            assert samples(after, batch=batch) == pytest.approx(factor * samples(before) + shift)
        assert after.means() == pytest.approx(factor * before.means() + shift)
        assert after.sds() == pytest.approx(factor * before.sds())

        # A program that builds the distribution from its description gets the same one.
        told = describe_draw({"x": after}, 0)["x"]
        family = "mixture" if "+" in told["family"] else told["family"]
        rebuilt = known({"family": family, **told["parameters"]})
        levels = np.linspace(0.02, 0.98, 9)
        old, new = (d.families[0].from_uniform(levels, d.theta[0]) for d in (before, rebuilt))
        assert new == pytest.approx(factor * old + shift)
        assert told["mean"] == pytest.approx(rebuilt.means()[0])


@pytest.mark.parametrize(
    "keys", [{}, {"families": ["empirical"]}, {"families": ["bezier"], "priors": {"degree": 8}}]
)
def test_every_fitted_candidate_shows_the_change(keys):
    generated = Observations(np.random.default_rng(2).gamma(3, 2, 60))
    fit = fit_input(generated, FitOptions(**keys), name="x", key=1)
    for candidate in fit.kept:
        before = Draws.of(candidate.family, candidate.cloud(3))
        after = changed(before, multiply=0.5, add=1)
        assert samples(after) == pytest.approx(0.5 * samples(before) + 1)
        old, new = (describe_draw({"x": each}, 1)["x"] for each in (before, after))
        assert new["mean"] == pytest.approx(0.5 * old["mean"] + 1)
        if "values" in old:
            assert new["family"] == old["family"]
            assert np.dot(new["values"], new["weights"]) == pytest.approx(new["mean"], rel=1e-3)
            assert new["parameters"] != old["parameters"]


def test_draws_of_several_families_are_each_changed():
    gamma, poisson = known(GAMMA).families[0], known(POISSON).families[0]
    theta = np.array([[2, 1.5], [4, np.nan], [3, 1]])
    before = Draws((gamma, poisson), np.array([0, 1, 0]), theta)
    assert samples(changed(before, multiply=1.5)) == pytest.approx(1.5 * samples(before))


@pytest.mark.parametrize("variation", [{}, {"family": "busy_days", "day_cv": 0.2}])
def test_more_arrivals_leave_the_rush_hour_in_its_place(variation):
    one = changed(known(RUSH | variation), multiply_rate=1.2)
    times = samples(one.take(np.zeros(200, dtype=int)), 1200).cumsum(axis=1)
    counts = np.array([np.histogram(row, [0, 60, 120, 180])[0] for row in times])
    errors = counts.std(axis=0, ddof=1) / np.sqrt(len(counts))
    assert (np.abs(counts.mean(axis=0) - [72, 360, 72]) < 4 * errors).all()
    assert describe_draw({"x": one}, 0)["x"]["parameters"]["rates"] == pytest.approx([1.2, 6, 1.2])


def test_a_higher_rate_shortens_plain_gaps_and_raises_counts():
    gaps = known(GAMMA)
    assert samples(changed(gaps, multiply_rate=1.25)) == pytest.approx(0.8 * samples(gaps))
    counts = changed(known(POISSON), multiply_rate=1.5, counts_arrivals=True)
    found = samples(counts, 4000)
    assert found.dtype == np.int64
    assert (found >= samples(known(POISSON), 4000)).all()
    assert stats.binomtest(int((found <= 5).sum()), 4000, stats.poisson(6).cdf(5)).pvalue > 1e-4


def test_counts_stay_whole_only_if_the_change_keeps_them_so():
    assert samples(changed(known(POISSON), multiply=2, add=1)).dtype == np.int64
    halved = changed(known(POISSON), multiply=0.5)
    assert samples(halved) == pytest.approx(samples(known(POISSON)) / 2)
    assert [each.code for each in cautions(halved)] == ["changed-to-fractions"]


def test_fixed_replaces_every_draw_and_can_then_be_scaled():
    before = Draws.of(Exponential(), [[1.0], [2.0]])
    after = changed(before, fixed=known(GAMMA), multiply=2)
    assert after.means() == pytest.approx([6, 6])
    assert after.families[0].columns(after.theta)["scale"] == pytest.approx([3, 3])


def test_a_group_gets_its_input_s_change_and_then_its_own():
    inputs = {GroupName("x", [label]): known(GAMMA) for label in "ab"} | {"y": known(GAMMA)}
    changes = {"x": InputChange(place="x", multiply=2), "x[b]": InputChange(place="x", add=1)}
    found = changed_inputs(inputs, changes)
    assert [each.means()[0] for each in found.values()] == [6, 7, 3]
    assert next(iter(found)).labels == ("a",)


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (RUSH, {"multiply": 0.8}, "move the rush hours. Use multiply_rate"),
        (RUSH, {"add": 1}, "move the rush hours"),
        (LABELS, {"multiply": 2}, "labels"),
        (LABELS, {"multiply_rate": 2}, "labels"),
        (LABELS, {"fixed": known(GAMMA)}, "are labels, but fixed gives numbers"),
        (POISSON, {"multiply_rate": 1.25}, "counts of arrivals or gaps.*multiply = 0.8"),
        (POISSON | {"shift": 1}, {"multiply_rate": 2, "counts_arrivals": True}, "no rate"),
        ({"family": "line", "intercept": 0, "slope": 1, "sd": 1}, {"add": 1}, "a line"),
    ],
)
def test_a_change_with_no_clear_meaning_is_refused(table, keys, message):
    with pytest.raises(InputError, match=message):
        changed(known(table), **keys)


class ByRate(Exponential):
    """Its one parameter has the role of a scale, and is the inverse of one."""

    def quantile(self, u, theta):
        return -np.log1p(-u) / theta[..., 0]


@pytest.mark.parametrize(
    ("draws", "keys"),
    [
        (known(POISSON), {"multiply": 1.5}),
        (known(GAMMA | {"zero_probability": 0.2}), {"add": 1}),
        (Draws.of(ByRate(), [2.0]), {"multiply": 2}),
    ],
)
def test_parameters_that_would_be_wrong_are_refused(draws, keys):
    with pytest.raises(InputError, match="no parameters describe"):
        describe_draw({"x": changed(draws, **keys)}, 0)


def test_values_may_not_turn_negative():
    share = f"{100 * stats.gamma(2, scale=1.5).cdf(1):.2g}%"
    with pytest.raises(InputError, match=f"add = -1 would make {share} of its values negative"):
        list(cautions(changed(known(GAMMA), add=-1)))
    for table in (
        {"family": "uniform", "low": 1, "high": 2},
        {"family": "normal", "mean": 1, "sd": 1},
    ):
        assert not list(cautions(changed(known(table), add=-1)))


def test_passing_a_stated_limit_brings_a_warning():
    share = known({"family": "beta", "alpha": 2, "beta": 2})
    (warning,) = cautions(changed(share, multiply=1.2))
    assert "from [0, 1] to [0, 1.2]" in warning
    assert not list(cautions(changed(share, multiply=0.8)))
