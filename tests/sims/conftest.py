import textwrap

import numpy as np
import pytest

from macrorep.sims import Runs, batch, built_in, check_model, simulate
from macrorep.sims.inputs.families.family import Draws
from macrorep.sims.inputs.known import known_distribution
from macrorep.sims.loading.pack import pack_source


@pytest.fixture(scope="session")
def make_runs():
    """Replications of one draw. An input is a `Draws`, a table, or the mean of an exponential."""

    def as_draws(name, spec):
        if isinstance(spec, Draws):
            return spec
        table = spec if isinstance(spec, dict) else {"family": "exponential", "mean": spec}
        return known_distribution(table, place=name)

    def make(count, /, key=1, **specs):
        inputs = {name: as_draws(name, spec) for name, spec in specs.items()}
        zeros = np.zeros(count, dtype=np.int64)
        return Runs(key, inputs, zeros, zeros, np.arange(count))

    return make


@pytest.fixture(scope="session")
def samples_of():
    """The first samples of one input, as a (run, sample) array."""

    def read(runs, size, name="x"):
        found = []

        @batch
        def model(inputs):
            found.append(inputs[name].sample(size))
            return np.zeros(len(inputs))

        simulate(model, runs, {}, debug=True)
        return np.concatenate(found)

    return read


@pytest.fixture(scope="session")
def responses():
    """Each output's responses, from a model or the name of a built-in one."""

    def run(model, runs, /, **settings):
        function = built_in(model) if isinstance(model, str) else model
        check_model(function, runs.inputs, settings)
        outcome = simulate(function, runs, settings, debug=True)
        assert not outcome.failures
        return dict(zip(outcome.outputs, outcome.values.T, strict=True))

    return run


@pytest.fixture(scope="session")
def assert_mean():
    """Within four standard errors, counting the reference's own, and precise enough to tell."""

    def check(values, expected, reference_error=0.0):
        error = np.hypot(values.std(ddof=1) / np.sqrt(len(values)), reference_error)
        assert error < 0.01 * abs(expected)
        assert values.mean() == pytest.approx(expected, abs=4 * error)

    return check


@pytest.fixture(scope="session")
def runs():
    """Twelve replications of one draw, with an exponential input called x."""
    inputs = {"x": known_distribution({"family": "exponential", "mean": 1}, place="x")}
    zeros = np.zeros(12, dtype=np.int64)
    return Runs(7, inputs, zeros, zeros, np.arange(12))


@pytest.fixture(scope="session")
def samples(runs):
    """The first sample of x in each run."""
    return simulate(lambda inputs: inputs.x.sample(), runs, {}).values[:, 0]


@pytest.fixture
def write(tmp_path):
    """`write({name: text})` makes files in the test's folder, and returns the folder."""

    def write(files, folder=tmp_path):
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(textwrap.dedent(text))
        return folder

    return write


@pytest.fixture(scope="session")
def pack():
    """`load_source` without its trial import, which costs a process."""
    return pack_source
