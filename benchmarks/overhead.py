"""What the one-replication protocol adds to a Python model.

Run it with `python benchmarks/overhead.py`. Every time is the least CPU time of several rounds in
which the contenders take turns.
"""

import random
import time

import numpy as np

from macrorep.sims import Runs, simulate
from macrorep.sims.inputs.known import known_distribution

ROUNDS = 9
RUNS = 10_000
SAMPLES = 500_000


def block(runs):
    """Five replications of each draw, with an exponential and a gamma input."""
    draw, replication = np.divmod(np.arange(runs), 5)
    specs = {
        "interarrival": {"family": "exponential", "mean": 2.0},
        "service": {"family": "gamma", "shape": 3.0, "scale": 0.5},
    }
    rows = np.zeros(draw[-1] + 1, dtype=np.int64)
    inputs = {name: known_distribution(spec, place=name).take(rows) for name, spec in specs.items()}
    return Runs(1, inputs, draw, draw, replication)


def two_samples(inputs):
    return inputs.interarrival.sample() + inputs.service.sample()


def two_generators():
    for seed in range(RUNS):
        np.random.default_rng(seed)
        np.random.default_rng(RUNS + seed)


def many_samples(inputs):
    for _ in range(SAMPLES):
        inputs.interarrival.sample()
    return 0.0


def many_expovariates():
    for _ in range(SAMPLES):
        random.expovariate(0.5)


def least_seconds(*functions):
    seconds = np.empty((ROUNDS, len(functions)))
    for row, column in np.ndindex(seconds.shape):
        start = time.process_time()
        functions[column]()
        seconds[row, column] = time.process_time() - start
    return seconds.min(axis=0)


def main():
    runs = block(RUNS)
    own, peer = least_seconds(lambda: simulate(two_samples, runs, {}, debug=True), two_generators)
    print(
        f"A replication with two inputs: {own / RUNS * 1e6:.1f} µs, two seeded Generators "
        f"{peer / RUNS * 1e6:.1f}: {own / peer:.2f} times "
        f"(target at most 1: {'met' if own <= peer else 'MISSED'})"
    )
    run = block(1)
    own, peer = least_seconds(
        lambda: simulate(many_samples, run, {}, debug=True), many_expovariates
    )
    print(
        f"One .sample(): {own / SAMPLES * 1e9:.0f} ns, random.expovariate "
        f"{peer / SAMPLES * 1e9:.0f}: {own / peer:.2f} times (target about 1)"
    )


if __name__ == "__main__":
    main()
