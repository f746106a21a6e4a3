"""Models given as Python objects, from modules, scripts and notebooks."""

import functools
import os
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

from macrorep.errors import InputError
from macrorep.sims import batch, simulate
from macrorep.sims.isolation import load_source, run_model

NOTEBOOK = """
import enum, functools, dataclasses
import numpy as np
from random import random
from numpy.random import exponential

RATE = 2.0
WEIGHTS = np.array([1.0, 2.0])
WARDS = {"east", "west", "north"}

class Shift(enum.Enum):
    DAY = 1

@dataclasses.dataclass
class Clinic:
    beds: int = 3
    @property
    def size(self):
        return self.beds + Shift.DAY.value

@functools.lru_cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

def helper(x):
    return x + 10

STEPS = {"first": [helper]}

def make(offset):
    def simulate(inputs, scale=1):
        x = STEPS["first"][0](inputs.x.sample()) * RATE * scale + offset
        x += np.sum(WEIGHTS) + len(WARDS) + Clinic().size + factorial(3)
        return x + random() + exponential()
    return simulate

model = make(100)
draws = 400
"""
SCRIPT = """
import pickle, sys
from pathlib import Path
import numba
import rates
from macrorep.sims.loading.callables import callable_source

HERE = Path(__file__).parent
LOG = HERE / "log.txt"
WARDS = {"east", "west", "north", "south"}

@numba.njit
def twice(x):
    return 2 * x

def simulate(inputs):
    LOG.write_text("not an input")
    return twice(rates.RATE) + int((HERE / "beds.txt").read_text()) + len(WARDS)

draws = 400
sys.stdout.buffer.write(pickle.dumps(callable_source(simulate, Path.cwd(), (), ())))
"""


def cell(text):
    """Run text as a notebook would, and return its model."""
    namespace = {"__name__": "__main__"}
    exec(text, namespace)
    return namespace["model"]


def shifted(inputs, by=0):
    return inputs.x.sample() + by


@batch
def all_at_once(inputs, by=0):
    return inputs.x.sample() + by


class Shifter:
    def __init__(self, by):
        self.by = by

    def __call__(self, inputs):
        return shifted(inputs, self.by)


def test_a_notebooks_function_gives_the_same_numbers_in_a_child(tmp_path, runs):
    model = cell(NOTEBOOK)
    source = load_source(model, folder=tmp_path)
    expected = simulate(model, runs, {}, debug=True).values
    assert np.array_equal(run_model(source, runs, {}).values, expected)
    assert np.array_equal(run_model(source, runs, {}, isolate=False).values, expected)
    assert list(source.digests) == ["function simulate"]


def test_a_frozen_scipy_distribution_still_uses_the_seeded_generator(pack, tmp_path, runs):
    model = cell("import scipy.stats\nd = scipy.stats.expon()\nmodel = lambda inputs: d.rvs()")
    source = pack(model, folder=tmp_path)
    outcome = run_model(source, runs, {}, isolate=False)
    assert np.array_equal(outcome.values, simulate(model, runs, {}).values)
    np.random.random()  # noqa: NPY002
    assert pack(model, folder=tmp_path).hash == source.hash


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RATE = 2.0", "RATE = 2.5"),
        ("[1.0, 2.0]", "[1.0, 3.0]"),
        ('"north"', '"south"'),
        ("DAY = 1", "DAY = 2"),
        ("int = 3", "int = 4"),
        ("beds + Shift", "beds - Shift"),
        ("else 1", "else 2"),
        ("x + 10", "x + 11"),
        ("make(100)", "make(101)"),
        ("scale=1", "scale=2"),
        ("np.sum", "np.max"),
        ("import exponential", "import normal as exponential"),
    ],
)
def test_the_hash_follows_what_the_function_uses(old, new, pack, tmp_path):
    edited = cell(NOTEBOOK.replace(old, new))
    assert pack(edited, folder=tmp_path).hash != pack(cell(NOTEBOOK), folder=tmp_path).hash


def test_the_hash_ignores_the_rest_of_the_notebook(pack, tmp_path, runs):
    first = cell(NOTEBOOK)
    before = pack(first, folder=tmp_path).hash
    simulate(first, runs, {})
    assert pack(first, folder=tmp_path).hash == before
    again = cell("\n\n# a comment\n" + NOTEBOOK.replace("400", "800"))
    assert pack(again, folder=tmp_path / "elsewhere").hash == before

    namespace = {"__name__": "__main__", "np": np}
    function = "def model(inputs):\n    return np.sum(1) if inputs else 2"
    exec(function, namespace)
    together = cell(f"import numpy as np\n{function}")
    assert pack(namespace["model"], folder=tmp_path).hash == pack(together, folder=tmp_path).hash


def test_a_scripts_function_keeps_its_hash_and_takes_its_files(write, tmp_path, runs):
    sources = []
    for seed, script in enumerate([SCRIPT, "\n\n" + SCRIPT.replace("400", "800")]):
        files = {"run.py": script, "rates.py": "RATE = 100", "beds.txt": "30"}
        folder = write(files | ({"log.txt": ""} if seed else {}), tmp_path / str(seed))
        done = subprocess.run(
            [sys.executable, folder / "run.py"],
            cwd=folder if seed else tmp_path,
            env=os.environ | {"PYTHONHASHSEED": str(seed)},
            stdout=subprocess.PIPE,
            check=True,
        )
        sources.append(pickle.loads(done.stdout))
        shutil.rmtree(folder)
    assert sources[0].digests.keys() == {"function simulate", "rates.py", "beds.txt"}
    assert sources[0].hash == sources[1].hash
    assert set(run_model(sources[0], runs, {}).values.flat) == {234}


@pytest.mark.parametrize(
    "make",
    [
        lambda by: functools.partial(shifted, by=by),
        lambda by: functools.partial(all_at_once, by=by),
        lambda by: lambda inputs: shifted(inputs, by),
        lambda by: Shifter(by).__call__,
        Shifter,
    ],
)
def test_kinds_of_callable(make, pack, tmp_path, runs, samples):
    source = pack(make(1), folder=tmp_path)
    assert len(source.digests) == 1  # not this file
    assert np.array_equal(run_model(source, runs, {}, isolate=False).values[:, 0], samples + 1)
    assert pack(make(1), folder=tmp_path).hash == source.hash != pack(make(2), folder=tmp_path).hash


def test_a_modules_function_runs_as_it_is_in_memory(write, runs, monkeypatch):
    folder = write(
        {
            "ward_app/__init__.py": "",
            "ward_app/rates.py": "RATE = 1",
            "ward_app/model.py": """
                from . import rates
                BEDS = 20
                def simulate(inputs):
                    from .late import EXTRA
                    return rates.RATE + BEDS + EXTRA
                """,
            "ward_app/late.py": "EXTRA = 300",
        }
    )
    monkeypatch.syspath_prepend(folder)
    from ward_app import model, rates

    model.BEDS = 50
    source = load_source(model.simulate, folder=folder / "elsewhere")
    assert set(run_model(source, runs, {}).values.flat) == {351}

    rates.RATE = 2
    with pytest.raises(InputError, match=r"ward_app\.rates\.RATE is 2 in this process but 1 in"):
        load_source(model.simulate, folder=folder)


def test_an_object_that_cannot_be_sent(tmp_path):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to a worker: .*lock"):
        load_source(lambda inputs: lock.locked(), folder=tmp_path)
