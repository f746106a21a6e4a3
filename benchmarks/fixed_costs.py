"""What a study costs whatever its size, and how soon a slow model has every worker."""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import macrorep

MACROREP = str(Path(sys.executable).with_name("macrorep"))
IMPORTS = "import numpy, scipy.special, xarray, zarr, distributed"
REPEATS = 7
SLOW_SECONDS = 20

MODELS = f"""\
import os, time

def trivial(inputs):
    return inputs.service.sample() - inputs.interarrival.sample()

def slow(inputs):
    start = time.time()
    time.sleep({SLOW_SECONDS})
    with open(os.environ["CALLS"], "a") as log:
        print(os.getpid(), start, time.time(), file=log)
    return trivial(inputs)
"""
_numbers = itertools.count()


def write_study(folder, model, draws=20, families=""):
    """With 20 draws, and the best fit's runs, it has 44 runs. The data are generated."""
    text = f"[model]\nuse = '{model}'\n[design]\ndraws = {draws}\nreplications = 2\n"
    for seed, (name, mean) in enumerate({"interarrival": 2.0, "service": 1.0}.items()):
        data = np.random.default_rng(seed).exponential(mean, 50).tolist()
        text += f"[inputs.{name}]\ndata = {data}\n{families}\n"
    path = folder / f"{next(_numbers)}.toml"
    path.write_text(text)
    return path


def new_store(study):
    return study.with_name(f"{next(_numbers)}.zarr")


def seconds(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def measure_small(folder):
    for model in ("models.py:trivial", "mm1"):
        study = write_study(folder, model)
        times = [
            [
                seconds(MACROREP, "run", study, "--out", new_store(study)),
                seconds(sys.executable, "-c", IMPORTS),
            ]
            for _ in range(REPEATS)
        ]
        ours, imports = np.median(times, axis=0)
        print(
            f"44 runs of {model}: {ours:.2f} s, imports {imports:.2f} s: {ours / imports:.2f} "
            "times (target at most 2.5)."
        )


def measure_warm(folder):
    study, times = write_study(folder, "mm1"), []
    for _ in range(REPEATS):
        store, start = new_store(study), time.process_time()
        macrorep.run(study, store, workers=0, progress=False)
        times.append(time.process_time() - start)
    files = sum(path.is_file() for path in store.rglob("*"))
    print(f"The same in a warm process: {np.median(times):.2f} s of CPU, for {files} files.")


def measure_slow(folder):
    study = write_study(folder, "models.py:slow", draws=4, families="families = ['exponential']")
    log, store, start = folder / "calls", new_store(study), time.time()
    seconds("env", f"CALLS={log}", MACROREP, "run", study, "--out", store, "--workers", "2")
    processes, starts, ends = np.loadtxt(log, unpack=True)
    firsts = sorted(starts[processes == each].min() - start for each in set(processes))
    busy = (ends - starts).sum() / 2 / (ends.max() - starts.min())
    print(
        f"Runs of {SLOW_SECONDS} s: the two workers began after {firsts[0]:.1f} s and "
        f"{firsts[1]:.1f} s, and were {busy:.0%} busy. {len(starts)} calls gave "
        f"{macrorep.status(store).finished} stored runs."
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.py").write_text(MODELS)
        measure_small(folder)
        measure_warm(folder)
        measure_slow(folder)


if __name__ == "__main__":
    main()
