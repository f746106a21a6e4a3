"""Hangs, crashes and exits, and the life of the child process."""

import io
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from macrorep.errors import InputError
from macrorep.sims import built_in, simulate
from macrorep.sims.inputs.known import known_distribution
from macrorep.sims.isolation import check_source, exact_source, load_source, pool, run_model
from macrorep.sims.protocol.runs import Runs

MODEL = """
import ctypes, os, re, signal, subprocess, sys, time
from macrorep.sims import batch

def trouble(kind, marker):
    if kind == "segfault":
        ctypes.string_at(0)
    elif kind == "exit":
        os._exit(3)
    elif kind == "hang":
        re.match("(a+)+b", "a" * 99)  # holds the interpreter's lock
    elif kind == "killed" and not os.path.exists(marker):
        open(marker, "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    elif kind == "raise":
        raise ValueError("no beds")
    elif kind == "unlisted":
        open(marker)
    elif kind == "print":
        print("from Python"), os.write(1, b"from C\\n"), sys.stdin.read()
    elif kind == "stuck":
        print(subprocess.Popen(["sleep", "1000"]).pid, flush=True)
        trouble("hang", marker)

def simulate(inputs, kind="", at=(), marker="", seconds=0):
    x = inputs.x.sample()
    time.sleep(seconds)
    if x in at:
        trouble(kind, marker)
    return {"x": x, "pid": os.getpid(), "hash": hash("east") % 1000}

simulate.exact = lambda inputs, kind="": {"x": 1 / 0 if kind else inputs.x.mean}

@batch
def together(inputs, kind="", at=(), seconds=0):
    x = inputs.x.sample()
    time.sleep(seconds * len(x))
    if set(x) & set(at):
        trouble(kind, "")
    return {"x": x}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    (folder / "clinic.py").write_text(MODEL)
    return folder


@pytest.fixture(scope="module")
def source(folder):
    return load_source("clinic.py:simulate", folder=folder)


def child_of(source, runs):
    return psutil.Process(int(run_model(source, runs, {}).values[0, 1]))


@pytest.mark.parametrize(
    ("kind", "phrases"),
    [
        ("segfault", ["Segmentation fault", "ctypes.string_at(0)", '{folder}/clinic.py", line 7']),
        ("exit", ["exited with status 3"]),
        ("hang", ["timeout of 0.5 s", "re.match(", '{folder}/clinic.py", line 11']),
        ("raise", ["ValueError: no beds", '{folder}/clinic.py", line 16']),
    ],
)
def test_trouble_costs_only_its_own_run(kind, phrases, source, folder, runs, samples):
    settings = {"kind": kind, "at": [samples[4]]}
    outcome = run_model(source, runs, settings, stop=False, timeout=0.5)
    assert list(outcome.failures) == [4]
    for phrase in phrases:
        assert phrase.format(folder=folder) in outcome.failures[4]
    assert "isolation" not in outcome.failures[4]
    expected = np.where(np.arange(12) == 4, np.nan, samples)
    assert np.array_equal(outcome.values[:, 0], expected, equal_nan=True)
    assert (outcome.outputs, outcome.used) == (("x", "pid", "hash"), {"x"})


def test_crashes_in_the_first_and_last_runs(source, runs, samples):
    settings = {"kind": "exit", "at": samples[[0, 11]].tolist()}
    outcome = run_model(source, runs, settings, stop=False, select=("x",))
    assert list(outcome.failures) == [0, 11]
    assert np.array_equal(outcome.values[1:11, 0], samples[1:11])
    outcome = run_model(source, runs, settings)
    assert (outcome.outputs, outcome.values.shape, list(outcome.failures)) == ((), (1, 0), [0])


def test_stop_keeps_the_runs_before_a_crash(source, runs, samples):
    outcome = run_model(source, runs, {"kind": "exit", "at": [samples[2]]})
    assert np.array_equal(outcome.values[:, 0], [*samples[:2], np.nan], equal_nan=True)


def test_a_batch_is_halved_down_to_the_run_at_fault(folder, runs, samples):
    source, runs = load_source("clinic.py:together", folder=folder), runs.take(slice(3))
    outcome = run_model(source, runs, {"kind": "segfault", "at": [samples[0]]}, stop=False)
    assert list(outcome.failures) == [0]
    assert np.array_equal(outcome.values[1:, 0], samples[1:3])
    # Together the runs take longer than the timeout, but only the last does so alone.
    settings = {"seconds": 0.25, "kind": "hang", "at": [samples[2]]}
    assert list(run_model(source, runs, settings, timeout=0.6).failures) == [2]


def test_the_timeout_is_for_each_run_and_forces_a_child(source, runs):
    outcome = run_model(source, runs, {"seconds": 0.06}, timeout=0.5, isolate=False)
    assert outcome.failures == {}
    assert outcome.values[0, 1] != os.getpid()
    with pytest.raises(InputError, match="timeout is 0"):
        run_model(source, runs, {}, timeout=0)


def test_a_kill_from_outside_is_not_blamed_on_the_run(source, runs, samples, tmp_path):
    settings = {"kind": "killed", "at": [samples[4]], "marker": str(tmp_path / "killed")}
    assert np.array_equal(run_model(source, runs, settings).values[:, 0], samples)
    assert (tmp_path / "killed").exists()


def test_printing_goes_to_standard_error_and_hashes_are_fixed(source, runs, samples, capfd):
    before = run_model(source, runs, {}).values[0]
    assert np.array_equal(run_model(source, runs, {}).values[0], before)  # the same process
    pool.POOL.close()
    after = run_model(source, runs, {"kind": "print", "at": [samples[0]]}).values[0]
    assert after[1] != before[1]
    assert after[2] == before[2]
    assert capfd.readouterr() == ("", "from Python\nfrom C\n")


def test_printing_in_this_process_goes_to_standard_error_too(
    source, runs, samples, capfd, monkeypatch
):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    run_model(source, runs, {"kind": "print", "at": [samples[0]]}, isolate=False)
    print("a result")
    assert capfd.readouterr() == ("a result\n", "from Python\nfrom C\n")


def far_away(source):
    """As a worker gets it that cannot see the user's folder."""
    return replace(source, archive=replace(source.archive, root="/no/such/folder"))


def test_what_a_model_writes_is_kept_and_an_edit_does_not_reach_it(write, runs):
    model = """
    def simulate(inputs):
        with open("trace.txt", "a") as trace:
            trace.write(".")
        return float(open("value.txt").read())
    """
    folder = write({"model.py": model, "value.txt": "1"})
    source = load_source("model.py:simulate", folder=folder)
    assert run_model(source, runs, {}).values.tolist() == [[1]] * len(runs)
    (folder / "value.txt").write_text("2")
    assert run_model(source, runs, {}).values.tolist() == [[1]] * len(runs)
    assert (folder / "trace.txt").read_text() == "." * 2 * len(runs)


def test_a_file_that_was_not_sent_points_to_files(source, runs, samples):
    source = far_away(source)
    outcome = run_model(source, runs, {"kind": "unlisted", "at": [samples[0]], "marker": "a.csv"})
    assert "list them under files" in outcome.failures[0]


def test_debug_raises_here_from_the_real_file(source, folder, runs, samples):
    with pytest.raises(ValueError, match="no beds") as error:
        run_model(source, runs, {"kind": "raise", "at": [samples[0]]}, debug=True, timeout=1)
    assert error.traceback[-1].path == folder / "clinic.py"


@pytest.mark.parametrize("isolate", [True, False])
def test_check_and_exact(source, runs, isolate):
    check_source(source, ["x"], [{}, {"kind": ""}], isolate=isolate)
    assert exact_source(source, runs.inputs, {}, isolate=isolate) == {"x": 1.0}
    with pytest.raises(InputError, match='Did you mean "kind"'):
        check_source(source, ["x"], [{}, {"kin": ""}], isolate=isolate)
    with pytest.raises(InputError, match="ZeroDivisionError"):
        exact_source(source, runs.inputs, {"kind": "bad"}, isolate=isolate)


def test_an_idle_child_is_retired_with_its_files(source, runs, monkeypatch, wait_until):
    pool.POOL.close()
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.5)
    monkeypatch.setattr(pool.POOL, "_timer", None)  # the running one was set for a minute
    child = child_of(far_away(source), runs)
    working = Path(child.cwd())
    assert (working / "clinic.py").exists()
    wait_until(lambda: not child.is_running() and not working.exists(), 5)


def test_a_stuck_child_dies_with_its_parent(folder, runs, samples, tmp_path, wait_for_end):
    script = (
        "import pickle, sys; from macrorep.sims.isolation import run_model\n"
        "run_model(*pickle.load(sys.stdin.buffer))"
    )
    source = load_source("clinic.py:simulate", folder=folder)
    with subprocess.Popen(
        [sys.executable, "-c", script],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    ) as parent:
        parent.stdin.write(pickle.dumps((source, runs, {"kind": "stuck", "at": [samples[0]]})))
        parent.stdin.close()
        grandchild = psutil.Process(int(parent.stderr.readline()))
        descendants = psutil.Process(parent.pid).children(recursive=True)
        (guard,) = [process for process in descendants if "macrorep.processes" in process.cmdline()]
        guard.terminate()  # as a batch queue would
        parent.kill()
    assert grandchild in descendants
    wait_for_end(descendants)
    assert not list(tmp_path.iterdir())


def test_a_built_in_runs_here_unless_it_is_timed(tmp_path):
    pool.POOL.close()
    before = psutil.Process().children()
    inputs = {
        name: known_distribution({"family": "exponential", "mean": mean}, place=name)
        for name, mean in (("interarrival", 2), ("service", 1))
    }
    runs = Runs(1, inputs, *np.zeros((3, 1), dtype=np.int64))
    source = load_source("mm1", folder=tmp_path)
    expected = simulate(built_in("mm1"), runs, {}, debug=True).values
    assert source.built_in
    assert np.array_equal(run_model(source, runs, {}).values, expected)
    assert psutil.Process().children() == before
    assert np.array_equal(run_model(source, runs, {}, timeout=60).values, expected)
