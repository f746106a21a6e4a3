"""What one block costs the client and scheduler, and the store."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from macrorep.analysis.store.storage.location import Location
from macrorep.analysis.store.storage.node import Node
from macrorep.cluster import connect
from macrorep.pipeline import Study
from macrorep.pipeline.engine import pilot
from macrorep.pipeline.engine.drivers import study_driver
from macrorep.pipeline.engine.execution import in_flight
from macrorep.pipeline.engine.execution.compute import Compute
from macrorep.pipeline.engine.writer import Destination
from macrorep.pipeline.store.layout.runs import ensure_runs, read_runs, write_runs

BLOCKS = 2000


def dispatch_seconds(folder):
    """CPU time of this process, which holds the local cluster's scheduler too."""
    inputs = {"interarrival": {"fixed": {"family": "exponential", "mean": 2}}}
    inputs["service"] = {"fixed": {"family": "exponential", "mean": 1}}
    times, calls = [], []
    with (
        connect(workers=2) as client,
        patch.object(study_driver, "chunk_shape", lambda *_: (1, 4)),
        patch.object(in_flight, "submit", wraps=in_flight.submit) as submit,
    ):
        # So quick a model would otherwise finish the whole study within its pilot.
        client.run(setattr, pilot, "_RUN_PILOT_SECONDS", -1)
        for draws in (10, 200, 200 + BLOCKS):
            study = Study(model="mm1", inputs=inputs, design={"draws": draws})
            start = time.process_time()
            study_driver.run_study(
                study, Destination(Location.of(folder / str(draws))), Compute(client=client)
            )
            times.append(time.process_time() - start)
            calls.append(submit.call_count)
            submit.reset_mock()
    if (more := calls[2] - calls[1]) != BLOCKS:
        raise SystemExit(f"The largest study had {more} more tasks, and not {BLOCKS}.")
    return (times[2] - times[1]) / BLOCKS


def store_seconds(folder, runs):
    location, count = Location.of(folder / f"store{runs}"), 200
    sizes = {"scenario": 1, "draw": count, "replication": runs}
    ensure_runs(Node(location, "group"), sizes, ["response"], (1, 1, runs))
    start = time.perf_counter()
    for draw in range(count):
        node, region = Node(location, "group"), (slice(1), slice(draw, draw + 1), slice(runs))
        arrays = read_runs(node, region)
        arrays.response[:], arrays.status[:] = np.random.default_rng(draw).random((runs, 1)), 1
        write_runs(node, region, arrays)
    return (time.perf_counter() - start) / count


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(
            f"Client and scheduler: {dispatch_seconds(Path(folder)) * 1e3:.1f} ms of CPU a block."
        )
        for runs in (100, 2**16):
            print(
                f"Store, block of {runs:,} runs: {store_seconds(Path(folder), runs) * 1e3:.1f} ms."
            )


if __name__ == "__main__":
    main()
