from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import stats

from macrorep.analysis.stats.shares import PooledDraws, additive, input_shares, pool_draws
from macrorep.analysis.stats.strata import Part


def test_shares_are_sobol_indices_with_noise_left_out():
    # Variances: 4 from a, 2 from b, none from c alone, and 1 from the interaction.
    rng, count, noise = np.random.default_rng(1), 1500, 3
    a, b, c = rng.normal(size=(3, count))
    parameters = {
        name: {"implied_mean": column, "implied_sd": np.ones(count), "family": np.zeros(count)}
        for name, column in {"a": a, "b": b, "c": c}.items()
    }
    means = 2 * a + b**2 + a * c + rng.normal(0, np.sqrt(noise), count)
    shares = input_shares(PooledDraws(means, np.full(count, 1 / count), noise, 1, parameters))
    found = [*shares.inputs.values(), shares.unexplained]
    for share, exact in zip(found, np.array([4, 2, 0, 1]) / 7, strict=True):
        assert share.value == pytest.approx(exact, abs=4 * share.standard_error)
    assert sum(share.value for share in found) == pytest.approx(1)


def pooled(respond, *, inputs, draws, noise=0.0, seed=0):
    """`respond` takes each input's mean and its coefficient of variation, both standardised."""
    rng = np.random.default_rng(seed)
    level, spread = rng.normal(size=(2, inputs, draws))
    means = 1 + 0.07 * level
    parameters = {
        f"x{index}": {"implied_mean": mean, "implied_sd": sd, "family": np.zeros(draws)}
        for index, (mean, sd) in enumerate(zip(means, means * (0.6 + 0.06 * spread), strict=True))
    }
    response = respond(level, spread) + rng.normal(0, np.sqrt(noise), draws)
    return PooledDraws(response, np.full(draws, 1 / draws), noise, 4, parameters)


@pytest.mark.parametrize(("inputs", "draws"), [(8, 50), (30, 200), (100, 400)])
def test_an_input_that_acts_through_its_spread_is_found_among_many(inputs, draws):
    def respond(level, spread):
        return 0.8 * spread[0] + 0.5 * level[1] + np.sqrt(0.11 / (inputs - 2)) * level[2:].sum(0)

    found = input_shares(pooled(respond, inputs=inputs, draws=draws, noise=0.05))
    for name, exact in (("x0", 0.64), ("x1", 0.25)):
        share = found.inputs[name]
        assert share.value == pytest.approx(exact, abs=4 * share.standard_error)
    assert found.inputs["x0"].standard_error < 0.7 / np.sqrt(draws)
    assert found.unexplained.value < 0.05


def test_standard_errors_are_honest_and_a_tie_has_no_leader():
    found = [
        input_shares(pooled(lambda m, s: m[0] + s[1], inputs=2, draws=200, noise=1, seed=seed))
        for seed in range(100)
    ]
    values, errors = np.transpose([astuple(each.inputs["x0"]) for each in found])
    assert errors.mean() == pytest.approx(values.std(), rel=4 / np.sqrt(200))
    assert sum(each.leader is not None for each in found) <= stats.binom.ppf(0.999, 100, 0.046)


@pytest.mark.parametrize(("interaction", "leader"), [(0, "x0"), (1.2, None)])
def test_a_lead_must_exceed_the_unexplained_part(interaction, leader):
    def respond(level, spread):
        return level[0] + 0.3 * level[1] + interaction * np.sign(level[1] * level[2])

    found = input_shares(pooled(respond, inputs=3, draws=1000))
    assert (found.largest, found.leader) == ("x0", leader)


def test_a_groups_negative_covariance_is_not_taken_from_other_inputs():
    # With a correlation of 0.9, a - b / 2 has a variance of 0.55 - 0.2, and so has y.
    rng, count = np.random.default_rng(2), 3000
    a, b = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], count).T
    y = rng.normal(0, np.sqrt(0.35), count)
    parameters = {
        name: {"implied_mean": column, "implied_sd": np.ones(count), "family": np.zeros(count)}
        for name, column in {"x[a]": a, "x[b]": b, "y": y}.items()
    }
    found = input_shares(PooledDraws(a - b / 2 + y, np.full(count, 1 / count), 0, 1, parameters))
    for share in found.of_whole_inputs().values():
        assert share.value == pytest.approx(0.5, abs=4 * share.standard_error)
        assert share.standard_error < 0.015
    assert found.inputs["x[b]"].value == 0


def test_families_count_by_their_probabilities_and_not_by_their_draws():
    # The mean of a is 0 with probability 0.9, and otherwise 5: a variance of 1 + 2.25 against 4.
    rng, found = np.random.default_rng(3), []
    for _ in range(40):
        parts = []
        for family, probability, centre in ("near", 0.9, 0), ("far", 0.1, 5):
            a, b = rng.normal([[centre], [0]], 1, (2, 150))
            part = part_of((a + 2 * b)[:, None] + rng.normal(0, 3, (150, 4)), a, b)
            families = {"a": [family], "b": ["normal"]}
            parts.append(replace(part, probability=probability, families=families))
        fit = additive(pool_draws(parts, 0, 0, ["a", "b"]))
        found.append(fit.variances)
    assert np.all(np.abs(np.mean(found, axis=0) - [3.25, 4]) < 4 * stats.sem(found))


def part_of(runs, a, b, role="posterior"):
    draws = len(runs)
    columns = {
        name: {"implied_mean": values, "implied_sd": np.ones(draws)}
        for name, values in {"a": a, "b": b}.items()
    }
    return Part(
        name=role,
        role=role,
        probability=1.0,
        response=runs[None, :, :, None],
        status=np.ones((1, *runs.shape)),
        batch=np.arange(draws),
        offset=np.zeros(draws),
        family=np.zeros((draws, 2), dtype=int),
        families={"a": ["normal"], "b": ["normal"]},
        parameters=lambda: columns,
    )


def test_wild_draws_do_not_decide_the_shares():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 400))
    runs = (2 * a + b)[:, None] + rng.normal(0, 0.5, (400, 4))
    runs[np.argsort(b)[-2:]] += 1000
    found = input_shares(pool_draws([part_of(runs, a, b)], 0, 0, ["a", "b"], tame=True))
    assert (found.tamed, found.leader) == (True, "a")
    # The two draws at the fence add at most 2 / 400 × 11² to a variance of 5.
    share = found.inputs["a"]
    assert share.value == pytest.approx(4 / 5.6, abs=4 * share.standard_error)


def test_with_one_replication_the_runs_at_the_fit_give_the_noise():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 4000))
    drawn = part_of((2 * a + b)[:, None] + rng.normal(0, 3, (4000, 1)), a, b)
    at_fit = part_of(rng.normal(0, 3, (400, 1)), *np.zeros((2, 400)), role="point")
    share = input_shares(pool_draws([drawn, at_fit], 0, 0, ["a", "b"])).inputs["a"]
    assert share.value == pytest.approx(0.8, abs=4 * share.standard_error)
    assert share.standard_error < 0.12


def test_the_groups_of_an_input_share_their_covariance():
    # Two groups of variance 1 and covariance 0.6. The response has a variance of 7.4 + 2.25.
    rng, count = np.random.default_rng(1), 3000
    a, b = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], count).T
    other = rng.normal(size=count)
    parameters = {
        name: {"implied_mean": column, "implied_sd": np.ones(count), "family": np.zeros(count)}
        for name, column in {"x[a]": a, "y": other, "x[b]": b}.items()
    }
    means = 2 * a + b + 1.5 * other + rng.normal(size=count)
    shares = input_shares(PooledDraws(means, np.full(count, 1 / count), 1, 1, parameters))
    found = shares.inputs | shares.totals
    for name, exact in {"x[a]": 5.2, "x[b]": 2.2, "x": 7.4, "y": 2.25}.items():
        assert found[name].value == pytest.approx(exact / 9.65, abs=4 * found[name].standard_error)
        assert found[name].standard_error < 0.02
    assert list(shares.of_whole_inputs()) == ["x", "y"]
