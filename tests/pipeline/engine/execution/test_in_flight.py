"""The executor on clusters that grow, wait or go wrong."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

import dask
import pytest

from macrorep.analysis.store.storage.location import Location
from macrorep.cluster import ClusterError, connect
from macrorep.errors import RunError
from macrorep.pipeline.engine.execution import in_flight
from macrorep.pipeline.engine.execution.compute import Compute, LazyCluster
from macrorep.pipeline.engine.execution.executor import Executor, Parallel
from macrorep.pipeline.engine.simulation import TaskReport
from macrorep.pipeline.store.lock import lock


class Enough(Exception):
    pass


@pytest.fixture
def execute(tmp_path):
    """Runs stages, each given as so many tasks of 0.2 s."""

    @dataclass
    class Sleep:
        size: int = 1

        def read(self, root):
            pass

        def compute(self, state):
            time.sleep(0.2)
            return TaskReport()

        def write(self, root, state, *, may_grow):
            return True

    def execute(client, *counts, on_report=lambda: None, on_wait=lambda reason: None):
        driver = (Parallel(Sleep() for _ in range(count)) for count in counts)
        with lock(Location.of(tmp_path / "store")) as claim:
            Executor(lambda: client, claim, lambda *_: on_report(), on_wait).run(driver)

    return execute


def test_jobs_are_added_for_the_work_left_and_none_is_cancelled_in_the_queue(slurm, execute):
    # The first job waits in the queue for 2 s, and the others for ever.
    queue = f'job_script_prologue = ["sleep 2", "mkdir {slurm.folder}/first || sleep 1000"]'
    file = slurm.cluster_file(f"min_jobs = 0\nmax_jobs = 6\n{queue}", cores=2)
    waits, deadline = [], time.monotonic() + 120

    def until_all_are_queued():
        assert time.monotonic() < deadline
        if waits[-1] == "5 jobs are in the queue":
            raise Enough

    with (
        dask.config.set({"distributed.adaptive.interval": "100ms"}),
        connect(cluster_file=file) as client,
    ):
        execute(client, 2, 2, on_wait=waits.append)
        assert waits[0] == "1 job is in the queue"
        assert len(slurm.submitted) == 1
        with pytest.raises(Enough):
            execute(client, 10_000, on_report=until_all_are_queued, on_wait=waits.append)
        assert (len(slurm.submitted), slurm.cancelled) == (6, [])
    assert sorted(slurm.cancelled) == sorted(slurm.submitted)


def test_someone_elses_adaptive_cluster_is_shown_enough_work_to_grow(execute, dask_cluster):
    deadline = time.monotonic() + 60
    with dask_cluster.client() as client:

        def until_more_workers_are_wanted():
            assert time.monotonic() < deadline
            if client.sync(client.scheduler.adaptive_target) > 1:
                raise Enough

        with pytest.raises(Enough):
            execute(client, 10_000, on_report=until_more_workers_are_wanted)


def test_blocks_suit_the_jobs_that_may_come(slurm):
    file = slurm.cluster_file('max_jobs = 50\njob_script_prologue = ["exit"]', cores=40)
    with ExitStack() as stack:
        assert LazyCluster(Compute(cluster=file), stack).block_seconds() == pytest.approx(20)


def test_a_late_worker_without_macrorep_and_then_a_lost_scheduler(
    execute, empty_cluster, without_macrorep
):
    def add_worker(reason):
        if not empty_cluster.workers:
            assert reason == "the cluster has no workers"
            empty_cluster.add_worker(environment=without_macrorep, wait=False)

    with empty_cluster.client() as client:
        with pytest.raises(ClusterError, match=r"The worker at \S+ cannot import macrorep"):
            execute(client, 1, on_wait=add_worker)
        with pytest.raises(RunError, match="Lost the Dask scheduler"):
            execute(client, 1, on_wait=lambda reason: empty_cluster.stop())


def test_workers_that_are_paused_for_memory_end_the_wait(execute, empty_cluster, monkeypatch):
    monkeypatch.setattr(in_flight, "PAUSED_SECONDS", 1)
    empty_cluster.add_worker(environment={"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.0001"})
    with empty_cluster.client() as client, pytest.raises(RunError, match="larger --memory-limit"):
        execute(client, 1000)
