"""The release's examples still load, and the programs in its manual still run."""

import subprocess
import sys

import numpy as np
import pytest

from macrorep.pipeline import Study
from macrorep.sims import Runs, batch, simulate
from macrorep.sims.inputs import known_distribution

from . import interface
from .projects import HERE, RELEASE, extract

# One process for all saves on imports. It is not this one, since a program registers a family.
RUN_EACH = """
import os, runpy, sys
for folder in sys.argv[1:]:
    os.chdir(folder)
    runpy.run_path(os.path.abspath("program.py"), run_name="__main__")
"""


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    return extract(HERE / f"{RELEASE}-programs.tar.xz", tmp_path_factory.mktemp("programs"))


def test_the_manuals_programs_run(programs):
    command = [sys.executable, "-P", "-c", RUN_EACH, *sorted((programs / "manual").iterdir())]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "half_logistic" in done.stdout


def test_the_examples_load_and_are_still_bundled(programs):
    studies = sorted(programs.glob("examples/*/study.toml"))
    assert len(studies) == 19
    listed = interface.command_line("example").split()
    for path in studies:
        assert Study.load(path).inputs
        assert path.parent.name in listed


def run_three_times(model):
    service = known_distribution({"family": "exponential", "mean": 2}, place="service")
    first = np.zeros(3, dtype=np.int64)
    runs = Runs(key=1, inputs={"service": service}, row=first, draw=first, replication=np.arange(3))
    outcome = simulate(model, runs, {})
    assert not outcome.failures
    return outcome.values


def test_a_model_is_handed_all_that_the_manual_lists():
    def one(inputs):
        service = inputs["service"]
        assert list(inputs) == ["service"]
        assert "setup" not in inputs
        assert (service.family, service.mean, service.sd) == ("exponential", 2, 2)
        assert service.parameters == {"mean": 2}
        return service.sample(size=(2, 3)).sum() + inputs.rng.random()

    @batch
    def many(inputs):
        service = inputs["service"]
        assert list(service.family) == ["exponential"] * len(inputs)
        assert set(service.mean) == set(service.sd) == set(service.parameters["mean"]) == {2}
        assert inputs.stream("coin", "normal").sample().shape == (len(inputs),)
        assert inputs.wants("response")
        assert len(inputs[:1]) == 1
        assert sum(len(piece) for _, piece in inputs.pieces(6)) == len(inputs)
        service.sample(2)
        service.rewind()
        service.fill(samples := np.empty((len(inputs), 6)))
        return samples.sum(axis=1) + [rng.random() for rng in inputs.generators()]

    np.testing.assert_allclose(run_three_times(one), run_three_times(many))
