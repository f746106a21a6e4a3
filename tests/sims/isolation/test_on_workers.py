"""Models on `dask worker` processes that have never seen the user's folder."""

import shutil

import numpy as np

from macrorep.cluster import connect
from macrorep.sims.isolation import run_model

CLINIC = """
import time, rates
def simulate(inputs):
    time.sleep(0.002)
    return inputs.x.sample() + rates.RATE + int(open("beds.txt").read())
"""


def test_two_studies_and_an_edit_share_one_worker(dask_cluster, write, pack, runs, samples):
    sources = {}
    for rate, beds in ((1, 10), (2, 10), (2, 20)):
        folder = write({"clinic.py": CLINIC, "rates.py": f"RATE = {rate}", "beds.txt": str(beds)})
        sources[rate, beds] = pack("clinic.py:simulate", folder=folder)
    shutil.rmtree(folder)
    with connect(scheduler=dask_cluster.address) as client:
        tasks = [
            (key, client.submit(run_model, source, runs, {}, pure=False))
            for _ in range(3)
            for key, source in sources.items()
        ]
        for (rate, beds), task in tasks:
            assert np.array_equal(task.result(60).values[:, 0], samples + rate + beds)


def test_a_late_worker_runs_a_function_and_survives_its_crash(
    empty_cluster, pack, tmp_path, runs, samples
):
    fatal = float(samples[11])

    def model(inputs):
        import ctypes

        x = inputs.x.sample()
        return ctypes.string_at(0) if x == fatal else x

    with connect(scheduler=empty_cluster.address) as client:
        task = client.submit(run_model, pack(model, folder=tmp_path), runs, {})
        worker = empty_cluster.add_worker()
        outcome = task.result(60)
    assert np.array_equal(outcome.values[:11, 0], samples[:11])
    assert "Segmentation fault" in outcome.failures[11]
    assert worker.poll() is None
