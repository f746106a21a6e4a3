import numpy as np
import pytest
from scipy import stats

import macrorep
from macrorep.errors import InputError
from macrorep.sims import Runs, simulate
from macrorep.sims.inputs import known_distribution
from macrorep.sims.inputs.changes.change import InputChange

OUTCOMES = ["admitted"] * 10 + ["home"] * 40


def answer(table, ask, **change):
    draws = InputChange(place="x", **change).applied_to(known_distribution(table, place="x"))
    zero = np.zeros(1, dtype=int)
    runs = Runs(1, {"x": draws}, zero, zero, zero)
    return simulate(lambda inputs: ask(inputs.x), runs, {}, debug=True).values[0, 0]


def share(inputs):
    return inputs.outcome.probability("admitted")


@macrorep.batch
def shares(inputs):
    return inputs.outcome.probability("admitted")


def misread(inputs):
    return inputs.outcome.mean


def run(model, store, draws=400):
    inputs = {"outcome": {"data": OUTCOMES, "labels": True}}
    study = macrorep.Study(model=model, inputs=inputs, design={"draws": draws, "replications": 1})
    return macrorep.run(study, store, workers=0)


def test_a_label_s_probability_follows_its_posterior_in_both_protocols(tmp_path):
    one, many = run(share, tmp_path / "a"), run(shares, tmp_path / "b")
    found = one.result()
    assert (found.lower, found.upper) == (many.result().lower, many.result().upper)
    posterior = stats.beta(10.5, 40.5)
    assert abs(found.estimate - posterior.mean()) < 4 * found.estimate_se
    assert abs(found.upper - posterior.ppf(0.95)) < 4 * found.upper_se
    assert "mean-of-labels" not in [each.code for each in one.warnings]


def test_the_mean_of_labels_brings_a_warning(tmp_path):
    warnings = run(misread, tmp_path / "a", draws=40).warnings
    (warning,) = [each for each in warnings if each.code == "mean-of-labels"]
    assert '.probability("admitted")' in warning


def test_whole_numbers_have_probabilities_too():
    poisson = {"family": "poisson", "mean": 3}
    exact = stats.poisson(3).pmf(2)
    assert answer(poisson, lambda x: x.probability(2)) == pytest.approx(exact)
    assert answer(poisson, lambda x: x.probability(2.5)) == 0
    assert answer(poisson, lambda x: x.probability(1.2), multiply=0.1, add=1) == pytest.approx(
        exact
    )
    assert answer(poisson, lambda x: x.probability(np.inf)) == 0
    inflated = answer(poisson | {"zero_probability": 0.3}, lambda x: x.probability(0))
    assert inflated == pytest.approx(0.3 + 0.7 * np.exp(-3))
    coin = {"family": "bernoulli", "probability": 0.3}
    assert answer(coin, lambda x: x.probability(True)) == pytest.approx(0.3)
    codes = {"family": "categorical", "values": ["1", "2"], "probabilities": [0.4, 0.6]}
    assert answer(codes, lambda x: x.probability(2)) == 0.6


def test_a_probability_that_does_not_exist_is_refused():
    labels = {"family": "categorical", "values": ["ward", "home"], "probabilities": [0.4, 0.6]}
    with pytest.raises(InputError, match='Did you mean "ward"'):
        answer(labels, lambda x: x.probability("Wards"))
    with pytest.raises(InputError, match="no single value a probability"):
        answer({"family": "exponential", "mean": 1}, lambda x: x.probability(1))


def test_calling_an_input_continues_its_stream():
    table = {"family": "exponential", "mean": 1}
    assert answer(table, lambda x: x() + x(2).sum()) == pytest.approx(
        answer(table, lambda x: x.sample(3).sum())
    )
    zeros = np.zeros(2, dtype=int)
    runs = Runs(1, {"x": known_distribution(table, place="x")}, zeros, zeros, np.arange(2))
    called = simulate(macrorep.batch(lambda inputs: inputs.x()), runs, {})
    assert called.values[0, 0] == answer(table, lambda x: x.sample())
