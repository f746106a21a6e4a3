"""Models that write files or leak memory, in real children."""

import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

from macrorep.sims.isolation import pacing, run_model
from macrorep.sims.isolation.folder import work_folder

SCRATCH = """
import time
from pathlib import Path

BESIDE = Path(__file__).resolve().parent / "beside.txt"

def solve(x):
    Path("deck.txt").write_text(repr(x))
    BESIDE.write_text(repr(x))
    time.sleep(0.02)
    with open("log.txt", "a") as log:
        print(x, file=log)
    offset = len(Path("".join(["off", "set"])).read_text())
    return {"x": float(Path("deck.txt").read_text()), "y": float(BESIDE.read_text()), "n": offset}

def simulate(inputs):
    return solve(inputs.x.sample())

if __name__ == "__main__":
    import json
    print(json.dumps(solve(json.loads(input())["seed"])))
"""
LEAKS = """
import os
KEPT = []
def simulate(inputs):
    KEPT.append(b"x" * 80_000_000)
    return {"x": inputs.x.sample(), "pid": os.getpid()}
"""


@pytest.mark.parametrize("kind", ["file", "function", "command"])
def test_threads_do_not_read_one_anothers_scratch_files(kind, write, pack, runs, monkeypatch):
    monkeypatch.setattr(work_folder, "COPIED_BYTES", 5000)
    folder = write({"scratch_model.py": SCRATCH, "offset": "0" * 6000, "log.txt": "0\n"})
    if kind == "function":
        monkeypatch.syspath_prepend(folder)
        monkeypatch.delitem(sys.modules, "scratch_model", raising=False)
        source = pack(__import__("scratch_model").simulate, folder=folder)
    elif kind == "file":
        source = pack("scratch_model.py:simulate", folder=folder)
    else:
        source = pack(None, command=[sys.executable, "-S", "scratch_model.py"], folder=folder)
    with ThreadPoolExecutor(2) as threads:
        halves = [runs.take(slice(6)), runs.take(slice(6, None))]
        values = np.vstack(
            [o.values for o in threads.map(lambda r: run_model(source, r, {}), halves)]
        )
    logged = sorted(map(float, (folder / "log.txt").read_text().split()))
    assert logged == sorted([0, *values[:, 0]])
    assert np.array_equal(values, run_model(source, runs, {}, debug=True).values)
    assert set(values[:, 2]) == {6000}


def test_a_leaking_child_is_replaced_within_a_block(write, pack, runs, samples):
    source = pack("m.py:simulate", folder=write({"m.py": LEAKS}))
    values = run_model(source, runs.take(slice(7)), {}).values
    assert np.array_equal(values[:, 0], samples[:7])
    assert sum(one != other for one, other in pairwise(values[:, 1])) == 1
    assert np.sum(values[:, 1] == values[0, 1]) <= 2 + pacing.LEAK_BYTES / 80_000_000
