# ruff: noqa: NPY002
import copy
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from macrorep import MacrorepError
from macrorep.sims import InputError, check_model, exact_response, simulate

GAMMA = {"family": "gamma", "shape": 4, "scale": 0.5}


def everything(inputs):
    return {
        "input": inputs.x.sample(),
        "rng": inputs.rng.random(),
        "random": random.random(),
        "numpy": np.random.random(),
        "cached normals": random.gauss() + np.random.normal(),
    }


def returning(*results):
    remaining = iter(results)
    return lambda inputs: next(remaining)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.lists(st.integers(0, 29), unique=True, min_size=1))
def test_a_run_depends_on_its_coordinates_alone(make_runs, chosen):
    whole = simulate(everything, make_runs(30, x=GAMMA), {})
    part = simulate(everything, make_runs(30, other=1, x=GAMMA).take(np.array(chosen)), {})
    assert_array_equal(part.values, whole.values[chosen])


def test_all_sources_of_randomness_are_independent(make_runs):
    runs = make_runs(3000, x={"family": "uniform", "low": 0, "high": 1})
    variants = runs, replace(runs, key=2), replace(runs, draw=runs.draw + 1)
    columns = np.hstack([simulate(everything, each, {}).values[:, :4] for each in variants])
    assert stats.kstest(columns.ravel(), "uniform").pvalue > 1e-4
    assert np.abs(np.corrcoef(columns.T) - np.eye(12)).max() < 4.5 / np.sqrt(3000)


def test_the_callers_random_states_survive(make_runs):
    def next_numbers(work):
        random.seed(3)
        np.random.seed(3)
        np.random.normal()
        work()
        return random.random(), np.random.normal(), np.random.random()

    def fail():
        with pytest.raises(ZeroDivisionError):
            simulate(lambda inputs: 1 / 0, make_runs(1), {}, debug=True)

    expected = next_numbers(lambda: None)
    assert next_numbers(lambda: simulate(everything, make_runs(2, x=1), {})) == expected
    assert next_numbers(fail) == expected


def test_what_an_input_offers(make_runs):
    def model(inputs, scale):
        x = inputs.x
        assert x is inputs["x"] is copy.deepcopy(x) is copy.copy(x)
        assert (x.family, x.mean, x.sd) == ("gamma", 2, 1)
        assert x.parameters == {"shape": 4, "scale": 0.5}
        assert x.sample(size=(2, 3)).shape == (2, 3)
        assert [type(inputs[name].sample()) for name in ("x", "count", "kind")] == [float, int, str]
        assert inputs.count.sample(np.int64(3)).dtype == np.int64
        assert set(inputs.kind.sample(100)) == {"a", "b"}
        assert list(inputs) == ["x", "count", "kind", "unused"]
        assert "x" in inputs
        assert not hasattr(inputs, "y")
        return scale

    kind = {"family": "categorical", "probabilities": [0.5, 0.5], "values": ["a", "b"]}
    runs = make_runs(1, x=GAMMA, count={"family": "poisson", "mean": 2}, kind=kind, unused=1)
    outcome = simulate(model, runs, {"scale": 7}, debug=True)
    assert (outcome.outputs, outcome.values.tolist()) == (("response",), [[7]])
    assert outcome.used == {"x", "count", "kind"}


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (lambda inputs: inputs.servce, 'no input "servce". Did you mean "service"?'),
        (lambda inputs: inputs["Service"], 'no input "Service". Did you mean "service"?'),
        (lambda inputs: inputs.service.sample(2.5), "cannot take 2.5 samples"),
        (lambda inputs: inputs.service.sample(-1), "cannot take -1 samples"),
        (lambda inputs: sys.exit(3), "SystemExit: 3"),
        (lambda inputs: None, "returned None"),
        (lambda inputs: {}, "returned {}"),
        (lambda inputs: {1: 2.0}, "keys are text"),
        (lambda inputs: {"wait": np.nan}, 'nan for "wait"'),
        (lambda inputs: {"wait": None}, 'None (NoneType) for "wait"'),
        (lambda inputs: -np.inf, '-inf for "response"'),
        (lambda inputs: 10**400, 'inf for "response"'),
        (lambda inputs: "1.5", "'1.5' (str)"),
        (lambda inputs: 1j, "complex"),
        (lambda inputs: [1.0, 2.0], "list"),
        (lambda inputs: np.ma.masked, "nan"),
    ],
)
def test_failures(make_runs, model, text):
    outcome = simulate(model, make_runs(3, service=1), {})
    assert outcome.values.shape == (1, 0)
    assert list(outcome.failures) == [0]
    assert text in outcome.failures[0]


@pytest.mark.parametrize(
    ("model", "kind"),
    [(lambda inputs: inputs.y, AttributeError), (lambda inputs: inputs["y"], KeyError)],
)
def test_an_unknown_input_raises_our_error_of_the_usual_kind(make_runs, model, kind):
    with pytest.raises(kind) as caught:
        simulate(model, make_runs(1, x=1), {}, debug=True)
    assert isinstance(caught.value, MacrorepError)


def test_an_input_kept_from_an_earlier_run_is_caught(make_runs):
    kept = {}
    outcome = simulate(lambda i: kept.setdefault("x", i.x).sample(50).sum(), make_runs(3, x=1), {})
    assert "kept from an earlier run" in outcome.failures[1]


def test_any_kind_of_number_is_a_response(make_runs):
    model = returning(1, True, np.float32(0.5), np.int8(2), np.bool_(False), np.array(3.0))
    assert simulate(model, make_runs(6), {}).values.ravel().tolist() == [1, 1, 0.5, 2, 0, 3]


def test_a_traceback_has_only_the_models_frames(make_runs):
    def my_model(inputs):
        return inputs.x.sample("many")

    text = simulate(my_model, make_runs(1, x=1), {}).failures[0]
    assert text.count('File "') == 1
    assert 'in my_model\n    return inputs.x.sample("many")' in text


@pytest.mark.parametrize("stop", [True, False])
def test_failed_runs_keep_their_places(make_runs, stop):
    results = [float(run) for run in range(2500)]
    results[1500] = results[2499] = np.nan
    seen = []
    outcome = simulate(returning(*results), make_runs(2500), {}, stop=stop, before_run=seen.append)
    assert_array_equal(outcome.values.ravel(), results[:1501] if stop else results)
    assert list(outcome.failures) == ([1500] if stop else [1500, 2499])
    assert seen == list(range(len(outcome.values)))


def test_names_come_from_the_first_good_run_and_may_not_change(make_runs):
    model = returning({"c": np.nan}, {"a": 1, "b": 2}, {"b": 4, "a": 3}, {"a": 1, "b": 2, "c": 3})
    outcome = simulate(model, make_runs(4), {}, stop=False)
    assert outcome.outputs == ("a", "b")
    assert_array_equal(outcome.values, [[np.nan] * 2, [1, 2], [3, 4], [np.nan] * 2])
    assert "['a', 'b', 'c'], but earlier runs returned ['a', 'b']" in outcome.failures[3]

    later = simulate(returning({"a": 1, "b": 2}, {"a": 1}), make_runs(2), {}, outputs=("b", "a"))
    assert_array_equal(later.values, [[2, 1], [np.nan] * 2])


def test_selecting_outputs(make_runs):
    model = returning({"wait": 1, "other": np.nan}, {"other": 1}, {"wait": 1})
    outcome = simulate(model, make_runs(2), {}, select=("wait",))
    assert (outcome.outputs, list(outcome.failures)) == (("wait",), [1])
    with pytest.raises(InputError, match=r'no output "wiat"\. Did you mean "wait"'):
        simulate(model, make_runs(1), {}, select=("wiat",))


def test_an_interrupt_is_not_a_failure(make_runs):
    def model(inputs):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(model, make_runs(1), {})


def test_no_runs(make_runs):
    assert simulate(everything, make_runs(0, x=1), {}, outputs=("a",)).values.shape == (0, 1)


def process(env):
    yield


@pytest.mark.parametrize(
    ("model", "names", "given_settings", "text"),
    [
        (lambda inputs, servers=1: 0, [], {"server": 2}, 'Did you mean "servers"'),
        (lambda inputs, *, servers: 0, [], {}, 'needs the setting "servers"'),
        (lambda inputs, **more: 0, [], {"inputs": 1}, 'no setting "inputs"'),
        (lambda: 0, [], {}, "no argument for its inputs"),
        (lambda inputs: 0, ["rng"], {}, 'named "rng"'),
        (process, [], {}, "SimPy process"),
        (3, [], {}, "cannot be called"),
    ],
)
def test_check_model(model, names, given_settings, text):
    with pytest.raises(InputError, match=text):
        check_model(model, names, given_settings)


def test_settings_reach_a_model_that_takes_any(make_runs, responses):
    assert responses(lambda inputs, **more: more, make_runs(1), cost=3)["cost"] == 3


def test_a_models_own_exact_response(make_runs):
    def model(inputs, factor):
        return factor * inputs.x.sample()

    inputs = make_runs(1, x=GAMMA).inputs
    assert exact_response(model, inputs, {"factor": 3}) is None
    model.exact = lambda inputs, factor: factor * inputs.x.mean
    assert exact_response(model, inputs, {"factor": 3}) == {"response": 6}


def test_the_package_is_light_until_it_is_used():
    code = (
        "import sys; from macrorep.sims import BUILT_IN, InputError; "
        "print('queue' in BUILT_IN, 'numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True False\n"
