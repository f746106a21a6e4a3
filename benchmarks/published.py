"""Zouaoui's Table 3.2 at full size: how much of two cores goes into the kernel.

Give a path to keep the store.
"""

import sys
import tempfile
import time
from pathlib import Path

from macrorep.cluster import connect
from macrorep.pipeline import run

STUDY = Path(__file__).parent.parent / "examples" / "network-parameters" / "study.toml"


def start_timing():
    """On a worker: add up the time spent in the model, random numbers included."""
    from macrorep.pipeline.engine.simulation import Simulation

    plain = Simulation.run

    def timed(self, runs, scenario):
        start = time.perf_counter()
        outcome = plain(self, runs, scenario)
        Simulation.spent.append((time.perf_counter() - start, len(runs)))
        return outcome

    Simulation.spent, Simulation.run = [], timed


def timings():
    from macrorep.pipeline.engine.simulation import Simulation

    return Simulation.spent


def main():
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, connect(workers=2) as client:
        client.run(start_timing)
        print(run(STUDY, sys.argv[1] if sys.argv[1:] else Path(folder, "store"), client=client))
        elapsed = time.perf_counter() - start
        calls = [call for each in client.run(timings).values() for call in each]
    seconds, runs = map(sum, zip(*calls, strict=True))
    print(
        f"{runs:,} runs in {elapsed:.0f} s, with {seconds / (2 * elapsed):.1%} of both cores in "
        "the kernel (target 90%, and about 6 minutes)."
    )


if __name__ == "__main__":
    main()
