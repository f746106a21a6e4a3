"""Whole commands beside their rivals: a SimPy model on two workers, twelve inputs, and --help."""

import multiprocessing
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import simpy

MACROREP = str(Path(sys.executable).with_name("macrorep"))
#: Two processes take half of the total.
MODEL_SECONDS, TOTAL_SECONDS, REPLICATIONS = 0.010, 60, 4
REPEATS = 3


def queue(inputs, customers):
    env = simpy.Environment()
    server, waits = simpy.Resource(env), []

    def customer():
        arrived = env.now
        with server.request() as request:
            yield request
            waits.append(env.now - arrived)
            yield env.timeout(inputs.service.sample())

    def source():
        for _ in range(customers):
            yield env.timeout(inputs.gap.sample())
            env.process(customer())

    env.process(source())
    env.run()
    return sum(waits) / customers


def bare(customers):
    """The same model on the standard library's generator."""
    gap = SimpleNamespace(sample=lambda: random.expovariate(0.7))
    service = SimpleNamespace(sample=lambda: random.expovariate(1.0))
    return queue(SimpleNamespace(gap=gap, service=service), customers)


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command_seconds(*command):
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def run_seconds(folder, name, text):
    (folder / f"{name}.toml").write_text(text)
    study, store = (str(folder / f"{name}.{suffix}") for suffix in ("toml", "zarr"))
    return command_seconds(MACROREP, "run", study, "--out", store, "--workers", "2")


def model_table(customers):
    return f"[model]\nuse = '{__file__}:queue'\nsettings = {{ customers = {customers} }}\n"


def generated(mean, count, seed):
    return np.random.default_rng(seed).exponential(mean, count).tolist()


def measure_simpy(folder):
    customers = round(1000 * MODEL_SECONDS / min(seconds(lambda: bare(1000)) for _ in range(30)))
    draws = round(TOTAL_SECONDS / MODEL_SECONDS / REPLICATIONS / 1.1)
    runs = (draws + draws // 10) * REPLICATIONS
    study = model_table(customers) + f"[design]\ndraws = {draws}\nreplications = {REPLICATIONS}\n"
    for seed, (name, mean) in enumerate({"gap": 1 / 0.7, "service": 1.0}.items()):
        study += (
            f"[inputs.{name}]\ndata = {generated(mean, 500, seed)}\nfamilies = ['exponential']\n"
        )

    def pooled():
        with multiprocessing.Pool(2) as pool:
            pool.map(bare, [customers] * runs)

    times = [[run_seconds(folder, f"simpy{i}", study), seconds(pooled)] for i in range(REPEATS)]
    ours, pool = np.median(times, axis=0)
    ratios = ", ".join(f"{own / rival:.3f}" for own, rival in times)
    print(
        f"{runs:,} SimPy runs: {ours:.1f} s, Pool {pool:.1f} s: {ours / pool:.3f} times (target at "
        f"most 1.10). Each pair: {ratios}."
    )
    return customers


def measure_many_inputs(folder, customers):
    times = {}
    names = ["gap", "service", *(f"other{i}" for i in range(10))]
    for count, families in (
        (2, "['exponential']"),
        (12, "['exponential', 'gamma', 'weibull', 'lognormal']"),
    ):
        study = model_table(customers) + "[design]\nreplications = 8\n"
        for seed, name in enumerate(names[:count]):
            data = generated(2.0 if name == "gap" else 1.0, 30, seed)
            study += f"[inputs.{name}]\ndata = {data}\nfamilies = {families}\noccam = false\n"
        times[count] = run_seconds(folder, f"inputs{count}", study)
    print(
        f"400 draws of 8 runs: {times[12]:.1f} s with 12 inputs of 4 families, {times[2]:.1f} s "
        f"with one input model: {times[12] / times[2]:.2f} times."
    )


def measure_help():
    rivals = [(MACROREP, "--help"), (sys.executable, "-c", "import numpy")]
    ours, numpy = np.median(
        [[command_seconds(*each) for each in rivals] for _ in range(21)], axis=0
    )
    print(
        f"--help {ours * 1e3:.0f} ms, import numpy {numpy * 1e3:.0f} ms: {ours / numpy:.2f} times "
        "(target at most 2)."
    )


def main():
    measure_help()
    with tempfile.TemporaryDirectory() as folder:
        measure_many_inputs(Path(folder), measure_simpy(Path(folder)))


if __name__ == "__main__":
    main()
