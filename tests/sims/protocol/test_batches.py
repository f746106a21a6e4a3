import functools
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from macrorep.sims import InputError, Runs, batch, simulate
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.families.parametric.continuous import Exponential, Gamma


def numbered(count):
    """Run i has an exponential input of mean i + 1."""
    rows = np.arange(count)
    return Runs(1, {"x": Draws.of(Exponential(), rows[:, None] + 1)}, rows, rows, 0 * rows)


def test_both_protocols_see_the_same_numbers(responses):
    def one(inputs):
        return {
            "sum": inputs.x.sample(20).sum(),
            "next": inputs.x.sample(),
            "coin": inputs.rng.random(),
        }

    @batch
    def many(inputs):
        sums = np.concatenate([piece.x.sample(20).sum(axis=1) for _, piece in inputs.pieces(5000)])
        coins = [rng.random() for rng in inputs.generators()]
        return {"sum": sums, "next": inputs["x"].sample(), "coin": coins}

    np.testing.assert_equal(responses(many, numbered(1100)), responses(one, numbered(1100)))


def test_a_subset_continues_only_its_own_streams(samples_of, responses):
    @batch
    def model(inputs):
        inputs[inputs.x.mean > 2].x.sample(3)
        inputs[3:].x.rewind()
        return inputs.x.fill(np.empty((len(inputs), 1)))[:, 0]

    expected = samples_of(numbered(4), 4)[range(4), [0, 0, 3, 0]]
    assert_array_equal(responses(model, numbered(4))["response"], expected)


def test_an_array_that_is_not_contiguous_can_be_filled(make_runs, samples_of):
    out = np.zeros((300, 2))

    @batch
    def model(inputs):
        return inputs.x.fill(out[::2].T)[:, 0]

    simulate(model, make_runs(2, x=1), {}, debug=True)
    assert_array_equal(out[::2].T, samples_of(make_runs(2, x=1), 150))
    assert not out[1::2].any()


def test_descriptions_have_an_entry_for_each_run():
    draws = Draws((Exponential(), Gamma()), np.array([1, 0]), np.array([[4, 0.5], [3, np.nan]]))
    rows = np.array([1, 1, 0])

    @batch
    def model(inputs):
        assert inputs.x.family.tolist() == ["exponential", "exponential", "gamma"]
        assert_array_equal(inputs.x.parameters["shape"], [np.nan, np.nan, 4])
        return {"mean": inputs.x.mean, "sd": inputs.x.sd}

    outcome = simulate(model, Runs(1, {"x": draws}, rows, rows, np.arange(3)), {}, debug=True)
    assert outcome.values.tolist() == [[3, 3], [3, 3], [2, 1]]


@pytest.mark.parametrize(
    ("family", "form"), [("uniform", "uniform"), ("exponential", "expon"), ("normal", "norm")]
)
def test_a_models_own_streams(family, form):
    @batch
    def model(inputs):
        return {name: inputs.stream(name[0], family).sample() for name in ("a1", "a2", "b")}

    outcome = simulate(model, numbered(5000), {})
    assert not outcome.used
    assert stats.kstest(outcome.values.ravel(), form).pvalue > 1e-4
    assert np.abs(np.corrcoef(outcome.values.T) - np.eye(3)).max() < 4 / np.sqrt(5000)
    assert_array_equal(simulate(model, numbered(5000).take([77]), {}).values[0], outcome.values[77])


@pytest.mark.parametrize("stop", [True, False])
@pytest.mark.parametrize("raises", [True, False])
def test_failed_runs_are_found(samples_of, stop, raises):
    @batch
    def model(inputs):
        samples, bad = inputs.x.sample(), np.isin(inputs.x.mean, [1201, 1300])
        if raises and bad.any():
            raise RuntimeError("jammed")
        return {"one": np.ones(len(inputs)), "sample": np.where(bad, np.inf, samples)}

    outcome = simulate(model, numbered(2100), {}, stop=stop)
    expected = np.column_stack([np.ones(2100), samples_of(numbered(2100), 1)])
    expected[[1200, 1299]] = np.nan
    assert_array_equal(outcome.values, expected[:1201] if stop else expected)
    assert list(outcome.failures) == ([1200] if stop else [1200, 1299])
    assert ("RuntimeError: jammed" if raises else 'inf for "sample"') in outcome.failures[1200]


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (lambda inputs: 1.0, r"shape \(\)"),
        (lambda inputs: inputs.x.sample(1), r"shape \(3, 1\)"),
        (lambda inputs: ["a", "b", "c"], "array of numbers"),
        (lambda inputs: [[1], [1, 2], 3], "array of numbers"),
        (lambda inputs: inputs.X, 'Did you mean "x"'),
        (lambda inputs: inputs.rng, "inputs.generators"),
        (lambda inputs: inputs.stream("x"), "name of an input"),
        (lambda inputs: inputs.stream("a", "norma"), 'Did you mean "normal"'),
        (lambda inputs: [inputs.stream("a"), inputs.stream("a", "normal")], "is uniform"),
        (lambda inputs: inputs.x.fill(np.empty((5, 2))), "cannot fill"),
    ],
)
def test_mistakes(model, text):
    assert re.search(text, simulate(batch(model), numbered(3), {}).failures[0])


def test_labels_cannot_fill_an_array_of_floats(make_runs):
    runs = make_runs(1, x={"family": "categorical", "probabilities": [1.0], "values": ["a"]})
    with pytest.raises(InputError, match="needs numbers"):
        simulate(batch(lambda inputs: inputs.x.fill(np.empty((1, 1)))), runs, {}, debug=True)


def test_a_partial_of_a_batch_model_is_one_too(responses):
    model = functools.partial(batch(lambda inputs, by: by * inputs.x.mean), by=2)
    assert responses(model, numbered(3))["response"].tolist() == [2, 4, 6]
