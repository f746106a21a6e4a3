import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from macrorep.analysis.risk.control_variates import controlled_mean
from macrorep.analysis.stats.strata import DONE, FAILED, Part
from macrorep.analysis.store.schema import ControlMean
from macrorep.errors import AnalysisError
from macrorep.pipeline import fit
from macrorep.pipeline.store.layout.control_means import control_means

DATA = np.random.default_rng(0).gamma(3, size=25)


def normal_control(*means):
    estimates = list(np.resize(means, 8))
    return {"mean": ControlMean(power=1, low=-99, high=99, means=estimates, sd=1.0)}


KNOWN = {"a": {"first": normal_control(0.0), "second": normal_control(5.0)}}


def part_of(rng, draws):
    """Two families. The posterior mean is E exp(z/2) + 0.1."""
    family, z = rng.integers(2, size=(draws, 1)), rng.normal(size=draws)
    response = (np.exp(z / 2) + 0.2 * family[:, 0])[:, None] + rng.normal(0, 0.2, (draws, 2))
    return Part(
        "all",
        "posterior",
        1.0,
        response[None, :, :, None],
        np.full((1, draws, 2), DONE, dtype=np.uint8),
        np.arange(draws),
        np.zeros(draws),
        family,
        {"a": ["first", "second"]},
        lambda: {"a": {"mean": z + 5 * family[:, 0]}},
    )


def controlled(part, known=KNOWN):
    return controlled_mean([part], [part.stratum(0, 0)], known, 0, 0)


def test_estimate_is_unbiased_and_its_error_is_honest():
    rng, repeats = np.random.default_rng(1), 400
    found = [controlled(part_of(rng, 40)) for _ in range(repeats)]
    errors = np.array([each.estimate for each in found]) - (np.exp(1 / 8) + 0.1)
    claimed = np.mean([each.standard_error**2 for each in found])
    assert abs(errors.mean()) < 3 * errors.std() / repeats**0.5
    assert abs(np.mean(errors**2) - claimed) < 3 * np.std(errors**2) / repeats**0.5


def test_variance_saved_is_the_squared_correlation():
    explained = np.exp(1 / 4) / 4
    total = np.exp(1 / 2) - np.exp(1 / 4) + 0.01 + 0.02
    found = controlled(part_of(np.random.default_rng(2), 20_000))
    assert found.variance_saved == pytest.approx(explained / total, abs=0.015)
    assert found.controls == ["a.mean"]


def test_error_of_a_controls_mean_is_counted():
    rough = normal_control(-1.0, 1.0)
    part = part_of(np.random.default_rng(3), 4000)
    found = controlled(part, {"a": KNOWN["a"] | {"first": rough}})
    assert found.standard_error == pytest.approx(0.5 * np.exp(1 / 8) / 2 / 7**0.5, rel=0.1)


def test_lost_draws_and_too_few_are_refused():
    part = part_of(np.random.default_rng(4), 40)
    response, status = part.response.copy(), part.status.copy()
    response[0, 3], status[0, 3] = np.nan, FAILED
    with pytest.raises(AnalysisError, match="no longer a posterior sample"):
        controlled(replace(part, response=response, status=status))
    with pytest.raises(AnalysisError, match="10 draws"):
        controlled(part_of(np.random.default_rng(4), 9))


def test_stored_mean_is_that_of_the_inverse_gamma():
    stored = control_means(fit(DATA, families=["exponential"]))["exponential"]
    # The sd and the parameter repeat the mean, and are left out.
    ((name, entry),) = stored.items()
    law = stats.invgamma(len(DATA), scale=DATA.sum())
    exact = law.expect(lambda x: np.log(np.clip(x, entry["low"], entry["high"])))
    assert (name, entry["power"]) == ("implied_mean", 0)
    assert np.mean(entry["means"]) == pytest.approx(exact, abs=0.002 * entry["sd"])
    assert exact == pytest.approx(np.log(DATA.sum()) - special.digamma(len(DATA)), abs=1e-3)


def test_stored_means_of_the_bayesian_bootstrap():
    stored = control_means(fit(DATA, families=["empirical"]))["empirical"]
    weights = np.random.default_rng(5).dirichlet(np.ones(len(DATA)), 100_000)
    means = weights @ DATA
    for name, values in (("implied_mean", means), ("implied_sd", weights @ DATA**2 - means**2)):
        error = values.std() / len(values) ** 0.5
        assert stored[name]["means"][0] == pytest.approx(values.mean(), abs=4 * error)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma"])
def test_controls_are_finite_even_when_moments_are_not(family):
    stored = control_means(fit(np.array([0.1, 2.0, 30.0]), families=[family]))
    assert json.loads(json.dumps(stored, allow_nan=False))[family]
