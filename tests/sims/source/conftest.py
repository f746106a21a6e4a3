import textwrap

import numpy as np
import pytest

from macrorep.sims.inputs.known import known_distribution
from macrorep.sims.protocol.runs import Runs


@pytest.fixture(scope="session")
def runs():
    """Twelve replications of one draw, with an exponential input called x."""
    inputs = {"x": known_distribution({"family": "exponential", "mean": 1}, place="x")}
    zeros = np.zeros(12, dtype=np.int64)
    return Runs(7, inputs, zeros, zeros, np.arange(12))


@pytest.fixture(scope="session")
def samples(runs):
    """The first sample of x in each run."""
    from macrorep.sims.protocol.simulate import simulate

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


@pytest.fixture
def pack(monkeypatch):
    """`load_source` without its trial import, which costs a process."""
    from macrorep.sims.loading import source

    def pack(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(source, "check_source", lambda *_, **__: None)
            return source.load_source(*arguments, **options)

    return pack
