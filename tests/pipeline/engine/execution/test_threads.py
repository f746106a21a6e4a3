"""Local workers that are threads of this process, each with a process for the model."""

import os
import threading

import psutil
import pytest

from macrorep import ClusterError, RunError, Study, cluster, run
from macrorep.pipeline.engine.drivers import study_driver
from macrorep.pipeline.engine.execution import compute

BUILT_IN = {
    "model": {"use": "queue", "settings": {"customers": 5}},
    "inputs": {
        "service": {"data": [1.0, 0.5, 2.0, 0.7], "families": ["exponential"]},
        "interarrival": {"data": [3.0, 1.5, 2.0, 4.0], "families": ["exponential"]},
    },
    "design": {"draws": 12, "replications": 2},
    "scenarios": {"a": {}, "b": {"servers": 2}},
}


@pytest.fixture
def clusters(monkeypatch, dask_cluster):
    """The sizes of those that were asked for. The shared one serves for each."""
    asked = []

    def connect(**options):
        asked.append(options["workers"])
        return dask_cluster.client()

    monkeypatch.setattr(cluster, "connect", connect)
    return asked


def test_a_built_in_model_gets_a_cluster_only_for_long_work(
    project, clusters, monkeypatch, assert_identical
):
    study = Study(**BUILT_IN)
    run(study, "alone.zarr", workers=0)
    run(study, "threads.zarr", workers=2)
    assert clusters == []
    monkeypatch.setattr(compute, "SECONDS_WORTH_A_CLUSTER", 0)
    run(study, "cluster.zarr", workers=2)
    assert clusters == [2]
    assert_identical("threads.zarr", "alone.zarr")
    assert_identical("cluster.zarr", "alone.zarr")


def test_a_failure_ends_a_run_that_hangs_on_another_thread(project, clusters, monkeypatch):
    monkeypatch.setattr(compute, "SECONDS_WORTH_A_CLUSTER", 0)
    monkeypatch.setattr(study_driver, "chunk_shape", lambda *_: (1, 1))
    # The pilot fails, once the other worker is well into its run.
    project.count_runs(f"""
        assert os.getpid() != {os.getpid()}
        mark = os.environ["MARK"]
        if factor == 2:
            open(mark, "w").close()
            time.sleep(600)
        while not os.path.exists(mark):
            time.sleep(0.01)
        raise ValueError("at last")
    """)
    monkeypatch.setenv("MARK", str(project.folder.parent / "mark"))
    study = Study.load(project.study).changed({"scenarios": {"a": {}, "b": {"factor": 2}}})
    before = set(psutil.Process().children())
    with pytest.raises(RunError, match="at last"):
        run(study, project.store, workers=2)
    assert set(psutil.Process().children()) <= before
    assert "macrorep-worker" not in [thread.name for thread in threading.enumerate()]
    assert clusters == []


@pytest.mark.parametrize("workers", [-1, True, 1.5])
def test_a_bad_number_of_workers_makes_no_store(project, workers):
    with pytest.raises(ClusterError, match="cannot have"):
        run(Study(**BUILT_IN), project.store, workers=workers)
    assert not project.store.exists()
